"""What the global trials say about the goal as a whole."""

import math

import numpy as np

from asyncglob.search.auto.archive import COMPOSITE_IMPROVEMENT, IMPROVEMENT, Archive


class Landscape:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.edition = 0
        """Counts the updates. One is due whenever the trials have grown by a quarter."""
        self._due = 0
        self._values = np.zeros(0)

    def update(self) -> None:
        archive = self._archive
        if archive.finished < self._due:
            return
        self._due = math.ceil(1.25 * archive.finished)
        self.edition += 1
        rows = archive.global_rows()
        rows = rows[~np.isnan(archive.results[rows, 0])]
        # Expected improvement seeks low values, so its trials are no fair sample.
        fair = ~np.isin(archive.owner[rows], (IMPROVEMENT, COMPOSITE_IMPROVEMENT))
        self._values = np.sort(archive.results[rows[fair], 0])

    def height(self, share: float) -> float:
        """How far this quantile of the values lies above the incumbent's; NaN while that is not known."""
        if len(self._values) < 3:
            return math.nan
        return float(
            self._values[int(share * len(self._values))] - self._archive.results[self._archive.best, 0]
        )
