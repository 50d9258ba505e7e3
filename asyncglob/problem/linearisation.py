"""A fit's residuals as a linear function of its parameters near the best trial, in the unit cube."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from asyncglob.problem.formulas.nodes import UndefinedError
from asyncglob.problem.jacobian import Jacobian, choose_near, estimate
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import FloatArray, Integer, Real

TRUSTED = 0.1  # the share by which a slope may be wrong
NOISY_TRUSTED = 0.35  # noise lies mostly across a slope, and so changes its length by only half its square
FINE_GRID = 100  # a grid of more values than this is taken for a continuum
ON_BOUND = 1e-6
_NO_EFFECT = 1e-6  # against the parameter that has the most
_CANCELLED = 3e-4  # what is left of effects that cancel
_ROUNDED_AWAY = 1e-4  # nearer than this, a trial with the very same residuals shows only the printed digits


def residuals_of(record: ProblemRecord, trial: Trial) -> FloatArray:
    """Of every series, in order. Empty if the trial's curves are lost."""
    scope = record.scope(trial)
    try:
        return np.concatenate([np.ravel(scope.value(each.residuals)) for each in record.series]).astype(float)
    except UndefinedError:
        return np.empty(0)


def smooth_axes(record: ProblemRecord) -> list[int]:
    """The axes of the cube along which the residuals can have a slope."""
    variables = (record.space.variables[name] for name in record.space.free_names)
    return [
        axis
        for axis, each in enumerate(variables)
        if isinstance(each, Real | Integer) and (each.size is None or each.size > FINE_GRID)
    ]


class Linearisation:
    """The covariance of the parameters is `variance` (J'J)^-1, with J the residuals' Jacobian."""

    def __init__(self, record: ProblemRecord, trials: Iterable[Trial], best: Trial) -> None:
        space = record.space
        self.centre = space.encode(best._key)
        self.residuals = residuals_of(record, best)
        self.constrained = bool(record.constraints)
        self.axes = np.array(smooth_axes(record), dtype=np.intp)
        ends = [space.snap(np.full(space.dimension, end))[self.axes] for end in (0.0, 1.0)]
        self.on_low, self.on_high = (np.abs(self.centre[self.axes] - end) <= ON_BOUND for end in ends)
        self.free = ~(self.on_low | self.on_high)
        """Of `axes`, those that are estimated. The others are held where they are."""
        self.freedom = len(self.residuals) - int(self.free.sum())
        self.jacobian: Jacobian | None = None
        self._tolerance = NOISY_TRUSTED if record.noisy else TRUSTED
        offsets, changes = self._near(record, trials)
        if len(changes) > len(self.axes) and self.free.any():
            # Only inner products matter, so long curves are replaced by their coordinates in a small basis.
            self._unit = float(np.abs(changes).max()) or 1.0
            small = np.asarray(np.linalg.qr(np.vstack([changes, self.residuals]).T / self._unit, mode="r")).T
            self.jacobian, self._residuals = estimate(offsets, small[:-1]), small[-1]

    def _near(self, record: ProblemRecord, trials: Iterable[Trial]) -> tuple[FloatArray, FloatArray]:
        usable = [each for each in trials if each.value is not None and record.rank(each) is not None]
        offsets = np.array([record.space.encode(each._key) for each in usable]) - self.centre
        alike = np.flatnonzero(~np.delete(offsets, self.axes, axis=1).any(axis=1))
        kept, changes = [], []
        for row in (
            alike[choose_near(offsets[alike][:, self.axes], record.noisy)] if self.residuals.size else ()
        ):
            if (residuals := residuals_of(record, usable[row])).shape == self.residuals.shape:
                change = residuals - self.residuals
                if change.any() or np.linalg.norm(offsets[row]) >= _ROUNDED_AWAY:
                    kept.append(row)
                    changes.append(change)
        return offsets[kept][:, self.axes], np.array(changes)

    @cached_property
    def _decomposition(self) -> tuple[FloatArray, FloatArray]:
        """U and W, such that J W = U has orthonormal columns. So (J'J)^-1 = W W'."""
        assert self.jacobian is not None
        slopes = self.jacobian.slopes[:, self.free]
        slopes = np.vstack([slopes, np.zeros((max(slopes.shape[1] - len(slopes), 0), slopes.shape[1]))])
        sizes = np.linalg.norm(slopes, axis=0)
        sizes = np.maximum(sizes, 1e-12 * (sizes.max() or 1.0))
        left, values, right = np.linalg.svd(slopes / sizes, full_matrices=False)
        return left[: len(self._residuals)], right.T / np.maximum(values, 1e-13) / sizes[:, None]

    @property
    def root(self) -> FloatArray:
        """W, with (J'J)^-1 = W W'. It has a row for each free axis."""
        return self._decomposition[1] / self._unit

    @property
    def slopes(self) -> FloatArray:
        """J, in some orthonormal basis of the residuals."""
        assert self.jacobian is not None
        return self.jacobian.slopes[:, self.free] * self._unit

    @property
    def error(self) -> FloatArray:
        """E, such that the expected error of J v is |E v|."""
        assert self.jacobian is not None
        return self.jacobian.error[:, self.free] * self._unit

    @cached_property
    def _doubts(self) -> tuple[FloatArray, FloatArray]:
        """The share by which J W u may be wrong for each of some orthonormal u, and those as columns."""
        _, shares, directions = np.linalg.svd(self.error @ self.root, full_matrices=False)
        # Where the residuals do not change at all, there is no error either, and yet nothing is learnt.
        flat = np.linalg.norm(self.slopes @ self.root @ directions.T, axis=0) < 0.9
        return np.where(flat, math.inf, shares), directions.T

    @property
    def trusted(self) -> FloatArray:
        """The directions, in the coordinates of `root`, along which the slopes are known well enough."""
        shares, directions = self._doubts
        return directions[:, shares <= self._tolerance]

    def open_groups(self) -> list[list[int]] | None:
        """Each set of free axes that can move together with no effect; None if the trials cannot tell."""
        if self.jacobian is None:
            return None
        shares = self._doubts[0]
        sizes = np.linalg.norm(self.slopes, axis=0)
        idle = sizes + np.linalg.norm(self.error, axis=0) <= _NO_EFFECT * sizes.max()
        groups = [[axis] for axis in np.flatnonzero(idle).tolist()]
        if (count := int((shares > self._tolerance).sum()) - len(groups)) <= 0:
            return groups
        # With each axis scaled to the same effect, a flat direction is one along which the effects cancel.
        rest = np.flatnonzero(~idle)
        bound = np.vstack([self.slopes, self.error])[:, rest] / np.maximum(sizes[rest], 1e-300)
        _, effects, moves = np.linalg.svd(bound, full_matrices=False)
        if (effect := effects[-count]) > _CANCELLED:
            return None
        together = np.abs(moves[-count:].T @ moves[-count:]) > max(10 * effect, 1e-6)
        from scipy.sparse.csgraph import (
            connected_components,
        )  # late: `status` and workers start without SciPy

        labels = connected_components(together, directed=False)[1]
        found = (rest[labels == label].tolist() for label in np.unique(labels))
        coupled = [group for group in found if len(group) > 1]
        return groups + coupled if coupled else None

    @property
    def supported(self) -> bool:
        """Further trials near the best would add nothing."""
        return self.jacobian is not None and bool(self._doubts[0].max() <= TRUSTED / 2)

    @property
    def variance(self) -> float:
        """Of one residual; NaN if the measurements are no more than the parameters."""
        return float(self.residuals @ self.residuals) / self.freedom if self.freedom > 0 else math.nan

    @property
    def towards_minimum(self) -> FloatArray:
        """The Gauss-Newton step, in the coordinates of `root`. Its square is the promised decrease."""
        return np.asarray(-self._decomposition[0].T @ self._residuals * self._unit)
