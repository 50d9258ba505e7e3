"""A model of the mean of each goal and each constraint, and the order of merit that follows from them."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from asyncglob.problem.noise.kriging import Forecast, Kriging
from asyncglob.problem.noise.observations import Integers
from asyncglob.problem.space import FloatArray, Space

SURE = 0.96
"""A design counts as feasible if its confirmation is this likely to find it so."""
CAUTION, FINAL_CAUTION = 0.3, 0.7
"""Standard errors that are added to a mean before designs are compared, so that a guess does not win.

The search can afford more of a guess than the answer can.
"""
_HOPELESS = 3.0  # a chance of about 5%
_HUGE = 1e100


class Surrogate:
    """A row of results has the goals, each to be minimised, and then the constraints' amounts; or NaN."""

    def __init__(self, space: Space, goal_count: int, exact: Collection[int]) -> None:
        """The `exact` columns need only the variables. Every trial meets such a constraint."""
        self._labels = np.where(space.unordered, space.levels, 0).astype(np.intp)
        self._goal_count, self._exact = goal_count, exact
        self._models: dict[int, Kriging] = {}
        self.goals: list[Kriging] = []
        """Empty until each has a value."""
        self.constraints: dict[int, Kriging] = {}
        """By column: those that might be broken."""

    def fit(self, points: FloatArray, results: FloatArray, seeds: Integers) -> None:
        fitted = {}
        for column, values in enumerate(np.clip(results, -_HUGE, _HUGE).T):
            rows, constraint = ~np.isnan(values), column >= self._goal_count
            if not rows.any():
                continue
            if constraint and (column in self._exact or values[rows].max() + 2 * values[rows].std() <= 0):
                continue
            if column not in self._models:
                self._models[column] = Kriging(self._labels, constraint)
            fitted[column] = self._models[column]
            fitted[column].fit(points[rows], values[rows], seeds[rows])
        goals = [fitted.pop(column) for column in range(self._goal_count) if column in fitted]
        self.goals, self.constraints = goals if len(goals) == self._goal_count else [], fitted

    def log_chance(self, points: FloatArray, repeats: float = math.inf) -> FloatArray:
        """That the mean of so many fresh trials meets every constraint."""
        total = np.zeros(len(points))
        for model in self.constraints.values():
            found = model.forecast(points)
            total += log_ndtr(-found.means / np.sqrt(found.variances + found.noise / repeats))
        return total

    def likely(self, points: FloatArray) -> NDArray[np.bool_]:
        """More likely feasible than not."""
        return self.log_chance(points) > math.log(0.5)

    def shortfall(self, points: FloatArray, repeats: float) -> FloatArray:
        """0 where a design counts as feasible, and greater the less likely that is.

        Of hopeless designs the least violating one comes first, and not the one that is least known.
        """
        shortfall = np.clip(math.log(SURE) - self.log_chance(points, repeats), 0.0, _HOPELESS)
        if (hopeless := shortfall == _HOPELESS).any():
            amounts = [np.maximum(each.means(points[hopeless]), 0.0) for each in self.constraints.values()]
            violations = np.sum(amounts, axis=0)
            shortfall[hopeless] += violations / (violations.max() or 1.0)
        return np.asarray(shortfall)

    def cautious(self, points: FloatArray) -> FloatArray:
        """A column for each goal: the values by which designs are compared."""
        columns = [cautious(each.forecast(points), FINAL_CAUTION) for each in self.goals]
        return np.column_stack(columns) if columns else np.zeros((len(points), self._goal_count))


def cautious(found: Forecast, caution: float) -> FloatArray:
    return np.asarray(found.means + caution * np.sqrt(found.variances))
