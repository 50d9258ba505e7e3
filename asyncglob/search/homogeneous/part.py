"""The search of one part of the box, which by default is all of it."""

from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.homogeneous.auxiliary import LOCAL_RELIABILITIES, Auxiliary, Candidate
from asyncglob.search.homogeneous.parameters import Parameters
from asyncglob.search.homogeneous.surrogate import Surrogate
from asyncglob.search.method import Setting

DESIGN_PER_VARIABLE = 3
LOCAL_GAIN = 0.01
"""The least gain in height that starts a local phase."""
POLISH_EVERY = 5
"""After the local phase, one step in so many goes to the model's own minimum, while that promises a gain."""
MAX_REPEATS = 10
"""After so many repeated points in a row the grid is nearly used up, and random points are cheaper."""


def local_steps(dimension: int) -> int:
    """How many local steps follow a gain. A basin's Hessian has of the order of d^2 entries to learn."""
    return max(dimension * (dimension - 1), 2)


class _Pending(NamedTuple):
    point: FloatArray
    prediction: Candidate | None


class Part:
    def __init__(self, options: Parameters, setting: Setting, box: FloatArray, index: int) -> None:
        self.index = index
        self._setting, self._box = setting, box
        self._gain = max(options.eps, LOCAL_GAIN)
        self._dimension = dimension = setting.space.dimension
        self._surrogate = Surrogate(options.model, options.measure, setting.space.levels)
        self._auxiliary = Auxiliary(self._surrogate, box, options)
        self._design_size = DESIGN_PER_VARIABLE * dimension
        self._pending: dict[int, _Pending] = {}
        self._steps = 0
        self._unexamined = self._design_size
        """The first so many results were not chosen by the model, so a local phase follows them."""
        self._repeats = 0

    @property
    def load(self) -> tuple[int, int]:
        """The part with the least gets the next worker. Repeats count, since a part can run out of points."""
        return len(self._pending) + self._repeats, self._steps

    def propose(self) -> tuple[int, FloatArray, float]:
        """The step's number, its point, and the reliability, which a resumed search needs."""
        guided = self._steps >= self._design_size and self._repeats < MAX_REPEATS
        candidate = self._choose() if guided else None
        point = self._design_point() if candidate is None else candidate.point
        return self._open(point, candidate), point, self._auxiliary.reliability

    def adopt(self, point: FloatArray, reliability: float | None) -> int:
        if reliability is None:
            self._unexamined = max(self._unexamined, len(self._surrogate) + 1)
        else:
            self._auxiliary.reliability = max(self._auxiliary.reliability, reliability)
        return self._open(point, None)

    def record(self, step: int, point: FloatArray, value: float) -> None:
        proposed, prediction = self._pending.pop(step)
        if self._surrogate.add(point, value):
            self._repeats = 0
            if prediction is not None:
                self._auxiliary.compare(prediction, len(self._surrogate) - 1, value)
        else:
            self._repeats += 1
            if prediction is not None:
                # The proposal was rounded to an earlier trial. Giving its own place that value keeps the
                # model from proposing it again.
                self._surrogate.add(proposed, value)

    def _open(self, point: FloatArray, prediction: Candidate | None) -> int:
        self._steps += 1
        self._pending[self._steps] = _Pending(point, prediction)
        return self._steps

    def _choose(self) -> Candidate | None:
        surrogate = self._surrogate
        surrogate.update(
            np.array([each.point for each in self._pending.values()]).reshape(-1, self._dimension)
        )
        if surrogate.best < 0:
            return None
        gained_at = int((surrogate.heights <= surrogate.heights[surrogate.best] + self._gain).argmax()) + 1
        fresh = len(surrogate) < max(gained_at, self._unexamined) + local_steps(self._dimension)
        polish = [0.0] if self._steps % POLISH_EVERY == 0 else []
        candidate = self._auxiliary.local_step(LOCAL_RELIABILITIES if fresh else polish)
        return candidate or self._auxiliary.global_step(self._setting.rng(self.index, 1, self._steps))

    def _design_point(self) -> FloatArray:
        """The next point of a sequence of Latin hypercubes, used whenever the model gives no candidate."""
        size = self._design_size
        block, row = divmod(self._steps, size)
        rng = self._setting.rng(self.index, 0, block)
        cells = rng.permuted(np.tile(np.arange(size), (self._dimension, 1)), axis=1)[:, row]
        shares = (cells + rng.random((size, self._dimension))[row]) / size
        point: FloatArray = self._box[0] + shares * (self._box[1] - self._box[0])
        return point
