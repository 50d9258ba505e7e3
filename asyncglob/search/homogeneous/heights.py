"""Output warping: a *height* is a value of the objective, scaled for the model."""

from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray


class Scale(NamedTuple):
    """Puts the best value at -1 and the median at 0, and takes the logarithm of what lies above.

    Otherwise a few huge values would set the slope estimate and make the model oscillate.
    """

    median: float
    spread: float

    @classmethod
    def of(cls, values: FloatArray) -> "Scale":
        """`values` may hold NaN."""
        known = np.sort(values[~np.isnan(values)]) / 2  # halves, whose differences cannot overflow
        if not len(known) or known[0] == known[-1]:
            return cls(float(known[0]) if len(known) else 0.0, 1.0)
        # On a plateau at the best value, the median is of the rest.
        worse = known[known > known[0]]
        median = worse[(len(worse) - 1) // 2]
        return cls(float(median), float(median - known[0]))

    def heights(self, values: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            linear = np.clip((values / 2 - self.median) / self.spread, -1e300, 1e300)
        return np.where(linear > 0, np.log1p(np.abs(linear)), linear)
