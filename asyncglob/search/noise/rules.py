"""`target` and `stall` on the model's estimates, so that no single draw sets them off or holds them up."""

import math

import numpy as np

from asyncglob.problem.noise.designs import Designs
from asyncglob.problem.noise.estimate import Estimate
from asyncglob.problem.space import FloatArray


class Rules:
    def __init__(
        self, signs: FloatArray, target: float | tuple[float, ...] | None, stall: int | None, trials: int
    ) -> None:
        self._signs, self._stall = signs, stall
        self._target = None if target is None else np.atleast_1d(target)
        """A lone number is for the first goal."""
        self._anchors: FloatArray | None = None
        """The leaders at the last gain."""
        self._gained_at = trials
        self._not_before = 0

    def interval(self, trials: int) -> int:
        """How many trials may finish before the model is asked again."""
        interval = trials // (8 if self._target is None and self._stall is None else 20)
        return max(min(interval, (self._stall or trials) // 3), 1)

    def reached(self, estimate: Estimate, errors: float) -> bool:
        """It is feasible, and meets the target by so many standard errors."""
        if self._target is None or estimate.value is None or not estimate.feasible:
            return False
        bounds = self._signs * estimate.values + errors * np.array(estimate.uncertainties)
        return bool((bounds[: len(self._target)] <= self._signs[: len(self._target)] * self._target).all())

    def refuted(self, trials: int, spent: int) -> None:
        """Fresh trials did not bear the model out. The search gets twice as many before the next attempt."""
        self._not_before = trials + 2 * spent

    def check(
        self, designs: Designs, leaders: list[int], estimates: list[Estimate], trials: int
    ) -> str | None:
        """The reason to confirm the answer now, if there is one."""
        # With two errors the confirmation is likely to agree, so that agreeing hardly biases it.
        if trials >= self._not_before and any(self.reached(each, 2.0) for each in estimates):
            return "target"
        if self._stall is None or not designs.modelled:
            return None
        points = designs.points[leaders]
        if self._anchors is None or _gain(designs, points, self._anchors):
            self._anchors, self._gained_at = points, trials
        return "stall" if trials - self._gained_at >= self._stall else None


def _gain(designs: Designs, leaders: FloatArray, anchors: FloatArray) -> bool:
    """Some leader beats each anchor in some goal by a standard error, or is feasible where that is not."""
    surrogate, points = designs.surrogate, np.vstack([leaders, anchors])
    new, old = np.arange(len(leaders)), np.arange(len(leaders), len(points))
    chances = surrogate.log_chance(points)
    beats = (chances[old] < math.log(0.5)) & (chances[new, None] > chances[old] + math.log(2))
    for model in surrogate.goals:
        found = model.forecast(points)
        variances = found.variances[new, None] + found.variances[old] - 2 * found.covariance(new, old)
        least = np.sqrt(np.maximum(variances, 0.01 * found.noise[old]))
        beats |= found.means[old] - found.means[new, None] > least
    return bool(beats.all(axis=1).any())
