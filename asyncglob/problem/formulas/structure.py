"""What the shape of a formula tells a method: it is linear, a sum of squares, or a greatest of terms."""

import functools
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from asyncglob.problem.formulas.nodes import Node, make

MAX_TERMS = 256  # in the text; each may be an array

_RISING = ("sqrt", "log10", "log2", "exp", "positive")
_LINEAR = ("add", "subtract", "negative", "positive", "sum", "mean", "cumsum", "diff", "array")
_LINEAR_IN_FIRST = ("divide", "index", "trapezoid", "measured_part")


def is_affine(node: Node, variables: Container[Node]) -> bool:
    """It is a constant plus a linear function of the variables."""
    return all(
        each.kind in ("number", "mask") if each in variables else keeps_affine(each) for each in node.walk()
    )


def keeps_affine(node: Node) -> bool:
    if node.op == "constant" or node.op in _LINEAR:
        return node.kind != "complex" and (node.constant or node.kind != "other")
    if node.op in ("multiply", "matrix"):
        return any(each.constant for each in node.args)
    return node.op in _LINEAR_IN_FIRST and all(each.constant for each in node.args[1:])


def additive_terms(node: Node) -> list[Node]:
    """The operands of a chain of sums and differences."""
    found: list[Node] = []
    waiting = [node]
    while waiting:
        each = waiting.pop()
        if each.op in ("add", "subtract", "negative", "positive") and len(found) + len(waiting) < MAX_TERMS:
            waiting += each.args
        else:
            found.append(each)
    return found


def _number(node: Node) -> float | None:
    """The value of a constant that is one finite real number."""
    lone = node.constant and isinstance(node.value, int | float) and abs(node.value) < 1e308
    return float(node.value) if lone else None


def _scaling(node: Node) -> tuple[Node, float] | None:
    """The operand and the factor, if the node is a multiple of another by a number other than 0."""
    if node.op == "negative":
        return node.args[0], -1.0
    if node.op == "multiply":
        for operand, other in (node.args, node.args[::-1]):
            if factor := _number(other):
                return operand, factor
    if node.op == "divide" and (divisor := _number(node.args[1])):
        return node.args[0], 1 / divisor
    return None


def core(node: Node, sign: float) -> tuple[Node, float]:
    """What is left without shifts, factors and rising functions: sign * node rises with the product."""
    while True:
        op, args = node.op, node.args
        if scaling := _scaling(node):
            node, sign = scaling[0], sign * float(np.sign(scaling[1]))
        elif (
            op in _RISING
            or (op == "log" and len(args) == 1)
            or (op in ("add", "subtract") and _number(args[1]) is not None)
        ):
            node = args[0]
        elif op in ("add", "subtract") and _number(args[0]) is not None:
            node, sign = args[1], sign if op == "add" else -sign
        elif op in ("power", "pow") and _number(args[1]) == 0.5:
            node = args[0]
        else:
            return node, sign


def squares(node: Node) -> list[Node] | None:
    """Terms such that the node rises with the sum of the squares of all their elements."""
    if node.op in ("rms", "std", "hypot"):
        node = make("power", node, 2)
    return _Squares().of(node, False)


class _Squares:
    def __init__(self) -> None:
        self._visits = 0

    def of(self, node: Node, summed: bool) -> list[Node] | None:
        """Terms whose squares add up to the node, but for a constant. `summed`: to its elements' sum."""
        self._visits += 1
        op, args = node.op, node.args
        if self._visits > 8 * MAX_TERMS or any(each.kind == "complex" for each in args):
            return None
        if op == "multiply" and args[0] is args[1]:
            return [args[0]]
        if op in ("power", "pow") and _number(args[1]) == 2:
            return self._of_square(args[0], summed)
        if op in ("sum", "mean") and not summed:
            terms = self.of(args[0], True)
            return terms if op == "sum" else _weighted(terms, "divide", make("len", args[0]))
        if op in ("multiply", "divide"):
            for operand, weight in (args, args[::-1]) if op == "multiply" else (args,):
                if weight.constant and weight.kind in ("number", "mask") and np.all(weight.value >= 0):
                    return _weighted(self.of(operand, summed), op, weight)
        if op == "add":
            parts = [self.of(each, summed) for each in args if summed or _number(each) is None]
            terms = [term for part in parts for term in part or ()]
            if all(parts):
                # A number beside an array counts once for each element.
                return [make("add", term, make("multiply", node, 0.0)) for term in terms] if summed else terms
        return None

    def _of_square(self, base: Node, summed: bool) -> list[Node]:
        if base.op == "abs" and base.args[0].kind != "complex":
            return [base.args[0]]
        if base.op == "hypot" and not summed:
            return list(base.args)
        if base.op in ("rms", "std") and not summed and base.args[0].kind != "complex":
            values = base.args[0]
            deviations = values if base.op == "rms" else make("subtract", values, make("mean", values))
            return [make("divide", deviations, make("sqrt", make("len", values)))]
        return [base]


def _weighted(terms: list[Node] | None, op: str, weight: Node) -> list[Node] | None:
    return terms and [make(op, term, make("sqrt", weight)) for term in terms]


class Term(NamedTuple):
    """An array, element by element, plus the greatest element of each of some others."""

    own: Node | None
    reduced: tuple[Node, ...] = ()

    @property
    def parts(self) -> tuple[Node, ...]:
        return self.reduced if self.own is None else (self.own, *self.reduced)


def greatest(node: Node, sign: float = 1.0) -> list[Term]:
    """Terms, as smooth as the text allows, whose greatest is sign * node."""

    @functools.cache
    def split(node: Node, factor: float) -> list[Term]:
        op, args = node.op, node.args
        terms: list[Term] = []
        if node.kind == "other" or any(each.kind == "complex" for each in args):
            pass
        elif scaling := _scaling(node):
            terms = split(scaling[0], factor * scaling[1])
        elif op == ("max" if factor > 0 else "min"):
            terms = [term for each in args for term in split(each, factor)]
            if len(args) == 1:
                terms = [Term(None, term.parts) for term in terms]
        elif op == "abs" and factor > 0:
            terms = split(args[0], factor) + split(args[0], -factor)
        elif op in ("add", "subtract"):
            lefts, rights = split(args[0], factor), split(args[1], factor if op == "add" else -factor)
            # A sum of n absolute values would have 2**n terms.
            if min(len(lefts), len(rights)) == 1 or len(lefts) * len(rights) <= 16:
                terms = [_add(left, right) for left in lefts for right in rights]
        if len(terms) > MAX_TERMS or not is_split(terms):
            return [Term(node if factor == 1 else make("multiply", node, factor))]
        return terms

    return split(node, sign)


def is_split(terms: list[Term]) -> bool:
    return len(terms) > 1 or any(term.reduced for term in terms)


def _add(left: Term, right: Term) -> Term:
    own = make("add", left.own, right.own) if left.own and right.own else left.own or right.own
    return Term(own, left.reduced + right.reduced)
