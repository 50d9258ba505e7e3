"""Input warping (Snoek, Swersky, Zemel and Adams, 2014), for a variable that spans decades unannounced.

The search works in u = log(1 + b t) / log(1 + b), where t is the place in the unit cube. With b = 0 that is t
itself, and with b = high / low - 1 it is the variable's log scale.
"""

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.variables import Real

NEAR_ZERO = 0.01
"""Of a range from 0. An incumbent that is only a little nearer to that end is no sign of decades."""


class Scales:
    def __init__(self, space: Space, decades: float) -> None:
        """An axis whose bounds have a ratio of `decades` or more starts half-way to its log scale."""
        self.zeros = np.full(space.dimension, np.nan)
        """Where each linear, continuous axis has its variable's 0, in the unit cube."""
        for axis, name in enumerate(space.free_names):
            each = space.variables[name]
            if isinstance(each, Real) and each.size is None and not each.log:
                self.zeros[axis] = -each.low / (each.high - each.low)
        self._even = np.zeros(space.dimension, np.bool_)
        self._wide = (self.zeros < 0) & (-self.zeros * (decades - 1) <= 1)
        self.b = np.array(
            [self.candidates(axis, 1.0)[1] if wide else 0.0 for axis, wide in enumerate(self._wide)]
        )
        self.edition = 0
        """Rises when b changes, and the archive's points with it."""

    def keep_even(self, axes: NDArray[np.bool_]) -> None:
        """Leave these axes unwarped, so that a linear constraint on them stays linear."""
        self._even, self.b = axes, np.where(axes, 0.0, self.b)

    def candidates(self, axis: int, best: float) -> list[float]:
        """The values of b that are worth a look, given the incumbent's place t on this axis."""
        if self._even[axis]:
            return []
        if self._wide[axis]:
            ratio = 1 + min(-1 / self.zeros[axis], 1e15)
            return [0.0, ratio**0.5 - 1, ratio - 1]
        # A range from 0 has no log scale, but an incumbent very near 0 hints at one.
        return [0.0, 1e2, 1e4, 1e6] if self.zeros[axis] == 0 and 0 < best < NEAR_ZERO else []

    def stretch(self, earlier: FloatArray, point: FloatArray) -> FloatArray:
        """How much longer a short move at this point is on each axis than under the `earlier` b."""
        t = self.to_cube(point)
        now, before = (
            np.where(b > 0, b / (1 + b * t) / np.log1p(b + (b == 0)), 1.0) for b in (self.b, earlier)
        )
        return np.asarray(np.clip(now / before, 1e-2, 1e2))

    def to_cube(self, points: FloatArray) -> FloatArray:
        b = self.b
        if not b.any():
            return points
        cube = np.where(b > 0, np.expm1(points * np.log1p(b)) / np.where(b > 0, b, 1), points)
        return np.where(points == 1, 1.0, cube)

    def from_cube(self, points: FloatArray) -> FloatArray:
        b = self.b
        if not b.any():
            return points
        return np.where(b > 0, np.log1p(points * b) / np.log1p(np.where(b > 0, b, 1)), points)
