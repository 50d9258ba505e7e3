"""The constraints on the variables that are linear, as a system of rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray


@dataclass(frozen=True)
class Linear:
    """low <= sum over the axes j of (slopes[:, j] x_j + tables[j][level of x_j]) <= high.

    x_j is the user's number. A table makes any function of one discrete variable linear, such as a
    catalogue's price: it holds the coefficients of that variable's indicators.
    """

    slopes: FloatArray
    """(rows, axes)."""
    tables: dict[int, FloatArray]
    """By axis, (levels, rows)."""
    low: FloatArray
    high: FloatArray
    tolerance: FloatArray
    """By how much an equality, where low == high, may be missed if it cannot be met."""
    strict: NDArray[np.bool_]
    labels: tuple[str, ...]
    """The constraint that each row comes from."""
