"""A proposal that takes long, as one that compiles does, holds up neither the journal nor a stop."""

import os
import subprocess
import sys
import threading

import anyio
import numpy as np
import pytest

import asyncglob
from asyncglob.kernels.auto import barrier
from asyncglob.kernels.compiling import announce
from asyncglob.methods import Adaptive
from asyncglob.search.method import Method, MethodOptions, Proposal
from tests.engine.objectives import BOX, Gates, bowl, records, until

pytestmark = pytest.mark.anyio


@pytest.fixture
def stuck():
    """Options of a method that proposes two points at once, and then compiles until the test is over."""
    compiling, over, overlaps = threading.Event(), threading.Event(), []

    class Stuck(Method):
        slow, count = True, 0

        def propose(self):
            self.count += 1
            if self.count > 2:
                announce()
                compiling.set()
                over.wait(120)
            return Proposal(np.full(2, 1 / self.count), 0, None, None)

        def adopt(self, point, origin):
            pass

        def record(self, ticket, point, outcome):
            overlaps.append(compiling.is_set())

    class Options(MethodOptions):
        name = "stuck"

        def _build(self, setting):
            return Stuck()

    yield Options(), compiling
    over.set()
    assert not any(overlaps)


@pytest.mark.parametrize("how", ["gently", "now", "cancelled"])
async def test_trials_are_journalled_and_kept_and_a_stop_is_obeyed(how, stuck, tmp_path, capfd):
    (method, compiling), gates, printed = stuck, Gates(), []
    with anyio.fail_after(60), anyio.CancelScope() as scope:
        async with asyncglob.start(
            gates, BOX, method=method, workers=3, journal=tmp_path, progress=True
        ) as run:
            await until(lambda: compiling.is_set() and len(gates.waiting) == 2)
            await until(lambda: printed.append(capfd.readouterr().err) or "Compiling" in "".join(printed))
            gates.open(1)
            await until(lambda: records(tmp_path, "end"))
            scope.cancel() if how == "cancelled" else run.stop(now=how == "now")
            if how == "gently":
                gates.open(2)
            await run.wait()
    assert (await run.wait()).nfev == asyncglob.load(tmp_path).nfev == (2 if how == "gently" else 1)


def test_max_time_ends_a_blocking_call(stuck):
    method, _ = stuck
    assert asyncglob.minimize(bowl, BOX, method=method, max_time=0.3).stop_reason == "max_time"


async def test_the_method_warms_up_while_a_slow_trial_runs():
    gates, warmed = Gates(), threading.Event()

    class Warming(Adaptive):
        def _build(self, setting):
            method = super()._build(setting)
            method.warm_up = warmed.set
            return method

    async with asyncglob.start(gates, BOX, method=Warming(), max_trials=1) as run:
        await until(warmed.is_set)
        gates.open(1)
        assert (await run.wait()).nfev == 1


FIRST_RUN = """
import anyio, asyncglob, os
from asyncglob.kernels.compiling import watch_compiler

async def simulate(x):
    print("trial", flush=True)
    await anyio.sleep_forever()

def compiling():
    print("compiling", flush=True)
    os._exit(0)

with watch_compiler(compiling):
    asyncglob.minimize(simulate, [(0, 1)] * 3, constraints="value + x0 <= 1", workers=4, max_trials=50)
"""


def test_on_a_first_run_every_worker_has_a_trial_before_the_compiling_begins(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", FIRST_RUN], env=environment, text=True, timeout=120
    )
    assert printed.split() == ["trial"] * 4 + ["compiling"]


def test_warming_up_loads_the_very_kernels_that_auto_calls():
    arguments = {"space": BOX, "constraints": "value + x0 >= 0.5", "max_trials": 30}
    asyncglob.Search(**arguments)._state.method.warm_up()
    assert len(barrier.barrier_step.signatures) == 1
    asyncglob.minimize(bowl, **arguments)
    assert len(barrier.barrier_step.signatures) == 1
