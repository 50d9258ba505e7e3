"""A space, goals and constraints, and the judgement of a trial's outputs against them."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from asyncglob.problem import fit as fitting
from asyncglob.problem.comparisons import Comparison
from asyncglob.problem.constraints import Constraint, read_constraints
from asyncglob.problem.formulas.nodes import MissingOutputError, Scope, UndefinedError, make
from asyncglob.problem.goals import LARGEST, Goal, Misfit
from asyncglob.problem.names import Linear
from asyncglob.problem.outputs import Answer, as_number
from asyncglob.problem.outputs import Assessment as Assessment
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import Space
from asyncglob.problem.variables import SpaceLike
from asyncglob_base.errors import SetupError, suggest

MAX_GOALS = 5


class Problem:
    def __init__(
        self,
        space: SpaceLike | Space,
        goal: str | Sequence[str] | None = None,
        maximize: bool | Sequence[bool] = False,
        constraints: Any = (),
        *,
        data: Any = None,
        derived: Any = None,
        fit: Any = None,
        description: str | None = None,
        output_units: Mapping[str, str] | None = None,
    ) -> None:
        """A `Space` brings its own data and derived values."""
        self.space = space if isinstance(space, Space) else Space(space, data, derived)
        if description is not None and not isinstance(description, str):
            raise SetupError(f"description must be text, not {description!r:.200}")
        fits = fitting.read_series(fit)
        record = ProblemRecord(
            self.space,
            _read_goals(goal, maximize, bool(fits)),
            (),
            fits,
            description or "",
            output_units or {},
        )
        self.names = record.names
        self.goals: tuple[Goal, ...] = (
            (Misfit(record.series, self.names),)
            if fits
            else tuple(Goal(text, -1.0 if maximized else 1.0, self.names) for text, maximized in record.goals)
        )
        self.sign = record.sign
        self.constraints = read_constraints(constraints, self.names)
        self.screened = [each for each in self.constraints if each.screened]
        self.screened_count = sum(each.size for each in self.screened)
        self.constraint_count = sum(each.size for each in self.constraints)
        self.record = dataclasses.replace(
            record, constraints=tuple((each.label, each.size) for each in self.constraints)
        )
        self._bare = record.goal is None and not self.constraints

    def set_noisy(self, noisy: Any) -> None:
        """Say whether a design gives another answer each time. The formulas then concern its means."""
        if not isinstance(noisy, bool | np.bool_):
            raise SetupError(f"noisy must be True or False, not {noisy!r:.200}")
        exact = [not goal.node.needs_outputs for goal in self.goals] + [True] * self.screened_count
        places = tuple(np.flatnonzero(exact).tolist()) if noisy else ()
        self.record = dataclasses.replace(self.record, noisy=bool(noisy), exact=places)

    @property
    def outputs_used(self) -> list[str]:
        """The outputs that the goals and the constraints are seen to need."""
        roots = [
            *(goal.node for goal in self.goals),
            *(node for each in self.constraints for node in each.nodes),
        ]
        nodes = (node for root in roots for node in root.walk() if node.op == "name" and node.needs_outputs)
        return [*dict.fromkeys(".".join(node.value) for node in nodes)]

    def linear(self, comparison: Comparison) -> Linear | None:
        """The left side minus the right, if that is linear in the variables."""
        return self.names.linear(make("subtract", comparison.left, comparison.right))

    def check_outputs(self, outputs: Collection[str]) -> None:
        """Raise `SetupError` unless these outputs serve the derived values, the goals and the constraints."""
        available = dict.fromkeys([*outputs, *self.space.inputs, *self.space.later])
        for name, expression in self.space.later.items():
            try:
                expression.require(available)
            except SetupError as error:
                raise SetupError(f"derived value {name!r}: {error}") from None
        for goal in self.goals:
            goal.check_outputs(outputs, available)
        for each in self.constraints:
            try:
                if each.expression:
                    each.expression.require(available)
            except SetupError as error:
                raise SetupError(f"the constraint {error}") from None

    def screen(self, key: bytes) -> list[float]:
        """The amounts of the constraints that need no trial; NaN where one has no value."""
        scope = self.names.scope(key)
        try:
            for name in self.space.derived:
                scope.value(self.names.derived[name])
        except UndefinedError:  # the simulator could not be given this point
            return [math.nan] * self.screened_count
        return _amounts(self.screened, scope, [])

    def still_feasible(self, key: bytes, outputs: Mapping[str, Any]) -> bool:
        """False if the outputs so far already break a constraint."""
        return not any(
            amount > 0 for amount in _amounts(self.constraints, self.names.scope(key, outputs), [])
        )

    def assess(
        self, key: bytes, answer: Answer, known: bool = False, outside: Mapping[str, Any] | None = None
    ) -> Assessment:
        """The values and the constraints' amounts.

        A `known` result may state its value outright. A point `outside` the space comes with its params,
        and is not shown to the constraints, which need not be defined there.
        """
        if isinstance(answer, float) and self._bare and abs(answer) < LARGEST:
            return Assessment(answer)
        outputs = answer if isinstance(answer, dict) else {"value": answer}
        if cause := _says_no_value(outputs):
            return Assessment(None, (), cause)
        try:
            scope = self.names.scope(key, outputs, outside)
        except SetupError as error:  # a counted variable had another length then
            return Assessment(None, (), str(error))
        faults: list[UndefinedError] = []
        try:
            values = [goal.value(scope, known and len(self.goals) == 1) for goal in self.goals]
        except UndefinedError as error:
            values, faults = [], [error]
        amounts = _amounts(self.constraints if outside is None else [], scope, faults)
        missing = [isinstance(fault, MissingOutputError) for fault in faults]
        cut_short = all(missing) and any(amount > 0 for amount in amounts)
        if faults and not cut_short:
            fault = faults[0]
            advice = f". {suggest(fault.name, outputs)}" if isinstance(fault, MissingOutputError) else ""
            return Assessment(None, (), f"{fault}{advice}", missing[0])
        return Assessment(values[0] if values else None, tuple(amounts), other_values=tuple(values[1:]))


def _read_goals(goal: Any, maximize: Any, fitted: bool) -> tuple[tuple[str | None, bool], ...]:
    texts = list(goal) if isinstance(goal, list | tuple) else [goal]
    listed = isinstance(maximize, list | tuple | np.ndarray)
    directions = list(maximize) if listed else [maximize] * len(texts)
    if not all(isinstance(each, bool | np.bool_) for each in directions):
        raise SetupError(f"maximize must be True or False, not {maximize!r}; name the output in goal")
    if goal is not None and not (texts and all(isinstance(each, str) for each in texts)):
        raise SetupError(
            f"goal must be an output's name or an expression, or a list of them, not {goal!r:.200}"
        )
    if fitted and (goal is not None or any(directions)):
        raise SetupError("a fit is the goal; give no other beside it")
    if len(directions) != len(texts):
        raise SetupError(f"maximize has {len(directions)} values, but goal names {len(texts) * bool(goal)}")
    if len(texts) > MAX_GOALS:
        raise SetupError(
            f"there are {len(texts)} goals; the limit is {MAX_GOALS}. State some as constraints."
        )
    if twice := [each for each in texts if texts.count(each) > 1]:
        raise SetupError(f"the goal {twice[0]!r} is given twice")
    return ((fitting.LABEL, False),) if fitted else tuple(zip(texts, map(bool, directions), strict=True))


def _says_no_value(outputs: Mapping[str, Any]) -> str | None:
    """A function that gives named outputs may still give a bare NaN or None where it fails."""
    if not outputs:
        return "the objective gave no output"
    if len(outputs) > 1 or "value" not in outputs:
        return None
    if (value := outputs["value"]) is None:
        return "the objective gave no value (None, or a masked or missing one)"
    number = value if isinstance(value, float) else as_number(value)
    return f"the value is {number}" if number is not None and not math.isfinite(number) else None


def _amounts(constraints: list[Constraint], scope: Scope, faults: list[UndefinedError]) -> list[float]:
    """NaN for a constraint that has no value, whose cause is added to `faults`."""
    amounts: list[float] = []
    for each in constraints:
        try:
            amounts += each.amounts(scope)
        except UndefinedError as error:
            amounts += [math.nan] * each.size
            faults.append(error)
    return amounts
