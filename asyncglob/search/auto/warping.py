"""Output warping (Snelson, Rasmussen and Ghahramani, 2004): a model fits w(u) in place of an output's rise u.

    w(u) = log(1 + b u) / b  for b > 0, which tames a steep wall;
    w(u) = u / (1 + b u)     for b < 0, which widens a narrow well.

These are the powers 0 and -1 of Box and Cox (1964). The likeliest b is chosen, so units do not matter.
"""

import numpy as np

from asyncglob.problem.space import FloatArray

STRENGTHS = np.array([-6, -4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 3, 5, 8, 14, 25])
"""The candidates, as the log of the ratio of 1 + b u at the two ends of the data."""
NONE = STRENGTHS.tolist().index(0)
IMPLAUSIBILITY = np.sqrt(np.abs(STRENGTHS))
"""Minus the log of each one's prior chance."""


def candidates(low: FloatArray, high: FloatArray) -> FloatArray:
    """For each output, with rises from `low` <= 0 to `high` >= 0, a row with the b of each strength."""
    widths = (high - low)[:, None]
    slopes = np.expm1(STRENGTHS) / np.where(widths > 1e-250, widths, np.inf)
    return np.asarray(slopes / (1 - slopes * low[:, None]))


def log_slopes(rises: FloatArray, b: FloatArray) -> FloatArray:
    """The log of the warp's derivative, which the likelihood of the unwarped data includes."""
    return np.asarray(-np.log1p(_short_of_pole(rises, b)) * (1 + (b < 0)))


def warp(rises: FloatArray, b: FloatArray) -> FloatArray:
    if not b.any():
        return rises + b  # broadcast, as below
    products = _short_of_pole(rises, b)
    return np.where(b > 0, np.log1p(products) / np.where(b > 0, b, 1), rises / (1 + products))


def unwarp(warped: FloatArray, b: FloatArray) -> FloatArray:
    if not b.any():
        return warped
    walls = np.expm1(np.minimum(b * warped, 50.0)) / np.where(b > 0, b, 1)
    return np.where(b > 0, walls, warped / np.maximum(1 - b * warped, 1e-3))


def _short_of_pole(rises: FloatArray, b: FloatArray) -> FloatArray:
    return np.maximum(rises * b, 1e-12 - 1)
