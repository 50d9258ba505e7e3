"""[data] as the constants of formulas, with its files read."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from asyncglob.problem.expression import Expression
from asyncglob.study.paths import beside
from asyncglob.study.source import Source
from asyncglob.study.tables import StudyFile
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.measurements import Columns, read_columns

_FILE_KEYS = {
    "file": (str, "a path"),
    "columns": (list, "a list of names"),
    "decimal_comma": (bool, "true or false"),
    "date_format": (str, 'text such as "%d.%m.%Y"'),
    "encoding": (str, 'a code page such as "cp1251"'),
}


class Data(NamedTuple):
    values: dict[str, Any]
    units: dict[str, str]
    """Of columns, under names such as "scope.volts"."""
    notes: list[str]


def read_data(tables: StudyFile, source: Source, base: Path) -> Data:
    data = Data(dict(tables.data), {}, [])
    for name, entry in tables.data.items():
        if not isinstance(entry, dict) or "file" not in entry:
            continue
        for key, value in entry.items():
            with source.blame("data", name, key):
                _check(key, value)
        with source.blame("data", name):
            table = read_file(base, columns_used(tables, name), **entry)
        data.values[name] = table.arrays
        data.units.update({f"{name}.{column}": unit for column, unit in table.units.items()})
        data.notes.extend(f"{entry['file']}: {note}" for note in table.notes)
    return data


def _check(key: str, value: Any) -> None:
    if key not in _FILE_KEYS:
        raise SetupError(f"there is no such key. {suggest(key, _FILE_KEYS)}")
    kind, expected = _FILE_KEYS[key]
    if not isinstance(value, kind) or (isinstance(value, list) and set(map(type, value)) != {str}):
        raise SetupError(f"expected {expected}, not {value!r:.80}")


def read_file(base: Path, used: list[str], file: str, **options: Any) -> Columns:
    try:
        table = read_columns(base / beside(base, file), used, **options)
    except OSError as error:
        raise SetupError(f"cannot read {file}: {error.strerror}") from None
    for name in [name for name, cells in table.arrays.items() if cells.dtype == object and not any(cells)]:
        del table.arrays[name]  # a heading over nothing
    return table


def columns_used(tables: StudyFile, name: str) -> list[str]:
    """As the formulas spell them, which helps to find the header and the encoding."""
    used = []
    for text in _texts(tables.given("minimize", "maximize", "constraints", "derived", "fit")):
        with contextlib.suppress(SetupError):  # a mistake in a formula is reported at its own key
            for node in Expression(text).node.walk():
                if node.op == "name" and len(node.value) > 1 and node.value[0] == name:
                    used.append(node.value[1])
                elif node.op == "index" and isinstance(column := node.args[1].value, str):
                    table = node.args[0]
                    while table.op == "index":  # scope[3].volts
                        table = table.args[0]
                    used += [column] if table.op == "name" and table.value == (name,) else []
    return [*dict.fromkeys(used)]


def _texts(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    elif isinstance(entry, dict | list):
        for each in entry.values() if isinstance(entry, dict) else entry:
            yield from _texts(each)
