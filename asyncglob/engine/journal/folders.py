"""Which trials' folders stay on the disk."""

import shutil
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import anyio

from asyncglob.engine.options import Keep
from asyncglob.problem.trial import Trial

TRIALS = "trials"
FAILURES_KEPT = 10


class Folders:
    def __init__(self, run_folder: Path, keep: Keep) -> None:
        self.root = run_folder / TRIALS
        self._keep = keep
        self._best: int | None = None
        self._failures: deque[int] = deque()
        self._unwanted: list[int] = []
        self._wake: anyio.Event | None = None

    def inherit(self, trials: Iterable[Trial], best: Trial | None) -> None:
        """Take over the folders that earlier calls left, such as those a crash kept them from removing."""
        present = {path.name for path in self.root.iterdir()} if self.root.is_dir() else set()
        for trial in trials:
            if str(trial.number) in present:
                self._sort(trial, best)

    def note(self, trial: Trial, best: Trial | None) -> None:
        self._sort(trial, best)
        if self._unwanted and self._wake is not None:
            self._wake.set()

    def _sort(self, trial: Trial, best: Trial | None) -> None:
        if self._keep == "all":
            return
        if self._keep == "best" and trial is best:
            self._unwanted += [] if self._best is None else [self._best]
            self._best = trial.number
        elif self._keep == "best" and trial.status == "failed":
            self._failures.append(trial.number)
            if len(self._failures) > FAILURES_KEPT:
                self._unwanted.append(self._failures.popleft())
        else:
            self._unwanted.append(trial.number)

    async def tidy(self) -> None:
        """Remove unwanted folders as they come, beside the run, and the last of them when cancelled."""
        try:
            while True:
                self._wake = anyio.Event()
                if not self._unwanted:
                    await self._wake.wait()
                await anyio.to_thread.run_sync(self._remove)
        finally:
            with anyio.CancelScope(shield=True):
                await anyio.to_thread.run_sync(self._remove)

    def _remove(self) -> None:
        while self._unwanted:
            # A folder that will not go, as on Windows while a scanner holds a file, must not end the run.
            shutil.rmtree(self.root / str(self._unwanted.pop()), ignore_errors=True)
