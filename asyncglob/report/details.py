"""One trial in full, for people to read: its variables, derived values, outputs and constraints."""

import contextlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from asyncglob.problem.expression import UndefinedError
from asyncglob.problem.problem import Brief
from asyncglob.problem.rows import goal_name, show
from asyncglob.problem.trial import Trial
from asyncglob.report.designs import bounds_touched
from asyncglob.report.limits import standing


class Entry(NamedTuple):
    name: str
    value: Any
    unit: str = ""

    def text(self, digits: int = 7) -> str:
        """The value with its unit."""
        return f"{show(self.value, digits)} {show(self.unit)}" if self.unit else show(self.value, digits)


def trial_name(trial: Trial) -> str:
    return f"known result {-trial.number}" if trial.known else f"trial {trial.number}"


def goal_entry(brief: Brief, trial: Trial) -> Entry:
    name = goal_name(brief, trial)
    return Entry(name, trial.value, getattr(brief, "units", {}).get(name, ""))


class Details:
    """The trial must lie inside the space."""

    def __init__(self, brief: Brief, trial: Trial) -> None:
        self.brief, self.trial, space = brief, trial, brief.space
        self.values = trial.outputs | trial.params
        """Every name that a formula can use."""
        with contextlib.suppress(UndefinedError):
            self.values |= space.derive(trial.params)
        if not space.named:
            self.values["x"] = trial.x
        self.fixed = {*space.constants}
        """The names whose values are the same in every trial."""
        self.goal = goal_entry(brief, trial)
        self.variables = self._entries(space.variables)
        self.derived = self._entries(space.derived)
        self.outputs = [Entry(name, value) for name, value in trial.outputs.items()]
        self.bounds = bounds_touched(space, trial)
        margins = brief.margins(trial._constraints)
        self.constraints = [standing(*each, self.values, self.fixed) for each in margins.items()]

    def _entries(self, names: Iterable[str]) -> list[Entry]:
        return [Entry(name, self.values[name]) for name in names if name in self.values]
