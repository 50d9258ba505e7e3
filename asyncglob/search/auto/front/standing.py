"""The front among the archive's trials, its gaps, and what the pending trials are expected to fill."""

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.composition import Prediction
from asyncglob.problem.pareto import Gaps
from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, Rows
from asyncglob.search.auto.shared import Shared
from asyncglob.search.method import Outcome

MOST_GAPS = 4000
"""With more, which takes four or five goals, the gaps are those of an even sample of the front."""
EXPECTED = -2
"""The label of a point that a pending trial is expected to give."""


class Standing:
    def __init__(self, shared: Shared) -> None:
        self._archive, self._constants = shared.archive, shared.constants
        self._responses = shared.responses
        self.goals = shared.setting.goal_count
        self.values = np.full((64, self.goals), np.nan)
        """For each row of the archive."""
        self.members: Rows = np.empty(0, np.intp)
        self.expected: dict[bytes, FloatArray] = {}
        """By the pending trial's point."""
        self.usual_gain = 0.0
        """A running mean of the scaled hypervolume that a trial adds."""
        self._gaps = Gaps(self.goals)
        self._waiting: list[int] = []
        self._scale: tuple[FloatArray, FloatArray] | None = None

    def note(self, row: int, outcome: Outcome) -> None:
        """Take a finished trial. The work waits for `update`, since a stored run may bring thousands."""
        while row >= len(self.values):
            self.values = np.vstack([self.values, np.full_like(self.values, np.nan)])
        self.values[row] = np.clip(outcome.values, -1e100, 1e100)
        if self._archive.state[row] == DONE and not self._archive.violation[row]:
            self._waiting.append(row)

    def update(self) -> None:
        """Also make each feasible trial's score its distance behind the front, for the other subproblems."""
        if not self._waiting:
            return
        archive, rows = self._archive, np.append(self.members, self._waiting)
        self.members, self._scale = rows[pareto.nondominated(self.values[rows])], None
        self._enter(np.intersect1d(self._waiting, self.members))
        self._waiting = []
        front = self.scaled(self.values[self.members[:: 1 + len(self.members) // 200]])
        archive.scores[self.members] = 0.0
        for row in np.setdiff1d(rows, self.members).tolist():
            archive.scores[row] = (self.scaled(self.values[row]) - front).min(axis=1).max(initial=0.0) + 1e-9
        archive.best = int(self.members[0])

    def _enter(self, rows: Rows) -> None:
        for row in rows.tolist():
            self._gaps.add(self.values[row], row)
            if len(self._gaps.labels) > MOST_GAPS:
                self._gaps = Gaps(self.goals)
                for each in self.members[
                    pareto.spread(self.values[self.members], len(self.members))
                ].tolist():
                    if len(self._gaps.labels) < MOST_GAPS // 2:
                        self._gaps.add(self.values[each], each)
                return

    @property
    def scale(self) -> tuple[FloatArray, FloatArray]:
        """The ideal point and the front's extent. While that is slight, the trials' spread stands in."""
        if self._scale is None:
            ideal, sizes = pareto.extent(self.values[self.members])
            values = self.values[: self._archive.count]
            rises = np.sort(np.abs(values[~np.isnan(values).any(axis=1)] - ideal), axis=0)
            typical = np.where(rises[len(rises) // 2] > 0, rises[len(rises) // 2], rises[-1])
            sizes = np.maximum(sizes, typical / len(self.members))
            self._scale = ideal, np.where(sizes > 0, sizes, np.abs(ideal) + (ideal == 0))
        return self._scale

    def scaled(self, values: FloatArray) -> FloatArray:
        ideal, sizes = self.scale
        return (values - ideal) / sizes

    def exact(self, points: FloatArray) -> Prediction:
        """Of use for the goals and the constraints that need only the variables."""
        row = self._responses.rows(self.members[:1])
        return self._responses.predict(points, np.broadcast_to(row, (len(points), row.shape[1])))

    def gaps(self) -> Gaps:
        """Those that will be left if the pending trials go as expected (Ginsbourger and others, 2010)."""
        gaps = self._gaps.copy() if self.expected else self._gaps
        for values in self.expected.values():
            gaps.add(values, EXPECTED)
        return gaps

    def sides(self, gaps: Gaps) -> FloatArray:
        """Each gap's scaled width in each goal: from the points that bound it, to its bound."""
        corners = self.scaled(gaps.corners)
        lowest = np.where(np.isinf(corners), np.inf, corners).min(axis=1)
        bounds = self.scaled(gaps.bounds)
        margin = self._constants.front_margin
        return np.asarray(np.where(np.isinf(bounds), np.maximum(1 - lowest, 0.0) + margin, bounds - lowest))

    def gain(self, values: FloatArray, gaps: Gaps | None = None) -> float:
        """The scaled hypervolume that a point adds. The reference gives way to one that extends the front."""
        ideal, sizes = self.scale
        reference = np.maximum(ideal + sizes, values) + self._constants.front_margin * sizes
        gaps = gaps or self._gaps
        sides = np.minimum(gaps.bounds, reference) - np.maximum(gaps.floors, values)
        return float(np.maximum(sides / sizes, 0.0).prod(axis=1).sum())
