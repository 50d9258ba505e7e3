"""A real run of commands that sleep: how busy the workers are, and how long the host's event loop stalls."""

import tempfile
import time
from collections.abc import Sequence

import anyio

from asyncglob.api import minimize, optimize
from asyncglob.bench.costs.ratio import Row, in_fresh_process
from asyncglob.bench.table import duration
from asyncglob.problem.result import Result
from asyncglob.problem.space import Space
from asyncglob_adapters.command import Command

TICK = 0.001


def busy(workers: int = 64, rounds: int = 20, shortest: float = 0.5) -> list[Row]:
    rows = []
    for method in ("adaptive", "auto"):
        minimize(
            lambda x: float(x @ x), [(-1, 2)] * 3, method=method, max_trials=300
        )  # fills the kernel cache
        share, stall = in_fresh_process(real_run, method, workers, workers * rounds, shortest)
        sleep = f"{workers} commands that sleep {shortest:g} to {4 * shortest:g} s"
        rows.append(Row(f"workers busy, {method}, {sleep}", f"{share:.1%}"))
        rows.append(Row(f"longest stall of the event loop in that run, {method}", duration(stall)))
    return rows


def busy_share(spans: Sequence[tuple[float, float, float]], workers: int) -> float:
    """Of the time from the first start to the last, for trials given as (started, slept, finished).

    Only the sleep counts as work, so launching a command and reading its answer count as idle.
    """
    opened, closed = min(span[0] for span in spans), max(span[0] for span in spans)
    work = sum(max(min(finished, closed) - (finished - slept), 0) for _, slept, finished in spans)
    return work / (workers * (closed - opened))


def real_run(method: str, workers: int, trials: int, shortest: float) -> tuple[float, float]:
    space = {"x": (-4, 5), "y": (-5, 4), "z": (-3, 6)}
    derived = {
        "height": "x*x + y*y + z*z - 10 * (cos(6*x) + cos(6*y) + cos(6*z))",
        # As good as random, and so independent of where the method looks.
        "pause": f"{shortest} * (1 + 3 * ((98765.4321 * (x + 1.7 * y + 2.9 * z)) % 1))",
    }
    sleeper = Command(["sh", "-c", 'sleep "$1"; echo "$2"', "sh", "{{pause}}", "{{height}}"])
    derive = Space(space, derived=derived).derive
    longest = 0.0

    async def watch() -> None:
        nonlocal longest
        while True:
            before = time.perf_counter()
            await anyio.sleep(TICK)
            longest = max(longest, time.perf_counter() - before - TICK)

    async def host(folder: str) -> Result:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(watch)
            await anyio.sleep(TICK)
            result = await optimize(
                sleeper,
                space,
                derived=derived,
                method=method,
                max_trials=trials,
                workers=workers,
                journal=folder,
            )
            await anyio.sleep(2 * TICK)  # lets the watch see a stall at the very end
            tasks.cancel_scope.cancel()
        return result

    with tempfile.TemporaryDirectory() as folder:
        result = anyio.run(host, folder)
    if result.failed or result.nfev < trials:
        raise RuntimeError(f"{result.failed} of {result.nfev} commands failed: {result.message}")
    spans = [
        (trial.started or 0.0, float(derive(trial.params)["pause"]), trial.finished or 0.0)
        for trial in result.trials
    ]
    return busy_share(spans, workers), longest
