import asyncio
import os
import select
import subprocess
import sys
import tracemalloc

import anyio
import anyio.to_thread
import psutil
import pytest

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.reading.transcript import MAX_STREAM
from asyncglob_adapters.command.running import process
from asyncglob_adapters.command.running.leftovers import NOTE
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SimulatorError
from asyncglob_base.processes import process_tree, threads
from tests.adapters.command.support import evaluate, is_alive, open_session, shell, wait_for_pids, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")

# Each of these appends its id to the file $1.
STAY = """sh -c 'echo $$ >> "$0"; exec sleep 600' "$1" """
DEAF = """sh -c 'trap "" TERM; echo $$ >> "$0"; exec sleep 600' "$1" """
DAEMON = f"(setsid {STAY} > /dev/null 2>&1 &)"
TREE = f'{STAY} & {DEAF} & env -i setsid {STAY} & {DAEMON}; echo $$ >> "$1"; wait'


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(process_tree, "GRACE", 0.2)
    monkeypatch.setattr(process, "LINGER", 0.2)


@pytest.fixture(params=["linux", "portable"])
def platform(request, monkeypatch):
    """Also take the paths that are meant for other systems."""
    if request.param == "portable":
        monkeypatch.setattr(process_tree, "_HAS_PROC", False)
        monkeypatch.delattr(select, "poll")


async def cancel_when_running(command, pids, count, **fields):
    async with anyio.create_task_group() as group:
        group.start_soon(command.evaluate, Job(7, {"x": 3}, **fields))
        found = await anyio.to_thread.run_sync(wait_for_pids, pids, count)
        assert all(map(is_alive, found))
        group.cancel_scope.cancel()
    return found


@pytest.mark.anyio
async def test_cancelling_ends_the_whole_tree(tmp_path, platform):
    pids = await cancel_when_running(Command(shell(TREE, tmp_path / "pids")), tmp_path / "pids", 5)
    assert not any(map(is_alive, pids))


@pytest.mark.asyncio
async def test_cancelling_an_asyncio_task_ends_the_whole_tree(tmp_path):
    task = asyncio.create_task(Command(shell(TREE, tmp_path / "pids")).evaluate(Job(1, {})))
    pids = await asyncio.to_thread(wait_for_pids, tmp_path / "pids", 5)
    task.cancel()
    await asyncio.wait([task])
    assert not any(map(is_alive, pids))


@pytest.mark.parametrize(("own", "runs"), [(0.3, None), ("1h", 0.3)])
def test_a_time_out_ends_the_whole_tree(tmp_path, monkeypatch, own, runs):
    wait, pids = process.Process.wait, []

    def wait_once_running(self, seconds):
        pids[:] = wait_for_pids(tmp_path / "pids", 5)
        return wait(self, seconds)

    monkeypatch.setattr(process.Process, "wait", wait_once_running)
    with pytest.raises(SimulatorError, match=r"timed out after 0\.3 s") as raised:
        evaluate(Command(shell(f"echo meshing; {TREE}", tmp_path / "pids"), timeout=own), timeout=runs)
    assert not any(map(is_alive, pids))
    assert raised.value.log == "meshing"


@pytest.mark.anyio
async def test_term_comes_first_and_its_handler_may_finish(tmp_path, monkeypatch):
    monkeypatch.setattr(process_tree, "GRACE", 60)
    script = (
        """trap 'head -c 200000 /dev/zero; sleep 0.4 && touch "$1.saved"; exit' TERM; """ + f"{STAY} & wait"
    )
    await cancel_when_running(Command(shell(script, tmp_path / "pids")), tmp_path / "pids", 1)
    assert (tmp_path / "pids.saved").exists()


@pytest.mark.anyio
async def test_a_program_that_a_shutdown_reaches_first_is_interrupted_not_failed(tmp_path, monkeypatch):
    command = Command(shell('echo $$ >> "$1"; kill -TERM $$', tmp_path / "pids"))
    monkeypatch.setattr(threads, "SHUTDOWN", 600)
    async with anyio.create_task_group() as group:
        group.start_soon(command.evaluate, Job(1, {}))
        [pid] = await anyio.to_thread.run_sync(wait_for_pids, tmp_path / "pids", 1)
        await anyio.to_thread.run_sync(wait_until, lambda: not os.path.exists(f"/proc/{pid}"))
        await anyio.sleep(0.1)
        group.cancel_scope.cancel()
    monkeypatch.setattr(threads, "SHUTDOWN", 0)
    with pytest.raises(SimulatorError, match="SIGTERM"):
        await command.evaluate(Job(1, {}))


@pytest.mark.parametrize("stray", [f"{STAY} &", f"env -i {STAY} > /dev/null 2>&1 &", f"{DAEMON};"])
def test_a_normal_exit_leaves_no_strays(tmp_path, platform, stray):
    script = f'{stray} until [ -s "$1" ]; do sleep 0.01; done; echo 1'
    assert evaluate(Command(shell(script, tmp_path / "pids"))) == {"value": 1}
    assert not is_alive(*wait_for_pids(tmp_path / "pids", 1))


def test_a_daemon_that_is_still_forking_at_the_exit_is_caught(tmp_path):
    command = Command(shell("(setsid sh -c '(exec sleep 30 &)' > /dev/null 2>&1 &); echo 1"))
    for _ in range(15):
        evaluate(command, folder=tmp_path / "1")
    folders = [each.info["cwd"] or "" for each in psutil.process_iter(["cwd"])]
    assert not [folder for folder in folders if folder.startswith(str(tmp_path))]


def test_output_that_a_helper_passes_on_after_the_exit_is_not_lost(monkeypatch):
    monkeypatch.setattr(process, "LINGER", 60)
    assert evaluate(Command(shell("(while kill -0 $$ 2> /dev/null; do :; done; echo 5) &"))) == {"value": 5}


@pytest.mark.anyio
async def test_the_cancel_command_runs_in_the_folder_before_the_signal(tmp_path):
    cancel = shell(
        'kill -0 $(cat "$1") && echo $(cat job) {{x}} $ASYNCGLOB_TRIAL > "$1.seen"', tmp_path / "pids"
    )
    command = Command(shell(f"echo 42 > job; exec {STAY}", tmp_path / "pids"), cancel=cancel)
    pids = await cancel_when_running(command, tmp_path / "pids", 1)
    assert (tmp_path / "pids.seen").read_text() == "42 3 7\n"
    assert not is_alive(*pids)


def test_the_cancel_command_runs_only_for_a_trial_that_is_ended_early(caplog):
    cancel = shell("echo no such job; exit 1")
    assert evaluate(Command("echo 1", cancel=cancel)) == {"value": 1}
    assert not caplog.text
    with pytest.raises(SimulatorError, match="timed out"):
        evaluate(Command("sleep 600", cancel=cancel, timeout=0.05))
    assert "no such job" in caplog.text


def test_a_flood_of_output_fills_neither_memory_nor_disk(tmp_path):
    flood = "yes 'iteration of the solver' | head -c 60000000"
    command = Command(
        shell(f"{flood}; echo; echo f = 1.5; {flood} >&2; {flood}; echo; echo g = 2"),
        outputs={"f": {"after": "f ="}, "g": {"after": "g ="}},
    )
    tracemalloc.start()
    try:
        assert evaluate(command, folder=tmp_path / "1") == {"f": 1.5, "g": 2}
        assert tracemalloc.get_traced_memory()[1] < 7 * MAX_STREAM
    finally:
        tracemalloc.stop()
    kept = (tmp_path / "1" / "stdout").read_bytes()
    assert len(kept) < 1.2 * MAX_STREAM
    assert b"left out" in kept
    assert b"f = 1.5" in kept


def test_programs_start_on_a_loop_that_cannot_start_them(platform):
    class WithoutSubprocesses(asyncio.SelectorEventLoop):
        """As in a notebook on Windows."""

        async def _make_subprocess_transport(self, *args, **kwargs):
            raise NotImplementedError

    with asyncio.Runner(loop_factory=WithoutSubprocesses) as runner:
        assert runner.run(Command("echo 4").evaluate(Job(1, {}))) == {"value": 4}


@pytest.fixture
def few_open_files():
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/proc/self/fd")) + 100, limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.anyio
async def test_trials_past_the_limits_on_threads_and_files_run_at_once(tmp_path, few_open_files):
    command = Command(shell(f"exec {STAY}", tmp_path / "pids"))
    descriptors = len(os.listdir("/proc/self/fd"))
    async with anyio.create_task_group() as group:
        for number in range(45):
            group.start_soon(command.evaluate, Job(number, {}))
        pids = await anyio.to_thread.run_sync(wait_for_pids, tmp_path / "pids", 45)
        group.cancel_scope.cancel()
    assert not any(map(is_alive, pids))
    assert len(os.listdir("/proc/self/fd")) <= descriptors


SOLVER = """
import anyio, pathlib, sys
from asyncglob_adapters.command import Command
from asyncglob_adapters.simulator import Job
from asyncglob_base.processes.watchdog import Watchdog
run_id, folder, guard, *words = sys.argv[1:]
dog = guard and Watchdog()
anyio.run(Command(words).evaluate, Job(1, {"x": 3}, run_id=run_id, folder=pathlib.Path(folder)))
"""


@pytest.fixture
def solver(tmp_path):
    """Starts a solver with one trial, whose program clears its environment and leaves a daemon."""
    started = []

    def start(guard=""):
        words = shell(f"{DAEMON}; exec {'' if guard else 'env -i'} {STAY}", tmp_path / "pids")
        arguments = [f"run{os.getpid()}", tmp_path / "trials" / "1", guard, *words]
        started.append(subprocess.Popen([sys.executable, "-c", SOLVER, *arguments]))
        note = tmp_path / "trials" / "1" / NOTE
        wait_until(lambda: note.exists() and note.stat().st_size)
        return started[-1], wait_for_pids(tmp_path / "pids", 2)

    yield start
    for child in started:
        child.kill()
        child.wait()
    open_session(Command("true"), run_id=f"run{os.getpid()}", folder=tmp_path / "trials", resumed=True)


def test_resuming_ends_the_simulators_of_a_killed_solver_and_no_others(tmp_path, solver):
    child, pids = solver()
    command = Command("true", cancel=shell("echo {{x}} >> ../cancelled"))
    fields = {"sample": {"x": 0}, "folder": tmp_path / "trials", "resumed": True}
    open_session(command, run_id=f"run{os.getpid()}", **fields)  # as from a copy of the live run's folder
    child.kill()
    child.wait()
    open_session(command, run_id="another", **fields)
    assert all(map(is_alive, pids))
    open_session(command, run_id=f"run{os.getpid()}", **fields)
    assert not any(map(is_alive, pids))
    assert (tmp_path / "trials" / "cancelled").read_text() == "3\n"


def test_a_reused_process_id_is_left_alone(tmp_path):
    with subprocess.Popen(["sleep", "600"], start_new_session=True) as bystander:
        try:
            note = f'"mark": "run/1/long ago/0", "pid": {bystander.pid}, "start": "long ago"'
            (tmp_path / "1").mkdir()
            (tmp_path / "1" / NOTE).write_text(f'{{{note}, "number": 1, "attempt": 0, "values": {{}}}}')
            open_session(Command("true"), folder=tmp_path, resumed=True)
            assert not (tmp_path / "1" / NOTE).exists()
            assert is_alive(bystander.pid)
        finally:
            bystander.kill()


def test_a_watchdog_ends_the_simulators_of_a_killed_process(solver):
    child, pids = solver(guard="yes")
    assert all(map(is_alive, pids))
    child.kill()
    wait_until(lambda: not any(map(is_alive, pids)))
