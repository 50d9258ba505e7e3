"""The cost of long curves: a run whose every trial gives one, against a run of a tenth of the trials."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from asyncglob.api import minimize
from asyncglob.bench.costs.ratio import Row, times
from asyncglob.bench.table import three_digits
from asyncglob.problem.space import FloatArray

SAMPLING = 0.02  # seconds between looks at a process's memory


def size(trials: int = 10_000, numbers: int = 10_000, method: str = "adaptive") -> list[Row]:
    tenth, whole = (dict(_stages(count, numbers, method)) for count in (trials // 10, trials))
    rows, against = [], f"{trials // 10:,} trials"
    for stage, (seconds, memory) in whole.items():
        measured = f"{stage}, {trials:,} trials of {numbers:,} numbers, {method}"
        megabytes = [f"{each / 1e6:,.0f} MB" for each in (memory, tenth[stage][1])]
        rows += [
            times(measured, seconds, against, tenth[stage][0]),
            Row("its memory", megabytes[0], against, megabytes[1], three_digits(memory / tenth[stage][1])),
        ]
    return rows


def _stages(trials: int, numbers: int, method: str) -> Iterator[tuple[str, tuple[float, int]]]:
    with tempfile.TemporaryDirectory() as scratch:
        run(str(Path(scratch, "compiling")), 20, numbers, method)
        folder = str(Path(scratch, "run"))
        for stage, budget in (("run", trials), ("resume", trials + 1)):
            yield stage, _cost("-c", f"import {__name__} as size; size.run{folder, budget, numbers, method}")
        for command in ("status", "report"):
            yield command, _cost("-m", "asyncglob", command, folder)


def run(folder: str, trials: int, numbers: int, method: str) -> None:
    """Fit a damped wave to a measured one, under a limit on the whole curve."""
    seconds = np.linspace(0, 10, numbers)

    async def wave(x: FloatArray) -> dict[str, Any]:
        return {"volts": x[0] * np.exp(-x[1] * seconds) * np.cos(x[2] * seconds + x[3])}

    minimize(
        wave,
        [(0.5, 2), (0, 1), (1, 5), (-1, 1)],
        data={"measured": np.exp(-0.3 * seconds) * np.cos(3 * seconds)},
        goal="rms(volts - measured)",
        constraints="volts <= 1.5",
        method=method,
        max_trials=trials,
        workers=8,
        journal=folder,
    )


def _cost(*arguments: str) -> tuple[float, int]:
    """A Python process's CPU seconds, and its peak memory without mapped files, which the system can drop."""
    seconds, peak = 0.0, 0
    with psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                seconds, memory = sum(process.cpu_times()[:2]), process.memory_info()
                peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(SAMPLING)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return seconds, peak
