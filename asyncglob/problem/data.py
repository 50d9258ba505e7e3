"""Constants for formulas: numbers, text, arrays, and tables of columns by name."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from asyncglob.problem.formulas.operations import as_operand, as_plain
from asyncglob.problem.outputs import as_curve
from asyncglob.problem.variables import is_number, plain
from asyncglob_base.errors import SetupError

MAX_NUMBERS = 2_000_000  # every call's record in the journal holds them


def read_data(given: Any, taken: Collection[str]) -> dict[str, Any]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise SetupError(f"data must be a dict by name, not {given!r:.200}")
    data = {}
    for name, entry in given.items():
        try:
            if not isinstance(name, str) or not name:
                raise SetupError("a name must be text")
            if name in taken:
                raise SetupError("a variable has this name already")
            data[name] = _read(entry)
        except SetupError as error:
            raise SetupError(f"data {name!r}: {error}") from None
    if (size := _size(data)) > MAX_NUMBERS:
        raise SetupError(f"the data hold {size:,} values; the limit is {MAX_NUMBERS:,}")
    return data


def _read(entry: Any) -> Any:
    entry = plain(entry)
    if isinstance(entry, str | bool) or is_number(entry):
        return entry
    if isinstance(entry, Mapping) or hasattr(entry, "columns"):  # or a data frame
        return {str(name): _read(entry[name]) for name in getattr(entry, "columns", entry)}
    if names := getattr(getattr(entry, "dtype", None), "names", None):  # a structured array
        return {name: _read(entry[name]) for name in names}
    if entry is None or isinstance(entry, bytes | set | frozenset) or not isinstance(entry, Iterable):
        raise SetupError(f"expected a number, a list of numbers or a table of columns, not {entry!r:.200}")
    if not hasattr(entry, "dtype"):
        entry = list(entry)
        if entry and all(isinstance(each, Mapping) for each in entry):
            return _read(as_operand(entry))
    return _column(entry)


def _column(entry: Any) -> Any:
    try:
        array = np.asanyarray(entry)
    except ValueError:
        raise SetupError("its rows differ in length") from None
    if not array.size:
        raise SetupError("it is empty")
    if array.dtype.kind in "Mm":  # times, as seconds
        origin = np.datetime64(0, "s") if array.dtype.kind == "M" else np.timedelta64(0, "s")
        array = (array - origin) / np.timedelta64(1, "s")
    if array.dtype.kind in "biu" and not np.ma.is_masked(array):
        column = np.array(array, dtype=bool if array.dtype.kind == "b" else np.int64)
    elif (curve := as_curve(array.ravel())) is not None:
        column = curve.reshape(array.shape)
    else:
        column = np.array([each if isinstance(each, str) else None for each in entry], dtype=object)
        if mixed := [each for each in entry if is_number(each) and each == each]:
            text = next((each for each in entry if not is_number(each) and each is not None), None)
            raise SetupError(f"it mixes numbers such as {mixed[0]!r} with {text!r:.60}; write a gap as nan")
        if not any(column):
            raise SetupError("its elements are neither real numbers nor text")
    column.flags.writeable = False
    return column


def _size(entry: Any) -> int:
    return sum(map(_size, entry.values())) if isinstance(entry, dict) else int(np.size(entry))


def describe_data(entry: Any) -> Any:
    """As JSON data, with null for a gap."""
    if isinstance(entry, dict):
        return {name: describe_data(each) for name, each in entry.items()}
    if isinstance(entry, np.ndarray) and entry.dtype.kind == "f":
        entry = np.where(np.isnan(entry), np.array(None), entry)
    return as_plain(entry)
