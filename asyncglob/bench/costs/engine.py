"""The cost of the engine, the journal and the command line, around a simulator that does nothing."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import anyio

from asyncglob.api import minimize, optimize
from asyncglob.bench.costs.ratio import Row, endless, times
from asyncglob.bench.table import duration
from asyncglob.problem.space import FloatArray
from asyncglob_adapters.command import Command

ROUNDS = 5
"""Each figure is the median of so many, taken in turns with its yardstick."""

_CASE = endless("gkls-4-simple")[0]


async def _at_once(x: FloatArray) -> Any:
    return _CASE.function(x)


def engine(trials: int = 10_000) -> list[Row]:
    async def nothing() -> None:
        pass

    async def one_round() -> tuple[float, float]:
        started = time.process_time()
        result = await optimize(_at_once, _CASE.bounds, method="adaptive", max_trials=trials)
        between = time.process_time()
        for _ in range(trials):
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(nothing)
        return (between - started) / result.nfev, (time.process_time() - between) / trials

    own, task = _medians([anyio.run(one_round) for _ in range(1 + ROUNDS)])
    return [times("a trial through optimize(), adaptive", own, "starting and awaiting an anyio task", task)]


def command(trials: int = 200) -> list[Row]:
    def one_round(folder: Path) -> tuple[float, float]:
        started = time.perf_counter()
        result = minimize(
            Command(["echo", "{{x0}}"]),
            _CASE.bounds,
            method="adaptive",
            max_trials=trials,
            workers=1,
            journal=folder,
        )
        between = time.perf_counter()
        with (folder / "yardstick").open("ab", buffering=0) as file:
            for _ in range(trials):
                file.write(subprocess.run(["echo", "0.5"], capture_output=True, check=True).stdout)
                os.fsync(file.fileno())
        return (between - started) / result.nfev, (time.perf_counter() - between) / trials

    with tempfile.TemporaryDirectory() as scratch:
        own, bare = _medians([one_round(Path(scratch, str(number))) for number in range(1 + ROUNDS)])
    return [times("a trial through Command, with the journal", own, "subprocess.run and one fsync", bare)]


def startup(rounds: int = ROUNDS) -> list[Row]:
    def one_round(folder: Path) -> tuple[float, float]:
        first_trial, _ = _command_line(folder, "auto", 20)
        between = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import numba, scipy.linalg"], check=True)
        return first_trial, time.perf_counter() - between

    with tempfile.TemporaryDirectory() as scratch:
        own, bare = _medians([one_round(Path(scratch, str(number))) for number in range(1 + rounds)])
    return [times("from the command to the first trial, auto", own, "importing numba and scipy.linalg", bare)]


def compiling(method: str = "auto", trials: int = 150) -> list[Row]:
    """The same run twice: with an empty cache of compiled code, and with the cache that it leaves."""
    with tempfile.TemporaryDirectory() as scratch:
        cold, warm = (
            _command_line(Path(scratch, name), method, trials, NUMBA_CACHE_DIR=str(Path(scratch, "cache")))
            for name in ("cold", "warm")
        )
    return [
        Row(f"compiling on the first run, {method}, CPU time", duration(max(cold[1] - warm[1], 0))),
        times("from the command to the first trial of that run", cold[0], "with the code cached", warm[0]),
    ]


def _command_line(folder: Path, method: str, trials: int, **environment: str) -> tuple[float, float]:
    """Of `asyncglob run` in a new process: the seconds until its first trial, and its CPU seconds in all."""
    folder.mkdir()
    mark = folder / "first-trial"
    script = '[ -e "$1" ] || : > "$1"; echo "$2 $3" | awk \'{ print sin(9 * $1) + cos(7 * $1 * $2) }\''
    run = ["run", "--var", "x=0:1", "--var", "y=0:1", "--workers", "1", "--method", method]
    simulator = ["sh", "-c", script, "sh", str(mark), "{{x}}", "{{y}}"]
    started, before = time.time(), os.times()
    subprocess.run(
        [sys.executable, "-m", "asyncglob", *run, "--max-trials", str(trials), "--", *simulator],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        check=True,
    )
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return mark.stat().st_mtime - started, cpu


def resume(trials: int = 100_000) -> list[Row]:
    """From the call to the end of one more trial."""

    def run(folder: str, budget: int) -> float:
        started = time.perf_counter()
        minimize(_at_once, _CASE.bounds, method="adaptive", max_trials=budget, workers=64, journal=folder)
        return time.perf_counter() - started

    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for stored in (trials // 10, trials):
            run(folder, stored)
            seconds.append(median(run(folder, stored + more) for more in (1, 2, 3)))
    return [
        times(f"resuming {trials:,} trials, adaptive", seconds[1], f"{trials // 10:,} trials", seconds[0])
    ]


def _medians(rounds: list[tuple[float, float]]) -> tuple[float, float]:
    """The first round is left out: it compiles, or loads what was compiled."""
    own, yardstick = zip(*rounds[1:], strict=True)
    return median(own), median(yardstick)
