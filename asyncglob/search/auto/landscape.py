"""What the global trials say about the goal as a whole."""

import math

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import COMPOSITE_IMPROVEMENT, IMPROVEMENT, Archive
from asyncglob.search.auto.models.trend import Trend, term_count


class Landscape:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.edition = 0
        """Counts the updates. One is due whenever the trials have grown by a quarter."""
        self.trend: Trend | None = None
        self._due = self._scales_edition = 0
        self._values = np.zeros(0)
        self._residuals = np.zeros(0)

    def update(self, scales_edition: int) -> None:
        archive = self._archive
        if archive.finished < self._due and scales_edition == self._scales_edition:
            return
        self._due, self._scales_edition = math.ceil(1.25 * archive.finished), scales_edition
        self.edition += 1
        rows = archive.global_rows()
        rows = rows[~np.isnan(archive.results[rows, 0])]
        # Expected improvement seeks low values, so its trials are no fair sample.
        fair = ~np.isin(archive.owner[rows], (IMPROVEMENT, COMPOSITE_IMPROVEMENT))
        self._values = np.sort(archive.results[rows[fair], 0])
        rows, self._residuals = rows[:: 1 + len(rows) // 500], np.zeros(0)
        enough = len(rows) >= 3 * term_count(archive.dimension)
        self.trend = Trend(archive.points[rows], archive.results[rows, 0]) if enough else None

    def height(self, share: float) -> float:
        """How far this quantile of the values lies above the incumbent's; NaN while that is not known."""
        if len(self._values) < 3:
            return math.nan
        return float(
            self._values[int(share * len(self._values))] - self._archive.results[self._archive.best, 0]
        )

    @property
    def scale(self) -> float:
        """What a gain is measured against: the values' spread, or the incumbent's size if that is less."""
        best = self._archive.results[self._archive.best, 0]
        return float(min(np.abs(self._values - best).mean() if len(self._values) else math.inf, abs(best)))

    @property
    def depth(self) -> float:
        """The incumbent's depth below the median, over the spread above that. Narrow wells make it large."""
        middle = self.height(0.5)
        return middle / max(self.height(0.9) - middle, 1e-6 * middle) if middle > 0 else 0.0

    def residuals(self, trend: Trend) -> FloatArray:
        """How far each feasible trial lies above the trend, in units of its scatter; NaN for the others."""
        archive = self._archive
        residuals = np.full(archive.count, math.nan)
        residuals[: len(self._residuals)] = self._residuals[: archive.count]
        rows = np.flatnonzero(np.isnan(residuals) & (archive.violation[: archive.count] == 0))
        residuals[rows] = (archive.results[rows, 0] - trend(archive.points[rows])) / trend.scatter
        self._residuals = residuals
        return residuals
