import os
import shutil
import signal
import sys
import threading

import numpy as np
import psutil
import pytest

from asyncglob_adapters import outage
from asyncglob_adapters.command import Command
from asyncglob_adapters.dask import Dask
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from tests.adapters.dask import objectives
from tests.adapters.remote import model
from tests.adapters.remote.launch import free_port
from tests.adapters.remote.model import in_flight, is_alive, until

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
pytestmark = pytest.mark.anyio
on_one_loop = pytest.mark.parametrize("anyio_backend", ["trio"])


@on_one_loop
async def test_a_function_from_a_module_that_the_workers_lack(rig, dask_address):
    def job(number, argument, timeout=None):
        return Job(number, {}, argument=argument, run_id=rig.run_id, timeout=timeout)

    async with rig.session(adapter := Dask(objectives.act, dask_address)):
        assert await adapter.evaluate(job(1, np.array([1.0, 2.0]))) == {"sum": 3.0}
        with pytest.raises(SimulatorError, match="diverged"):
            await adapter.evaluate(job(2, "diverge"))
        with pytest.raises(FileNotFoundError, match="a bug"):
            await adapter.evaluate(job(3, "bug"))
        with pytest.raises(SimulatorError, match="timed out"):
            await adapter.evaluate(job(4, str(rig.place), timeout=1))
        assert not any(map(is_alive, rig.started()))
        with pytest.raises(SimulatorError, match="status 9"):
            await adapter.evaluate(job(5, "crash"))


@on_one_loop
async def test_files_travel_and_are_removed_afterwards(rig, tmp_path, dask_address):
    study = tmp_path / "study"
    (study / "mesh").mkdir(parents=True)
    (study / "mesh" / "size").write_text("40")
    (study / "deck.tmpl").write_text("{{x}}")
    (study / "sim.sh").write_text('printf %s "$0" > "$1/script"; echo $(($(cat deck) + $(cat mesh/size)))')
    command = Command("sh sim.sh {{place}}", templates={"deck": "deck.tmpl"}, files="mesh", base=study)
    async with rig.session(adapter := Dask(command, dask_address)):
        shutil.rmtree(study)
        assert await adapter.evaluate(rig.job(x=2)) == {"value": 42}
        assert os.path.exists(script := (rig.place / "script").read_text())
    assert not os.path.exists(script)


async def test_concurrency_follows_the_cluster_and_no_thread_is_left(rig, dask_address):
    async with rig.session(Dask(model.command(), dask_address)):
        await until(lambda: rig.offers[-1:] == [64])
    assert "asyncglob-dask" not in [thread.name for thread in threading.enumerate()]


@on_one_loop
async def test_the_users_client_is_left_open(rig, dask_address):
    with distributed.Client(dask_address, set_as_default=False) as client:
        assert await rig.run_one(Dask(model.command(), client)) == {"value": 0.5}
        assert client.get_metadata(["asyncglob", rig.run_id]) is None
    with pytest.raises(SetupError, match="client is closed"):
        await rig.run_one(Dask(model.command(), client))


@on_one_loop
async def test_a_trial_that_kills_its_worker_runs_twice_and_says_so(rig, dask_address, caplog):
    killed = set()
    async with rig.session(adapter := Dask(model.command(), dask_address)):
        async with in_flight(adapter, [rig.job(mode="gate")]) as outcomes:
            while await until(lambda: outcomes or set(rig.started()) - killed) is not outcomes:
                (simulator,) = set(rig.started()) - killed
                killed.add(simulator)
                os.kill(psutil.Process(simulator).ppid(), signal.SIGKILL)
        await until(lambda: not any(map(is_alive, killed)))
    assert len(killed) == 2
    assert "2 Dask workers ended" in str(outcomes[1])
    assert "worker was lost" in caplog.text


@on_one_loop
async def test_a_program_that_the_workers_lack(rig, dask_address):
    with pytest.raises(SetupError, match=r"on the Dask worker .*no-such-solver"):
        await rig.run_one(Dask(Command("no-such-solver {{x}}"), dask_address))


async def test_a_scheduler_that_never_answers(rig, monkeypatch):
    monkeypatch.setattr(outage, "FIRST_CONTACT_SECONDS", 0.2)
    with pytest.raises(SimulatorOutage, match="Check the address"):
        await rig.run_one(Dask(model.command(), f"tcp://127.0.0.1:{free_port()}"))


def scheduler(port):
    return distributed.Scheduler(
        host="127.0.0.1", port=port, dashboard=False, dashboard_address="127.0.0.1:0"
    )


def worker(address, folder):
    return distributed.Worker(
        address, nthreads=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=folder
    )


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
class TestComingAndGoing:
    """With the cluster on the test's own loop, where its parts are quick to stop and start."""

    async def test_a_cluster_without_workers_is_an_outage(self, rig):
        async with scheduler(0) as empty:
            with pytest.raises(SimulatorOutage, match="it has no workers"):
                await rig.run_one(Dask(model.command(), empty.address, max_outage=1))

    async def test_a_scheduler_that_stays_down_is_an_outage(self, rig):
        async with scheduler(0) as mortal, rig.session(adapter := Dask(max, mortal.address, max_outage=1)):
            async with in_flight(adapter, [rig.job()]) as outcomes:
                await until(lambda: mortal.tasks)
                await mortal.close()
                await until(lambda: outcomes)
            assert isinstance(outcomes[1], SimulatorOutage)

    async def test_a_restarted_scheduler_gets_the_trial_again(self, rig, tmp_path):
        port = free_port()
        async with scheduler(port) as first, rig.session(adapter := Dask(model.command(), first.address)):
            async with in_flight(adapter, [rig.job()]) as outcomes:
                await until(lambda: first.tasks)
                await first.close()
                async with scheduler(port) as second, worker(second.address, tmp_path):
                    await until(lambda: outcomes)
            assert outcomes == {1: {"value": 0.5}}

    async def test_workers_that_retire_are_not_the_trials_fault(self, rig, tmp_path):
        async with scheduler(0) as lasting, rig.session(adapter := Dask(model.command(), lasting.address)):
            async with in_flight(adapter, [rig.job(mode="gate")]) as outcomes:
                for starts in (1, 2):
                    async with worker(lasting.address, tmp_path):
                        await until(lambda starts=starts: len(rig.started()) == starts)
                    await until(lambda: not any(map(is_alive, rig.started())))
                rig.let_through(1)
                async with worker(lasting.address, tmp_path):
                    await until(lambda: outcomes)
            assert outcomes == {1: {"value": 0.5}}


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SetupError, match=r"pip install 'asyncglob\[dask\]'"):
        Dask(max, "tcp://127.0.0.1:1")


async def test_a_function_that_cannot_travel(rig, dask_address):
    lock = threading.Lock()
    with pytest.raises(SetupError, match="cannot be sent"):
        await rig.run_one(Dask(lambda x: lock.locked(), dask_address))


@pytest.mark.parametrize(
    ("objective", "cluster", "message"),
    [
        ("sim {{x}}", "tcp://127.0.0.1:1", "a function or an asyncglob.Command"),
        (max, "slurm", "scheduler's address"),
        (max, {"cluster": "slrum"}, "Did you mean 'slurm'"),
        (max, {"cluster": "PBS", "jobs": 0}, "dask.jobs"),
    ],
)
def test_mistakes(objective, cluster, message):
    with pytest.raises(SetupError, match=message):
        Dask(objective, cluster)


def test_moving_a_command_to_a_cluster_is_no_change_of_model():
    assert Dask(model.command(), "tcp://127.0.0.1:1").fingerprint() == model.command().fingerprint() != {}
