"""A constraint written as text, turned into amounts that are <= 0 where it holds.

Amounts are kept smooth where the text allows it, since methods model them: `abs(a) <= b`, `a == b` and
`a <= b <= c` each give two.
"""

import ast
import re
from collections.abc import Callable, Mapping
from typing import Any

from asyncglob.problem.expression import Expression, UndefinedError, parse
from asyncglob_base.errors import SetupError

Amount = Callable[[Mapping[str, Any]], float]

EQUALITY_TOLERANCE = 1e-4
_ROUNDING = 1e-14  # so that 0.1 + 0.2 <= 0.3 holds
_TOLERANCE = re.compile(r"(.*==.*?)(?:\+-|\+/-|±)\s*([\d.]+(?:[eE][-+]?\d+)?)\s*", re.DOTALL)


def read_comparison(text: str) -> tuple[Expression, list[Amount]]:
    """The comparison without its tolerance, and its amounts."""
    if re.search(r"(?<![<>=!])=(?!=)", text):
        raise SetupError("compare with <=, >= or ==")
    tolerance = None
    if match := _TOLERANCE.fullmatch(text):
        try:
            text, tolerance = match[1], float(match[2])
        except ValueError:
            raise SetupError(f"the tolerance {match[2]!r} is not a number") from None
    return Expression(text), _amounts(parse(text), tolerance)


def default_tolerance(level: float) -> float:
    """For an equality with none of its own. It shrinks with a small level, such as a capacitance."""
    return EQUALITY_TOLERANCE * min(abs(level) or 1.0, 1.0)


def _amounts(node: ast.expr, tolerance: float | None) -> list[Amount]:
    if isinstance(node, ast.BoolOp):
        parts = [_amounts(value, tolerance) for value in node.values]
        if isinstance(node.op, ast.And):
            return [amount for part in parts for amount in part]
        return [lambda values: min(max(amount(values) for amount in part) for part in parts)]
    if not isinstance(node, ast.Compare):
        raise SetupError(f'it compares nothing; write it like "{ast.unparse(node)} <= 0"')
    amounts: list[Amount] = []
    for left, operator, right in zip(
        [node.left, *node.comparators], node.ops, node.comparators, strict=False
    ):
        if isinstance(operator, ast.Eq):
            slack = default_tolerance(_literal(right) or _literal(left)) if tolerance is None else tolerance
            amounts += [_excess(left, right, slack), _excess(right, left, slack)]
        elif isinstance(operator, ast.NotEq):
            amounts.append(_differ(left, right))
        else:
            lesser, greater = (left, right) if isinstance(operator, ast.Lt | ast.LtE) else (right, left)
            strict = isinstance(operator, ast.Lt | ast.Gt)
            amounts += [_excess(side, greater, 0.0, strict) for side in _both_signs(lesser)]
    return amounts


def _literal(node: ast.expr) -> float:
    try:
        return float(ast.literal_eval(node))
    except (ValueError, TypeError):
        return 0.0


def _both_signs(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "abs" and len(node.args) == 1:
        return [node.args[0], ast.UnaryOp(ast.USub(), node.args[0])]
    return [node]


def _excess(lesser: ast.expr, greater: ast.expr, slack: float, strict: bool = False) -> Amount:
    first, second = Expression(ast.unparse(lesser)), Expression(ast.unparse(greater))

    def amount(values: Mapping[str, Any]) -> float:
        left, right = first(values), second(values)
        if isinstance(left, str) and isinstance(right, str):
            return float(left != right)
        try:
            excess = float(left - right - slack)
            rounding = _ROUNDING * min(abs(left), abs(right))
        except (TypeError, OverflowError):
            raise UndefinedError(f"{left!r} and {right!r} cannot be compared") from None
        if abs(excess) <= rounding:
            return max(rounding, 1e-300) if strict else 0.0
        return excess

    return amount


def _differ(left: ast.expr, right: ast.expr) -> Amount:
    first, second = Expression(ast.unparse(left)), Expression(ast.unparse(right))
    return lambda values: 1.0 if first(values) == second(values) else -1.0
