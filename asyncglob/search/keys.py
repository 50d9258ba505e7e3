"""From a method's point to the key of the trial that would run."""

import itertools
from collections.abc import Iterator

import numpy as np

from asyncglob.problem.space import FloatArray, Space
from asyncglob.search.admissible.admissible import Admissible
from asyncglob.search.rounding import Rounding, round_key

DIGITS = 11  # of the cube's coordinates: projections that agree so far differ by rounding alone
MAX_ROUNDED = 1000  # values of one real variable that are listed
# The work of a proposal, in units of one that needs no move.
MOVED, NOT_MOVED = 10, 100


class Keys:
    def __init__(self, space: Space, admissible: Admissible, rounding: Rounding | None) -> None:
        self._space, self._admissible, self._rounding = space, admissible, rounding
        self._projected = bool(admissible.system.real.any())
        self._alike: dict[bytes, bytes] = {}

    def admit(self, point: FloatArray) -> tuple[FloatArray, int]:
        """The point, inside the linear constraints if a way there is found, and the work of finding it."""
        if not self._admissible.constrained:
            return point, 1
        found = self._admissible.nearest(point)
        if found is None:
            return point, NOT_MOVED
        return found, 1 if self._admissible.holds(point) else MOVED

    def of(self, point: FloatArray) -> bytes:
        if self._projected and (key := self._alike.get(point.round(DIGITS).tobytes())):
            return key
        return self._rounded(self._space.decode(point))

    def of_start(self, key: bytes) -> bytes:
        """A start point that breaks a linear constraint is moved like any other."""
        if self._admissible.constrained and not self._admissible.holds(point := self._space.encode(key)):
            return self.of(self.admit(point)[0])
        return self._rounded(key)

    def note(self, key: bytes, point: FloatArray) -> None:
        """Many points project onto one corner, which is to run once."""
        if self._projected:
            self._alike[point.round(DIGITS).tobytes()] = key

    def members(self, most: int) -> Iterator[FloatArray | None] | None:
        """Every point that can run, with None between them as a measure of work; None if there is no list.

        A format that rounds leaves a real variable with a finite number of values, which are listed too.
        """
        space = self._space
        if space.size is not None:
            return self._admissible.members() if space.size <= most or self._admissible.constrained else None
        if self._rounding is None:
            return None
        places = []
        for axis in range(space.dimension):
            if (own := self._places(axis, min(most, MAX_ROUNDED))) is None:
                return None
            places.append(own)
            most //= len(own)
        return map(np.array, itertools.product(*places))

    def _places(self, axis: int, most: int) -> list[float] | None:
        """A place on the axis for each value that is sent. Rounding is monotone, so bisection finds all."""
        if size := self._admissible.axes.sizes[axis]:
            variable = self._space.variables[self._space.free_names[axis]]
            return [variable.encode(variable.nth(level)) for level in range(size)] if size <= most else None

        def sent(place: float) -> float:
            point = np.where(np.arange(self._space.dimension) == axis, place, 0.5)
            return float(self._space.encode(self._rounded(self._space.decode(point)))[axis])

        waiting = [(0.0, sent(0.0), 1.0, sent(1.0))]
        found = {waiting[0][1], waiting[0][3]}
        while waiting and len(found) <= most:
            low, first, high, last = waiting.pop()
            if first != last and high - low > 1e-12:
                found.add(between := sent(middle := (low + high) / 2))
                waiting += [(low, first, middle, between), (middle, between, high, last)]
        return None if waiting else sorted(found)

    def _rounded(self, key: bytes) -> bytes:
        return key if self._rounding is None else round_key(self._space, key, self._rounding)
