"""What each operator and function means for the values of one trial.

Lone values follow Python: whole numbers stay whole, text can be compared and joined, and a result outside
a function's domain is an error. Arrays follow NumPy, except that two of different lengths never combine.
"""

import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asyncglob_base.errors import suggest

Operation = Callable[..., Any]

MAX_TEXT = 100_000
MAX_BITS = 4096
AXIS_SLACK = 1e-6  # of an axis's size: simulators print its ends to six or seven digits
ROUNDING = 1e-14  # so that 0.1 + 0.2 <= 0.3 holds
TINY = 1e-300  # by which 0 < 0 is broken


class ShapeError(ValueError):
    """Lengths that do not match, or an element or a column that is not there."""


def as_operand(value: Any) -> Any:
    """Plain data as formulas take it: a list becomes an array, and a list of records a table of columns."""
    if not isinstance(value, list | tuple):
        return value
    if value and all(isinstance(item, Mapping) for item in value):
        names = [name for name in value[0] if all(name in item for item in value)]
        return {name: as_operand([item[name] for item in value]) for name in names}
    try:
        array = np.array([math.nan if item is None else item for item in value])
    except ValueError:  # rows of several lengths
        return value
    return array if array.dtype.kind in "biuf" else np.array(value, dtype=object)


def as_plain(value: Any) -> Any:
    """The opposite of `as_operand`, for templates and JSON."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: as_plain(item) for name, item in value.items()}
    return value


def require_same_length(*values: Any) -> None:
    lengths = [*dict.fromkeys(each.shape[-1] for each in values if isinstance(each, np.ndarray))]
    if len(lengths) > 1:
        raise ShapeError(f"the lengths {lengths[0]} and {lengths[1]} do not match")


def _countable(value: Any) -> Any:
    """True counts as 1, as it does in Python. NumPy would add two masks as `or`."""
    return value.astype(np.int64) if isinstance(value, np.ndarray) and value.dtype == bool else value


def _elementwise(lone: Operation, many: Operation) -> Operation:
    def apply(*values: Any) -> Any:
        if np.ndarray not in map(type, values):
            return lone(*values)
        require_same_length(*values)
        return many(*map(_countable, values))

    return apply


def _bounded(result: Any) -> Any:
    if isinstance(result, str | bytes) and len(result) > MAX_TEXT:
        raise ValueError("the text is too long")
    if isinstance(result, int) and result.bit_length() > MAX_BITS:
        raise OverflowError("the number is too large")
    return result


def _multiply(left: Any, right: Any) -> Any:
    for text, count in ((left, right), (right, left)):
        if isinstance(text, str | bytes | list | tuple) and len(text) * count > MAX_TEXT:
            raise ValueError("the text is too long")
    return _bounded(left * right)


def _remainder(left: Any, right: Any) -> Any:
    if isinstance(left, bytes) or (isinstance(left, str) and re.search(r"%[^a-zA-Z%]*\d{4}", left)):
        raise ValueError("the format is too wide")
    return left % right


def _power(base: Any, exponent: Any) -> Any:
    # In floats first: that refuses complex results, and integers that would take minutes to compute.
    result = math.pow(base, exponent)
    return base**exponent if isinstance(base, int) and isinstance(exponent, int) else result


def _whole_if_exact(function: Operation) -> Operation:
    """Computed in floats, since NumPy's integers wrap round; whole numbers come out whole if they can."""

    def apply(*values: Any) -> Any:
        result = function(*(np.asarray(each) * 1.0 for each in values))
        return _whole(result) if all(np.asarray(each).dtype.kind in "biu" for each in values) else result

    return apply


def _whole(array: Any) -> Any:
    return array.astype(np.int64) if np.all((np.abs(array) <= 2**53) & (array == np.rint(array))) else array


def _round(value: Any, digits: Any = None) -> Any:
    if digits is not None and abs(digits) > 400:
        raise ValueError(f"round cannot keep {digits} digits")
    if isinstance(value, np.ndarray):
        return _whole(np.rint(value * 1.0)) if digits is None else np.round(value, digits)
    return round(value, digits)


def _extreme(lone: Operation, pairwise: np.ufunc) -> Operation:
    """Of one array, its least or greatest element. Of several values, element by element. NaN spreads."""

    def apply(*values: Any) -> Any:
        if len(values) == 1:
            return pairwise.reduce(_filled(values[0]), axis=None)
        if np.ndarray in map(type, values):
            require_same_length(*values)
            return functools.reduce(pairwise, values)
        return math.nan if any(each != each for each in values) else lone(values)

    return apply


def _numbers(value: Any) -> Any:
    array = np.atleast_1d(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{as_plain(value)!r:.60} is not made of numbers")
    return _countable(array)


def _filled(value: Any) -> Any:
    if not (array := _numbers(value)).size:
        raise ValueError("the array is empty")
    return array


def _length(value: Any) -> int:
    if isinstance(value, Mapping):
        return max(map(_length, value.values()), default=0)
    return len(value) if isinstance(value, np.ndarray | list | tuple | str) else 1


def _trapezoid(heights: Any, axis: Any = None) -> Any:
    heights = _filled(heights)
    if axis is not None:
        require_same_length(heights, axis := _numbers(axis))
    widths = 1.0 if axis is None else np.diff(axis)
    return np.sum(widths * (heights[..., 1:] + heights[..., :-1]) / 2)


def ascending(axis: Any, heights: Any) -> tuple[Any, Any]:
    """A curve for interpolation, turned round if its axis falls."""
    axis, heights = _filled(axis), _filled(heights)
    require_same_length(axis, heights)
    if not np.isfinite(axis).all():
        raise ValueError("the curve's axis has an element that is not a finite number")
    if axis[0] > axis[-1]:
        axis, heights = axis[::-1], heights[::-1]
    if (turns := np.flatnonzero(np.diff(axis) < 0)).size:
        raise ValueError(f"the curve's axis turns back at {axis[turns[0]]:.7g}")
    return axis, heights


def reach(axis: Any) -> tuple[float, float]:
    """From where to where a curve can be interpolated."""
    low, high = float(axis[0]), float(axis[-1])
    # Of the span too, or on an axis of dates the slack would be half an hour.
    slack = min(AXIS_SLACK * max(abs(low), abs(high)), 100 * AXIS_SLACK * (high - low))
    return low - slack, high + slack


def _interp(at: Any, axis: Any, heights: Any) -> Any:
    axis, heights = ascending(axis, heights)
    low, high = reach(axis)
    wanted = _numbers(at)
    if (outside := wanted[(wanted < low) | (wanted > high)]).size:
        farthest = outside.max() if outside.max() > high else outside.min()
        raise ValueError(
            f"the curve runs from {axis[0]:.7g} to {axis[-1]:.7g}, and stops short of {farthest:.7g}"
        )
    return np.interp(at, axis, heights)


def field(table: Any, name: str) -> Any:
    if not isinstance(table, Mapping):
        raise ShapeError(f"only a table or a catalogue has a column such as {name!r}")
    if name not in table:
        raise ShapeError(f"there is no column {name!r}. {suggest(name, map(str, table))}")
    return as_operand(table[name])


def _position(index: Any) -> Any:
    """Outputs and data are floats, so 3.0 must serve as an index."""
    if isinstance(index, np.ndarray) and index.dtype.kind == "f":
        index = _whole(index)
    return int(index) if isinstance(index, float) and index.is_integer() else index


def _index(value: Any, index: Any) -> Any:
    if isinstance(value, Mapping):
        if isinstance(index, str):
            return field(value, index)
        return {name: _index(as_operand(column), index) for name, column in value.items()}
    if not isinstance(value, np.ndarray | list | tuple | str):
        raise ShapeError(f"{value!r:.40} is one value, not an array")
    index = _position(index)
    if isinstance(index, np.ndarray) and index.dtype == bool:
        require_same_length(np.empty(len(value)), index)
    elif isinstance(index, int):
        if not -len(value) <= index < len(value):
            raise ShapeError(f"there is no element {index} among {len(value)}, which count from 0")
        index = int(index)  # NumPy would take True for a mask
    elif not isinstance(index, slice | np.ndarray):
        raise ShapeError(f"an index must be a whole number, not {index!r:.40}")
    return as_operand(value[index])


def _array(*items: Any) -> Any:
    if any(isinstance(item, np.ndarray) for item in items):
        raise ShapeError("a list in [ ] holds single values, not arrays")
    return as_operand(items)


def _measured_part(curve: Any, present: Any) -> Any:
    """A simulated curve at the places where there is a measurement."""
    if (curve := _numbers(curve)).size != present.size:
        raise ShapeError(f"there are {curve.size} simulated values for {present.size} measured ones")
    return curve.ravel()[present]


def excess_of_arrays(lesser: Any, greater: Any, slack: Any, strict: bool) -> Any:
    excess = np.subtract(lesser, greater, dtype=float) - slack
    rounding = ROUNDING * np.minimum(np.abs(lesser), np.abs(greater))
    return np.where(np.abs(excess) <= rounding, np.maximum(rounding, TINY) if strict else 0.0, excess)


def _excess(lesser: Any, greater: Any, slack: Any, strict: bool) -> float:
    """By how much `lesser <= greater + slack` is broken. A difference of rounding counts as none."""
    if isinstance(lesser, str) and isinstance(greater, str):
        return float(lesser != greater)
    try:
        excess = float(lesser - greater - slack)
        rounding = ROUNDING * min(abs(lesser), abs(greater))
    except (TypeError, OverflowError):
        raise TypeError(f"{lesser!r:.60} and {greater!r:.60} cannot be compared") from None
    if abs(excess) <= rounding:
        return max(rounding, TINY) if strict else 0.0
    return excess


def _truth(value: Any) -> Any:
    return np.asarray(value).astype(bool)


def _log(value: Any, base: Any = None) -> Any:
    return np.log(value) if base is None else np.log(value) / np.log(base)


def _hypot(*values: Any) -> Any:
    return functools.reduce(np.hypot, values, 0.0)


# The same on one trial's arrays and on those of many candidates.
UFUNCS: dict[str, Operation] = {
    "add": np.add, "subtract": np.subtract, "multiply": np.multiply, "divide": np.true_divide,
    "floor_divide": np.floor_divide, "remainder": np.remainder, "power": np.power, "pow": np.float_power,
    "negative": np.negative, "positive": np.positive, "abs": np.abs, "log": _log, "hypot": _hypot,
    "floor": np.floor, "ceil": np.ceil, "int": np.trunc,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
}  # fmt: skip
_SAME_NAME = [
    "sqrt",
    "exp",
    "log10",
    "log2",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "degrees",
    "radians",
]
UFUNCS |= {name: getattr(np, name) for name in _SAME_NAME}
COMPARISONS: dict[str, Operation] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip

_LONE: dict[str, Operation] = {name: getattr(math, name) for name in UFUNCS if hasattr(math, name)} | {
    "add": lambda left, right: _bounded(left + right), "subtract": operator.sub, "multiply": _multiply,
    "divide": operator.truediv, "floor_divide": operator.floordiv, "remainder": _remainder, "power": _power,
    "negative": operator.neg, "positive": operator.pos, "abs": abs, "int": int,
}  # fmt: skip
_MANY = (
    UFUNCS
    | {name: _whole_if_exact(UFUNCS[name]) for name in ("multiply", "power", "floor_divide", "remainder")}
    | {name: lambda array, name=name: _whole(UFUNCS[name](array * 1.0)) for name in ("floor", "ceil", "int")}
)

OPERATIONS: dict[str, Operation] = {
    **{name: _elementwise(_LONE[name], _MANY[name]) for name in UFUNCS},
    **{name: _elementwise(compare, compare) for name, compare in COMPARISONS.items()},
    # `and`, `or` and `if` come here only with an array as their condition.
    "and": _elementwise(operator.and_, lambda left, right: _truth(left) & _truth(right)),
    "or": _elementwise(operator.or_, lambda left, right: _truth(left) | _truth(right)),
    "if": _elementwise(np.where, np.where),
    "not": _elementwise(operator.not_, np.logical_not),
    "round": _round,
    "min": _extreme(min, np.minimum),
    "max": _extreme(max, np.maximum),
    "sum": lambda value: np.sum(_numbers(value)),
    "mean": lambda value: np.mean(_filled(value)),
    "rms": lambda value: np.sqrt(np.mean(np.abs(_filled(value) * 1.0) ** 2)),
    "std": lambda value: np.std(_filled(value)),
    "len": _length,
    "cumsum": lambda value: np.cumsum(_numbers(value)),
    "diff": lambda value: np.diff(_numbers(value)),
    "interp": _interp,
    "trapezoid": _trapezoid,
    "index": _index,
    "slice": lambda *ends: slice(*map(_position, ends)),
    "array": _array,
    # No text spells these; fits and constraints are compiled to them.
    "measured_part": _measured_part,
    "matrix": lambda matrix, vector: matrix @ vector,
    "excess": _elementwise(_excess, excess_of_arrays),
    "magnitude": lambda value: 0.0 if isinstance(value, str) else abs(value),
}

FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys([*_SAME_NAME, "asin", "acos", "atan", "abs", "floor", "ceil", "int"], (1, 1)),
    **dict.fromkeys(["sum", "mean", "rms", "std", "len", "cumsum", "diff"], (1, 1)),
    **dict.fromkeys(["log", "round", "trapezoid"], (1, 2)),
    **dict.fromkeys(["min", "max", "hypot"], (1, math.inf)),
    **dict.fromkeys(["atan2", "pow"], (2, 2)),
    "interp": (3, 3),
}
"""What a formula can call, with the least and the greatest number of arguments."""
