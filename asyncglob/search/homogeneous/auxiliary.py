"""The auxiliary problem: find a point where m - 2Ks promises a gain, with K = r x the steepest slope.

Any such point is accepted, so the criterion is not minimised exactly. Local searches come first, from the
starts that are cheapest to find. The whole box is scanned only when they all fail.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asyncglob.kernels.diagonal.partition import allocate
from asyncglob.kernels.homogeneous.auxiliary import descend, scan
from asyncglob.problem.space import FloatArray
from asyncglob.search.homogeneous.parameters import Parameters
from asyncglob.search.homogeneous.surrogate import RESOLUTION, Surrogate
from asyncglob.search.sorting import least

FEW_VARIABLES = 6
RELIABILITY_STEP = 0.05
LOCAL_RELIABILITIES = [0.1 * step for step in range(31)]
GLOBAL_GAIN = 0.2
"""The gain that a global step must promise, in heights. With less, trials would crowd the best basin."""
LARGE_RESIDUAL = 0.3
"""A local search starts at a trial whose |f - m| / s was over this share of the steepest slope."""
STARTS = 3
"""The most starts of each kind that one step tries."""
RECENT = 2000
"""Only so many of the latest trials offer their segments."""
SPLITS = 300
SAVED = 64
SWEEPS = 30
WIDEST_STEP = 0.1


class Candidate(NamedTuple):
    point: FloatArray
    m: float
    s: float


class Auxiliary:
    def __init__(self, surrogate: Surrogate, box: FloatArray, options: Parameters) -> None:
        self.reliability = options.r
        self._surrogate, self._box, self._eps = surrogate, box, options.eps
        dimension = box.shape[1]
        local_only = dimension > FEW_VARIABLES if options.local_only is None else options.local_only
        self._partition = None if local_only else allocate(box[1] - box[0], surrogate.patches.levels, SPLITS)
        self._residuals: list[tuple[float, int]] = []
        """A heap of (-|f - m| / s, trial)."""
        self._tried = np.empty(0, np.int64)
        """For each trial, the neighbour whose segment has been searched without success."""
        self._saved = np.empty((0, dimension))

    def compare(self, prediction: Candidate, row: int, value: float) -> None:
        """Note how far a trial's value was from the model's."""
        miss = abs(self._surrogate.height(value) - prediction.m) / prediction.s
        if miss > LARGE_RESIDUAL * self._surrogate.slope:
            heapq.heappush(self._residuals, (-miss, row))

    def local_step(self, reliabilities: list[float]) -> Candidate | None:
        """A local step: from the best trial, with the first of these r that gives an acceptable point."""
        surrogate = self._surrogate
        target, slope = self._best_height() - self._eps, surrogate.slope
        start, step = self._around(surrogate.best)
        for reliability in reliabilities:
            weight = 2 * reliability * slope
            found = self._descend(start, weight, step, 0.01)
            if found and found.m - weight * found.s <= target:
                return found
        return None

    def global_step(self, rng: np.random.Generator) -> Candidate | None:
        """A global step. If no point is acceptable, r grows, and the one that came nearest is taken."""
        target = self._best_height() - max(self._eps, GLOBAL_GAIN)
        weight = 2 * self.reliability * self._surrogate.slope
        refused = []
        for start, step in self._starts(weight, rng):
            if found := self._descend(start, weight, step, 0.03):
                if found.m - weight * found.s <= target:
                    return found
                refused.append(found)
        self.reliability += RELIABILITY_STEP
        return min(refused, key=lambda each: (each.m - target) / each.s, default=None)

    def _best_height(self) -> float:
        """The best height, with the model's predictions for the pending trials."""
        surrogate = self._surrogate
        expected = surrogate.estimate(surrogate.patches.pending.copy())[:, 0]
        return float(expected.min(initial=surrogate.heights[surrogate.best]))

    def _descend(self, start: FloatArray, weight: float, step: float, shrink: float) -> Candidate | None:
        """A pattern search on the criterion. None if it ends at an existing trial."""
        point = np.clip(start, *self._box)
        m, s = descend(self._surrogate.patches, self._box, weight, point, step, step * shrink, SWEEPS)
        return Candidate(point, m, s) if s > 16 * RESOLUTION else None

    def _starts(self, weight: float, rng: np.random.Generator) -> Iterator[tuple[FloatArray, float]]:
        """Points with their first steps. Each is drawn only after the one before has failed."""
        for _ in range(min(STARTS, len(self._residuals))):
            yield self._around(heapq.heappop(self._residuals)[1])
        yield from self._segments(weight)
        yield from self._best_saved(weight)
        self._saved = self._global_starts(weight, rng)
        yield from self._best_saved(weight)

    def _around(self, row: int) -> tuple[FloatArray, float]:
        return self._surrogate.points[row], min(float(self._surrogate.spacings[row]) / 2, WIDEST_STEP)

    def _segments(self, weight: float) -> Iterator[tuple[FloatArray, float]]:
        """The lowest points of the Lipschitz minorants between trials and their nearest neighbours."""
        surrogate = self._surrogate
        points, heights, neighbours = surrogate.points, surrogate.heights, surrogate.neighbours
        self._tried = np.concatenate((self._tried, np.arange(len(self._tried), len(points))))
        first = max(len(points) - RECENT, 0)
        rows = first + np.flatnonzero(self._tried[first:] != neighbours[first:])
        others, lengths = neighbours[rows], surrogate.spacings[rows]
        bounds = heights[rows] + heights[others] - weight * lengths
        for place in least(bounds, STARTS):
            row, other, length = rows[place], others[place], float(lengths[place])
            if not np.isnan(bounds[place]):
                shift = (heights[row] - heights[other]) / (2 * weight * length) if weight else 0.0
                share = 0.5 + min(max(shift, -0.4), 0.4)
                yield points[row] + share * (points[other] - points[row]), length / 4
            self._tried[row] = other

    def _best_saved(self, weight: float) -> Iterator[tuple[FloatArray, float]]:
        m, s = self._surrogate.estimate(self._saved).T
        for row in least(m - weight * s, STARTS):
            yield self._saved[row], max(float(s[row]) / 2, RESOLUTION)

    def _global_starts(self, weight: float, rng: np.random.Generator) -> FloatArray:
        """Starts from all over the box: by diagonal curves, or with many variables at random."""
        surrogate, dimension = self._surrogate, self._box.shape[1]
        if self._partition is None:
            return rng.uniform(self._box[0], self._box[1], (2 * SAVED, dimension))
        points, estimates = np.empty((2 * SPLITS + 2, dimension)), np.empty((2 * SPLITS + 2, 2))
        lipschitz = surrogate.slope + weight
        count = scan(
            surrogate.patches, self._box, weight, lipschitz, self._partition, SPLITS, points, estimates
        )
        m, s = estimates[:count].T
        return points[least(m - weight * s, SAVED)]
