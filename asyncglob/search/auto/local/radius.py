"""The radius of a trust region, and what its last step said about the model."""

import math

from asyncglob.search.auto.constants import Constants


class Radius:
    def __init__(self, constants: Constants, value: float) -> None:
        self._constants = constants
        self.value = value
        self.doubted = False
        """The last step missed, so the model's geometry is to be checked."""
        self.settled = False
        """The last step ended inside the region, and gained about what was expected."""
        self._miss = -math.inf

    def follow(self, radius: float, length: float, ratio: float) -> None:
        """After a step of `length` radii that gained `ratio` times what was expected, and was no miss."""
        constants = self._constants
        if ratio >= constants.good_ratio:
            factor = max(constants.growth * length, 0.8 if ratio > 1.3 else constants.least_growth)
        else:
            factor = max(length, 0.76)
        self.value, self._miss = radius * factor, -math.inf
        self.settled = length < 0.9 and abs(ratio - 1) < 0.5

    def shrink(self, radius: float, length: float, ratio: float, factor: float, correctable: bool) -> None:
        """After a miss. A model that interpolates has learnt its error at the step's end.

        Its next step is then a second-order correction (Fletcher, 1982), which follows a curved valley. So
        the radius and the geometry stay, for as long as each miss is a third of the one before.
        """
        last, self._miss, self.settled = self._miss, ratio, False
        if correctable and ratio > -1e4 and 1 - ratio < (1 - last) / 3:
            factor = self._constants.correction * min(2 * length, 1.0)
        else:
            self.doubted = True
        self.value = radius * factor
