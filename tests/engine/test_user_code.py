"""The user's functions: the thread that they run in, and what becomes of their exceptions."""

import asyncio
import errno
import pickle
import re
import signal
import subprocess
import sys
import threading
import traceback

import anyio
import pytest

import asyncglob
from asyncglob.engine.options import OPTIONS
from tests.cli.rig import posix_only
from tests.engine.objectives import BOX, LIGHT, async_bowl, bowl, records


@pytest.mark.parametrize("in_notebook", [False, True])
def test_a_blocking_call_with_one_worker_runs_all_user_code_in_the_callers_thread(in_notebook, tmp_path):
    threads = {}

    def noting(name, answer):
        threads.setdefault(name, set()).add(threading.current_thread())
        return answer

    def call():
        for budget in (4, 8):
            asyncglob.minimize(
                lambda x: noting("objective", bowl(x)),
                BOX,
                constraints=[lambda x: noting("screen", x[0] - 0.9), lambda x, out: noting("limit", -1.0)],
                callback=lambda trial: noting("callback", False),
                max_trials=budget,
                journal=tmp_path,
                **LIGHT,
            )

    async def cell():
        call()

    asyncio.run(cell()) if in_notebook else call()
    assert threads == {
        name: {threading.current_thread()} for name in ("objective", "screen", "limit", "callback")
    }


def test_the_function_may_run_an_event_loop_of_its_own():
    assert asyncglob.minimize(lambda x: asyncio.run(async_bowl(x)), BOX, max_trials=3, **LIGHT).success


@posix_only
@pytest.mark.parametrize("where", ["in the function", "while the caller waits"])
def test_ctrl_c_ends_the_run_in_good_order(where, tmp_path):
    calls, before = [], set(threading.enumerate())

    async def interrupt():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        await anyio.sleep_forever()

    def objective(x):
        calls.append(x)
        if len(calls) < 3:
            return bowl(x)
        return signal.raise_signal(signal.SIGINT) if where == "in the function" else interrupt()

    with pytest.raises(KeyboardInterrupt):
        asyncglob.minimize(objective, BOX, max_trials=9, journal=tmp_path, **LIGHT)
    stored = asyncglob.load(tmp_path)
    assert (stored.stop_reason, stored.nfev, len(calls)) == ("interrupted", 2, 3)
    assert all("worker" in thread.name for thread in set(threading.enumerate()) - before)
    assert asyncglob.minimize(bowl, BOX, max_trials=4, journal=tmp_path, **LIGHT).nfev == 4


def test_an_error_about_threads_names_the_way_round():
    def handle(x):
        raise RuntimeError("objects created in a thread can only be used in that same thread")

    with pytest.raises(RuntimeError, match="one worker and no timeout"):
        asyncglob.minimize(handle, BOX, max_trials=2, workers=2, **LIGHT)


@pytest.mark.parametrize("place", ["objective", "async objective", "constraint", "callback"])
def test_the_users_own_disk_error_is_raised_and_names_its_trial(place, tmp_path):
    def full(*_):
        if (tmp_path / "journal.jsonl").exists() and len(records(tmp_path, "start")) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        return 0.0

    async def async_full(x):
        return full()

    objective = {"objective": full, "async objective": async_full}.get(place, bowl)
    extra = {"constraint": {"constraints": lambda x, out: full()}, "callback": {"callback": full}}
    with pytest.raises(OSError, match="No space") as caught:
        asyncglob.minimize(objective, BOX, max_trials=9, journal=tmp_path, **extra.get(place, {}), **LIGHT)
    x0, x1 = records(tmp_path, "start")[-1]["params"].values()
    [note] = caught.value.__notes__
    shown = re.fullmatch(r"Raised in trial 3, at x0 = (\S+), x1 = (\S+)", note).groups()
    assert [*map(float, shown)] == [x0, x1]
    assert "Raised in trial 3" in asyncglob.load(tmp_path).message


@pytest.mark.anyio
async def test_a_cancellation_keeps_the_trials_that_waited_to_be_told():
    returned = []

    async def objective(x):
        while len(returned) == 0 and run.running < 4:
            await anyio.lowlevel.checkpoint()
        returned.append(x)
        return bowl(x)

    async def callback(trial):
        await anyio.wait_all_tasks_blocked()
        scope.cancel()
        await anyio.sleep_forever()

    with anyio.CancelScope() as scope:
        async with asyncglob.start(objective, BOX, workers=4, callback=callback, **LIGHT) as run:
            await anyio.sleep_forever()
    assert (await run.wait()).nfev == len(returned) == 4


class Tripped(asyncglob.SimulatorError):
    pass


@pytest.mark.parametrize("name", ["SetupError", "SimulatorError", "SimulatorOutage"])
def test_errors_go_by_their_public_names_and_cross_from_a_worker(name):
    kind = getattr(asyncglob, name)
    assert traceback.format_exception_only(kind("no")) == [f"asyncglob.{name}: no\n"]
    worker = (
        f"import sys, cloudpickle; from asyncglob_base.errors import {name}\n"
        f"error = {name}('no'); error.log = 'tail'; sys.stdout.buffer.write(cloudpickle.dumps(error))\n"
        "assert 'asyncglob' not in sys.modules"
    )
    error = pickle.loads(subprocess.check_output([sys.executable, "-c", worker]))
    assert (type(error), str(error), error.log) == (kind, "no", "tail")


def test_a_subclass_of_an_error_keeps_its_own_name():
    assert type(pickle.loads(pickle.dumps(Tripped("no")))) is Tripped
    assert Tripped.__module__ == __name__


def test_every_option_is_in_the_docstring_and_the_manual(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in OPTIONS if name not in asyncglob.optimize.__doc__] == []
    assert [name for name in OPTIONS if f"`{name}`" not in manual] == []


def test_the_note_on_an_error_gives_every_digit_of_an_array():
    space = {"half": asyncglob.Real(0, 1, count=2), "gap": (0, 1), "n": asyncglob.Integer(1, 3)}
    with pytest.raises(ZeroDivisionError) as caught:
        asyncglob.minimize(lambda _: 1 / 0, space, x0=[1 / 3, 0.5, 1.0, 1], max_trials=1, **LIGHT)
    assert caught.value.__notes__ == [f"Raised in trial 1, at half = [{1 / 3}, 0.5], gap = 1.00, n = 1"]


def test_a_simulator_whose_evaluate_is_not_async_is_told_so():
    class Blocking:
        def evaluate(self, job):
            return 0.0

    with pytest.raises(asyncglob.SetupError, match=r"Blocking\.evaluate must be `async def"):
        asyncglob.minimize(Blocking(), [(0, 1)], max_trials=3)
