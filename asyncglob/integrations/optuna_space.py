"""The parameters of an Optuna study as the variables of a search.

A parameter whose range depends on other parameters, as in `suggest_float("b", a, 10)`, is searched as a
fraction of the way through whatever range a trial gives it.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

from asyncglob.problem.variables import Choice, Integer, Real, Variable

Point = dict[str, Any]
"""A value for each variable of the search. It is JSON data."""

PROPOSAL = "asyncglob:proposal"
"""The system attribute that holds a trial's point, for other processes to read before its parameters."""


def shared_ranges(completed: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
    """The latest range of each parameter that all the trials have, and that can vary."""
    ranges = {}
    for name, latest in sorted(completed[-1].distributions.items()) if completed else ():
        if all(name in trial.distributions for trial in completed) and (
            not latest.single() or _is_dependent(name, completed)
        ):
            ranges[name] = latest
    return ranges


def _is_dependent(name: str, completed: Sequence[FrozenTrial]) -> bool:
    """A range that the user has edited changes seldom and for good. A dependent one does neither."""
    ranges = [each for each, _ in itertools.groupby(trial.distributions[name] for trial in completed)]
    return 4 * (len(ranges) - 1) > len(completed) or len(set(ranges)) < len(ranges)


@dataclass(frozen=True)
class StudySpace:
    fixed: dict[str, BaseDistribution]
    """The parameters that have one range, with that range."""
    dependent: tuple[str, ...]

    @classmethod
    def of(cls, ranges: Mapping[str, BaseDistribution], completed: Sequence[FrozenTrial]) -> "StudySpace":
        having = {name: [trial for trial in completed if name in trial.distributions] for name in ranges}
        dependent = tuple(name for name in ranges if _is_dependent(name, having[name]))
        return cls({name: each for name, each in ranges.items() if name not in dependent}, dependent)

    def variables(self) -> dict[str, Variable]:
        """Under names of our own, since Optuna's may be any text."""
        variables = [*map(_variable, self.fixed.values()), *(Real(0, 1) for _ in self.dependent)]
        return {f"x{axis}": variable for axis, variable in enumerate(variables)}

    @property
    def names(self) -> list[str]:
        """Optuna's, in the order of `variables`."""
        return [*self.fixed, *self.dependent]

    def params(self, point: Point) -> dict[str, Any]:
        """The values of the parameters that have one range."""
        return {name: each.to_external_repr(float(point[name])) for name, each in self.fixed.items()}

    def point_of(self, trial: FrozenTrial) -> Point | None:
        """Where a trial ran or is about to run; None if some variable's value is not known."""
        proposal = trial.system_attrs.get(PROPOSAL) or {}
        point = {}
        for name in self.names:
            proposed = proposal.get("fractions" if name in self.dependent else "values", {}).get(name)
            if name not in trial.params:
                if proposed is None:
                    return None
                point[name] = proposed
            elif name not in self.dependent:
                point[name] = _coordinate(trial.distributions[name], trial.params[name])
            elif proposed is not None and value_at(trial.distributions[name], proposed) == trial.params[name]:
                point[name] = proposed
            else:
                point[name] = fraction_of(trial.distributions[name], trial.params[name])
        return point

    def as_proposal(self, point: Point) -> dict[str, Point]:
        return {
            "values": {name: point[name] for name in self.fixed},
            "fractions": {name: point[name] for name in self.dependent},
        }

    def repeats(self, point: Point, trial: FrozenTrial, enqueued: Mapping[str, Any] | None = None) -> bool:
        """Whether the point would give the trial's parameters again, as two fractions of few levels can."""

        def agrees(name: str, value: Any) -> bool:
            if enqueued and name in enqueued:
                return bool(enqueued[name] == value)
            if name in self.dependent:
                return bool(value_at(trial.distributions[name], point[name]) == value)
            return bool(point[name] == _coordinate(trial.distributions[name], value))

        return all(name in trial.params and agrees(name, trial.params[name]) for name in self.names)


def _variable(distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(map(str, range(len(distribution.choices))))
    if isinstance(distribution, IntDistribution):
        return Integer(distribution.low, distribution.high, log=distribution.log, step=distribution.step)
    assert isinstance(distribution, FloatDistribution)
    return Real(distribution.low, distribution.high, log=distribution.log, step=distribution.step)


def _coordinate(distribution: BaseDistribution, value: Any) -> Any:
    """A category is its place in the list, since Optuna's may be None or repeat."""
    if isinstance(distribution, CategoricalDistribution):
        return str(int(distribution.to_internal_repr(value)))
    return int(value) if isinstance(distribution, IntDistribution) else float(value)


def value_at(distribution: BaseDistribution, fraction: float) -> float:
    """The value that lies a fraction of the way through a range of numbers."""
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high = _ends(distribution)
    value = low + fraction * (high - low)
    value = math.exp(value) if distribution.log else value
    if distribution.step:
        value = distribution.low + distribution.step * round((value - distribution.low) / distribution.step)
    return min(max(value, distribution.low), distribution.high)


def fraction_of(distribution: BaseDistribution, value: float) -> float:
    """The inverse of `value_at`."""
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high = _ends(distribution)
    return ((math.log(value) if distribution.log else value) - low) / (high - low) if low < high else 0.5


def _ends(distribution: FloatDistribution | IntDistribution) -> tuple[float, float]:
    """Half a step beyond the range, so that its first and last levels get a whole share."""
    margin = (distribution.step or 0) / 2
    low, high = distribution.low - margin, distribution.high + margin
    return (math.log(low), math.log(high)) if distribution.log else (low, high)
