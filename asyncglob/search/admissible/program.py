"""The linear constraints as a mixed integer program: the nearest member, or a proof that there is none."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible import highs
from asyncglob.search.admissible.system import System


class Program:
    """Minimise the sum of |z_j - target_j| in the cube's scale, where a changed label counts as 1.

    The columns are the sloped axes, their distances from the target, and an indicator for each level of each
    tabled axis.
    """

    def __init__(self, system: System) -> None:
        from scipy import sparse

        self._system, axes = system, system.axes
        self._sloped = sloped = np.flatnonzero(system.sloped)
        # A real's column runs from 0 to 1, since HiGHS's tolerances are absolute.
        self._unit = np.where(axes.discrete, 1.0, axes.high - axes.low)[sloped]
        self._axis = np.repeat(system.tabled, axes.sizes[system.tabled])
        self._level = np.concatenate([np.empty(0), *map(np.arange, axes.sizes[system.tabled])])
        count, indicators = len(sloped), len(self._axis)
        rows = np.hstack(
            [
                system.slopes[:, sloped] * self._unit,
                np.zeros((len(system.low), count)),
                *(table.T for table in system.tables.values()),
            ]
        )
        sizes = np.abs(rows)
        greatest = np.where(sizes.any(axis=1), sizes.max(axis=1, initial=0.0), 1.0)
        least = np.where(sizes > 0, sizes, greatest[:, None]).min(axis=1, initial=np.inf)
        scale = np.sqrt(greatest * np.minimum(least, greatest))
        # HiGHS drops coefficients below 1e-9, and could then prove what is not so.
        self.reliable = bool((greatest < 1e12 * least).all())
        shift = system.slopes @ axes.low
        groups = [self._axis == axis for axis in system.tabled]
        for order in axes.orders:
            if system.involved[order[0]]:
                groups += [np.isin(self._axis, order) & (self._level == item) for item in range(len(order))]
        once = sparse.csr_array(np.reshape(groups, (len(groups), indicators)), dtype=float)
        one, blank = sparse.eye_array(count), sparse.csr_array((count, indicators))
        self._matrix = sparse.vstack(
            [
                sparse.csr_array(rows / scale[:, None]),
                sparse.hstack([sparse.csr_array((len(groups), 2 * count)), once]),
                sparse.hstack([one, one, blank]),
                sparse.hstack([-one, one, blank]),
            ],
            format="csc",
        )
        self._low = np.concatenate([(system.low - shift) / scale, np.ones(len(groups))])
        self._high = np.concatenate(
            [(system.high - shift) / scale, np.ones(len(groups)), [np.inf] * 2 * count]
        )
        tops = (axes.high - axes.low)[sloped] / self._unit
        self._tops = np.concatenate([tops, [np.inf] * count, np.ones(indicators)])
        self._whole = np.concatenate([axes.discrete[sloped], [False] * count, [True] * indicators]) > 0

    def nearest(self, target: FloatArray, nodes: int, presolve: bool = True) -> highs.Solution:
        """The solution is in coordinates. `target` is on the levels."""
        axes, sloped, count = self._system.axes, self._sloped, len(self._sloped)
        scales = axes.scales(target)
        apart = np.abs(self._level - target[self._axis])
        apart = np.where(axes.unordered[self._axis], apart > 0, apart / scales[self._axis])
        costs = np.concatenate([np.zeros(count), self._unit / scales[sloped], apart])
        aim = (target - axes.low)[sloped] / self._unit
        x, empty = highs.solve(
            costs / costs.max(),
            (self._matrix, np.concatenate([self._low, aim, -aim]), self._high),
            (np.zeros(len(costs)), self._tops),
            self._whole,
            gap=0.9,  # any member will do; the costs only steer
            nodes=nodes,
            presolve=presolve,
        )
        if x is None:
            return highs.Solution(None, empty and self.reliable)
        found = target.copy()
        found[sloped] = axes.low[sloped] + self._unit * x[:count]
        chosen = x[2 * count :] > 0.5
        found[self._axis[chosen]] = self._level[chosen]
        return highs.Solution(axes.round(found), False)
