"""Gomory's cuts (Zakharova and Minashina, 2014) on linear models of the goal and the constraints."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.discrete.cuts import Integers, solve_by_cuts
from asyncglob.search.discrete.fitted import FittedMethod
from asyncglob.search.method import Setting

MAX_MOVED = 40  # variables in one program
PRECISION = 100  # the greatest coefficient of a row, once it is rounded to whole numbers
REAL_STEPS = 4  # of a real variable, to either side


class CuttingPlanes(FittedMethod):
    """The program's unknowns are steps from the best trial, within a region of random size."""

    def __init__(self, setting: Setting, cuts: int) -> None:
        super().__init__(setting)
        self._cuts = cuts

    def choose(self, rng: np.random.Generator) -> FloatArray | None:
        admissible = self.setting.admissible
        sizes = admissible.axes.sizes
        points, results = np.array(self.points), np.array(self.results)
        best = np.lexsort((results[:, 0], np.maximum(results[:, 1:], 0).sum(axis=1)))[0]
        centre, offsets = points[best], points - points[best]
        distances = np.abs(offsets).max(axis=1)
        near = np.argsort(np.linalg.norm(offsets, axis=1))[1 : 2 * len(centre) + 2]
        changes = results[near] / 2 - results[best] / 2
        scales = np.where(changes.any(axis=0), np.abs(changes).max(axis=0), 1.0)
        weights = 1 / np.maximum(np.linalg.norm(offsets[near], axis=1, keepdims=True), 1e-12)
        slopes = np.linalg.lstsq(offsets[near] * weights, changes / scales * weights, rcond=1e-6)[0].T
        # A direction that the trials do not span has no slope, and would never be tried.
        slopes[0] += rng.normal(0, 0.1 * np.abs(slopes[0]).mean() + 1e-12, len(centre))

        radius = min(np.median(distances[near]) * 2 ** rng.uniform(-2, 2), 1.0)
        step = np.maximum(np.floor(radius * sizes / REAL_STEPS), 1) / np.maximum(sizes, 1)
        step[sizes == 0] = max(radius, 1e-9) / REAL_STEPS
        moved = rng.permutation(len(centre))[
            : rng.integers(min(2, len(centre)), min(len(centre), MAX_MOVED) + 1)
        ]
        reach = np.maximum(np.round(radius / step), 1)
        down, up = (np.minimum(reach, np.floor(room / step + 1e-9))[moved] for room in (centre, 1 - centre))

        matrix, low, high = admissible.rows(centre)
        rows = np.vstack([slopes[1:], matrix, -matrix])[:, moved] * step[moved]
        room = -results[best, 1:] / 2 / scales[1:]
        limits = np.concatenate([room, high - matrix @ centre, matrix @ centre - low])
        # A broken constraint that the region cannot mend is to be mended half as far as it can be.
        limits = np.maximum(limits, np.minimum(-rows * down, rows * up).sum(axis=1) / 2)
        binding = np.maximum(-rows * down, rows * up).sum(axis=1) > limits + 1e-12
        whole, bounds = _whole(rows[binding], limits[binding])
        costs, _ = _whole(slopes[:1, moved] * step[moved], np.zeros(1))
        lowest = down.astype(np.int64)
        tops = lowest + up.astype(np.int64)
        x, _ = solve_by_cuts(
            costs[0], whole, bounds + whole @ lowest, tops, self._cuts, self.setting.checkpoint
        )
        if x is None:
            return None
        point = centre.copy()
        point[moved] += (x - down) * step[moved]
        return admissible.nearest(point)


def _whole(rows: FloatArray, limits: FloatArray) -> tuple[Integers, Integers]:
    """Rows in small whole numbers with no common factor, which keeps the cuts deep."""
    factors = PRECISION / np.maximum(np.abs(rows).max(axis=1), 1e-300)
    whole = np.round(rows * factors[:, None]).astype(np.int64)
    divisors = np.maximum(np.gcd.reduce(whole, axis=1), 1)
    return whole // divisors[:, None], np.floor(limits * factors / divisors + 1e-6).astype(np.int64)
