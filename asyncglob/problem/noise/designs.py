"""A run's trials grouped by design, and the model's estimates of those designs."""

import math
from collections.abc import Iterable

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.noise.estimate import Estimate, from_repeats, table
from asyncglob.problem.noise.surrogate import Surrogate
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial

LEAST_TRIALS = 5
"""For a model."""
MOST_CANDIDATES = 3000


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

    def update(self, trials: Iterable[Trial]) -> None:
        record, usable, balance = self._record, [], dict[bytes, int]()
        for trial in trials:
            ranks = record.rank(trial) is not None
            balance[trial._key] = balance.get(trial._key, 0) + (1 if ranks else -1)
            usable += [trial] * ranks
        self._trials = {}
        for trial in usable:
            self._trials.setdefault(trial._key, []).append(trial)
            if trial._key not in self._encoded:
                self._encoded[trial._key] = record.space.encode(trial._key)
        # A design that mostly fails is no answer, and nor is a known result that breaks an exact constraint.
        sound = [key for key, own in self._trials.items() if balance[key] >= 0 and self._admitted(own[0])]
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

    def estimate(self, place: int) -> Estimate:
        own = self._trials[self.keys[place]]
        plain = from_repeats(own, self._goal_count, "few")
        if not self.modelled:
            return plain
        means, errors = table([plain], self._goal_count)[0], np.zeros(self._goal_count + len(plain._errors))
        for column, model in (dict(enumerate(self.surrogate.goals)) | self.surrogate.constraints).items():
            if column not in self._record.exact:
                found = model.forecast(self.points[place][None])
                sign = self._signs[column] if column < self._goal_count else 1.0
                means[column], errors[column] = sign * found.means[0], math.sqrt(found.variances[0])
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
