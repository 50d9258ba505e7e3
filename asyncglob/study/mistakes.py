"""What pydantic finds wrong with a study, said in the study's own terms."""

import ast
import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from asyncglob.study.source import KeyPath, Source
from asyncglob.study.tables import (
    DerivedTable,
    FitTable,
    OutputTable,
    RunTable,
    SimulatorTable,
    StudyFile,
    Table,
    VariableTable,
)
from asyncglob_base.errors import SetupError, suggest

MAX_SHOWN = 10

_TABLES: dict[str | int, type[Table]] = {
    "run": RunTable,
    "simulator": SimulatorTable,
    "variables": VariableTable,
    "outputs": OutputTable,
    "derived": DerivedTable,
    "fit": FitTable,
}
_KINDS = {
    "string_type": "text in quotes",
    "string_too_short": "a path",
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
}
# What other optimisers call the same thing; spelling alone would not lead to these.
_SYNONYMS = {
    "min": "low", "lower": "low", "max": "high", "upper": "high", "int": "integer", "values": "choices",
    "goal": "minimize", "objective": "minimize", "parameters": "variables", "constants": "variables",
    "responses": "outputs", "cmd": "command", "budget": "max_trials", "n_jobs": "workers",
    "algorithm": "method", "pattern": "regex", "units": "unit", "title": "description", "size": "count",
    "length": "count", "expression": "formula", "observed": "measured", "model": "simulated",
}  # fmt: skip


def validate(source: Source) -> StudyFile:
    """The study's tables, or a `SetupError` with a line for each mistake."""
    try:
        return StudyFile.model_validate(source.data)
    except ValidationError as error:
        found = [str(source.mistake(*each)) for each in _explain(source.data, error.errors()[:1000])]
    more = ["and more"] if len(found) > MAX_SHOWN else []
    raise SetupError("\n".join(found[:MAX_SHOWN] + more))


def find_subject(tables: StudyFile, message: str) -> tuple[KeyPath, str]:
    """The key that a message from an adapter or the engine opens with, if any, and the rest of it."""
    simulator = tables.simulator.given()
    openings: dict[str, KeyPath] = {f"outputs.{name}": ("outputs", name) for name in tables.outputs}
    for name, output in tables.outputs.items():
        openings |= {f"outputs.{name}.{key}": ("outputs", name, key) for key in output.given()}
    openings |= {key: ("simulator", key) for key in simulator}
    for opening in sorted(openings, key=len, reverse=True):
        if found := re.match(rf"{re.escape(opening)}(?:[:,]? |(?=\.))", message):
            return openings[opening], message[found.end() :].lstrip(". ")
    if entry := find_entry(message):
        return entry
    for pattern, path in (
        ("the (program|script) ", ("simulator", "command")),
        ("(name )?the goal|goal: ", ("minimize" if tables.maximize is None else "maximize",)),
        ("the constraint ", ("constraints",)),
    ):
        if re.match(pattern, message):
            return path, message
    return (), message


def find_entry(message: str) -> tuple[KeyPath, str] | None:
    """The same, for a message from the problem about a derived value, an entry of the data or a fit."""
    if found := re.match(r"""(derived value|data) ('.*?'|".*?"): """, message):
        return (found[1].split()[0], ast.literal_eval(found[2])), message[found.end() :]
    if found := re.match(r"fit(?: (\d+))?: ", message):
        return ("fit", int(found[1]) - 1) if found[1] else ("fit",), message[found.end() :]
    return None


def _explain(data: dict[str, Any], errors: list[ErrorDetails]) -> Iterator[tuple[KeyPath, str]]:
    places: dict[KeyPath, list[ErrorDetails]] = {}
    for error in errors:
        places.setdefault(_path(data, error["loc"]), []).append(error)
    # A value that fits no member of a union is refused by each; the one that got furthest says most.
    outer = {path[:length] for path in places for length in range(len(path))}
    for path, alternatives in places.items():
        if path not in outer:
            yield path, _cause(path, alternatives)


def _path(data: Any, location: KeyPath) -> KeyPath:
    """Pydantic's location without the names of union members."""
    path: list[str | int] = []
    for part in location:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            data = data[part]  # type: ignore[index]
            path.append(part)
    return tuple(path)


def _cause(path: KeyPath, errors: list[ErrorDetails]) -> str:
    by_type = {error["type"]: error for error in errors}
    value = errors[0]["input"]
    if "extra_forbidden" in by_type:
        return _unknown_key(path)
    if "missing" in by_type:
        tables = " and no ".join(f"[{error['loc'][-1]}]" for error in errors)
        return f"the study has no {tables} table. `asyncglob init` writes a study to start from."
    if "too_long" in by_type or "too_short" in by_type:
        return (
            f"a range is [low, high], not {_as_written(value)}. Write decimals with a point, "
            "and a list of values as { choices = [...] }."
        )
    if path[0] == "variables" and isinstance(value, str) and isinstance(path[-1], int) and len(path) == 3:
        return f"a bound must be a number, not {_as_written(value)}. For labels, write {{ choices = [...] }}."
    if path[0] == "outputs" and len(path) == 2:
        return f'must be a table such as {{ after = "{path[1]} =" }}, not {_as_written(value)}'
    kinds = list(dict.fromkeys(map(_expected, errors)))
    if "a number" in kinds and "a whole number" in kinds:
        kinds.remove("a whole number")
    quoted = isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+|true|false", value)
    return f"must be {' or '.join(kinds)}, not {_as_written(value)}{'; remove the quotes' if quoted else ''}"


def _expected(error: ErrorDetails) -> str:
    if error["type"] == "greater_than_equal":
        return f"at least {error['ctx']['ge']}"
    return _KINDS.get(error["type"], error["msg"].removeprefix("Input should be "))


def _unknown_key(path: KeyPath) -> str:
    key = str(path[-1])
    valid = (_TABLES[path[0]] if len(path) > 1 else StudyFile).model_fields
    if (meant := _SYNONYMS.get(key.lower(), key.lower())) in valid:
        return f"there is no such key. Did you mean {meant!r}?"
    every: list[type[Table]] = [StudyFile, *_TABLES.values()]
    for table in every:
        if key in table.model_fields:
            return f"this key belongs {table.heading}"
    return f"there is no such key. {suggest(key, valid)}"


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"  # which may hold a secret
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:57]}..."
