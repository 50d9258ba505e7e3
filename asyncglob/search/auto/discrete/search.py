"""Which problems get discrete steps, and what share of the trials."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DISCRETE, GIVEN, SCHEME, SPACE_FILLING
from asyncglob.search.auto.discrete.descent import DiscreteDescent
from asyncglob.search.auto.pool import Pool
from asyncglob.search.auto.shared import Shared

FINE = 100
"""An ordered variable with more levels is as good as a real one."""
LEAST_ODDS = 0.15


class DiscreteSearch:
    def __init__(self, shared: Shared, pool: Pool, odds: float) -> None:
        self._shared, self._pool, self._odds = shared, pool, odds
        self.descent = DiscreteDescent(shared)
        self.alone = odds == shared.constants.discrete_odds
        """Trust regions would have nothing to add."""
        self._best = -1
        pool.members.append(self.descent)

    @classmethod
    def wanted(cls, shared: Shared, pool: Pool) -> "DiscreteSearch | None":
        """None where a trust region's rounded steps suffice: for integers among reals, with no prices."""
        admissible, most = shared.setting.admissible, shared.constants.discrete_odds
        axes = admissible.axes
        coarse = _coarse(shared)
        hard = coarse & (axes.unordered | admissible.system.involved | shared.responses.exact_goal)
        bits = axes.sizes == 2
        share = (hard | bits).mean() if hard.any() or bits.mean() >= 0.5 else 0.0
        if not most or shared.setting.goal_count > 1 or axes.dimension < 2:
            return None
        if share == 1 or (coarse.all() and axes.orders):
            return cls(shared, pool, most)
        if coarse.all() or share >= 1 / 3 or axes.orders:
            return cls(shared, pool, min(max(share / (1 - share), 0.5), most / 4))
        return None

    def update(self) -> None:
        """Its odds against the rest of the pool follow who has been finding better discrete values."""
        archive, most = self._shared.archive, self._shared.constants.discrete_odds
        if archive.best != self._best and self._best >= 0 and not self._shared.opening and not self.alone:
            moved = (archive.points[archive.best] != archive.points[self._best])[_coarse(self._shared)].any()
            if moved and archive.owner[archive.best] != GIVEN:
                self._odds *= 1.5 if archive.owner[archive.best] == DISCRETE else 1 / 1.5
                self._odds = min(max(self._odds, LEAST_ODDS), most / 4)
        self._best = archive.best
        rest = sum(
            each.weight() for each in self._pool.members if each is not self.descent and not each.ended
        )
        self.descent.claim = self._odds * rest * (archive.best >= 0)

    def hopeful(self, point: FloatArray, owner: int, rng: np.random.Generator) -> FloatArray:
        """A trial that only explores is moved to where its price could beat the incumbent's."""
        archive, prices = self._shared.archive, self.descent.prices
        if prices is None or owner not in (SCHEME, SPACE_FILLING) or archive.violation[archive.best]:
            return point
        return prices.cheapened(point, rng)


def _coarse(shared: Shared) -> np.ndarray:
    axes = shared.setting.admissible.axes
    return axes.unordered | (axes.discrete & (axes.sizes <= FINE))
