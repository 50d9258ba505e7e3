"""An entry of [outputs], checked and made into a reader."""

import re
from collections.abc import Mapping
from typing import Any

from asyncglob_adapters.command.reading.columns import EVERY_COLUMN
from asyncglob_adapters.command.reading.readers import Reader
from asyncglob_base.errors import SetupError, suggest

_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "file": ((str,), "a file's name"),
    "after": ((str, list, tuple), "the text that stands before the number, or a list of such texts"),
    "regex": ((str,), "a regular expression"),
    "key": ((str,), 'a path in a JSON document, such as "results.f"'),
    "line": ((int,), "a whole number"),
    "column": ((int, str), 'a whole number, a column\'s name or "*"'),
    "each": ((bool,), "true or false"),
    "rows": ((int, str), 'a number of rows, or "all"'),
    "step": ((int,), "a step's number, counted from 1"),
    "decimal_comma": ((bool,), "true or false"),
    "spice_suffixes": ((bool,), "true or false"),
    "unit": ((str,), "text"),
}


def make_reader(name: str, settings: Mapping[str, Any], steps: int) -> Reader:
    """Check an entry for a command of so many steps."""
    where = f"outputs.{name}"
    if not isinstance(settings, Mapping):
        raise SetupError(f'{where} must be a table such as {{ after = "{name} =" }}, not {settings!r}')
    settings = {key: _checked(where, key, value) for key, value in settings.items() if value is not None}
    settings.pop("unit", None)  # it is shown beside the number, and changes nothing that is read
    reader = Reader(name, **settings)
    if conflict := _conflict(reader, set(settings)):
        raise SetupError(f"{where}: {conflict}")
    if reader.step is not None and not 1 <= reader.step <= steps:
        raise SetupError(f"{where}.step is {reader.step}, but the command's steps are 1 to {steps}")
    try:
        pattern = reader.pattern()
    except (re.error, RecursionError, OverflowError) as error:
        raise SetupError(f"{where}.regex is not a regular expression: {error}") from None
    if pattern is not None and pattern.groups > 1:
        raise SetupError(f"{where}.regex needs one group, round the number; write the others as (?:...)")
    return reader


def _checked(where: str, key: str, value: Any) -> Any:
    if key not in _KINDS:
        raise SetupError(f"{where}: there is no key {key!r}. {suggest(str(key), _KINDS)}")
    types, meaning = _KINDS[key]
    is_chain = isinstance(value, list | tuple)
    texts = value if is_chain else [value] if isinstance(value, str) and key != "unit" else ["-"]
    is_sound = type(value) in types and texts and all(isinstance(t, str) and t.strip() for t in texts)
    if is_sound and key == "rows":
        is_sound = value.lower() == "all" if isinstance(value, str) else value > 0
    if not is_sound:
        raise SetupError(f"{where}.{key} must be {meaning}, not {value!r}")
    return tuple(value) if is_chain else "all" if key == "rows" and isinstance(value, str) else value


def _conflict(reader: Reader, given: set[str]) -> str | None:
    if reader.column == 0 or (reader.line == 0 and reader.after is None):
        return "lines and columns are counted from 1, or from -1 at the end"
    if reader.is_binary:
        others = given & {"after", "regex", "each", *["rows"] * (reader.line is not None)}
        return f"a NumPy file is read by key, column and line; remove {min(others)}" if others else None
    for alone in ("regex", "key"):
        others = given & {"after", "regex", "key", "line", "column", "rows"} - {alone}
        if alone in given and others:
            return f"{alone} finds the number by itself; remove {min(others)}"
    if (
        isinstance(reader.column, str)
        and reader.after is not None
        and reader.rows is None
        and reader.column != EVERY_COLUMN
    ):
        return "a column's name finds the table by itself; remove after"
    if reader.each and not given & {"after", "regex", "key"}:
        return 'each gives a number for every match of after or regex; for a whole column write rows = "all"'
    return None
