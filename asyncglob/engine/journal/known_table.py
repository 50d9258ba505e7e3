"""Earlier results from a table: an export of ours, or whatever a spreadsheet saved."""

import json
import math
import os
from collections.abc import Collection
from typing import Any

from asyncglob.problem.problem import Problem
from asyncglob.problem.rows import LEADING, TRAILING, as_text_cell, from_text_cell
from asyncglob.problem.variables import Choice
from asyncglob.search.earlier import Earlier
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.numbers import read_number
from asyncglob_base.formats.tables import Row, Table, fold, read_table
from asyncglob_base.formats.text import read_text
from asyncglob_base.log import get_logger
from asyncglob_base.values import Value

MAX_BYTES = 256 * 1024 * 1024
_FAILED = ("failed", "fail", "error")


def read_known_table(
    path: str | os.PathLike[str], problem: Problem, outputs: Collection[str] = ()
) -> list[Earlier]:
    """`outputs` are the simulator's, where it can name them."""
    text = read_text(path, MAX_BYTES)
    needed = [*dict.fromkeys([*problem.outputs_used, *outputs])]
    names = dict.fromkeys([*problem.space.variables, *problem.space.constants, *needed, *LEADING, *TRAILING])
    try:
        if text.lstrip().startswith("{"):
            table = _from_json_lines(text)
        else:
            table = read_table(text, [as_text_cell(name) for name in names])
        reader = _Reader(table, problem, needed)
        found = []
        for line, cells in table.rows:
            try:
                found.append(reader.read(cells))
            except SetupError as error:
                raise SetupError(f"line {line}: {error}") from None
    except SetupError as error:
        raise SetupError(f"{os.fspath(path)}: {error}") from None
    if not found:
        get_logger().warning(f"{os.fspath(path)}: the table has no rows")
    if blank := [str(row.line) for row, each in zip(table.rows, found, strict=True) if each.in_flight]:
        get_logger().warning(f"{os.fspath(path)}: left out, having no result: line {', '.join(blank[:20])}")
    return [each for each in found if not each.in_flight]


def _from_json_lines(text: str) -> Table:
    records: dict[int, dict[str, Any]] = {}
    for line, row in enumerate(text.split("\n"), 1):
        try:
            records |= {line: dict(json.loads(row))} if row.strip() else {}
        except (ValueError, TypeError, RecursionError):
            raise SetupError(f"line {line} is not a JSON object") from None
    header = [*dict.fromkeys(name for record in records.values() for name in record)]
    rows = [Row(line, [_cell(record.get(name)) for name in header]) for line, record in records.items()]
    return Table([as_text_cell(name) for name in header], rows, ",")


def _cell(value: Any) -> str:
    return "" if value is None else as_text_cell(value) if isinstance(value, str) else json.dumps(value)


class _Reader:
    def __init__(self, table: Table, problem: Problem, needed: list[str]) -> None:
        self._space = space = problem.space
        self._decimal_comma = table.has_decimal_commas()
        self._width = len(table.header)
        places = {from_text_cell(name): place for place, name in enumerate(table.header) if name}
        self._params = {}
        for name in [*space.variables, *space.constants]:
            heading = f"params.{name}" if f"params.{name}" in places else name
            if heading in places:
                self._params[name] = places.pop(heading)
            elif name in space.variables and space.variables[name].size != 1:
                raise SetupError(f"there is no column for the variable {name!r}. {suggest(name, places)}")
        own = {
            name: places.pop(name)
            for name in (*LEADING, *TRAILING)
            if name in places and (name not in needed or f"outputs.{name}" in places)
        }
        self._status, self._error = own.get("status"), own.get("error")
        self._outputs = {name.removeprefix("outputs."): place for name, place in places.items()}
        try:
            problem.check_outputs(self._outputs)
        except SetupError:
            if "value" not in own:
                raise
            self._outputs["value"] = own["value"]  # the goal, stated outright
        self._numeric = {*needed, "value", *(self._outputs if len(self._outputs) == 1 else ())}

    def read(self, cells: list[str]) -> Earlier:
        if len(cells) > self._width:
            raise SetupError(
                f"it has {len(cells)} cells under {self._width} headings; "
                "with decimal commas, separate by semicolons"
            )
        params = self._space.name(
            {name: self._param(name, cells[place]) for name, place in self._params.items()}
        )
        if self._status is not None and cells[self._status].lower() in _FAILED:
            return Earlier(
                params, error=(self._error is not None and from_text_cell(cells[self._error])) or "it failed"
            )
        outputs = {
            name: self._output(name, cells[place]) for name, place in self._outputs.items() if cells[place]
        }
        return Earlier(
            params,
            outputs if outputs.keys() & self._numeric or (outputs and len(self._numeric) == 1) else None,
        )

    def _param(self, name: str, cell: str) -> Value:
        variable = self._space.variables.get(name) or Choice([self._space.constants[name]])
        if isinstance(variable, Choice) and variable.unordered:
            text = from_text_cell(cell)
            for matches in (lambda label: label == text, lambda label: fold(label) == fold(text)):
                if len(same := [choice for choice in variable.choices if matches(str(choice))]) == 1:
                    return same[0]
            if not text:
                raise SetupError(f"{name}: the cell is empty")
            return text
        if not math.isfinite(number := self._number(name, cell)):
            raise SetupError(f"{name}: {cell!r} is not a finite number")
        return number

    def _output(self, name: str, cell: str) -> Any:
        try:
            return self._number(name, cell)
        except SetupError:
            if name in self._numeric:
                raise
            return from_text_cell(cell)

    def _number(self, name: str, cell: str) -> float:
        try:
            return read_number(from_text_cell(cell), self._decimal_comma)
        except ValueError as error:
            raise SetupError(f"{name}: {error if cell else 'the cell is empty'}") from None
