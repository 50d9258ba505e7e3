"""A user's table as rows of text: an export of ours, whatever a spreadsheet saved, or a data frame."""

import contextlib
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from asyncglob.problem.outputs import is_no_value
from asyncglob.problem.rows import as_text_cell, from_text_cell
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.layout import split_unit
from asyncglob_base.formats.numbers import read_number
from asyncglob_base.formats.tables import Row, Table, fold, read_table
from asyncglob_base.formats.text import read_text
from asyncglob_base.log import get_logger

T = TypeVar("T")

MAX_BYTES = 256 * 1024 * 1024
SPREADSHEET_CELL = 32_767  # characters, at which Excel cuts a cell
HEAD = 100_000  # characters in which headings with units are sought
_CELL = re.compile(r'[^\s,;|"][^,;\t|"\r\n]*')
_QUOTED_JSON = re.compile(r'"[\[{](?:[^"]++|"")*+"')
_STAND_IN = "\ue000"  # a character for private use


def is_frame(source: Any) -> bool:
    return hasattr(source, "columns") and hasattr(source, "to_dict")


class Sheet:
    def __init__(self, source: Any, names: Iterable[str]) -> None:
        """`source` is a path or a data frame. Its header is the row that holds the most of `names`."""
        self.title = "the data frame" if is_frame(source) else os.fspath(source)
        names = list(names)
        text = None if is_frame(source) else read_text(source, MAX_BYTES)
        with self.blaming():
            if text is None:
                table = _from_records(dict(enumerate(source.to_dict("records"), 1)))
            elif text.lstrip().startswith("{"):
                table = _from_records(_json_lines(text))
            elif re.match(r"\s*\[\s*\{", text):
                table = _from_records(_json_list(text))
            else:
                table = _from_text(
                    text, [*map(as_text_cell, names), *_with_units(_CELL.findall(text[:HEAD]), names)]
                )
        self.rows = table.rows
        self.columns = {from_text_cell(name): place for place, name in enumerate(table.header) if name}
        """Those that no reader has taken yet."""
        self.units: dict[int, str] = {}
        """Those that the headings state, by column."""
        for heading, (name, unit) in _with_units(self.columns, names).items():
            if name not in self.columns:
                self.columns[name] = place = self.columns.pop(heading)
                self.units[place] = unit
        self._width = len(table.header)
        self._decimal_comma = table.has_decimal_commas()

    @contextlib.contextmanager
    def blaming(self) -> Iterator[None]:
        try:
            yield
        except SetupError as error:
            raise SetupError(f"{self.title}: {error}") from None

    def warn(self, text: str) -> None:
        get_logger().warning(f"{self.title}: {text}")

    def read_rows(self, read: Callable[[list[str]], T]) -> list[T]:
        if not self.rows:
            self.warn("the table has no rows")
        found = []
        for line, cells in self.rows:
            try:
                if len(cells) > self._width:
                    raise SetupError(
                        f"it has {len(cells)} cells under {self._width} headings; "
                        "with decimal commas, separate by semicolons"
                    )
                found.append(read(cells))
            except SetupError as error:
                raise SetupError(f"line {line}: {error}") from None
        return found

    def take_elements(self, name: str) -> list[int]:
        """The columns `name[0]`, `name[1]` and so on."""
        places: list[int] = []
        while f"{name}[{len(places)}]" in self.columns:
            places.append(self.columns.pop(f"{name}[{len(places)}]"))
        return places

    def number(self, name: str, cell: str) -> float:
        try:
            return read_number(from_text_cell(cell), self._decimal_comma)
        except ValueError as error:
            raise SetupError(f"{name}: {error if cell else 'the cell is empty'}") from None


def read_list(name: str, cell: str) -> list[Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(items := json.loads(cell), list):
            return items
    if len(cell) >= SPREADSHEET_CELL - 10 and not cell.endswith("]"):
        raise SetupError(
            f"{name}: the list is cut short, as a spreadsheet cuts a long cell. Give the run folder."
        )
    raise SetupError(f"{name}: {cell!r:.60} is not a list such as [1.5, 2]")


def as_cell(value: Any) -> str:
    if is_no_value(value):
        return ""
    if isinstance(value, str):
        return as_text_cell(value)
    return json.dumps(value, default=lambda each: each.tolist() if hasattr(each, "tolist") else str(each))


def _with_units(cells: Iterable[str], names: list[str]) -> dict[str, tuple[str, str]]:
    """The cells such as "width (mm)" that hold one of the names and a unit, each with those two."""
    by_fold, found = {fold(name): name for name in names}, {}
    for cell in map(str.strip, cells):
        bare, unit = split_unit(cell)
        if unit and not unit.isdigit() and fold(bare) in by_fold and fold(cell) not in by_fold:
            found[cell] = by_fold[fold(bare)], unit
    return found


def _from_text(text: str, names: list[str]) -> Table:
    """Long cells are lifted out first: the csv module refuses them, by a limit that the host shares."""
    lifted: dict[str, str] = {}

    def lift(match: re.Match[str]) -> str:
        if len(match[0]) < SPREADSHEET_CELL:
            return match[0]
        lifted[mark := f"{_STAND_IN}{len(lifted)}"] = match[0][1:-1].replace('""', '"')
        return mark

    table = read_table(_QUOTED_JSON.sub(lift, text), names)
    for row in table.rows if lifted else ():
        row.cells[:] = [lifted.get(cell, cell) for cell in row.cells]
    return table


def _json_lines(text: str) -> dict[int, dict[str, Any]]:
    records: dict[int, dict[str, Any]] = {}
    for line, row in enumerate(text.split("\n"), 1):
        try:
            records |= {line: dict(json.loads(row))} if row.strip() else {}
        except (ValueError, TypeError, RecursionError):
            raise SetupError(f"line {line} is not a JSON object") from None
    return records


def _json_list(text: str) -> dict[int, dict[str, Any]]:
    try:
        return dict(enumerate(map(dict, json.loads(text)), 1))
    except (ValueError, TypeError, RecursionError) as error:
        raise SetupError(f"it is not a JSON list of objects: {error}") from None


def _from_records(records: dict[int, dict[Any, Any]]) -> Table:
    header = [*dict.fromkeys(name for record in records.values() for name in record)]
    rows = [Row(line, [as_cell(record.get(name)) for name in header]) for line, record in records.items()]
    return Table([as_text_cell(str(name)) for name in header], rows, ",")
