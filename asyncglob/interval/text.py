"""A formula given as text. Its numbers mean what they say: 0.1 is one tenth, and pi is pi."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from asyncglob.interval.arithmetic import FUNCTIONS, PI, E, Interval
from asyncglob.problem.formulas.syntax import one_line, parse
from asyncglob_base.errors import SetupError, suggest

_MAX_EXPONENT = 400  # a literal past this is beyond floats, and its fraction could fill the memory
_OPERATORS = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power",
    ast.FloorDiv: "floor_divide", ast.Mod: "remainder", ast.USub: "negative", ast.UAdd: "positive",
}  # fmt: skip
_EXACT: dict[str, Callable[..., Any]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "floor_divide": operator.floordiv, "remainder": operator.mod, "negative": operator.neg,
}  # fmt: skip
_NUMPY_NAMES = {
    "asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2", "abs": "absolute",
    "min": "minimum", "max": "maximum", "round": "rint", "int": "trunc", "pow": "power",
}  # fmt: skip


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    """The value of an expression over traced variables."""
    tree = parse(text)
    source = one_line(text).encode()
    names = {"pi": PI, "e": E, **names}

    def value_of(node: ast.expr) -> Any:
        written = source[node.col_offset : node.end_col_offset].decode()
        match node:
            case ast.Constant(value=int(whole)):
                return Fraction(whole)
            case ast.Constant(value=float()):
                number = Decimal(written)
                return Fraction(number) if abs(number.adjusted()) <= _MAX_EXPONENT else Interval(number)
            case ast.Name(id=name) if name in names:
                return names[name]
            case ast.Name(id=name):
                raise SetupError(
                    f"it uses the unknown name {name!r}. {suggest(name, names)} "
                    "To name the variables, give the bounds as a dict"
                )
            case ast.Subscript(value=ast.Name(id="x"), slice=ast.Constant(value=int(at))) if (
                f"x{at}" in names
            ):
                return names[f"x{at}"]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _call(_OPERATORS[type(sign)], [value_of(operand)], written)
            case ast.BinOp(op=sign, left=left, right=right):
                return _call(_OPERATORS[type(sign)], [value_of(left), value_of(right)], written)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return _call(_NUMPY_NAMES.get(name, name), [value_of(each) for each in arguments], written)
            case ast.IfExp() | ast.Compare() | ast.BoolOp() | ast.UnaryOp():
                raise SetupError(f"{written!r} branches on a value. Use min, max or abs")
        raise SetupError(f"{written!r} is neither a number nor a variable")

    return value_of(tree)


def _call(name: str, arguments: list[Any], written: str) -> Any:
    if name not in FUNCTIONS:
        raise SetupError(f"{written!r} works on arrays, which interval methods do not take")
    function, count = FUNCTIONS[name], len(arguments)
    try:
        # In fractions where possible, so that an exponent such as 0.1 * 20 is known to be whole.
        if name in _EXACT and all(isinstance(each, Fraction) for each in arguments):
            return _EXACT[name](*arguments)
        if name in ("minimum", "maximum", "hypot") and count >= 2:
            return functools.reduce(function, arguments)
        if name == "log" and count == 2:
            return function(arguments[0]) / function(arguments[1])
        if name in _EXACT or count == (2 if name in ("power", "arctan2") else 1):
            return function(*arguments)
    except SetupError:
        raise
    except (ZeroDivisionError, ValueError):
        raise SetupError(f"{written!r} has no value") from None
    except TypeError:
        pass
    raise SetupError(f"{written!r} has the wrong number of arguments")
