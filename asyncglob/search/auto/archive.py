"""Every trial of the search, finished or pending, as rows of flat arrays."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from asyncglob.problem.space import FloatArray
from asyncglob.search.method import Outcome, Setting
from asyncglob.search.sorting import least as least

Rows = NDArray[np.intp]
PENDING, DONE, FAILED, VOID = range(4)
"""A row's state. VOID is a point that needed no trial."""
# The subproblems' numbers. Start points and known results are GIVEN.
GIVEN, SCHEME, SPACE_FILLING, IMPROVEMENT, COMPOSITE_IMPROVEMENT, MULTISTART = range(-1, 5)
DISCRETE = 5
FRONT = 7
NOISY_IMPROVEMENT, REFINEMENT = 8, 9
FIRST_REGION = 10
LABEL_GAP = 0.5
"""How far apart any two labels are."""
_HUGE = 1e100  # so that differences can be squared and summed


class Archive:
    def __init__(self, setting: Setting) -> None:
        self.dimension = setting.space.dimension
        self.count = 0
        self.pending = 0
        self.best = -1
        """The row of the least score, the incumbent; -1 until a trial has succeeded."""
        self.points = np.zeros((64, self.dimension))
        self.results = np.zeros((64, 1 + setting.constraint_count))
        """The value, then the constraints; NaN where there is none."""
        self.outputs: dict[int, Mapping[str, Any] | None] = {}
        self.violation = np.zeros(64)
        self.scores = np.zeros(64)
        """Less is better: feasible trials by value, then the others by violation, then those with neither."""
        self.state = np.zeros(64, np.int8)
        self.owner = np.zeros(64, np.intp)
        self._seen: set[bytes] = set()
        self._labels = np.flatnonzero(setting.space.unordered)
        self._ordered = np.flatnonzero(~setting.space.unordered)

    @property
    def finished(self) -> int:
        return self.count - self.pending

    def add(self, point: FloatArray, owner: int) -> int:
        """Enter a pending trial and return its row."""
        row = self.count
        if row == len(self.points):
            for name in ("points", "results", "violation", "scores", "state", "owner"):
                setattr(self, name, np.concatenate([getattr(self, name)] * 2))
        self.count += 1
        self.pending += 1
        self.place(row, point)
        self.results[row], self.violation[row], self.scores[row] = math.nan, math.inf, math.inf
        self.state[row], self.owner[row] = PENDING, owner
        return row

    def finish(self, row: int, point: FloatArray, outcome: Outcome) -> None:
        self.pending -= 1
        self.place(row, point)
        results = [min(max(each, -_HUGE), _HUGE) for each in (outcome.value, *outcome.constraints)]
        violation = sum(each for each in results[1:] if each > 0)
        if outcome.failed or (math.isnan(outcome.value) and not violation):
            self.state[row] = FAILED
            return
        self.state[row], self.results[row], self.violation[row] = DONE, results, violation
        self.outputs[row] = outcome.outputs
        # The log of a positive float is above -745, so every infeasible score exceeds every value.
        self.scores[row] = _HUGE * (800 + math.log(violation)) if violation else results[0]
        if self.best < 0 or self.scores[row] < self.scores[self.best]:
            self.best = row

    def withdraw(self, row: int) -> None:
        """Forget a pending point that turned out to need no trial. It is not proposed again."""
        self.pending -= 1
        self.state[row], self.points[row] = VOID, 1e3  # far outside the cube, so nobody's neighbour
        if row == self.count - 1:
            self.count = row

    def place(self, row: int, point: FloatArray) -> None:
        self.points[row] = point
        self._seen.add(point.tobytes())

    def __contains__(self, point: FloatArray) -> bool:
        return point.tobytes() in self._seen

    def global_rows(self) -> Rows:
        """The trials that succeeded, and belong to no trust region."""
        return np.flatnonzero((self.owner[: self.count] < FIRST_REGION) & (self.state[: self.count] == DONE))

    def squares(self, points: FloatArray) -> FloatArray:
        """The squared distance from each of the points to each trial."""
        return self.between(points, self.points[: self.count])

    def squares_from(self, point: FloatArray) -> FloatArray:
        return self.squares(point[None]).ravel()

    def between(self, first: FloatArray, second: FloatArray, scales: FloatArray | None = None) -> FloatArray:
        """Squared distances between two sets of points, each axis multiplied by its scale."""
        if scales is not None:
            first, second = first * scales, second * scales
        if not len(self._labels):
            return np.asarray(cdist(first, second, "sqeuclidean"))
        squares = cdist(first[:, self._ordered], second[:, self._ordered], "sqeuclidean")
        for axis in self._labels:
            gap = LABEL_GAP * (1.0 if scales is None else scales[axis])
            squares += gap**2 * (first[:, axis, None] != second[:, axis])
        return np.asarray(squares)


def complete_blocks(table: FloatArray) -> Iterator[tuple[Rows, Rows]]:
    """(rows, columns) with no NaN, that cover all columns. A chain of steps leaves later outputs missing."""
    missing = np.isnan(table)
    if not missing.any():
        yield np.arange(len(table)), np.arange(table.shape[1])
        return
    patterns: dict[bytes, list[int]] = {}
    for column in range(table.shape[1]):
        patterns.setdefault(missing[:, column].tobytes(), []).append(column)
    for columns in patterns.values():
        yield np.flatnonzero(~missing[:, columns[0]]), np.array(columns)
