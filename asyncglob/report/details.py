"""One trial in full, for people to read: its variables, derived values, outputs and constraints."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.noise.estimate import Estimate, with_error
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.result import Result
from asyncglob.problem.rows import goal_name, show
from asyncglob.problem.space import Space
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice, Variable
from asyncglob.report.designs import bounds_touched
from asyncglob.report.limits import standing, with_errors


class Entry(NamedTuple):
    name: str
    value: Any
    unit: str = ""
    error: float = math.nan
    """The standard error: NaN if there is none, and infinite if the data leave the value open."""
    estimated: bool = False
    """The value is a mean under noise, whose digits end where those of its error do."""

    def text(self, digits: int = 7) -> str:
        """The value with its standard error and its unit."""
        if self.estimated:
            return f"{with_error(self.value, self.error)} {show(self.unit)}".rstrip()
        error = f"+- {show_error(self.error)}" if math.isfinite(self.error) else ""
        doubt = "(not determined)" if self.error == math.inf else ""
        return " ".join(filter(None, [show(self.value, digits), error, show(self.unit), doubt]))

    def cell(self, digits: int = 7) -> str:
        return f"{show(self.name)} = {self.text(digits)}"


def show_error(error: float) -> str:
    """To two digits, which is all that a standard error has: 1200, not 1.2e+03."""
    return show(float(f"{error:.2g}"))


def standard_errors(result: Result) -> dict[str, float]:
    """Those of a fit, for each element of the variables."""
    errors: dict[str, float] = {}
    for name, error in result.fit.standard_errors.items() if result.fit else ():
        if np.ndim(error):
            errors |= {f"{name}[{place}]": each for place, each in enumerate(error.tolist())}
        else:
            errors[name] = error
    return errors


def trial_name(trial: Trial) -> str:
    return f"known result {-trial.number}" if trial.known else f"trial {trial.number}"


def goal_entry(record: ProblemRecord, trial: Trial) -> Entry:
    name = goal_name(record, trial)
    if isinstance(trial, Estimate) and trial.value is not None:
        return Entry(name, trial.value, record.units.get(name, ""), trial.uncertainty, estimated=True)
    return Entry(name, trial.value, record.units.get(name, ""))


def goal_entries(record: ProblemRecord, trial: Trial) -> list[Entry]:
    """One for each goal; none if the trial has no value."""
    if len(trial.values) < 2:
        return [goal_entry(record, trial)] * len(trial.values)
    errors = trial.uncertainties if isinstance(trial, Estimate) else [math.nan] * len(trial.values)
    return [
        Entry(name, value, record.units.get(name, ""), error, isinstance(trial, Estimate))
        for name, value, error in zip(record.goal_names, trial.values, errors, strict=True)
    ]


def key_property(variable: Variable) -> str | None:
    """The first property that tells a catalogue's items apart, by which they are shown in brief."""
    if not isinstance(variable, Choice) or not all(isinstance(item, Mapping) for item in variable.stored):
        return None
    items = variable.stored
    return next(
        (name for name in items[0] if len({str(item.get(name)) for item in items}) == len(items)), None
    )


def brief_entries(name: str, variable: Variable, values: Iterable[Any]) -> list[Entry]:
    """Values of one variable, with a catalogue's items by their key property: "pipe[3].mm" is 406.4."""
    if (key := key_property(variable)) is None:
        return [Entry(name, value, variable.unit or "") for value in values]
    return [
        Entry(f"{name}.{key}", value.get(key) if isinstance(value, Mapping) else value) for value in values
    ]


def free_entries(space: Space, trial: Trial) -> list[Entry]:
    """In brief, for each axis of the cube."""
    values = space.elements(space.params(trial._key))
    return [brief_entries(name, space.variables[name], [values[name]])[0] for name in space.free_names]


class Details:
    """The trial must lie inside the space. `errors` are the `standard_errors` of its variables."""

    def __init__(
        self, record: ProblemRecord, trial: Trial, errors: Mapping[str, float] | None = None
    ) -> None:
        self.errors = errors or {}
        self.record, self.trial, space, units = record, trial, record.space, record.units
        self.scope = record.scope(trial)
        self.values = record.values(trial)
        """Every name that has a value in the trial's formulas."""
        self.goal, self.goals = goal_entry(record, trial), goal_entries(record, trial)
        params = space.params(trial._key)
        self.variables = [
            Entry(name, params[name], units.get(name, ""), self.error(name)) for name in space.declared
        ]
        """As they were declared: a counted variable is one entry, with a list."""
        self.derived = [
            Entry(name, self.values[name], units.get(name, ""))
            for name in record.derived
            if name in self.values
        ]
        self.outputs = [
            Entry(name, value, units.get(name, "")) for name, value in trial._array_outputs.items()
        ]
        self.bounds = bounds_touched(space, trial)
        margins = record.margins(trial._constraints)
        self.constraints = [standing(*each, record.names, self.scope) for each in margins.items()]
        if isinstance(trial, Estimate):
            self.constraints = with_errors(self.constraints, record, trial)

    def error(self, element: str) -> float:
        return self.errors.get(element, math.nan)
