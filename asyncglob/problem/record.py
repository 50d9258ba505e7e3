"""As much of a problem as can be stored and shown, which is all but the user's Python functions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from asyncglob.problem.expression import Expression
from asyncglob.problem.fit import BoundSeries, Series, bind_series, read_series
from asyncglob.problem.formulas.nodes import Scope
from asyncglob.problem.formulas.operations import as_operand
from asyncglob.problem.goals import is_void
from asyncglob.problem.names import Names
from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.trial import Trial

Rank = tuple[float, float]


@dataclass(frozen=True)
class ProblemRecord:
    space: Space
    goals: tuple[tuple[str | None, bool], ...]
    """Each one's text, and whether it is maximised."""
    constraints: tuple[tuple[str, int], ...] = ()
    """Each one's label and its number of amounts."""
    fits: tuple[Series, ...] = ()
    description: str = ""
    output_units: Mapping[str, str] = field(default_factory=dict)
    noisy: bool = False
    exact: tuple[int, ...] = ()
    """In a noisy run: which of the goals and then the constraints' amounts need only the variables."""

    @property
    def goal(self) -> str | None:
        return self.goals[0][0]

    @property
    def maximize(self) -> bool:
        return self.goals[0][1]

    @cached_property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @property
    def goal_names(self) -> list[str]:
        return [text or "value" for text, _ in self.goals]

    @cached_property
    def signs(self) -> FloatArray:
        """The factors that make each goal one to minimise."""
        return np.array([-1.0 if maximized else 1.0 for _, maximized in self.goals])

    @property
    def units(self) -> dict[str, str]:
        """Of variables, derived values and outputs, by name."""
        return {**self.output_units, **self.space.units}

    @property
    def data(self) -> dict[str, Any]:
        return self.space.data

    @property
    def derived(self) -> dict[str, Expression]:
        """Those that are computed before a trial, and then those that need its outputs."""
        return self.space.derived | self.space.later

    @cached_property
    def names(self) -> Names:
        return Names(self.space)

    @cached_property
    def series(self) -> list[BoundSeries]:
        return bind_series(self.fits, self.names)

    def rank(self, trial: Trial) -> Rank | None:
        """Lower is better: feasible trials by the first goal, then by violation. None never ranks."""
        if trial.status != "ok" or not trial._inside:
            return None
        if trial.value is None:
            return trial.violation, math.inf
        return None if any(map(is_void, trial.values)) else (trial.violation, self.sign * trial.value)

    def margins(self, amounts: tuple[float, ...]) -> dict[str, float]:
        """By how much each constraint holds: negative if it is broken, NaN if it was not computed."""
        margins, start = {}, 0
        for label, size in self.constraints:
            own = amounts[start : start + size]
            margins[label] = 0.0 - float(np.max(own)) if own else math.nan
            start += size
        return margins

    def scope(self, trial: Trial) -> Scope:
        return self.names.scope(trial._key, trial._array_outputs, None if trial._inside else trial._params)

    def values(self, trial: Trial) -> dict[str, Any]:
        """Every name that has a value in this trial's formulas, with arrays for lists."""
        return {name: as_operand(value) for name, value in self.names.values(self.scope(trial)).items()}

    def describe(self) -> dict[str, Any]:
        """As JSON data. One goal stands alone, and several as lists."""
        texts, maximized = zip(*self.goals, strict=True)
        optional = {
            "fit": [each.describe() for each in self.fits],
            "description": self.description,
            "units": dict(self.output_units),
            "noisy": self.noisy,
            "exact": self.exact,
        }
        return {
            "space": self.space.describe(),
            "goal": texts[0] if len(texts) == 1 else texts,
            "maximize": maximized[0] if len(texts) == 1 else maximized,
            "constraints": self.constraints,
        } | {name: value for name, value in optional.items() if value}

    @classmethod
    def from_description(cls, stored: Mapping[str, Any]) -> "ProblemRecord":
        goal, maximize = stored["goal"], stored["maximize"]
        return cls(
            Space.from_description(stored["space"]),
            tuple(zip(goal, maximize, strict=True))
            if isinstance(goal, list | tuple)
            else ((goal, maximize),),
            tuple((label, size) for label, size in stored["constraints"]),
            read_series(stored.get("fit")),
            stored.get("description", ""),
            stored.get("units", {}),
            stored.get("noisy", False),
            tuple(stored.get("exact", ())),
        )
