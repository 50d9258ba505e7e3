"""[variables] as the entries of a space."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from asyncglob.problem.variables import Choice, Integer, Permutation, Real, Variable
from asyncglob.study.data import columns_used, read_file
from asyncglob.study.source import Source
from asyncglob.study.tables import FileTable, Items, StudyFile, VariableTable
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.measurements import Columns

# Typed below a [table] heading, these would quietly become a constant, and the study would lose its goal.
_TOP_KEYS = ("minimize", "maximize", "constraints")
# "12:30" may well be a time, so with a colon only a point or a sign gives a range away.
_QUOTED_RANGE = re.compile(r"\[[-+\d.eE ]+,[-+\d.eE ]+\]|(-\d+|-?\d*\.\d+):[-+\d.]+")


def space_entries(tables: StudyFile, source: Source, base: Path) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, entry in tables.variables.items():
        with source.blame("variables", name):
            _check_name(name)
            entries[name] = _entry(entry, partial(read_file, base, columns_used(tables, name)))
    for table, names in (("data", tables.data), ("derived", tables.derived)):
        for name in names:
            with source.blame(table, name):
                _check_name(name)
    for name in tables.outputs:
        with source.blame("outputs", name):
            for kind, names in (
                ("a variable", entries),
                ("an entry of the data", tables.data),
                ("a derived value", tables.derived),
            ):
                if name in names:
                    raise SetupError(
                        f"{kind} has this name already, and would hide the output in expressions"
                    )
    return entries


def _check_name(name: str) -> None:
    if name in _TOP_KEYS:
        raise SetupError(f"this key belongs {StudyFile.heading}")


def _entry(entry: Any, read: Callable[..., Columns]) -> Any:
    if isinstance(entry, VariableTable):
        return _variable(entry, read)
    if isinstance(entry, list):
        return Real(*entry)
    if isinstance(entry, float) and not math.isfinite(entry):
        raise SetupError(f"a constant must be finite, not {entry}")
    if isinstance(entry, str) and _QUOTED_RANGE.fullmatch(entry):
        raise SetupError("in quotes this is a constant; write a range as [low, high], with no quotes")
    return entry


def _variable(table: VariableTable, read: Callable[..., Columns]) -> Variable:
    if table.permutation is not None:
        if others := [key for key in table.given() if key != "permutation"]:
            raise SetupError(f"permutation stands alone; remove {', '.join(others)}")
        return Permutation(_items(table.permutation, read))
    if table.choices is not None:
        if others := [key for key in table.given() if key not in ("choices", "count", "unit")]:
            raise SetupError(f"choices stands alone; remove {', '.join(others)}")
        return Choice(_items(table.choices, read), **table.given("count", "unit"))
    if table.low is None or table.high is None:
        raise SetupError("give both low and high, or choices, or permutation")
    return (Integer if table.integer else Real)(**table.given("low", "high", "log", "step", "count", "unit"))


def _items(items: Items, read: Callable[..., Columns]) -> list[Any]:
    """Each row of a file is an item, and its columns are the properties."""
    if not isinstance(items, FileTable):
        return items
    return read(**items.given()).records()
