"""Which trials' folders stay on the disk."""

import shutil
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import anyio

from asyncglob.engine.options import Keep
from asyncglob.problem import pareto
from asyncglob.problem.front import Front
from asyncglob.problem.trial import Trial

TRIALS = "trials"
FAILURES_KEPT = 10
FRONT_KEPT = 100


class Folders:
    def __init__(self, run_folder: Path, keep: Keep, front: Front) -> None:
        self.root = run_folder / TRIALS
        self._keep, self._front = keep, front
        self._good: set[int] = set()
        self._failures: deque[int] = deque()
        self._unwanted: list[int] = []
        self._wake: anyio.Event | None = None

    def inherit(self, trials: Iterable[Trial]) -> None:
        """Take over the folders that earlier calls left, such as those a crash kept them from removing."""
        present = {path.name for path in self.root.iterdir()} if self.root.is_dir() else set()
        for trial in trials:
            if str(trial.number) in present:
                self._sort(trial)
        self._thin()

    def note(self, trial: Trial) -> None:
        self._sort(trial)
        self._thin()
        if self._unwanted and self._wake is not None:
            self._wake.set()

    def _sort(self, trial: Trial) -> None:
        if self._keep == "all":
            return
        if self._keep == "best" and trial.status == "ok":
            self._good.add(trial.number)
        elif self._keep == "best" and trial.status == "failed":
            self._failures.append(trial.number)
            if len(self._failures) > FAILURES_KEPT:
                self._unwanted.append(self._failures.popleft())
        else:
            self._unwanted.append(trial.number)

    def _thin(self) -> None:
        """Keep the best and the front. Of too many, those that lie closest to another go."""
        front = self._front
        best = {front.best.number} if front.best else set()
        others = self._good - best
        places = [place for place, trial in enumerate(front.trials) if trial.number in others]
        if len(places) >= FRONT_KEPT:
            places = [places[each] for each in pareto.spread(front.points[places], FRONT_KEPT - 1)]
        kept = self._good & {*best, *(front.trials[place].number for place in places)}
        self._unwanted += self._good - kept
        self._good = kept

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
