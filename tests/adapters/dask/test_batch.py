"""dask-jobqueue on a real SLURM."""

import signal
from importlib.util import find_spec

import pytest

from asyncglob_adapters.dask import Dask, job_pool
from asyncglob_adapters.dask.batch import import_jobqueue
from asyncglob_base.errors import SetupError
from tests.adapters.remote import model
from tests.adapters.remote.launch import free_port
from tests.adapters.remote.model import in_flight, until

# It must not be imported here: that would take over Ctrl-C, and hide that the adapter has to cope with it.
pytestmark = [
    pytest.mark.skipif(not find_spec("dask_jobqueue"), reason="the dask extra is not installed"),
    pytest.mark.anyio,
    pytest.mark.parametrize("anyio_backend", ["trio"]),
]

SETTINGS = {
    "cluster": "slurm",
    "cores": 3,
    "processes": 1,
    "memory": "1GB",
    "walltime": "01:00:00",
    "nanny": False,
    "scheduler_options": {"host": "127.0.0.1"},
    "worker_extra_args": ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"],
}


async def test_jobs_are_submitted_used_replaced_and_cancelled(rig, slurm):
    import dask.distributed  # its defaults must be there first, or undoing the setting removes them

    settings = SETTINGS | {"cores": 2, "processes": 2, "nanny": True}
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1s"}):
        async with rig.session(adapter := Dask(model.command(), settings)):
            async with in_flight(adapter, [rig.job(mode="gate")]) as outcomes:
                await until(lambda: rig.started() and 2 in rig.offers)
                assert slurm.queue("%l") == ["1:00:00"]
                (first,) = slurm.queue()
                slurm.run("scancel", first)  # the same signals as at its wall time
                await until(lambda: len(rig.started()) == 2)
                rig.let_through(1)
                await until(lambda: outcomes)
            assert set(slurm.queue()) - {first}
    assert outcomes == {1: {"value": 0.5}}
    assert "dask_jobqueue" not in getattr(signal.getsignal(signal.SIGINT), "__module__", "")
    slurm.wait_until_empty()


async def test_a_job_that_ends_before_its_workers_connect_is_replaced(rig, slurm, monkeypatch, caplog):
    monkeypatch.setattr(job_pool, "QUERY_EVERY", 0.1)
    async with rig.session(Dask(model.command(), SETTINGS | {"job_script_prologue": ["exit 1"]})):
        await until(lambda: slurm.calls("sbatch") >= 2)
    assert "ended before its workers connected" in caplog.text


async def test_the_sites_scheduler_options_are_kept(rig, slurm):
    import dask

    import_jobqueue()
    settings = SETTINGS | {"queue": "closed"}
    with dask.config.set({"jobqueue.slurm.scheduler-options": {"port": (port := free_port())}}):
        async with rig.session(Dask(model.command(), settings)):
            script = slurm.run("scontrol", "write", "batch_script", *slurm.queue(), "-")
    assert f"tcp://127.0.0.1:{port}" in script


async def test_a_refused_job_is_a_mistake_and_the_others_are_cancelled(rig, slurm):
    slurm.wrap("sbatch", 'mkdir "$here/once" 2>/dev/null || set -- --partition=nope "$@"')
    with pytest.raises(SetupError, match="Invalid partition"):
        await rig.run_one(Dask(model.command(), SETTINGS | {"jobs": 2, "queue": "closed"}))
    assert (slurm.calls("sbatch"), slurm.queue()) == (2, [])


@pytest.mark.parametrize(
    ("settings", "message"),
    [(SETTINGS | {"waltime": "1"}, "Did you mean 'walltime'"), ({"cluster": "slurm"}, "cores and memory")],
)
async def test_mistakes(rig, slurm, settings, message):
    with pytest.raises(SetupError, match=message):
        await rig.run_one(Dask(model.command(), settings))


async def test_away_from_the_cluster(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SetupError, match="sbatch is not on PATH"):
        await rig.run_one(Dask(model.command(), SETTINGS))
