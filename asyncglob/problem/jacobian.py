"""The Jacobian of the residuals at one trial, from whatever trials lie near it, with its own error.

This is universal kriging. At an offset d, each residual changes by J d plus a remainder of covariance

    s^2 (t^2 + t^3 + t^4 + noise^2 (1 + [a is b])),    t = a . b / length^2,

which stands for the higher terms of the Taylor series and for the simulator's rounding. So opposite offsets
cancel their curvature, as central differences do, and offsets that drown in noise count for nothing. `length`
and `noise` maximise the restricted likelihood (Patterson and Thompson, 1971), pooled over the residuals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.variables import FloatArray

REACH = 0.1  # in the unit cube: trials farther away say little of the slopes
MAX_TRIALS = 300
_LENGTHS = (0.02, 0.2, 2.0)
_NOISES = 10.0 ** np.arange(-13, 0)  # against the curvature over the whole cube
_UNEXPLAINED = 1e-7  # of a remainder's variance; it also keeps the covariance positive definite
_SUPPORT = 2.0  # of log likelihood. Of the models this close to the best, the most cautious is taken.


def choose_near(offsets: FloatArray, noisy: bool = False) -> NDArray[np.intp]:
    """The latest few of each decade of distance, since the simulator's noise decides which decade tells."""
    distances = np.linalg.norm(offsets, axis=1)
    within = np.flatnonzero((distances > 1e-9) & (distances <= REACH))[::-1]
    if noisy:  # every trial adds to what is known
        return within[:MAX_TRIALS]
    decades = np.floor(np.log10(distances[within]))
    rings = [within[decades == each] for each in np.unique(decades)]
    count = offsets.shape[1]
    each = max(min(4 * count + 4, MAX_TRIALS // max(len(rings), 1)), 2 * count)
    return np.concatenate([np.empty(0, np.intp), *(ring[:each] for ring in rings)])


def estimate(offsets: FloatArray, changes: FloatArray) -> "Jacobian":
    """From all the trials or only the nearer ones, whichever tells more. A far one may lie beyond a pole."""
    distances, axes = np.linalg.norm(offsets, axis=1), offsets.shape[1]
    counts = {int((distances <= REACH / 10**decade).sum()) for decade in (0.5, 1, 2, 3)}
    counts = {len(offsets), *(each for each in counts if each >= max(2 * axes, axes + 2))}
    order = distances.argsort()
    found = (Jacobian(offsets[order[:count]], changes[order[:count]]) for count in sorted(counts))
    return min(found, key=lambda each: np.linalg.slogdet(each.error)[1])


class _Model(NamedTuple):
    length: float
    noise: float

    def whiten(self, offsets: FloatArray, table: FloatArray) -> tuple[FloatArray, float]:
        """The table's rows made independent, and the log of the covariance's determinant."""
        t = offsets @ offsets.T / self.length**2
        noise = (self.noise / self.length**2) ** 2
        covariance = t**2 * (1 + t + t**2) + noise * (1 + np.eye(len(t)))
        sizes = np.sqrt(np.diag(covariance))
        factor = np.linalg.cholesky(covariance / np.outer(sizes, sizes) + _UNEXPLAINED * np.eye(len(t)))
        determinant = 2 * float(np.log(np.diag(factor) * sizes).sum())
        return np.asarray(np.linalg.solve(factor, table / sizes[:, None]), dtype=float), determinant


class Jacobian:
    """Needs more offsets than axes. `changes` has a row of residuals for each offset."""

    slopes: FloatArray
    """(residuals, axes)."""
    error: FloatArray
    """(axes, axes). The expected error of `slopes @ v` has the length of `error @ v`."""

    def __init__(self, offsets: FloatArray, changes: FloatArray) -> None:
        self._offsets = offsets
        fits = [self._fit(_Model(length, noise), changes) for length in _LENGTHS for noise in _NOISES]
        best = max(fit[0] for fit in fits)
        plausible = [fit for fit in fits if fit[0] >= best - _SUPPORT]
        plausible.sort(key=lambda fit: np.linalg.slogdet(fit[-1])[1])
        self.slopes, self.error = plausible[-1][2:]
        # Far trials cannot rule out much noise, and planning for that would keep all further trials far.
        self._middling = plausible[len(plausible) // 2][1]

    def _fit(self, model: _Model, changes: FloatArray) -> tuple[float, _Model, FloatArray, FloatArray]:
        count, axes = self._offsets.shape
        table, determinant = model.whiten(self._offsets, np.hstack([self._offsets, changes]))
        left, inverse, volume = _invert(table[:, :axes])
        explained = left.T @ table[:, axes:]
        rest = table[:, axes:] - left @ explained
        scale = math.sqrt(max(float((rest**2).sum()) / (count - axes), 1e-300))
        likelihood = -determinant / 2 - volume - (count - axes) * math.log(scale)
        return likelihood, model, explained.T @ inverse, scale * inverse

    def information(self, further: FloatArray) -> float:
        """How well the slopes would be known with trials at these offsets too, as a log determinant."""
        offsets = np.vstack([self._offsets, further])
        return _invert(self._middling.whiten(offsets, offsets)[0])[2]


def _invert(design: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """U, S^-1 V' and log det S of the design's singular value decomposition U S V'."""
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    sizes = np.maximum(sizes, 1e-14 * sizes[0])  # a direction that no trial took gets a huge error
    return left, right / sizes[:, None], float(np.log(sizes).sum())
