"""Quadratic functions of a step, and the frame in which steps are measured."""

from dataclasses import dataclass, replace

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import Rows
from asyncglob.search.auto.linalg import squares


@dataclass
class Frame:
    """Coordinates z in which the trust region is the unit ball, and the trials near it."""

    row: int
    """Of the trial at the centre."""
    centre: FloatArray
    axes: FloatArray
    """Turns z into a move in the cube."""
    inverse: FloatArray
    rows: Rows
    """Of the trials that succeeded, nearest first."""
    done: FloatArray
    failed: FloatArray
    pending: FloatArray
    interior: FloatArray | float = 0.5
    """A point well inside the cube, in the plane in which the region lies."""

    def points(self, z: FloatArray) -> FloatArray:
        return self.centre + z @ self.axes.T

    def scaled(self, factor: float) -> "Frame":
        """For a radius that is so many times as large."""
        done, failed, pending = (each / factor for each in (self.done, self.failed, self.pending))
        axes, inverse = self.axes * factor, self.inverse / factor
        return replace(self, axes=axes, inverse=inverse, done=done, failed=failed, pending=pending)


@dataclass
class Quadratics:
    """Functions c + g'z + z'Hz / 2, one a row."""

    values: FloatArray
    gradients: FloatArray
    hessians: FloatArray

    def at(self, z: FloatArray) -> FloatArray:
        """Each function at a step; or for each row of z, a row of them."""
        if z.ndim == 1:
            return self.values + (self.gradients + 0.5 * (self.hessians @ z)) @ z
        products = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
        return self.values + z @ self.gradients.T + 0.5 * products @ self.hessians.reshape(len(self), -1).T

    def slopes(self) -> FloatArray:
        return np.sqrt(squares(self.gradients)) + 1e-150

    def substituted(self, origin: FloatArray, axes: FloatArray) -> "Quadratics":
        """As functions of u, where z = origin + axes u."""
        gradients = (self.gradients + self.hessians @ origin) @ axes
        return Quadratics(self.at(origin), gradients, axes.T @ self.hessians @ axes)

    def __getitem__(self, rows: Rows | slice) -> "Quadratics":
        return Quadratics(self.values[rows], self.gradients[rows], self.hessians[rows])

    def __len__(self) -> int:
        return len(self.values)


def stacked(*parts: Quadratics) -> Quadratics:
    return Quadratics(
        np.concatenate([each.values for each in parts]),
        np.concatenate([each.gradients for each in parts]),
        np.concatenate([each.hessians for each in parts]),
    )


def zeros(count: int, dimension: int) -> Quadratics:
    return Quadratics(np.zeros(count), np.zeros((count, dimension)), np.zeros((count, dimension, dimension)))


@dataclass
class Program:
    """Minimise the greatest of `terms`, with every one of `constraints` at most 0."""

    terms: Quadratics
    constraints: Quadratics
