"""What the survey's methods for discrete variables share: the trials, and a start from random points."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting

OPENING = 4  # results before a model is fitted
MAX_REPEATS = 20  # in a row, before a random point


class FittedMethod(Method):
    """Fit a model to the trials, try its best point, and fit again."""

    slow = True

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.points: list[FloatArray] = []
        self.results: list[tuple[float, ...]] = []
        """The value and the constraints' amounts, of the trials that gave them all."""
        self._seen: set[bytes] = set()

    def choose(self, rng: np.random.Generator) -> FloatArray | None:
        """A point that the model recommends. It is asked again if that one is not new."""
        raise NotImplementedError

    def is_new(self, point: FloatArray) -> bool:
        return _key(point) not in self._seen

    def propose(self) -> Proposal:
        rng = self.setting.rng(len(self._seen))
        for _ in range(MAX_REPEATS if len(self.points) >= OPENING else 0):
            self.setting.checkpoint()
            point = self.choose(rng)
            if point is not None and self.is_new(point):
                break
        else:
            # A count of its own, since a finite space may run out of new points.
            self._seen.add(rng.bytes(8))
            point = rng.random(self.setting.space.dimension)
        self.adopt(point, None)
        return Proposal(point, 0, None, None)

    def adopt(self, point: FloatArray, origin: Origin) -> None:
        self._seen.add(_key(point))

    def record(self, ticket: None, point: FloatArray, outcome: Outcome) -> None:
        result = (outcome.value, *outcome.constraints)
        repeated = outcome.free and any((point == other).all() for other in self.points[-1000:])
        self._seen.add(_key(point))
        if np.isfinite(result).all() and not repeated:
            self.points.append(point)
            self.results.append(result)


def _key(point: FloatArray) -> bytes:
    return point.round(12).tobytes()
