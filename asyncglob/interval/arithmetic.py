"""`Interval`, and the operators and NumPy functions that it shares with the traced values of a formula."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Iterator
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np

from asyncglob.kernels.interval import codes as op
from asyncglob.problem.variables import plain
from asyncglob_base.errors import SetupError


class Operand:
    """A subclass says only how to carry out one of the kernel's operations."""

    __slots__ = ()

    def _apply(self, code: int, left: Any, right: Any) -> "Operand":
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        return _operate(np.add, self, other)

    def __radd__(self, other: Any) -> Any:
        return _operate(np.add, other, self)

    def __sub__(self, other: Any) -> Any:
        return _operate(np.subtract, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _operate(np.subtract, other, self)

    def __mul__(self, other: Any) -> Any:
        return _operate(np.multiply, self, other)

    def __rmul__(self, other: Any) -> Any:
        return _operate(np.multiply, other, self)

    def __truediv__(self, other: Any) -> Any:
        return _operate(np.divide, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _operate(np.divide, other, self)

    def __floordiv__(self, other: Any) -> Any:
        return _operate(np.floor_divide, self, other)

    def __rfloordiv__(self, other: Any) -> Any:
        return _operate(np.floor_divide, other, self)

    def __mod__(self, other: Any) -> Any:
        return _operate(np.remainder, self, other)

    def __rmod__(self, other: Any) -> Any:
        return _operate(np.remainder, other, self)

    def __pow__(self, other: Any) -> Any:
        return _operate(np.power, self, other)

    def __rpow__(self, other: Any) -> Any:
        return _operate(np.power, other, self)

    def __neg__(self) -> Any:
        return compute(op.NEG, self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return compute(op.ABS, self)

    def clip(self, low: Any, high: Any, out: None = None) -> Any:
        """What `np.clip` calls."""
        raised = self if low is None else np.maximum(self, low)
        return raised if high is None else np.minimum(raised, high)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _dispatch(ufunc, method, inputs, options)

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, NumPy looks for a method with the function's name.
        if name in FUNCTIONS:
            return functools.partial(FUNCTIONS[name], self)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


class Operands(np.ndarray[Any, Any]):
    """An array of operands. On a plain one, `np.maximum` and its like would compare the elements."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _dispatch(ufunc, method, inputs, options)


class Interval(Operand):
    """The real numbers from `lower` to `upper`. Arithmetic and NumPy's functions on it round outwards.

    An end may be a number, a `Fraction`, a `Decimal` or decimal text: `Interval("0.1")` holds one tenth,
    which the float 0.1 is not.
    """

    __slots__ = ("_doubtful", "_ends")

    def __init__(self, lower: Any, upper: Any = None) -> None:
        low, high = _enclose(lower)[0], _enclose(lower if upper is None else upper)[1]
        if not (low <= high and low < math.inf and high > -math.inf):
            raise SetupError(
                f"there is no real number from {lower!r} to {lower if upper is None else upper!r}"
            )
        self._ends = (low + 0.0, high + 0.0)
        self._doubtful = False

    @property
    def lower(self) -> float:
        return self._ends[0]

    @property
    def upper(self) -> float:
        return self._ends[1]

    def __iter__(self) -> Iterator[float]:
        return iter(self._ends)

    def __contains__(self, other: Any) -> bool:
        inner = as_interval(other)
        return self.lower <= inner.lower and inner.upper <= self.upper

    def __eq__(self, other: object) -> bool:
        return self._ends == other._ends if isinstance(other, Interval) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._ends)

    def __bool__(self) -> bool:
        raise TypeError("an Interval is neither true nor false; test its lower or upper end")

    def __repr__(self) -> str:
        return f"Interval({self.lower!r}, {self.upper!r})"

    def _apply(self, code: int, left: Any, right: Any) -> "Interval":
        from asyncglob.kernels.interval.operations import apply

        low, high, grade = apply(code, *as_interval(left), *as_interval(right))
        if grade == op.EMPTY:
            operands = repr(left) if left is right else f"{left!r} and {right!r}"
            raise ValueError(f"the operation has no value anywhere on {operands}")
        result = Interval(low, high)
        result._doubtful = grade == op.DOUBTFUL or any(map(is_doubtful, (left, right)))
        return result


def is_doubtful(value: Any) -> bool:
    """Whether it came from an operation that may be undefined, such as the root of an interval round zero."""
    return isinstance(value, Interval) and value._doubtful


def is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal | np.bool_)


def as_interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(value)


def _enclose(value: Any) -> tuple[float, float]:
    """The nearest floats at or below and at or above a number."""
    exact: Any = plain(value)
    if isinstance(exact, str):
        try:
            exact = Decimal(exact)
        except InvalidOperation:
            raise SetupError(f"{value!r} is not a decimal number") from None
    if not is_real(exact):
        raise SetupError(f"{value!r} is not a real number")
    try:
        nearest = float(exact)
    except OverflowError:
        nearest = math.inf if exact > 0 else -math.inf
    if math.isnan(nearest):
        raise SetupError("NaN is not a real number")
    # Python compares a float with each of these types exactly.
    return (
        math.nextafter(nearest, -math.inf) if nearest > exact else nearest,
        math.nextafter(nearest, math.inf) if nearest < exact else nearest,
    )


def compute(code: int, left: Any, right: Any = None) -> Any:
    """One operation of the kernel: recorded if an operand is traced, and carried out if not."""
    right = left if right is None else right
    traced = [each for each in (left, right) if isinstance(each, Operand) and not isinstance(each, Interval)]
    return (traced[0] if traced else PI)._apply(code, left, right)


def _operate(ufunc: np.ufunc, left: Any, right: Any) -> Any:
    if isinstance(left, np.ndarray | list | tuple) or isinstance(right, np.ndarray | list | tuple):
        return _dispatch(ufunc, "__call__", (left, right), {})
    if all(isinstance(each, Operand) or is_real(each) for each in (left, right)):
        return FUNCTIONS[ufunc.__name__](left, right)
    return NotImplemented


def _dispatch(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if ufunc.signature is None:  # matmul and its like need only + and *
        if ufunc.__name__ not in FUNCTIONS:
            if ufunc.__name__.startswith(("less", "greater", "equal", "not_equal")):
                raise TypeError(
                    "a comparison branches on a value; use np.minimum, np.maximum, np.clip or abs"
                )
            raise TypeError(f"{ufunc.__name__} has no interval form")
        ufunc = np.frompyfunc(FUNCTIONS[ufunc.__name__], ufunc.nin, 1, identity=ufunc.identity)
    if options.get("out"):
        options["out"] = tuple(map(np.asarray, options["out"]))
    with np.errstate(all="ignore"):  # the kernel overflows and divides by zero on purpose
        result = getattr(ufunc, method)(*(np.asarray(each, dtype=object) for each in inputs), **options)
    return result.view(Operands) if isinstance(result, np.ndarray) else result


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Interval) or not isinstance(exponent, Operand):
        low, high = as_interval(exponent)
        if low == high and low.is_integer() and abs(low) <= 2**53 and not is_doubtful(exponent):
            whole = compute(op.POWI, base, abs(low))
            return whole if low >= 0 else compute(op.DIV, 1, whole)
        if low == high == 0.5 and not is_doubtful(exponent):
            return compute(op.SQRT, base)
    return compute(op.POW, base, exponent)


PI = Interval(math.pi, math.nextafter(math.pi, 4))
E = Interval(math.e, math.nextafter(math.e, 3))

_PRIMITIVES = {
    "add": op.ADD, "subtract": op.SUB, "multiply": op.MUL, "divide": op.DIV, "negative": op.NEG,
    "absolute": op.ABS, "fabs": op.ABS, "maximum": op.MAX, "sqrt": op.SQRT, "exp": op.EXP, "log": op.LOG,
    "sin": op.SIN, "cos": op.COS, "tan": op.TAN, "arcsin": op.ASIN, "arccos": op.ACOS, "arctan": op.ATAN,
    "arctan2": op.ATAN2, "sinh": op.SINH, "cosh": op.COSH, "tanh": op.TANH, "arcsinh": op.ASINH,
    "floor": op.FLOOR, "ceil": op.CEIL, "rint": op.RINT, "trunc": op.TRUNC, "sign": op.SIGN,
}  # fmt: skip

_COMPOSED: dict[str, Callable[..., Any]] = {
    "positive": operator.pos,
    "conjugate": operator.pos,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: np.maximum(x, 0) ** Fraction(1, 3) - np.maximum(-x, 0) ** Fraction(1, 3),
    "hypot": lambda x, y: np.sqrt(x**2 + y**2),
    "minimum": lambda x, y: -np.maximum(-x, -y),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "floor_divide": lambda x, y: np.floor(x / y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / compute(op.LOG, 2),
    "log10": lambda x: np.log(x) / compute(op.LOG, 10),
    "arccosh": lambda x: np.log(x + np.sqrt(x - 1) * np.sqrt(x + 1)),
    "arctanh": lambda x: (np.log(1 + x) - np.log(1 - x)) / 2,
    "degrees": lambda x: x * 180 / PI,
    "radians": lambda x: x * PI / 180,
}


def _on_operands(function: Callable[..., Any]) -> Callable[..., Any]:
    """Keep a plain argument, such as the 0.1 of hypot(x, 0.1), from being squared in floating point."""
    return lambda *given: function(*(each if isinstance(each, Operand) else Interval(each) for each in given))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(compute, code) for name, code in _PRIMITIVES.items()},
    **{name: _on_operands(function) for name, function in _COMPOSED.items()},
    "power": _power,
    "float_power": _power,
}
"""By the name of NumPy's ufunc."""
FUNCTIONS |= {"rad2deg": FUNCTIONS["degrees"], "deg2rad": FUNCTIONS["radians"]}
