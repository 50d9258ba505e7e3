"""A smooth model of the trials, to draw between them and to weigh the variables. It steers nothing."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from asyncglob.problem.space import FloatArray

MAX_POINTS = 300
MAX_VARIABLES = 60
_SAMPLES = 256


def _matern(squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The Matern 5/2 kernel of squared distances, and its derivative by them."""
    reach = np.sqrt(5 * squares)
    decay = np.exp(-reach)
    return (1 + reach + reach**2 / 3) * decay, -5 / 6 * (1 + reach) * decay


class Model:
    """A Gaussian process with a length for each variable, on heights with their upper tail compressed."""

    def __init__(self, points: FloatArray, heights: FloatArray, unordered: NDArray[np.bool_]) -> None:
        self._points, self._unordered = points, unordered
        self._floor = heights.min()
        self._unit = (np.median(heights) - self._floor) or np.ptp(heights)
        warped = np.log1p((heights - self._floor) / self._unit)
        self._mean = warped.mean()
        self._targets = warped - self._mean
        self._gaps = np.stack([self._gap(self._points, axis) for axis in range(points.shape[1])])
        start = [*[np.log(4 / points.shape[1])] * points.shape[1], np.log(1e-3)]
        limits = [*[(-9.0, 8.0)] * points.shape[1], (np.log(1e-7), 0.0)]
        fit = optimize.minimize(self._misfit, start, jac=True, bounds=limits, options={"maxfun": 40})
        self._sharpness = np.exp(fit.x[:-1])
        inverse = self._solve(fit.x)[0]
        self._weights = inverse @ self._targets
        left_out = self._weights / inverse.diagonal()
        self.size = len(points)
        self.explained = max(0.0, float(1 - np.mean(left_out**2) / self._targets.var()))
        """The share of the variation that it predicts when each trial in turn is left out."""

    def _gap(self, points: FloatArray, axis: int) -> FloatArray:
        difference: FloatArray = points[:, axis, None] - self._points[:, axis]
        return (
            np.where(np.abs(difference) > 1e-9, 0.5, 0.0) if self._unordered[axis] else np.square(difference)
        )

    def _solve(self, logs: FloatArray) -> tuple[FloatArray, float, FloatArray]:
        kernel, slope = _matern(np.tensordot(np.exp(logs[:-1]), self._gaps, 1))
        identity = np.eye(len(kernel))
        factor = linalg.cho_factor(kernel + np.exp(logs[-1]) * identity)
        return linalg.cho_solve(factor, identity), float(np.log(factor[0].diagonal()).sum()), slope

    def _misfit(self, logs: FloatArray) -> tuple[float, FloatArray]:
        """The negative log likelihood, with the variance at its best value, and its gradient."""
        inverse, half_log_determinant, slope = self._solve(logs)
        weights = inverse @ self._targets
        variance = self._targets @ weights / len(weights)
        pull = 0.5 * (inverse - np.outer(weights, weights) / variance)
        gradient = np.append(np.tensordot(self._gaps, pull * slope, 2), pull.trace()) * np.exp(logs)
        return 0.5 * len(weights) * np.log(variance) + half_log_determinant, gradient

    def _warped(self, points: FloatArray) -> FloatArray:
        squares = np.zeros((len(points), self.size))
        for axis, sharpness in enumerate(self._sharpness):
            squares += sharpness * self._gap(points, axis)
        return np.asarray(_matern(squares)[0] @ self._weights + self._mean)

    def __call__(self, points: FloatArray) -> FloatArray:
        return np.asarray(self._floor + self._unit * np.expm1(self._warped(points)))

    def importance(self, levels: NDArray[np.int64]) -> FloatArray:
        """Each variable's share of the total effects: the change when it alone is drawn afresh."""
        first, second = np.random.default_rng(0).random((2, _SAMPLES, len(levels)))
        for points in (first, second):
            points[:, levels > 0] = (np.floor(points * levels) + 0.5)[:, levels > 0] / levels[levels > 0]
        base = self._warped(first)
        swapped = (np.where(np.arange(len(levels)) == axis, second, first) for axis in range(len(levels)))
        effects = np.array([np.mean((self._warped(points) - base) ** 2) for points in swapped])
        return np.asarray(effects / (effects.sum() or 1.0))


def _spread(points: FloatArray, heights: FloatArray) -> list[int]:
    """The best trial, then each time the one farthest from those taken: clusters would swamp the fit."""
    chosen = [int(heights.argmin())]
    squares = np.full(len(points), np.inf)
    while len(chosen) < min(MAX_POINTS, len(points)):
        squares = np.minimum(squares, np.square(points - points[chosen[-1]]).sum(axis=1))
        if squares.max() < 1e-5:
            break
        chosen.append(int(squares.argmax()))
    return chosen


def fit_model(points: FloatArray, heights: FloatArray, unordered: NDArray[np.bool_]) -> Model | None:
    """None where the trials are too few or too alike to say anything, or the variables too many."""
    dimension = points.shape[1]
    if not 0 < dimension <= MAX_VARIABLES or len(points) < 2 * dimension + 4:
        return None
    chosen = _spread(points, heights)
    if len(chosen) < dimension + 3 or not 0 < np.ptp(heights[chosen]) < np.inf:
        return None
    return Model(points[chosen], heights[chosen], unordered)
