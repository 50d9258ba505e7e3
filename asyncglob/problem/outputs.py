"""What an objective gives, as data that a journal can hold, and the judgement of it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.variables import FloatArray
from asyncglob_base.errors import SetupError

Answer = float | dict[str, Any]
"""A lone number, or outputs by name. A curve among them is a read-only array of floats."""

MAX_NUMBERS = 10_000_000  # in all the arrays of one trial
MAX_KEPT_LIST = 100  # a list of whole numbers or flags stays one up to this length: it may hold indices

# pandas' NA and NaT, Arrow's null, netCDF's and NumPy's masked, by name so that none is imported
_NO_VALUE_TYPES = frozenset({"NoneType", "NAType", "NaTType", "NullScalar", "MaskedConstant"})


class Assessment(NamedTuple):
    value: float | None
    constraints: tuple[float, ...] = ()
    error: str | None = None
    missing: bool = False
    """The error is that the goal or a constraint needs an output that is not there."""
    other_values: tuple[float, ...] = ()
    """The goals after the first."""


def read_answer(given: Any) -> Answer:
    if type(given) is float:
        return given
    if isinstance(given, Mapping):
        if (size := sum(map(_size, given.values()))) > MAX_NUMBERS:
            largest = max(given, key=lambda name: _size(given[name]))
            raise SetupError(
                f"a trial gave {size:,} numbers, and the limit is {MAX_NUMBERS:,}. "
                f"Thin out {largest!r}, or give only what the goal and the constraints need."
            )
        return {str(name): _output(value) for name, value in given.items()}
    if is_no_value(given):
        return {"value": None}
    if (number := as_number(given)) is not None:
        return number
    if isinstance(given, complex | np.complexfloating):  # Python's answer to the root of a negative number
        return {"value": str(given)}
    raise SetupError(f"the objective must give a number or a mapping of named outputs, not {given!r:.200}")


def _size(value: Any) -> int:
    if type(value) is float:
        return 1
    if isinstance(value, list | tuple | range):
        return len(value) * _size(value[0]) if value else 0
    shape = getattr(value, "shape", ())
    return math.prod(shape) if isinstance(shape, tuple) else 1


def is_no_value(given: Any) -> bool:
    """It is one of the ways, NaN aside, in which Python and its libraries say that there is no value."""
    if type(given).__name__ in _NO_VALUE_TYPES or getattr(given, "is_valid", True) is False:
        return True
    if isinstance(given, np.datetime64 | np.timedelta64):
        return bool(np.isnat(given))
    if isinstance(given, np.ndarray) and given.size <= 1:
        return not given.size or bool(np.ma.is_masked(given)) or is_no_value(given.item())
    return False


def as_number(given: Any) -> float | None:
    """None if it is not one real number."""
    if type(given) is float:
        return given
    if is_no_value(given):
        return None
    if isinstance(given, np.ndarray) and given.size == 1:
        given = given.item()
    if isinstance(given, str | bytes | complex | np.complexfloating | np.ndarray):
        return None
    try:
        return float(given)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN, or a tensor of several elements
        return math.nan if hasattr(given, "is_snan") else None
    except (TypeError, RuntimeError):
        return None


def as_curve(given: Any) -> FloatArray | None:
    """A row of real numbers as a read-only array of its own, with NaN where one has no value; else None."""
    try:
        array = np.asanyarray(given) if not _has_masked(given) else np.array(given, dtype=object)
    except (ValueError, TypeError, RuntimeError):
        return None
    if array.ndim != 1 or array.dtype.kind not in "biufO":
        return None
    if array is given and array.dtype == np.float64 and _is_frozen(array):
        return np.asarray(array)
    if array.dtype.kind == "O":
        numbers = [math.nan if is_no_value(each) else as_number(each) for each in array]
        if None in numbers:
            return None
        array = np.array(numbers)
    # A copy, since a simulator may fill the same buffer again.
    curve = np.array(np.ma.filled(array.astype(float), math.nan) if np.ma.isMA(array) else array, dtype=float)
    curve.flags.writeable = False
    return curve


def _has_masked(given: Any) -> bool:
    return isinstance(given, list | tuple) and type(np.ma.masked) in set(map(type, given))


def _is_frozen(array: Any) -> bool:
    """Nobody can write to it, not through the array that it is a view of either."""
    while isinstance(array, np.ndarray):
        if array.flags.writeable or np.ma.isMA(array):
            return False
        array = array.base
    return not isinstance(array, bytearray | memoryview)


def _output(value: Any) -> Any:
    if type(value) is float:
        return value
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1:
        if len(value) <= MAX_KEPT_LIST:
            value = _plain(value) if getattr(value, "dtype", None) != np.float64 else value
            if isinstance(value, list) and not (
                value and all(map(_is_real, value)) and float in map(type, value)
            ):
                return value
        if (curve := as_curve(value)) is not None:
            return curve
    return _plain(value)


def _is_real(value: Any) -> bool:
    return type(value) in (float, int)


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray) and getattr(value, "ndim", 0) > 0 and hasattr(value, "tolist"):
        value = value.tolist()  # a series or a tensor
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float | int | str):
        return value
    if is_no_value(value):
        return None
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    return str(value) if (number := as_number(value)) is None else number
