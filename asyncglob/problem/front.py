"""The trials that no other beats. With one goal, that is the best."""

import math
from collections.abc import Iterable

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import FloatArray

LEAST_GAIN = 1e-4
"""Of the box from the ideal point to the nadir. A continuous front takes ever smaller gains without end."""


class Front:
    def __init__(self, record: ProblemRecord, trials: Iterable[Trial] = ()) -> None:
        """Of equal trials, the one that comes first counts."""
        self._record, self._several = record, len(record.goals) > 1
        self.trials: list[Trial] = []
        """Feasible, in the order of the first goal, best first. The list is replaced, and never changed."""
        self.points: FloatArray = np.empty((0, len(record.goals)))
        """Their values, each to be minimised."""
        self._best: Trial | None = None
        self._rank = (math.inf, math.inf)
        feasible = [trial for trial in trials if self._take(trial)]
        if feasible:
            points = np.array([trial.values for trial in feasible]) * record.signs
            places = pareto.nondominated(points)
            self.trials, self.points, self._best = [feasible[each] for each in places], points[places], None

    @property
    def best(self) -> Trial | None:
        """The balanced one of `trials` or, while no trial is feasible, the least violating one."""
        if self._best is None and self.trials:
            self._best = self.trials[pareto.balanced(self.points)]
        return self._best

    def add(self, trial: Trial) -> None:
        if not self._take(trial):
            return
        point = np.array(trial.values) * self._record.signs
        if (self.points <= point).all(axis=1).any():
            return
        kept = np.flatnonzero((self.points < point).any(axis=1))
        points, trials = np.vstack([self.points[kept], point]), [*(self.trials[each] for each in kept), trial]
        order = np.lexsort(points.T[::-1])
        self.trials, self.points, self._best = [trials[each] for each in order], points[order], None

    def _take(self, trial: Trial) -> bool:
        """Keep it if it ranks first. Returns whether it may join a front of several goals."""
        if (rank := self._record.rank(trial)) is None:
            return False
        if rank < self._rank and not (self._several and self.trials):
            self._best, self._rank = trial, rank
            if not self._several and trial.feasible:
                self.trials, self.points = [trial], np.array([[rank[1]]])
        return self._several and trial.feasible

    def gained(self, trial: Trial, before: FloatArray) -> bool:
        """Whether the trial, just added to a front of these `points`, is a new best or added hypervolume."""
        if not self._several or not self.trials:
            return trial is self.best
        if before is self.points:
            return False
        ideal, sizes = pareto.extent(self.points)
        if not len(before) or not sizes.any():
            return True
        sizes = np.where(sizes > 0, sizes, 1.0)
        point = (np.array(trial.values) * self._record.signs - ideal) / sizes
        reference = np.full(len(point), 1 + pareto.MARGIN)
        return pareto.added_hypervolume(point, (before - ideal) / sizes, reference) >= LEAST_GAIN

    def spread(self, count: int) -> list[Trial]:
        """At most so many of `trials`: the balanced one, each goal's best, and others far from those."""
        return [self.trials[each] for each in pareto.spread(self.points, count)] if self.trials else []

    @property
    def ends(self) -> list[Trial]:
        """For each goal, the trial that is best in it."""
        return [self.trials[each] for each in self.points.argmin(axis=0)] if self.trials else []
