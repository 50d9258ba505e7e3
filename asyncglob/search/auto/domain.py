"""The points that can be run: on the variables' grids, and within the constraints on variables alone."""

from functools import cached_property

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.scales import Scales
from asyncglob.search.method import Setting

_DIFFERENCE = 1e-6
THIN = 1e-3
"""A linear constraint that leaves less room than this is treated as an equality."""
APPROACHES = 6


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
        self._admissible = setting.admissible
        self.constrained = self._admissible.constrained
        """There is a linear constraint."""
        scales.keep_even(self._admissible.system.involved)

    @cached_property
    def interior(self) -> FloatArray:
        """A point well inside the cube and the linear constraints, with levels taken as reals."""
        members = self._admissible.sample(np.random.default_rng(0), 200)
        return np.mean(members, axis=0) if len(members) else np.full(len(self.cells), 0.5)

    @cached_property
    def normals(self) -> FloatArray:
        """Of the linear equalities that are planes in the cube, which those on a log scale are not."""
        system = self._admissible.system
        matrix, low, high = self._rows
        curved = system.axes.log.copy()
        curved[system.tabled] = True
        return matrix[(high - low < THIN) & matrix.any(axis=1) & ~matrix[:, curved].any(axis=1)]

    @cached_property
    def _rows(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self._admissible.rows(self.interior)

    def random(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Points spread through the cube; or through the linear constraints, as far as that is quick."""
        points = rng.random((count, len(self.cells)))
        if self.constrained:
            members = self._admissible.sample(rng, count)[:count]
            points[: len(members)] = members
        return points

    def round(self, points: FloatArray) -> FloatArray:
        """Move points, in place, into the cube and to the centres of equal cells.

        They also come close to the linear constraints, which is enough for candidates that are yet to be
        admitted.
        """
        if self.constrained:
            self._approach(np.atleast_2d(points))
        return self._to_cells(points)

    def _approach(self, points: FloatArray) -> None:
        """Steps of Polyak's (1969) length down the squared violations, along the axes that can move."""
        matrix, low, high = self._rows
        for _ in range(APPROACHES):
            values = np.clip(points, 0.0, 1.0, out=points) @ matrix.T
            excess = values - np.clip(values, low, high)
            slopes = excess @ matrix
            slopes[np.where(slopes > 0, points == 0, points == 1)] = 0.0
            points -= slopes * (squares(excess) / (squares(slopes) + 1e-30))[:, None]

    def _to_cells(self, points: FloatArray) -> FloatArray:
        np.minimum(np.maximum(points, 0.0, out=points), 1.0, out=points)
        for order in self._admissible.axes.orders:
            points[..., order] = (points[..., order].argsort(kind="stable").argsort() + 0.5) / len(order)
        if len(self._stepped):
            cell = np.minimum(np.floor(points[..., self._stepped] * self._levels), self._levels - 1)
            points[..., self._stepped] = (cell + 0.5) / self._levels
        return points

    def snap(self, point: FloatArray) -> FloatArray:
        point = self._to_cells(point.copy())
        return np.where(self._uneven, self._space.snap(point), point) if self._uneven.any() else point

    def _member(self, point: FloatArray) -> FloatArray | None:
        """The nearest point on the grids that meets the linear constraints."""
        found = self._admissible.nearest(point) if self.constrained else point
        return None if found is None else self.snap(found)

    def admit(self, point: FloatArray) -> FloatArray | None:
        """The point if it can be run, else a near one, else None.

        Linear constraints are met by construction, and the others by Newton's method within those.
        """
        if (member := self._member(point)) is None:
            return None
        point = member
        if not self.screened or (self._screen(point) <= 0).all():
            return point
        held = np.zeros(self.screened, np.bool_)
        for attempt in range(8):
            values, gradients = self._linearise(point)
            if not np.isfinite(values).all():
                return None
            if not gradients[values > 0].any():
                return self._to_face(point, values)
            held = (values > 0) | (held & (values > -1e-3 * np.abs(gradients).sum(axis=1)))
            # Aiming a little inside makes up for curvature and rounding.
            wanted = -np.maximum(values[held], 0.0) * (1 + 1e-3 * 3**attempt)
            step = self._shortest(gradients[held], wanted, point)
            # A grid swallows a step of less than half a cell.
            if not step[self.cells == 0].any() and step.any():
                axis = np.abs(step).argmax()
                step[axis] = np.copysign(max(abs(step[axis]), self.cells[axis]), step[axis])
            if (moved := self._member(point + step)) is None:
                return None
            if (self._screen(moved) <= 0).all():
                return moved
            if (moved == point).all():
                break
            point = moved
        return None

    def _to_face(self, point: FloatArray, values: FloatArray) -> FloatArray | None:
        """For a limit with no slope, such as on the number of ingredients: put variables at zero or a bound.

        The shortest moves are tried first, and each is kept if it lessens the violation.
        """
        rests = self.scales.from_cube(self._admissible.axes.rests)
        distances = np.abs(rests - point)
        held = (distances == 0).any(axis=0)
        distances[:2] += 1.0  # zero is likelier to count than a bound
        for place in np.argsort(distances, axis=None):
            kind, axis = divmod(int(place), len(point))
            here = np.arange(len(point)) == axis
            moved: FloatArray | None = self.snap(np.where(here, rests[kind], point))
            if self.constrained and moved is not None:
                moved = self._admissible.settle(moved, held | here)
            if moved is None or (moved == point).all():
                continue
            found = self._screen(moved)
            if (found <= 0).all():
                return moved
            if np.maximum(found, 0.0).sum() < np.maximum(values, 0.0).sum():
                point, values, held = moved, found, held | here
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
        """The shortest step with these changes, that does not push against a bound or leave a plane."""
        if self.constrained:
            gradients, wanted = np.vstack([gradients, self.normals]), np.pad(wanted, (0, len(self.normals)))
        step = np.linalg.lstsq(gradients, wanted)[0]
        blocked = np.where(step < 0, point <= self.cells / 2 + 1e-12, point >= 1 - self.cells / 2 - 1e-12)
        return np.asarray(np.linalg.lstsq(gradients * ~blocked, wanted)[0] if blocked.any() else step, float)
