"""A trust region's model for one gap: the greatest of the goals' scaled distances from the gap's bound.

Its minimum lies on the gap's diagonal, also where the front is concave. A little of the goals' sum is added,
so that no goal is left higher than it need be (Steuer and Choo, 1983).
"""

from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.local.fitting import Fit
from asyncglob.search.auto.local.models import STENCIL_WORK, Levels, LocalModel, differences
from asyncglob.search.auto.local.quadratics import Frame, Program
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.warping import unwarp

_NUDGE = 1e-3  # in radii


class Aim(NamedTuple):
    """Minimise max_j (f_j - bounds_j) / sides_j + tilt . f. Where a gap is open, its bound is infinite."""

    bounds: FloatArray
    sides: FloatArray
    tilt: FloatArray


class MinimaxModel(LocalModel):
    """A goal that is itself a greatest of terms brings each of them, so that all terms are smooth."""

    quadratic = False

    def __init__(self, shared: Shared, frame: Frame, centre: FloatArray, fit: Fit, aim: Aim) -> None:
        self._responses, self._archive = shared.responses, shared.archive
        self.frame, self._centre, self._fit, self._aim = frame, centre, fit, aim
        z = _NUDGE * np.eye(frame.axes.shape[1] + 1, frame.axes.shape[1], -1)
        near = self._responses.predict(frame.points(z), self._outputs(z))
        self._start = near.values[0]
        self._slack = np.ptp(near.constraints, axis=0)
        self._slopes = {}
        """Of such a goal by its greatest term. A factor or a root round the maximum makes it other than 1."""
        for goal, form in enumerate(shared.setting.composition.forms):
            if form.kind == "greatest":
                rise = np.ptp(near.terms[goal].max(axis=1))
                self._slopes[goal] = np.ptp(near.values[:, goal]) / rise if rise > 0 else 1.0

    def values(self, z: FloatArray) -> FloatArray:
        return np.asarray(
            self._responses.predict(self.frame.points(z[None]), self._outputs(z[None])).values[0]
        )

    def holds(self, z: FloatArray) -> bool:
        """The constraints are expected to hold there, or to miss by a hair."""
        return not (self.levels(z[None])[1] > self._slack).any()

    def levels(self, z: FloatArray) -> Levels:
        terms, constraints = self._terms(self.frame.points(z), self._outputs(z))
        return terms.max(axis=1), constraints

    def measured(self, row: int) -> Levels:
        terms, constraints = self._terms(
            self._archive.points[row, None], self._responses.rows(np.array([row]))
        )
        return terms.max(axis=1), constraints

    def program(self, z: FloatArray, width: float) -> Program:
        frame, count = self.frame, len(self._slack)

        def every(points: FloatArray) -> FloatArray:
            return np.hstack(self._terms(points, self._outputs((points - frame.centre) @ frame.inverse.T)))

        found = differences(every, frame, z, width, len(z) ** 2 * len(self._centre) < STENCIL_WORK)
        return Program(found[: len(found) - count], found[len(found) - count :])

    def _outputs(self, z: FloatArray) -> FloatArray:
        return self._centre + unwarp(self._fit.warped(z), self._fit.warps)

    def _terms(self, points: FloatArray, rows: FloatArray) -> Levels:
        found, (bounds, sides, tilt) = self._responses.predict(points, rows), self._aim
        columns = []
        for goal in np.flatnonzero(np.isfinite(bounds)).tolist():
            pieces, terms = found.values[:, goal, None], found.terms[goal]
            if goal in self._slopes:
                pieces = pieces + (terms - terms.max(axis=1, keepdims=True)) * self._slopes[goal]
            columns.append((pieces - bounds[goal]) / sides[goal])
        return np.hstack(columns) + ((found.values - self._start) @ tilt)[:, None], found.constraints
