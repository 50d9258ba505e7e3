"""A space, a goal and constraints, and the judgement of a trial's outputs against them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.constraints import Constraint, MissingOutputError, read_constraints
from asyncglob.problem.expression import Expression, UndefinedError
from asyncglob.problem.outputs import Answer, as_number
from asyncglob.problem.space import Space
from asyncglob_base.errors import SetupError, suggest


class Assessment(NamedTuple):
    value: float | None
    constraints: tuple[float, ...] = ()
    error: str | None = None
    missing: bool = False
    """The error is that the goal or a constraint needs an output that is not there."""


@dataclass(frozen=True)
class Brief:
    """As much of a problem as can be stored and shown."""

    space: Space
    goal: str | None
    maximize: bool
    constraints: tuple[tuple[str, int], ...]
    """Each one's label and its number of amounts."""

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    def margins(self, amounts: tuple[float, ...]) -> dict[str, float]:
        """By how much each constraint holds: negative if it is broken, NaN if it was not computed."""
        margins, start = {}, 0
        for label, size in self.constraints:
            own = amounts[start : start + size]
            margins[label] = 0.0 - float(np.max(own)) if own else math.nan
            start += size
        return margins


class Problem:
    def __init__(
        self, space: Any, goal: str | None = None, maximize: bool = False, constraints: Any = ()
    ) -> None:
        self.space = space if isinstance(space, Space) else Space(space)
        if not isinstance(maximize, bool | np.bool_):
            raise SetupError(f"maximize must be True or False, not {maximize!r}; name the output in goal")
        if goal is not None and not isinstance(goal, str):
            raise SetupError(f"goal must be an output's name or an expression, not {goal!r}")
        self.sign = -1.0 if maximize else 1.0
        self._goal = goal
        self._inputs = [*self.space.names, *([] if self.space.named else ["x"])]
        self._formula: Expression | SetupError | None = None
        if goal is not None:
            try:
                self._formula = Expression(goal)
            except SetupError as error:  # not yet a mistake: an output may be named "v(out)"
                self._formula = SetupError(f"goal: {error}")
        self.constraints = read_constraints(constraints, self.space, self._inputs)
        self.screened = [each for each in self.constraints if each.screened]
        self.screened_count = sum(each.size for each in self.screened)
        self.constraint_count = sum(each.size for each in self.constraints)
        self.labels = [each.label for each in self.constraints]
        self.brief = Brief(
            self.space, goal, bool(maximize), tuple((each.label, each.size) for each in self.constraints)
        )

    @property
    def outputs_used(self) -> list[str]:
        """The outputs that the goal and the constraints are seen to need."""
        expressions = [self._formula, *(each.expression for each in self.constraints)]
        used = [
            name
            for each in expressions
            if isinstance(each, Expression)
            for name in each.unknown(self._inputs)
        ]
        return [*dict.fromkeys(used)]

    def check_outputs(self, names: Collection[str]) -> None:
        """Raise `SetupError` unless these outputs serve the goal and the constraints."""
        available = [*names, *self._inputs]
        if self._goal is None and len(names) != 1 and "value" not in names:
            raise SetupError(f"name the goal: the outputs are {', '.join(names) or 'none'}")
        if isinstance(self._formula, SetupError) and self._goal not in names:
            raise self._formula
        used = [("constraint", each.expression) for each in self.constraints if each.expression]
        if isinstance(self._formula, Expression) and self._goal not in names:
            used.insert(0, ("goal", self._formula))
        for role, expression in used:
            try:
                expression.require(available)
            except SetupError as error:
                raise SetupError(f"the {role} {error}") from None

    def screen(self, key: bytes) -> list[float]:
        """The amounts of the constraints that need no trial; NaN where one has no value."""
        try:
            values = self._values(key, {})
        except UndefinedError:
            return [math.nan] * self.screened_count
        return [amount for each in self.screened for amount in _amounts(each, key, values, {})[0]]

    def still_feasible(self, key: bytes, outputs: Mapping[str, Any]) -> bool:
        """False if the outputs so far already break a constraint."""
        values = self._values(key, outputs)
        return not any(
            amount > 0 for each in self.constraints for amount in _amounts(each, key, values, outputs)[0]
        )

    def assess(
        self, key: bytes, answer: Answer, known: bool = False, outside: Mapping[str, Any] | None = None
    ) -> Assessment:
        """The value and the constraints' amounts.

        A `known` result may state its value outright. A point `outside` the space comes with its params,
        and is not shown to the constraints, which need not be defined there.
        """
        if isinstance(answer, float) and self._goal is None and not self.constraints:
            return (
                Assessment(answer)
                if math.isfinite(answer)
                else Assessment(None, (), f"the value is {answer}")
            )
        outputs = answer if isinstance(answer, dict) else {"value": answer}
        try:
            values = self._values(key, outputs, outside)
        except UndefinedError as error:
            return Assessment(None, (), str(error))
        value, fault = self._value(values, outputs, known)
        faults, amounts = [fault], []
        for each in self.constraints if outside is None else ():
            own, fault = _amounts(each, key, values, outputs)
            amounts += own
            faults.append(fault)
        found = [fault for fault in faults if fault]
        cut_short = all(fault.missing for fault in found) and any(amount > 0 for amount in amounts)
        if found and not cut_short:
            return Assessment(None, (), found[0].text, found[0].missing)
        return Assessment(value, tuple(amounts))

    def _values(
        self, key: bytes, outputs: Mapping[str, Any], params: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        params = self.space.params(key) if params is None else self.space.constants | dict(params)
        # Variables win a clash, so that a constraint means the same before a trial and after it.
        values = {**outputs, **params, **self.space.derive(params)}
        if not self.space.named:
            values["x"] = list(params.values())
        return values

    def _value(
        self, values: Mapping[str, Any], outputs: Mapping[str, Any], known: bool
    ) -> tuple[float | None, "_Fault | None"]:
        name = self._goal or (next(iter(outputs)) if len(outputs) == 1 else "value")
        if name in outputs:
            given = outputs[name]
        elif isinstance(self._formula, Expression) and not self._formula.unknown(values):
            try:
                given = self._formula(values)
            except UndefinedError as error:
                return None, _Fault(str(error))
        elif known and "value" in outputs:
            given = outputs["value"]
        else:
            absent = self._formula.unknown(values)[0] if isinstance(self._formula, Expression) else name
            return None, _missing(absent, outputs)
        number = as_number(given)
        if number is None or not math.isfinite(number):
            return None, _Fault(f"{'the value' if name == 'value' else name} is {given!r:.80}")
        return number, None


class _Fault(NamedTuple):
    text: str
    missing: bool = False


def _missing(name: str, outputs: Collection[str]) -> _Fault:
    return _Fault(f"there is no output {name!r}. {suggest(name, outputs)}", True)


def _amounts(
    constraint: Constraint, key: bytes, values: Mapping[str, Any], outputs: Mapping[str, Any]
) -> tuple[list[float], _Fault | None]:
    nothing = [math.nan] * constraint.size
    if constraint.expression and (absent := constraint.expression.unknown(values)):
        return nothing, _missing(absent[0], outputs)
    try:
        amounts = constraint.amounts(key, values, outputs)
    except MissingOutputError as error:
        return nothing, _missing(str(error.args[0]), outputs)
    except UndefinedError as error:
        return nothing, _Fault(str(error))
    if len(amounts) != constraint.size:
        raise SetupError(f"{constraint.label} gave {constraint.size} values at first, and now {len(amounts)}")
    if not all(map(math.isfinite, amounts)):
        return nothing, _Fault(f"{constraint.label} has no finite value")
    return amounts, None
