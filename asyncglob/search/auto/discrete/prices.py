"""What each variable adds to a goal that needs only the variables."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.shared import Shared

MOST_LEVELS = 64
"""Of one variable, that the goal is computed at."""
SHARES = np.linspace(0, 1, 17)[1:, None]


class Prices:
    """They are measured from one design, which loses nothing if the goal is a sum."""

    def __init__(self, shared: Shared, base: FloatArray) -> None:
        self._shared = shared
        axes, level = shared.setting.admissible.axes, shared.responses.exact(base[None]).values[0]
        self._tables: dict[int, tuple[FloatArray, FloatArray]] = {}
        self.cheapest, self.dearest = base.copy(), base.copy()
        for axis in np.flatnonzero(~axes.permuted).tolist():
            size = axes.sizes[axis]
            few = 0 < size <= MOST_LEVELS and not axes.log[axis]
            places = (np.arange(size) + 0.5) / size if few else np.linspace(0, 1, MOST_LEVELS)
            points = np.tile(base, (len(places), 1))
            points[:, axis] = places
            prices = np.nan_to_num(shared.responses.exact(points).values - level)
            if prices.any():
                self._tables[axis] = places, prices
                self.cheapest[axis], self.dearest[axis] = places[[prices.argmin(), prices.argmax()]]

    def weighted(self, points: FloatArray, weights: FloatArray) -> FloatArray:
        """The sum of the variables' prices, each times its weight."""
        total = np.zeros(len(points))
        for axis, table in self._tables.items():
            total += weights[axis] * np.interp(points[:, axis], *table)
        return total

    def cheapened(self, point: FloatArray, rng: np.random.Generator) -> FloatArray:
        """The first point that could beat the incumbent, on a way from this one to the cheapest."""
        archive, domain = self._shared.archive, self._shared.domain
        labels = np.where(rng.random(len(point)) < SHARES, self.cheapest, point)
        way = np.where(domain.unordered, labels, point + SHARES * (self.cheapest - point))
        way = np.vstack([point, domain.round(way)])
        hopeful = self._shared.responses.exact(way).values < archive.scores[archive.best]
        for each in way[hopeful][: 0 if hopeful[0] else 3]:
            if (admitted := domain.admit(each)) is not None and admitted not in archive:
                return admitted
        return point
