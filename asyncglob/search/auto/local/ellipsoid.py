"""The shape of a trust region."""

import math

import numpy as np
from scipy.linalg import null_space

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, FAILED, PENDING, Archive, Rows, least
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.domain import Domain
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.quadratics import Frame

MOST_LOG_RATIO = 1.3
"""Of an eigenvalue to their geometric mean, so that one poor fit cannot distort the shape."""


class Ellipsoid:
    """A variable metric: it learns to follow the Hessian, so that a narrow valley looks round."""

    def __init__(self, archive: Archive, constants: Constants, free: Rows, extents: FloatArray) -> None:
        self._archive, self._constants = archive, constants
        self.free = free
        """The axes of the cube along which the region moves."""
        self._shape = np.diag(extents)[:, free]
        self._inverse = np.diag(1 / extents)[free]
        self._normals = np.empty((0, archive.dimension))
        self._interior: FloatArray | float = 0.5

    @property
    def rank(self) -> int:
        """The number of directions in which the region moves."""
        return len(self._inverse)

    @property
    def extents(self) -> FloatArray:
        """The half-width along each axis of the cube, at a radius of 1."""
        return np.sqrt(squares(self._shape))

    def confine(self, domain: Domain) -> None:
        """Keep to the planes of the linear equalities."""
        if domain.constrained and len(domain.normals):
            self._normals, self._interior = domain.normals, domain.interior
            self.freeze(self.free[:0])

    def distance(self, centre: int, row: int) -> float:
        """Between two trials, at a radius of 1. It is infinite if they differ on a fixed axis."""
        move = self._archive.points[row] - self._archive.points[centre]
        return math.inf if np.delete(move, self.free).any() else math.hypot(*(self._inverse @ move))

    def stretch(self, factors: FloatArray) -> None:
        self._shape, self._inverse = factors[:, None] * self._shape, self._inverse / factors

    def freeze(self, frozen: Rows) -> None:
        """Go on in the slice in which these axes are fixed."""
        self.free = np.setdiff1d(self.free, frozen)
        part, into = self._inverse[:, self.free], np.eye(self._archive.dimension)[:, self.free]
        if len(self._normals) and len(self.free):
            into = into @ null_space(self._normals[:, self.free], 1e-10)
            into[squares(into) < 1e-20] = 0.0  # the equalities fix these axes
            part, self.free = self._inverse @ into, np.flatnonzero(into.any(axis=1))
        values, vectors = np.linalg.eigh(part.T @ part)
        lengths = 1 / np.sqrt(np.maximum(values, 1e-14 * values.max(initial=0.0)))
        self._shape, self._inverse = into @ (vectors * lengths), (vectors / lengths).T @ into.T

    def frame(self, row: int, radius: float) -> Frame:
        """The region round a trial, with the nearest trials."""
        archive, constants, d = self._archive, self._constants, self.rank
        wanted = int(constants.trials_per_term * (d + 1) * (d + 2) / 2) + 2
        wanted = min(wanted, max(constants.local_trials, constants.local_per_variable * d), 300)
        centre, inverse = archive.points[row].copy(), self._inverse / radius
        distances, count = archive.squares_from(centre), archive.count
        narrowest = 1 / (inverse**2).sum()
        distances[distances <= 1e-4 * narrowest] = math.inf
        if d < archive.dimension:
            fixed = ~self._shape.any(axis=1)
            distances[(archive.points[:count, fixed] != centre[fixed]).any(axis=1)] = math.inf
        rows = least(distances, 4 * wanted) if count > 4 * wanted else np.arange(count)
        rows = rows[distances[rows] < math.inf]
        z = (archive.points[rows] - centre) @ inverse.T
        order = squares(z).argsort()
        state = archive.state[rows[order]]
        done, failed, pending = (order[state == each][:wanted] for each in (DONE, FAILED, PENDING))
        axes = self._shape * radius
        return Frame(row, centre, axes, inverse, rows[done], z[done], z[failed], z[pending], self._interior)

    def learn(self, hessian: FloatArray, slope: float, radius: float, rate: float) -> None:
        """Scale each eigenvector of the Hessian, in the present frame, by its eigenvalue^(-rate / 2)."""
        if not np.isfinite(hessian).all():
            return
        constants = self._constants
        values, vectors = np.linalg.eigh(hessian)
        # Where the slope outweighs the curvature, the curvature says little about the best shape.
        sizes = np.abs(values) + constants.slope_weight * slope + 0.003 * np.abs(values).max()
        if not sizes.min() > 0:
            return
        logs = np.log(sizes / sizes.max())  # so that the goal's units do not even change the rounding
        logs = np.clip(logs - logs.mean(), -MOST_LOG_RATIO, MOST_LOG_RATIO)
        shape = self._shape @ vectors
        # An axis as long as the cube's side gains nothing by growing.
        room = min(1 / radius, 1e5) / np.sqrt(squares(shape.T))
        stretch = np.minimum(np.exp(-0.5 * rate * (logs - logs.mean())), np.maximum(room, 0.7))
        self._shape, self._inverse = shape * stretch, (vectors / stretch).T @ self._inverse
