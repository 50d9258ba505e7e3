"""A run's trials grouped by design, and the model's estimates of those designs."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.noise.estimate import Estimate, plain_means, table, with_results
from asyncglob.problem.noise.surrogate import Surrogate
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial

LEAST_TRIALS = 5
"""For a model."""
MOST_CANDIDATES = 3000
MOST_ON_FRONT = 30
DOUBT = 1.3
"""A factor on the model's standard error, which takes the learnt hyperparameters for exact and so is too
small. Without it, two errors cover about 90% of the true means."""


class Designs:
    """Those that have a result, by their places in `keys`. `update` takes all the trials so far."""

    def __init__(self, record: ProblemRecord) -> None:
        self._record, self._goal_count = record, len(record.goals)
        self._signs = record.signs
        self.surrogate = Surrogate(record.space, self._goal_count, record.exact)
        self.keys: list[bytes] = []
        self.points = np.empty((0, record.space.dimension))
        self.modelled = False
        self._trials: dict[bytes, list[Trial]] = {}
        self._encoded: dict[bytes, FloatArray] = {}

    def update(self, trials: Sequence[Trial]) -> None:
        record, usable = self._record, with_results(self._record, trials)
        runs = Counter(each._key for each in trials)
        self._trials = {}
        for trial in usable:
            self._trials.setdefault(trial._key, []).append(trial)
            if trial._key not in self._encoded:
                self._encoded[trial._key] = record.space.encode(trial._key)
        # A design that mostly fails is no answer, and nor is a known result that breaks an exact constraint.
        sound = [
            key for key, own in self._trials.items() if 2 * len(own) >= runs[key] and self._admitted(own[0])
        ]
        self.keys = sound or list(self._trials)
        self.modelled = len(usable) >= LEAST_TRIALS and len(self._trials) > 1
        if self.modelled:
            results = table(usable, self._goal_count)
            results[:, : self._goal_count] *= self._signs
            seeds = np.array([each.seed or -1 - place for place, each in enumerate(usable)])
            self.surrogate.fit(np.array([self._encoded[each._key] for each in usable]), results, seeds)
        if len(self.keys) > MOST_CANDIDATES:
            ranked = sorted(self.keys, key=self._plain_rank)
            self.keys = ranked[: MOST_CANDIDATES // 2] + ranked[:: 1 + 2 * len(ranked) // MOST_CANDIDATES]
            self.keys = list(dict.fromkeys(self.keys))
        self.points = np.array([self._encoded[key] for key in self.keys])

    def leaders(self, count: int = 1, repeats: float = math.inf) -> list[int]:
        """The best design; with several goals, up to `count` that are spread over the front.

        They are feasible with room enough for the mean of so many `repeats` to show it.
        """
        if not self.modelled:
            return sorted(range(len(self.keys)), key=lambda place: self._plain_rank(self.keys[place]))[:1]
        shortfall, values = (
            self.surrogate.shortfall(self.points, repeats),
            self.surrogate.cautious(self.points),
        )
        if self._goal_count == 1 or shortfall.min() > 0:
            return [int(np.lexsort((values[:, 0], shortfall))[0])]
        feasible = np.flatnonzero(shortfall == 0)
        front = feasible[pareto.nondominated(values[feasible])]
        return [int(front[place]) for place in pareto.spread(values[front], count)[:count]]

    def heights(self) -> dict[bytes, tuple[float, bool]]:
        """Each design's mean of the first goal, to be minimised, and whether it could be the answer."""
        if not self.modelled or not self.surrogate.goals:
            return {}
        means = self.surrogate.goals[0].means(self.points)
        sure = self.surrogate.shortfall(self.points, math.inf) == 0
        return dict(zip(self.keys, zip(means.tolist(), sure.tolist(), strict=True), strict=True))

    def estimates(self) -> list[Estimate]:
        """Of the leaders."""
        return [self.estimate(place) for place in self.leaders(MOST_ON_FRONT)]

    def estimate(self, place: int) -> Estimate:
        own = self._trials[self.keys[place]]
        means, errors = plain_means(own, self._goal_count)
        if not self.modelled:
            return Estimate(own, means, errors, self._goal_count, "few")
        errors[:] = 0.0  # of what is exact, or far from its limit
        for column, model in (dict(enumerate(self.surrogate.goals)) | self.surrogate.constraints).items():
            if column not in self._record.exact:
                found = model.forecast(self.points[place][None])
                sign = self._signs[column] if column < self._goal_count else 1.0
                means[column], errors[column] = sign * found.means[0], DOUBT * math.sqrt(found.variances[0])
        estimate = Estimate(own, means, errors, self._goal_count, "model")
        if (outputs := estimate._outputs) is not None:  # the design's own trials were the lucky ones
            names = [
                text or (next(iter(outputs)) if len(outputs) == 1 else "value")
                for text, _ in self._record.goals
            ]
            named = zip(names, estimate.values, strict=False)
            estimate._outputs = {**outputs, **{name: value for name, value in named if name in outputs}}
        return estimate

    def _admitted(self, trial: Trial) -> bool:
        columns = enumerate(trial._constraints, self._goal_count)
        return not any(amount > 0 for column, amount in columns if column in self._record.exact)

    def _plain_rank(self, key: bytes) -> tuple[float, ...]:
        ranks = [self._record.rank(each) or () for each in self._trials[key]]
        return tuple(sum(part) / len(ranks) for part in zip(*ranks, strict=True))
