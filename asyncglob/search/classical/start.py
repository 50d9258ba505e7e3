"""One run of a method from one point, as its generator sees it.

A generator asks for values with `yield from start.value(x)` or `start.values(points)`. A failed trial has the
value infinity. At the top of each iteration it passes to `start.save_state` the keyword arguments with which
it could be called to go on from there. These are stored in the origins of trials, and are all that resuming
needs. They hold points and never values, so they stay valid when the goal is rewritten.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray
from asyncglob.search.method import Setting

Found = TypeVar("Found")
Steps = Generator[FloatArray, FloatArray, Found]
"""Yields points of the unit cube that may run together, and is sent their values."""

_NUMBERS_PER_AXIS = 4  # what checkpoints may add to a trial's record, on average


def clip(points: FloatArray) -> FloatArray:
    return np.minimum(np.maximum(points, 0.0), 1.0)


class Start:
    def __init__(
        self, number: int, first: FloatArray, setting: Setting, progress: Callable[[], float]
    ) -> None:
        self.number = number
        self.first = first
        self.space = setting.space
        self.progress = progress
        """The share of the budget that all starts together have spent."""
        self.best_point = first
        self.best_value = math.inf
        self.axes: NDArray[np.intp] = np.arange(len(first))
        """The generator's points have these coordinates only. The others stay as in `best_point`."""
        self.stage = 0
        self._setting = setting
        self._saved: dict[str, Any] | None = None
        self._credit = math.inf

    def values(self, points: FloatArray) -> Steps[FloatArray]:
        whole = np.empty((len(points), len(self.first)))
        whole[:] = self.best_point
        whole[:, self.axes] = clip(points)
        return (yield whole)

    def value(self, point: FloatArray) -> Steps[float]:
        return float((yield from self.values(point[np.newaxis]))[0])

    def best(self) -> tuple[FloatArray, float]:
        return self.best_point[self.axes], self.best_value

    def rng(self, iteration: int) -> np.random.Generator:
        return self._setting.rng(self.number, iteration + 1)

    def save_state(self, **state: Any) -> None:
        state = {name: each.copy() if isinstance(each, np.ndarray) else each for name, each in state.items()}
        self._saved = {"first": self.first, "best": self.best_point, "stage": self.stage, "state": state}

    def checkpoint(self) -> dict[str, Any] | None:
        """The latest saved state as JSON data, if a checkpoint is due. A large state is stored less often."""
        self._credit += _NUMBERS_PER_AXIS * len(self.first)
        if self._saved is None or sum(map(np.size, self._saved["state"].values())) > self._credit:
            return None
        saved, self._saved, self._credit = self._saved, None, 0
        data: dict[str, Any] = _to_json(saved)
        return data

    def restore(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        """Take up a checkpoint, and return the generator's keyword arguments."""
        self.best_point = np.array(checkpoint["best"])
        self.stage = checkpoint["stage"]
        state = checkpoint["state"]
        return {name: np.array(each) if isinstance(each, list) else each for name, each in state.items()}


def _to_json(data: Any) -> Any:
    if isinstance(data, dict):
        return {name: _to_json(each) for name, each in data.items()}
    return data.tolist() if isinstance(data, np.ndarray | np.generic) else data
