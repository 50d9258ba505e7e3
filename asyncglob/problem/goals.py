"""What is to be made least or greatest: an output, a formula, or the misfit to measurements."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from asyncglob.problem import fit
from asyncglob.problem.expression import Expression, quoting_advice, value_of
from asyncglob.problem.formulas.nodes import MissingOutputError, Node, Scope, UndefinedError
from asyncglob.problem.names import Names
from asyncglob.problem.outputs import as_number
from asyncglob_base.errors import SetupError

LARGEST = 1e300  # from here on, a value may be a mark


def is_void(value: float) -> bool:
    """It can only be a mark for "no value", such as 1e300 or `sys.float_info.max`."""
    size = abs(value)
    return size >= LARGEST and (size >= 1e307 or size == float(f"{size:.0e}"))


class Goal:
    def __init__(self, text: str | None, sign: float, names: Names) -> None:
        """With no text, it is the only output, or the one named "value". `sign` is -1 to maximise."""
        self.text, self.sign = text, sign
        self.expressions: list[Expression] = []
        self.output = Node("function", value=self._read_output, needs_outputs=True)
        """The output that has the goal's text for its name. If there is one, it is the goal."""
        self.node = self.output
        self._mistake: SetupError | None = None
        if text is None:
            return
        try:
            expression = Expression(text)
        except SetupError as error:  # not yet a mistake: an output may be named "v(out)"
            advice = quoting_advice(text, names.space.inputs)
            self._mistake = SetupError(f"goal: {error}{advice and '. '}{advice}")
            return
        self.expressions.append(expression)
        try:
            self.node = names.bind(expression)
        except SetupError as error:
            raise SetupError(f"goal: {error}") from None
        if self.node.op == "name" and self.node.needs_outputs and self.node.value == (text,):
            self.output = self.node

    def output_name(self, outputs: Collection[str]) -> str:
        return self.text or (next(iter(outputs)) if len(outputs) == 1 else "value")

    def _read_output(self, scope: Scope) -> Any:
        if (name := self.output_name(scope.outputs)) not in scope.outputs:
            raise MissingOutputError(name)
        return scope.outputs[name]

    def check_outputs(self, outputs: Collection[str], available: Collection[str]) -> None:
        if self.text is None and len(outputs) != 1 and "value" not in outputs:
            raise SetupError(f"name the goal: the outputs are {', '.join(outputs) or 'none'}")
        if self.text in outputs:
            return
        if self._mistake is not None:
            advice = quoting_advice(self.text or "", outputs)
            raise SetupError(f"{self._mistake} {advice}".strip())
        for expression in self.expressions:
            try:
                expression.require(available)
            except SetupError as error:
                raise SetupError(f"the goal {error}") from None

    def value(self, scope: Scope, stated: bool) -> float:
        """Raises `UndefinedError` unless it is a finite number. A known result may have it `stated`."""
        name = self.output_name(scope.outputs)
        try:
            given = scope.outputs[name] if name in scope.outputs else self._compute(scope)
        except MissingOutputError:
            if not stated or "value" not in scope.outputs:
                raise
            given = scope.outputs["value"]
        number = as_number(given)
        if number is not None and math.isfinite(number) and not is_void(min(self.sign * number, 0.0)):
            return number
        subject = "the value" if name == "value" else name
        if isinstance(given, np.ndarray | list) and len(given) > 1:
            raise UndefinedError(
                f"{subject} has {len(given)} elements, but a goal is one number: use sum, max or the like"
            )
        raise UndefinedError(f"{subject} is {given if number is None else number!r:.80}")

    def _compute(self, scope: Scope) -> Any:
        return value_of(self.node, scope, self.text or "")


class Misfit(Goal):
    """The sum of the squared residuals of every series."""

    def __init__(self, series: list[fit.BoundSeries], names: Names) -> None:
        super().__init__(None, 1.0, names)
        self.text, self._series = fit.LABEL, series
        self.node = fit.sum_of_squares(series)
        self.expressions = [expression for each in series for expression in each.expressions]

    def check_outputs(self, outputs: Collection[str], available: Collection[str]) -> None:
        for expression in self.expressions:
            try:
                expression.require(available)
            except SetupError as error:
                raise SetupError(f"fit: {error}") from None

    def _compute(self, scope: Scope) -> Any:
        fit.require_residuals(self._series, scope)
        return super()._compute(scope)
