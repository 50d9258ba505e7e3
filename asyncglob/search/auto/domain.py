"""The points that can be run: on the variables' grids, and within the constraints on variables alone."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.scales import Scales
from asyncglob.search.method import Setting

_DIFFERENCE = 1e-6


class Domain:
    """Its points are in the search's coordinates, which `scales` maps to the unit cube."""

    def __init__(self, setting: Setting, scales: Scales) -> None:
        space = self._space = setting.space
        self._setting, self.scales = setting, scales
        self.screened = setting.screened_count
        self.unordered = space.unordered
        self._stepped = np.flatnonzero(space.levels)
        self._levels = space.levels[self._stepped].astype(float)
        sizes = [space.variables[name].size for name in space.free_names]
        self.cells = np.array([1 / size if size else 0.0 for size in sizes])
        """The mean width of a cell on each axis; 0 on a continuous one."""
        self._uneven = (self.cells > 0) & (space.levels == 0)

    def round(self, points: FloatArray) -> FloatArray:
        """Move points, in place, into the cube and to the centres of equal cells."""
        np.minimum(np.maximum(points, 0.0, out=points), 1.0, out=points)
        if len(self._stepped):
            cell = np.minimum(np.floor(points[..., self._stepped] * self._levels), self._levels - 1)
            points[..., self._stepped] = (cell + 0.5) / self._levels
        return points

    def snap(self, point: FloatArray) -> FloatArray:
        point = self.round(point.copy())
        return np.where(self._uneven, self._space.snap(point), point) if self._uneven.any() else point

    def admit(self, point: FloatArray) -> FloatArray | None:
        """The point if it can be run, else a near one found by Newton's method, else None."""
        point = self.snap(point)
        if not self.screened or (self._screen(point) <= 0).all():
            return point
        held = np.zeros(self.screened, np.bool_)
        for attempt in range(8):
            values, gradients = self._linearise(point)
            if not np.isfinite(values).all():
                return None
            held = (values > 0) | (held & (values > -1e-3 * np.abs(gradients).sum(axis=1)))
            # Aiming a little inside makes up for curvature and rounding.
            wanted = -np.maximum(values[held], 0.0) * (1 + 1e-3 * 3**attempt)
            step = self._shortest(gradients[held], wanted, point)
            # A grid swallows a step of less than half a cell.
            if not step[self.cells == 0].any() and step.any():
                axis = np.abs(step).argmax()
                step[axis] = np.copysign(max(abs(step[axis]), self.cells[axis]), step[axis])
            moved = self.snap(point + step)
            if (self._screen(moved) <= 0).all():
                return moved
            if (moved == point).all():
                break
            point = moved
        return None

    def _screen(self, point: FloatArray) -> FloatArray:
        return self._setting.screen(self.scales.to_cube(point))

    def _linearise(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The screened constraints and their gradients, by differences. NaN becomes a slope of zero."""
        values = self._screen(point)
        gradients = np.zeros((self.screened, len(point)))
        for axis in np.flatnonzero(~self.unordered):
            moved = point.copy()
            step = max(self.cells[axis], _DIFFERENCE) * (1 if point[axis] < 0.5 else -1)
            moved[axis] += step
            with np.errstate(invalid="ignore", over="ignore"):
                gradients[:, axis] = (self._screen(moved) - values) / step
        return values, np.where(np.isfinite(gradients), gradients, 0.0)

    def _shortest(self, gradients: FloatArray, wanted: FloatArray, point: FloatArray) -> FloatArray:
        """The shortest step with these changes, that does not push against a bound."""
        step = np.linalg.lstsq(gradients, wanted)[0]
        blocked = np.where(step < 0, point <= self.cells / 2 + 1e-12, point >= 1 - self.cells / 2 - 1e-12)
        return np.asarray(np.linalg.lstsq(gradients * ~blocked, wanted)[0] if blocked.any() else step, float)
