"""Telling a mark for "no value", such as 1e30 or `sys.float_info.max`, from a value that is merely large."""

import math
import sys

import numpy as np

from asyncglob.problem.goals import is_void

LEAST_MARK = 1e15
# The greatest integers and single-precision float, netCDF's fill value, and SCPI's infinity and NaN.
_CUSTOMARY = (
    float(sys.maxsize),
    2.0**64,
    float(np.finfo(np.float32).max),
    9.969209968386869e36,
    9.9e37,
    9.91e37,
)


class Marks:
    """For one quantity: a goal, or a constraint's amount. A mark is out of all proportion to the others."""

    def __init__(self) -> None:
        self._greatest = 0.0

    def is_mark(self, value: float) -> bool:
        if value >= LEAST_MARK:
            out_of_scale = value > 1e100 * self._greatest > 0
            if is_void(value) or out_of_scale or (value > 1e6 * self._greatest and _is_round(value)):
                return True
        if abs(value) > self._greatest and not is_void(value):
            self._greatest = abs(value)
        return False


def _is_round(value: float) -> bool:
    """A power of ten, or nines just under one, or a number that libraries use for a mark."""
    ratio = value / 10.0 ** round(math.log10(value))
    return 0.9989 < ratio < 1 + 1e-7 or any(math.isclose(value, each, rel_tol=1e-6) for each in _CUSTOMARY)
