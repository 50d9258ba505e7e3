import os
import signal
import subprocess
import sys
import threading
import time

import anyio
import anyio.to_thread
import psutil
import pytest

from asyncglob_adapters.pool.adapter import Processes
from asyncglob_adapters.simulator import Job, RunContext
from asyncglob_base.errors import SetupError, SimulatorError
from tests.adapters.command.support import evaluate, is_alive, wait_for_pids, wait_until


def calling_its_argument():
    return Processes(lambda work: work())


@pytest.mark.anyio
async def test_a_crash_a_time_out_or_a_cancellation_costs_one_trial(tmp_path):
    pool, before = calling_its_argument(), set(psutil.Process().children())

    async def call(work, **fields):
        return await pool.evaluate(Job(1, {}, argument=work, **fields))

    def hang():
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        (tmp_path / "pids").write_text(f"{os.getpid()}\n{child.pid}\n")
        child.wait()

    async with pool.session(RunContext("run", {})):
        first = await call(os.getpid)
        assert await call(os.getpid) == first != os.getpid()
        with pytest.raises(SimulatorError, match="killed by SIGKILL"):
            await call(lambda: os.kill(os.getpid(), signal.SIGKILL))
        with pytest.raises(SimulatorError, match="timed out"):
            await call(lambda: time.sleep(600), timeout=0.05)
        async with anyio.create_task_group() as group:
            group.start_soon(call, hang)
            pids = await anyio.to_thread.run_sync(wait_for_pids, tmp_path / "pids", 2)
            bystander = await call(os.getpid)
            group.cancel_scope.cancel()
        assert not any(map(is_alive, pids))
        assert await call(os.getpid) == bystander
    assert set(psutil.Process().children()) <= before


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_an_exception_comes_back_as_it_was_raised():
    class Diverged(Exception):
        def __init__(self, step, residual):
            super().__init__(f"step {step}")
            self.residual = residual

    def diverge():
        raise Diverged(3, 1e9)

    def hold_a_lock():
        raise Diverged(4, threading.Lock())

    def fail():
        raise SimulatorError("no mesh", log="last lines")

    pool = calling_its_argument()
    async with pool.session(RunContext("run", {})):
        with pytest.raises(Diverged, match=r"^step 3$") as raised:
            await pool.evaluate(Job(1, {}, argument=diverge))
        assert raised.value.residual == 1e9
        assert "in diverge" in str(raised.value.__cause__)
        with pytest.raises(Diverged, match=r"^step 4$"):
            await pool.evaluate(Job(1, {}, argument=hold_a_lock))
        with pytest.raises(SimulatorError, match="no mesh") as raised:
            await pool.evaluate(Job(1, {}, argument=fail))
        assert raised.value.log == "last lines"


def test_a_function_from_a_module_that_cannot_be_imported_is_sent_whole(monkeypatch):
    module = type(sys)("loaded_from_a_path")
    exec("def double(x): return 2 * x", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    assert evaluate(Processes(module.double), argument=4) == 8


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(SetupError, match=r"cannot be sent.*lock"):
        evaluate(Processes(lambda x: lock.locked()))


UNGUARDED = """
import anyio, os, signal, subprocess, sys
from asyncglob_adapters.pool.adapter import Processes
from asyncglob_adapters.simulator import Job

def spin(path):
    child = subprocess.Popen(["sleep", "600"])
    with open(path, "w") as file:
        print(os.getpid(), child.pid, sep="\\n", file=file)
    child.wait()

signal.signal(signal.SIGINT, lambda *_: print("interrupted", flush=True))
anyio.run(Processes(spin).evaluate, Job(1, {}, argument=sys.argv[1]))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_workers_miss_a_ctrl_c_but_do_not_outlive_a_killed_solver(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    words = [sys.executable, tmp_path / "script.py", tmp_path / "pids"]
    with subprocess.Popen(words, start_new_session=True, stdout=subprocess.PIPE) as solver:
        try:
            pids = wait_for_pids(tmp_path / "pids", 2)
            everyone = [child.pid for child in psutil.Process(solver.pid).children(recursive=True)]
            os.killpg(solver.pid, signal.SIGINT)
            assert solver.stdout.readline() == b"interrupted\n"
            assert all(is_alive(pid) and os.getpgid(pid) != solver.pid for pid in pids)
        finally:
            solver.kill()
    wait_until(lambda: not any(map(is_alive, everyone)))
