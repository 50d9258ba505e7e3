import json
import signal
import subprocess
import sys

import pytest

from asyncglob_adapters.file_queue import FileQueue
from asyncglob_adapters.file_queue.worker import Worker
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from asyncglob_base.processes.background import in_background
from tests.adapters.remote import model
from tests.adapters.remote.launch import cli, running
from tests.adapters.remote.model import in_flight, is_alive, until

pytestmark = pytest.mark.anyio
on_one_loop = pytest.mark.parametrize("anyio_backend", ["asyncio"])


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "queue"


def files(folder):
    return [path.relative_to(folder).as_posix() for path in folder.glob("*/*.*")]


def serving(folder, command=None, slots=1):
    return in_background(Worker(folder, command or model.command(), slots=slots, lease=1, tell=print).serve)


async def test_by_hand_from_a_windows_editor(rig, folder):
    job = rig.job()
    async with rig.session(queue := FileQueue(folder, timeout="1h")), in_flight(queue, [job]) as outcomes:
        (request,) = await until(lambda: list(folder.glob("requests/*.json")))
        assert json.loads(request.read_text()) == {
            "format": 1,
            "id": job.id,
            "params": job.params,
            "derived": {},
            "seed": job.seed,
            "timeout": 3600,
            "model": {},
        }
        (folder / "results" / f"{request.name}.txt").write_bytes("-5.46\r\n".encode("utf-16"))
        assert await until(lambda: outcomes) == {1: -5.46}
        assert files(folder) == [f"results/{job.id}.json.txt"]
        await queue.release(job)
    assert files(folder) == []


async def test_workers_share_the_jobs_and_run_each_once(rig, folder):
    queue = FileQueue(folder, model.command(), lease=6)
    async with rig.session(queue), serving(folder, slots=2), serving(folder, slots=3):
        async with in_flight(queue, [rig.job(n, x=n, mode="gate") for n in range(12)]) as outcomes:
            await until(lambda: len(rig.started()) == 5 and rig.offers[-1:] == [5])
            assert len(list(folder.glob("requests/*.json"))) <= 7
            rig.let_through(12)
            await until(lambda: len(outcomes) == 12)
        assert outcomes == {number: {"value": number} for number in range(12)}
    assert len(rig.started()) == 12


async def test_a_share_that_comes_back_loses_nothing(rig, folder, caplog):
    away = folder.with_name("away")
    async with rig.session(queue := FileQueue(folder)), serving(folder):
        async with in_flight(queue, [rig.job(mode="gate")]) as outcomes:
            await until(rig.started)
            folder.rename(away)
            rig.let_through(1)
            await until(lambda: "cannot write a result yet" in caplog.text)
            away.rename(folder)
            await until(lambda: outcomes)
        assert outcomes == {1: {"value": 0.5}}
    assert len(rig.started()) == 1


async def test_a_share_that_stays_away_is_an_outage(rig, folder):
    async with rig.session(queue := FileQueue(folder, max_outage=0.2)):
        async with in_flight(queue, [rig.job(1)]) as outcomes:
            await until(lambda: list(folder.glob("requests/*.json")))
            folder.rename(folder.with_name("away"))
            assert isinstance((await until(lambda: outcomes))[1], SimulatorOutage)
        with pytest.raises(SimulatorOutage, match="the queue folder"):
            await queue.evaluate(rig.job(2))


async def test_a_share_that_is_not_mounted_is_not_created(rig, tmp_path):
    with pytest.raises(SetupError, match="Is the share mounted"):
        await rig.run_one(FileQueue(tmp_path / "share" / "queue"))


async def test_a_worker_says_when_its_study_differs(rig, folder, caplog):
    async with serving(folder, model.command(env={"MESH": "coarse"})):
        await rig.run_one(FileQueue(folder, model.command(env={"MESH": "fine"})))
    assert "study differs" in caplog.text


async def test_a_damaged_request_fails_and_the_worker_goes_on(rig, folder):
    async with rig.session(queue := FileQueue(folder)), in_flight(queue, [rig.job(1)]) as outcomes:
        (request,) = await until(lambda: list(folder.glob("requests/*.json")))
        request.write_text("{")
        async with serving(folder):
            assert isinstance((await until(lambda: outcomes))[1], SimulatorError)
            assert await queue.evaluate(rig.job(2)) == {"value": 0.5}


@on_one_loop
async def test_a_stopped_worker_hands_its_job_back(rig, tmp_path, folder):
    study = model.write_study(tmp_path, "queue = 'elsewhere'", rig.place)
    job = rig.job(mode="gate")
    with running(*cli("worker", study, "--queue", folder)) as worker:
        async with rig.session(queue := FileQueue(folder)), in_flight(queue, [job]):
            (simulator,) = await until(rig.started)
            worker.terminate()
            assert worker.wait() == 128 + signal.SIGTERM
            assert files(folder) == [f"requests/{job.id}.json"]
            assert not is_alive(simulator)


def test_an_idle_worker_exits_and_never_loads_numba(tmp_path):
    study = model.write_study(tmp_path, "queue = 'queue'", tmp_path)
    words = [sys.executable, "-X", "importtime", *cli("worker", study, "--idle", "10ms")[1:]]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "asyncglob_adapters.file_queue.worker" in done.stderr
    assert "numba" not in done.stderr


def test_a_worker_needs_a_queue(tmp_path):
    done = subprocess.run(cli("worker", model.write_study(tmp_path, "", tmp_path)), capture_output=True)
    assert done.returncode == 2
    assert b"needs both command and queue" in done.stderr


def test_moving_a_command_to_a_queue_is_no_change_of_model(folder):
    assert FileQueue(folder, model.command()).fingerprint() == model.command().fingerprint() != {}


@pytest.mark.parametrize(
    ("arguments", "message"), [((3,), "path of a folder"), (("queue", "sim {{x}}"), "asyncglob.Command")]
)
def test_mistakes(arguments, message):
    with pytest.raises(SetupError, match=message):
        FileQueue(*arguments)
