"""The goal's trend: one quadratic for the cube, by iteratively reweighted least squares (Huber, 1964)."""

import numpy as np

from asyncglob.problem.space import FloatArray

FULL_UP_TO = 10
"""With more variables than this, the quadratic has no cross terms."""


def term_count(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2 if dimension <= FULL_UP_TO else 2 * dimension + 1


def _features(points: FloatArray) -> FloatArray:
    count, d = points.shape
    x = points - 0.5
    first, second = np.triu_indices(d) if d <= FULL_UP_TO else np.diag_indices(d)
    return np.hstack([np.ones((count, 1)), x, x[:, first] * x[:, second]])


class Trend:
    def __init__(self, points: FloatArray, values: FloatArray) -> None:
        """A residual of e scatters has the weight (1 + e^2)^(-1/2) above the trend, and its square below.

        So wells, which are what the residuals are to show, do not pull the trend down.
        """
        features = _features(points)
        self._level = float(np.median(values))
        y = values - self._level
        spread = float(np.median(np.abs(y))) or 1.0
        weights = 1 / (1 + np.minimum(np.abs(y) / (10 * spread), 1e9) ** 2)
        for _ in range(25):
            normal = (features.T * weights) @ features + 1e-9 * weights.sum() * np.eye(features.shape[1])
            self._coefficients = np.linalg.solve(normal, features.T @ (weights * y))
            residuals = y - features @ self._coefficients
            self.scatter = max(float(np.sort(np.abs(residuals))[len(y) // 3]), 1e-3 * spread)
            """The size of a small residual: a third of them are smaller."""
            weights = 1 / np.hypot(1, residuals / self.scatter)
            weights[residuals < 0] **= 2

    def __call__(self, points: FloatArray) -> FloatArray:
        return np.asarray(_features(points) @ self._coefficients + self._level)
