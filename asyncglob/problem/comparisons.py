"""A comparison as amounts that are <= 0 where it holds.

Amounts are kept smooth where the text allows it, since methods model them: `abs(a) <= b`, `a == b` and
`a <= b <= c` each give two.
"""

import re
from typing import NamedTuple

from asyncglob.problem.expression import Expression
from asyncglob.problem.formulas.nodes import Node, constant, make
from asyncglob.problem.formulas.operations import COMPARISONS, ROUNDING, TINY
from asyncglob.problem.formulas.structure import Term, greatest, is_split
from asyncglob.problem.names import Names
from asyncglob.problem.tolerance import default_tolerance
from asyncglob_base.errors import SetupError

_TOLERANCE = re.compile(r"(.*==.*?)(?:\+-|\+/-|±)\s*([\d.]+(?:[eE][-+]?\d+)?)\s*", re.DOTALL)
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`""")


class Comparison(NamedTuple):
    """`left <= right`, `left < right`, or `left == right` within the tolerance, for every element."""

    left: Node
    operator: str
    right: Node
    tolerance: Node = constant(0.0)
    stated: bool = False
    """The user gave the tolerance, so it is room to be used, and not an allowance for rounding."""

    def amounts(self) -> list[Node]:
        if self.operator != "==":
            return [make("excess", self.left, self.right, 0.0, self.operator == "<")]
        if any(side.constant and side.kind == "other" for side in (self.left, self.right)):  # a label
            return [make("!=", self.left, self.right)] * 2
        pairs = ((self.left, self.right), (self.right, self.left))
        return [make("excess", lesser, greater, self.tolerance, False) for lesser, greater in pairs]


class Condition(NamedTuple):
    amounts: list[Node]
    """Each may be an array, of which every element must be <= 0."""
    comparisons: list[Comparison]
    """Those that must hold whatever the others do: not the ones under an `or`."""


def split_tolerance(text: str) -> tuple[Expression, float | None]:
    """The comparison without its tolerance, and the tolerance."""
    if re.search(r"(?<![<>=!])=(?!=)", _QUOTED.sub("", text)):
        raise SetupError("compare with <=, >= or ==")
    if not (match := _TOLERANCE.fullmatch(text)):
        return Expression(text), None
    try:
        tolerance = float(match[2])
    except ValueError:
        raise SetupError(f"the tolerance {match[2]!r} is not a number") from None
    return Expression(match[1]), tolerance


def read_condition(expression: Expression, tolerance: float | None, names: Names) -> Condition:
    def read(node: Node) -> Condition:
        if node.op in ("and", "or"):
            first, second = map(read, node.args)
            if node.op == "and":
                return Condition(first.amounts + second.amounts, first.comparisons + second.comparisons)
            return Condition([make("min", _worst(first.amounts), _worst(second.amounts))], [])
        if node.op not in COMPARISONS:
            raise SetupError(f'it compares nothing; write it like "{expression.text} <= 0"')
        if node.op == "!=":
            return Condition([make("if", names.bind(expression, node), -1.0, 1.0)], [])
        written = node.args if node.op[0] != ">" else node.args[::-1]
        left, right = (names.bind(expression, side) for side in written)
        if node.op == "==":
            slack = default_tolerance(left, right, names) if tolerance is None else constant(tolerance)
            comparisons = [Comparison(left, "==", right, slack, tolerance is not None)]
        else:
            sides = [left]
            if (
                written[0].op == "abs"
                and (inner := names.bind(expression, written[0].args[0])).kind != "complex"
            ):
                sides = [inner, make("negative", inner)]
            comparisons = [Comparison(side, node.op.replace(">", "<"), right) for side in sides]
        return Condition([amount for each in comparisons for amount in each.amounts()], comparisons)

    condition = read(expression.node)
    for amount in condition.amounts:
        names.check_shapes(amount, expression.text)
    return condition


def _worst(amounts: list[Node]) -> Node:
    return amounts[0] if len(amounts) == 1 else make("max", *amounts)


def smooth_terms(amount: Node) -> list[Term]:
    """Terms that are all <= 0 where the amount is, with each `max`, `min` and `abs` taken apart."""
    if amount.op != "excess" or amount.kind != "number":
        return [Term(amount)]
    lesser, greater, slack, strict = amount.args
    rounding = make("multiply", make("magnitude", lesser if lesser.constant else greater), ROUNDING)
    allowance = make("negative", make("add", rounding, TINY)) if strict.value else rounding
    # `positive` keeps the allowance in one piece.
    allowance = make("positive", make("add", slack, allowance))
    terms = greatest(make("subtract", make("subtract", lesser, greater), allowance))
    return terms if is_split(terms) else [Term(amount)]
