"""Where to start the next trust region, and with what radius.

A trial is a start if none of its neighbours is better, as in topographical multistart (Törn and Viitanen,
1994).
"""

import math
from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import Rows, least
from asyncglob.search.auto.shared import Shared

TESTS = 4
"""Trials whose neighbours one turn looks at."""
WORK = 2_000_000
"""Multiplications that a search for a remote start may take."""


class Start(NamedTuple):
    row: int
    radius: float
    extents: FloatArray | None = None


class Starts:
    def __init__(self, shared: Shared) -> None:
        self._shared, self._archive = shared, shared.archive
        constants = shared.constants
        radius = constants.first_radius_structured if shared.structured else constants.first_radius
        self.widest = radius * math.sqrt(shared.archive.dimension / 2)
        self._edition = 0
        self._cutoff = math.inf
        self.used: set[int] = set()
        self._tested: set[int] = set()
        """The trials whose neighbours have been looked at."""

    def at(self, row: int, share: float | None = None) -> Start:
        """The radius is a share of the distance to the neighbours, and reaches no better trial."""
        archive = self._archive
        squares = archive.squares_from(archive.points[row])
        spacing = math.sqrt(squares[least(squares, archive.dimension + 1)[-1]]) or math.inf
        radius = min((share or self._shared.constants.start_radius) * spacing, self.widest)
        better = archive.scores[: archive.count] < archive.scores[row]
        if not archive.violation[row] and better.any():
            radius = min(radius, 0.5 * math.sqrt(squares[better].min()))
        return Start(row, max(radius, 1e-6))

    def at_guess(self, row: int) -> Start:
        """A user's own point is taken to be right to within a share of each of its numbers."""
        scales, start = self._shared.scales, self.at(row)
        point = scales.to_cube(self._archive.points[row])
        sizes = self._shared.constants.guess_radius * np.abs(point - scales.zeros)
        extents = scales.from_cube(point + sizes) - self._archive.points[row]
        known = extents > 0
        if not known.any():
            return start
        # A number that is 0 says nothing of its scale.
        extents = np.where(known, extents, np.where(np.isnan(extents), math.inf, extents[known].max()))
        extents = np.clip(extents, 1e-9, start.radius)
        return Start(row, extents.max(), extents / extents.max())

    def lowest(self) -> Start | None:
        """A good trial that is below its neighbours."""
        archive, scores = self._archive, self._archive.scores
        rows = self._without(self._unused(), self._tested)
        for row in rows[least(scores[rows], TESTS)].tolist():
            self._tested.add(row)
            near = least(archive.squares_from(archive.points[row]), 2 * archive.dimension + 1)
            if not (scores[near] < scores[row]).any():
                return self.at(row)
        return None

    def remote(self) -> Start | None:
        """The good trial farthest from any better one, as in nearest-better clustering (Preuss, 2010)."""
        archive = self._archive
        rows = self._unused()
        rows = rows[least(archive.scores[rows], min(WORK // (archive.count * archive.dimension) + 2, 200))]
        if not len(rows):
            return None
        squares = archive.squares(archive.points[rows])
        squares[archive.scores[: archive.count] >= archive.scores[rows, None]] = archive.dimension
        leaning = np.exp(-np.arange(len(rows)) / len(rows))
        return self.at(
            int(rows[(squares.min(axis=1) * leaning).argmax()]), self._shared.constants.remote_radius
        )

    def _unused(self) -> Rows:
        """The good global trials from which no region has started."""
        rows, edition = self._archive.global_rows(), self._shared.landscape.edition
        if self._edition != edition and len(rows):
            # As trials get denser, a trial's neighbours change, so each gets another chance.
            self._edition = edition
            self._tested.clear()
            self._cutoff = np.sort(self._archive.scores[rows])[
                int(self._shared.constants.start_quantile * len(rows))
            ]
        return self._without(rows[self._archive.scores[rows] <= self._cutoff], self.used)

    def _without(self, rows: Rows, others: set[int]) -> Rows:
        kept = np.ones(self._archive.count, np.bool_)
        kept[np.fromiter(others, np.intp, len(others))] = False
        return rows[kept[rows]]
