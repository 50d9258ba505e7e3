"""Arithmetic that users write as text. It is interpreted by simpleeval, never by `eval`."""

import ast
import math
import threading
from collections.abc import Callable, Collection, Mapping
from typing import Any

import simpleeval

from asyncglob_base.errors import SetupError, suggest

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_MATH = ["sqrt", "exp", "log", "log10", "log2", "hypot", "floor", "ceil"]
_ANGLES = ["sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "degrees", "radians"]
FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(math, name) for name in _MATH + _ANGLES}
FUNCTIONS |= {"abs": abs, "min": min, "max": max, "round": round, "int": int, "pow": math.pow}
CONSTANTS = {"pi": math.pi, "e": math.e}

_NODES = (
    ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.Subscript, ast.Name,
    ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub, ast.UAdd, ast.Not, ast.And,
    ast.Or, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Constant, ast.Load,
)  # fmt: skip


class UndefinedError(ArithmeticError):
    """An expression has no value at this point: a division by zero, say, or a missing output."""


def _power(base: Any, exponent: Any) -> Any:
    # In floats first: that refuses complex results, and integers that would take minutes to compute.
    result = math.pow(base, exponent)
    return base**exponent if isinstance(base, int) and isinstance(exponent, int) else result


class _Interpreter(threading.local):
    """One a thread, since it holds the names while it works."""

    def __init__(self) -> None:
        operators = simpleeval.DEFAULT_OPERATORS | {ast.Pow: _power}
        self.evaluator = simpleeval.SimpleEval(operators=operators, functions=FUNCTIONS)


_interpreter = _Interpreter()


def parse(text: str) -> ast.expr:
    """The syntax tree of an expression, or `SetupError` if it is more than arithmetic or past a limit."""
    if not isinstance(text, str):
        raise SetupError(f"an expression must be text, not {text!r}")
    if len(text) > MAX_LENGTH:
        raise SetupError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    shown = repr(text if len(text) <= 80 else text[:77] + "...")
    too_deep = SetupError(f"{shown} is nested more than {MAX_DEPTH} deep; split it into derived values")
    try:
        tree = ast.parse(text.strip().replace("\r", " ").replace("\n", " "), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        raise (
            too_deep if "nested" in cause else SetupError(f"{shown} is not an expression: {cause}")
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH + 1):
        for node in level:
            if objection := _objection(node):
                raise SetupError(f"{shown}: {objection}")
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def _objection(node: ast.AST) -> str | None:
    if isinstance(node, ast.BitXor):
        return "write a power as **, not ^"
    if isinstance(node, ast.Tuple):
        return "a comma stands outside a function's brackets; write decimals with a point"
    if not isinstance(node, _NODES):
        return "only arithmetic, comparisons and common functions are allowed"
    if isinstance(node, ast.Call) and (name := ast.unparse(node.func)) not in FUNCTIONS:
        return f"there is no function {name!r}. {suggest(name, FUNCTIONS)}"
    return None


class Expression:
    def __init__(self, text: str) -> None:
        self._tree = parse(text)
        self.text = text.strip()
        nodes = list(ast.walk(self._tree))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        self.names = frozenset(
            node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called
        )

    def unknown(self, available: Collection[str]) -> list[str]:
        return sorted(name for name in self.names if name not in available and name not in CONSTANTS)

    def require(self, available: Collection[str]) -> None:
        if unknown := self.unknown(available):
            raise SetupError(
                f"{self.text!r} uses the unknown name {unknown[0]!r}. {suggest(unknown[0], available)}"
            )

    def __call__(self, values: Mapping[str, Any]) -> Any:
        evaluator = _interpreter.evaluator
        try:
            evaluator.names = {
                name: values[name] if name in values else CONSTANTS[name] for name in self.names
            }
        except KeyError as error:
            raise UndefinedError(f"there is no output {error.args[0]!r}") from None
        try:
            return evaluator.eval(self.text, previously_parsed=self._tree)
        except (ArithmeticError, ValueError, TypeError, LookupError, simpleeval.InvalidExpression) as error:
            raise UndefinedError(f"{self.text!r} has no value here: {error}") from None
