"""Each constraint at one trial: its value beside its limit."""

import ast
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.comparisons import split_tolerance
from asyncglob.problem.expression import Expression, UndefinedError
from asyncglob.problem.formulas.syntax import parse
from asyncglob.problem.rows import show
from asyncglob.problem.variables import is_number
from asyncglob_base.errors import SetupError

AT_MOST, AT_LEAST, EQUAL, UNEQUAL = "at most", "at least", "equal to", "other than"
_RELATIONS = {
    ast.Lt: AT_MOST,
    ast.LtE: AT_MOST,
    ast.Gt: AT_LEAST,
    ast.GtE: AT_LEAST,
    ast.Eq: EQUAL,
    ast.NotEq: UNEQUAL,
}
_MIRRORED = {AT_MOST: AT_LEAST, AT_LEAST: AT_MOST}


class Comparison(NamedTuple):
    """Two neighbouring sides of a constraint, turned so that the one that varies comes first."""

    quantity: ast.expr
    relation: str
    limit: ast.expr


class Reading(NamedTuple):
    """A comparison's two sides at one trial. Of arrays, it is the element that fares worst."""

    value: Any
    limit: Any
    element: int | None = None


@dataclass(frozen=True)
class Standing:
    """How a trial stands with one constraint. A constraint given as a function has no readings."""

    label: str
    margin: float
    readings: list[Reading]

    @property
    def verdict(self) -> str:
        if math.isnan(self.margin):
            return "not reached"
        return f"{'margin' if self.margin >= 0 else 'broken by'} {abs(self.margin):.4g}"

    @property
    def relative_margin(self) -> float:
        """The margin as a share of the sides' size, by which constraints in different units compare."""
        sizes = [abs(side) for each in self.readings for side in (each.value, each.limit) if is_number(side)]
        return self.margin / (max(sizes, default=0.0) or 1.0)

    def sides(self) -> list[tuple[str, str]]:
        """Each value in words, with its limit. The two ends of `1 <= a <= 2` share their value."""
        limits: dict[str, list[str]] = {}
        for value, limit, element in self.readings:
            where = "" if element is None else f" at [{element}]"
            limits.setdefault(show(value) + where, []).append(show(limit))
        return [(value, " and ".join(words)) for value, words in limits.items()]


def evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """The value of a part of a formula, or None if it has none."""
    try:
        return Expression(ast.unparse(node))(values)
    except (UndefinedError, SetupError):
        return None


def comparisons(label: str, fixed: Collection[str]) -> list[Comparison]:
    """The comparisons in a constraint's text. `fixed` names what is the same in every trial."""
    try:
        return list(_comparisons(parse(split_tolerance(label)[0].text), fixed))
    except SetupError:  # the label of a function
        return []


def _comparisons(node: ast.expr, fixed: Collection[str]) -> Iterator[Comparison]:
    def varies(side: ast.expr) -> bool:
        return bool(Expression(ast.unparse(side)).unknown(fixed))

    if isinstance(node, ast.BoolOp):
        for part in node.values:
            yield from _comparisons(part, fixed)
    elif isinstance(node, ast.Compare):
        for left, operator, right in zip(
            [node.left, *node.comparators], node.ops, node.comparators, strict=False
        ):
            relation = _RELATIONS[type(operator)]
            if varies(right) and not varies(left):
                yield Comparison(right, _MIRRORED.get(relation, relation), left)
            else:
                yield Comparison(left, relation, right)


def standing(label: str, margin: float, values: Mapping[str, Any], fixed: Collection[str]) -> Standing:
    readings = [reading for each in comparisons(label, fixed) if (reading := _read(each, values))]
    # A function g has the label "g <= 0", which is no statement about an output that is also named g.
    if readings and re.fullmatch(r"\w+ <= 0", label) and readings[0].value != -margin:
        readings = []
    return Standing(label, margin, readings)


def _read(comparison: Comparison, values: Mapping[str, Any]) -> Reading | None:
    quantity, relation, bound = comparison
    value, limit = evaluate(quantity, values), evaluate(bound, values)
    if value is None or limit is None:
        return None
    if not np.ndim(value) and not np.ndim(limit):
        return Reading(value, limit)
    try:
        value, limit = (np.ravel(each) for each in np.broadcast_arrays(value, limit))
        excess = value - limit
        worst = int(
            np.argmax(
                {AT_MOST: excess, AT_LEAST: -excess, EQUAL: abs(excess), UNEQUAL: -abs(excess)}[relation]
            )
        )
    except (TypeError, ValueError):  # labels, lengths that differ, or no element
        return None
    whole = not isinstance(quantity, ast.Subscript)  # a place within a slice would mislead
    return Reading(value[worst].item(), limit[worst].item(), worst if whole else None)
