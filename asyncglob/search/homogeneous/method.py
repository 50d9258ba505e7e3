"""`homogeneous` as a method: the box's parts, and which of them gets a free worker."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.homogeneous.auxiliary import Auxiliary
from asyncglob.search.homogeneous.parameters import Parameters
from asyncglob.search.homogeneous.part import Part
from asyncglob.search.homogeneous.surrogate import Surrogate
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting


class HomogeneousMethod(Method):
    slow = True

    def __init__(self, options: Parameters, setting: Setting) -> None:
        dimension = setting.space.dimension
        cube = np.array([np.zeros(dimension), np.ones(dimension)])
        _load_kernels(options, setting, cube)
        self._boxes = np.array(divide(cube, options.parts))
        self._parts = [Part(options, setting, box, index) for index, box in enumerate(self._boxes)]

    def propose(self) -> Proposal:
        part = min(self._parts, key=lambda part: part.load)
        step, point, reliability = part.propose()
        return Proposal(point, part.index, (part, step), [part.index, reliability])

    def adopt(self, point: FloatArray, origin: Origin) -> tuple[Part, int]:
        index, reliability = origin or (0, None)
        if origin is None and len(self._parts) > 1:
            outside = np.maximum(self._boxes[:, 0] - point, point - self._boxes[:, 1])
            index = outside.max(axis=1).argmin()
        part = self._parts[index]
        return part, part.adopt(point, reliability)

    def record(self, ticket: tuple[Part, int], point: FloatArray, outcome: Outcome) -> None:
        part, step = ticket
        part.record(step, point, outcome.value)


def _load_kernels(options: Parameters, setting: Setting, cube: FloatArray) -> None:
    """Take a step that calls every kernel: with r = 0 and one trial, it goes on to scan the whole box."""
    surrogate = Surrogate(options.model, options.measure, setting.space.levels)
    surrogate.add(cube[0], 0.0)
    surrogate.update(cube[:0])
    Auxiliary(surrogate, cube, options.model_copy(update={"r": 0.0})).global_step(setting.rng())


def divide(box: FloatArray, count: int) -> list[FloatArray]:
    """So many boxes of equal volume, by cuts across the longest side. A box is its two extreme corners."""
    if count == 1:
        return [box]
    axis, half = (box[1] - box[0]).argmax(), count // 2
    lower, upper = box.copy(), box.copy()
    lower[1, axis] = upper[0, axis] = box[0, axis] + (box[1, axis] - box[0, axis]) * half / count
    return divide(lower, half) + divide(upper, count - half)
