"""The goals and the constraints as known functions of the variables and of a row of outputs.

A method can then model the outputs, which are smooth, and compute the rest exactly.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from asyncglob.problem.comparisons import smooth_terms
from asyncglob.problem.formulas import structure
from asyncglob.problem.formulas.nodes import Node, UndefinedError, make
from asyncglob.problem.formulas.structure import Term
from asyncglob.problem.layout import Layout, Shapes, as_numbers
from asyncglob.problem.names import Linear
from asyncglob.problem.problem import Problem
from asyncglob.problem.space import FloatArray

_FAR_INSIDE = -1e100  # the amount under a limit that is infinite


class Form(NamedTuple):
    """How a goal, as it is minimised, is made of its terms."""

    kind: Literal["squares", "greatest", "plain"]
    """It rises with the sum of their squares, or with the greatest of them; or it is its one term."""
    needs_outputs: bool
    trivial: bool
    """It is just one output."""
    linear: Linear | None = None
    """Its coefficients, if it is linear in the variables."""


class Prediction(NamedTuple):
    """For k candidates. NaN stands for whatever is undefined."""

    values: FloatArray
    """(k, goals), each to be minimised."""
    terms: tuple[FloatArray, ...]
    """A (k, t) array for each goal."""
    constraints: FloatArray
    """(k, c): every element of every constraint, <= 0 where it holds."""
    screened_terms: int
    """The first so many of those need only the variables."""


class _Roots(NamedTuple):
    values: list[Node]
    terms: list[list[Node]]
    screened: list[Node]
    others: list[Node]


class Composition:
    def __init__(self, problem: Problem, checkpoint: Callable[[], None] = lambda: None) -> None:
        self._checkpoint = checkpoint
        self._problem, self._names = problem, problem.names
        self._goals = [goal.node for goal in problem.goals]
        self._shapes = Shapes()
        self._rows_given = False
        self.layout = 0
        """Rises when the columns change. Earlier rows must then be made again."""

    @functools.cached_property
    def _structures(self) -> list[tuple[Form, Node, list[Term]]]:
        return [
            self._analyse(node, goal.sign)
            for node, goal in zip(self._goals, self._problem.goals, strict=True)
        ]

    def _analyse(self, node: Node, sign: float) -> tuple[Form, Node, list[Term]]:
        value = node if sign > 0 else make("negative", node)
        form = Form(
            "plain", node.needs_outputs, node.needs_outputs and not node.args, self._names.linear(value)
        )
        inner, sign = structure.core(node, sign)
        if sign > 0 and (squared := structure.squares(inner)):
            return form._replace(kind="squares"), value, [Term(each) for each in squared]
        if structure.is_split(terms := structure.greatest(inner, sign)):
            return form._replace(kind="greatest"), value, terms
        return form, value, [Term(value)]

    @property
    def forms(self) -> tuple[Form, ...]:
        return tuple(form for form, _, _ in self._structures)

    @property
    def width(self) -> int:
        """The length of a row."""
        return self._plan[1].width

    @functools.cached_property
    def screened_terms(self) -> int:
        space = self._problem.space
        return self.evaluate(space.centre[None], np.empty((1, 0))).screened_terms

    @functools.cached_property
    def _constraint_terms(self) -> list[tuple[bool, Term]]:
        return [
            (constraint.screened, term)
            for constraint in self._problem.constraints
            for amount in dict.fromkeys(constraint.nodes)
            for term in smooth_terms(amount)
        ]

    @functools.cached_property
    def _plan(self) -> tuple[_Roots, Layout]:
        roots = _Roots(
            [value for _, value, _ in self._structures],
            [[self._root(term, form.kind) for term in terms] for form, _, terms in self._structures],
            [self._root(term) for screened, term in self._constraint_terms if screened],
            [self._root(term) for screened, term in self._constraint_terms if not screened],
        )
        every = [
            *roots.values,
            *(node for terms in roots.terms for node in terms),
            *roots.screened,
            *roots.others,
        ]
        return roots, Layout(every, self._names, self._shapes, self._checkpoint)

    def _root(self, term: Term, kind: str = "greatest") -> Node:
        """A term as one node. A part with no fixed length gives one number that serves in its place."""
        parts = []
        for part in term.parts:
            if kind != "plain" and self._shapes.irregular(part):
                part = (
                    make("sqrt", make("sum", make("power", part, 2)))
                    if kind == "squares"
                    else make("max", part)
                )
            parts.append(part)
        return functools.reduce(lambda left, right: Node("pairs", left, right), parts)

    def row(self, point: FloatArray, outputs: Mapping[str, Any] | None) -> FloatArray | None:
        """The numbers of a trial that the formulas need, with NaN for what is missing."""
        outputs = outputs or {}
        self._follow_output_names(outputs)
        scope = self._names.scope(self._problem.space.decode(point), outputs)
        while True:
            _, layout = self._plan
            row, changed = np.full(layout.width, math.nan), False
            for node, columns in layout.columns.items():
                try:
                    value = scope.value(node)
                except UndefinedError:
                    continue
                if value is None:
                    continue
                numbers, width = as_numbers(value), columns.stop - columns.start
                if numbers is not None and numbers.size == width:
                    self._shapes.lengths.setdefault(node, width)
                    row[columns] = numbers
                    continue
                if node in self._goals or self._shapes.irregular(node):
                    return None
                if numbers is None or not numbers.size or node in self._shapes.lengths:
                    self._shapes.exclude(node)
                else:
                    self._shapes.lengths[node] = numbers.size
                changed = True
            if not changed:
                self._rows_given = True
                row[np.isinf(row)] = math.nan
                return row
            self._plan_again()

    def _follow_output_names(self, outputs: Mapping[str, Any]) -> None:
        """A goal such as "lift-drag" looks like a formula until an output turns out to have that name."""
        for place, goal in enumerate(self._problem.goals):
            if goal.text in outputs and self._goals[place] is not goal.output:
                self._goals[place] = goal.output
                self.__dict__.pop("_structures", None)
                self._plan_again()

    def _plan_again(self) -> None:
        self.__dict__.pop("_plan", None)
        self.layout += self._rows_given
        self._rows_given = False

    def evaluate(self, points: FloatArray, rows: FloatArray) -> Prediction:
        """For k points of the unit cube and a row for each, which may come from models."""
        roots, layout = self._plan
        with np.errstate(all="ignore"):
            result = layout.run(points, rows)
        screened = [result(each) for each in roots.screened]
        return Prediction(
            _joined([result(each)[:, :1] for each in roots.values], len(points)),
            tuple(_joined([result(each) for each in terms], len(points)) for terms in roots.terms),
            _joined([*screened, *map(result, roots.others)], len(points), _FAR_INSIDE),
            sum(each.shape[1] for each in screened),
        )


def _joined(parts: list[FloatArray], count: int, minus_infinity: float = math.nan) -> FloatArray:
    if not parts:
        return np.empty((count, 0))
    joined = np.concatenate(parts, axis=1)
    if (infinite := np.isinf(joined)).any():
        joined[infinite] = np.where(joined[infinite] < 0, minus_infinity, math.nan)
    return joined
