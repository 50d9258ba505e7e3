"""A trust region's model for one gap: the greatest of the goals' scaled distances from the gap's bound.

Its minimum lies on the gap's diagonal, also where the front is concave. A little of the goals' sum is added,
so that no goal is left higher than it need be (Steuer and Choo, 1983).
"""

import numpy as np

from asyncglob.problem.composition import Prediction
from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.local.fitting import Fit
from asyncglob.search.auto.local.models import STENCIL_WORK, Levels, LocalModel, differences
from asyncglob.search.auto.local.quadratics import Frame, Program
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.warping import unwarp


class MinimaxModel(LocalModel):
    quadratic = False

    def __init__(
        self,
        shared: Shared,
        frame: Frame,
        centre: FloatArray,
        fit: Fit,
        bounds: FloatArray,
        sides: FloatArray,
        tilt: FloatArray,
    ) -> None:
        """A goal whose bound is infinite enters only through `tilt`, which has a factor for each goal."""
        self._shared, self.frame, self._centre, self._fit = shared, frame, centre, fit
        self._bounds, self._sides, self._tilt = bounds, sides, tilt
        self._slopes: dict[int, float] = {}
        self._start = shared.responses.predict(frame.centre[None], centre[None]).values[0]

    def values(self, z: FloatArray) -> FloatArray:
        return self._shared.responses.predict(self.frame.points(z[None]), self._outputs(z[None])).values[0]

    def levels(self, z: FloatArray) -> Levels:
        terms, constraints = self._terms(self.frame.points(z), self._outputs(z))
        return terms.max(axis=1), constraints

    def measured(self, row: int) -> Levels:
        shared = self._shared
        terms, constraints = self._terms(
            shared.archive.points[row, None], shared.responses.rows(np.array([row]))
        )
        return terms.max(axis=1), constraints

    def program(self, z: FloatArray, width: float) -> Program:
        frame, count = self.frame, 0

        def every(points: FloatArray) -> FloatArray:
            nonlocal count
            terms, constraints = self._terms(points, self._outputs((points - frame.centre) @ frame.inverse.T))
            count = terms.shape[1]
            return np.hstack([terms, constraints])

        found = differences(every, frame, z, width, len(z) ** 2 * len(self._centre) < STENCIL_WORK)
        return Program(found[:count], found[count:])

    def _outputs(self, z: FloatArray) -> FloatArray:
        return self._centre + unwarp(self._fit.warped(z), self._fit.warps)

    def _terms(self, points: FloatArray, rows: FloatArray) -> Levels:
        found = self._shared.responses.predict(points, rows)
        columns = []
        for goal in np.flatnonzero(np.isfinite(self._bounds)).tolist():
            columns.append((self._pieces(found, goal) - self._bounds[goal]) / self._sides[goal])
        return np.hstack(columns) + ((found.values - self._start) @ self._tilt)[:, None], found.constraints

    def _pieces(self, found: Prediction, goal: int) -> FloatArray:
        """Smooth functions whose greatest is the goal."""
        value, terms = found.values[:, goal, None], found.terms[goal]
        if self._shared.setting.composition.forms[goal].kind != "greatest":
            return value
        return value + (terms - terms.max(axis=1, keepdims=True)) * self._slope(goal)

    def _slope(self, goal: int) -> float:
        """Of the goal by its greatest term, which a factor or a root round the maximum makes other than 1."""
        if goal not in self._slopes:
            z = 1e-3 * np.vstack([np.zeros(self.frame.axes.shape[1]), np.eye(self.frame.axes.shape[1])])
            found = self._shared.responses.predict(self.frame.points(z), self._outputs(z))
            tops, values = found.terms[goal].max(axis=1), found.values[:, goal]
            rise = np.ptp(tops)
            self._slopes[goal] = float(np.ptp(values) / rise) if rise > 0 else 1.0
        return self._slopes[goal]
