"""Output warping (Snelson, Rasmussen and Ghahramani, 2004): a model fits log(1 + b u) / b in place of u.

Here u is an output's rise from some level. A positive b tames a steep wall, and a negative one widens a
narrow well. The likeliest b is chosen, as Box and Cox (1964) chose theirs, so units do not matter.
"""

import numpy as np

from asyncglob.problem.space import FloatArray

STRENGTHS = np.array([-6, -4, -2.5, -1.5, -0.7, 0, 0.7, 1.5, 3, 5, 8, 14, 25])
"""The candidates, as the log of the ratio of the warp's slopes at the two ends of the data."""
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
    return -np.log1p(np.maximum(rises * b, 1e-12 - 1))


def warp(rises: FloatArray, b: FloatArray) -> FloatArray:
    if not b.any():
        return rises + b  # broadcast, as below
    return np.where(b == 0, rises, -log_slopes(rises, b) / np.where(b == 0, 1, b))


def unwarp(warped: FloatArray, b: FloatArray) -> FloatArray:
    if not b.any():
        return warped
    return np.where(b == 0, warped, np.expm1(np.minimum(b * warped, 50.0)) / np.where(b == 0, 1, b))
