"""dask-jobqueue against stand-ins for sbatch and scancel, which run the job's script on this machine."""

import os
import signal
from importlib.util import find_spec

import pytest

from asyncglob_adapters.dask import Dask
from asyncglob_base.errors import SetupError
from tests.adapters.remote import model
from tests.adapters.remote.model import is_alive, until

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


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def install(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return install


async def test_jobs_are_submitted_used_and_cancelled(rig, tmp_path, install):
    run = "sed '/dask_worker/s/^/exec /' \"$1\" > job; sh job > log 2>&1 &"
    install("sbatch", f"{run}\necho $! >> submitted; echo Submitted batch job $!")
    install("scancel", 'kill "$1"')
    async with rig.session(adapter := Dask(model.command(), SETTINGS)):
        assert await adapter.evaluate(rig.job()) == {"value": 0.5}
        await until(lambda: rig.offers == [3])
    assert "dask_jobqueue" not in getattr(signal.getsignal(signal.SIGINT), "__module__", "")
    assert "#SBATCH -t 01:00:00" in (tmp_path / "job").read_text()
    (job,) = map(int, (tmp_path / "submitted").read_text().split())
    await until(lambda: not is_alive(job))


async def test_a_refused_job_is_a_mistake_and_the_others_are_cancelled(rig, tmp_path, install):
    install("sbatch", "mkdir once 2> log && echo 41 && exit; echo 'job limit reached' >&2; exit 1")
    install("scancel", 'echo "$1" >> cancelled')
    with pytest.raises(SetupError, match="job limit reached"):
        await rig.run_one(Dask(model.command(), SETTINGS | {"jobs": 2}))
    assert set((tmp_path / "cancelled").read_text().split()) == {"41"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [(SETTINGS | {"waltime": "1"}, "Did you mean 'walltime'"), ({"cluster": "slurm"}, "cores and memory")],
)
async def test_mistakes(rig, install, settings, message):
    install("sbatch", "exit 1")
    with pytest.raises(SetupError, match=message):
        await rig.run_one(Dask(model.command(), settings))


async def test_away_from_the_cluster(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SetupError, match="sbatch is not on PATH"):
        await rig.run_one(Dask(model.command(), SETTINGS))
