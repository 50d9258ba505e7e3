"""Partial sorting, for methods that want the best few of many candidates."""

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray


def least(values: FloatArray, count: int) -> NDArray[np.intp]:
    """The positions of the least so many values, in rising order, with NaN last."""
    if len(values) <= 2 * count:
        return values.argsort(kind="stable")[:count]
    chosen = np.argpartition(values, count)[:count]
    return chosen[values[chosen].argsort(kind="stable")]
