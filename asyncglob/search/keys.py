"""From a method's point to the key of the trial that would run."""

from asyncglob.problem.space import FloatArray, Space
from asyncglob.search.admissible.admissible import Admissible
from asyncglob.search.rounding import Rounding, round_key

DIGITS = 11  # of the cube's coordinates: projections that agree so far differ by rounding alone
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

    def _rounded(self, key: bytes) -> bytes:
        return key if self._rounding is None else round_key(self._space, key, self._rounding)
