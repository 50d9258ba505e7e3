"""The rows of a printed table: where they begin, what interrupts them, and where they end."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from asyncglob_adapters.command.reading.anchors import Spot
from asyncglob_base.formats.cells import is_gap, is_summary, is_value
from asyncglob_base.formats.numbers import is_number
from asyncglob_base.formats.tables import MAX_TITLE_ROWS
from asyncglob_base.formats.text import quote

MAX_PAGE_HEADING = 12

_PLAIN = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
# A comment or a message. A spreadsheet's #N/A and #DIV/0! are cells.
_ASIDE = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]{2,8}[!?])|[%!@]|//|\W*(?i:warning|note|info)\b)")
_DAMAGED = re.compile(r"\*{2,}|[-+]?\.?\d")


class Row(NamedTuple):
    spot: Spot
    cells: list[str]


class Rows:
    """The lines from `start` on that have the shape of the first: numbers where it has numbers.

    `separator` is None where gaps separate the cells. In a file of one table, `is_whole_file`, text among
    the rows is a fault; elsewhere it ends the table.
    """

    def __init__(
        self, start: Spot, split: Callable[[str], list[str]], separator: str | None, is_whole_file: bool
    ) -> None:
        self._start, self._split, self._is_whole_file = start, split, is_whole_file
        self._first = split(start.line)
        self._shape = [holds_value(cell) for cell in self._first]
        self._separator = separator
        gap = r"[ \t]++" if separator is None else rf" *+{re.escape(separator)} *+"
        # Most rows are plain numbers, and one match for such a line is ten times as quick as splitting it.
        self._plain = re.compile(rf" *+{_PLAIN}(?:{gap}{_PLAIN}){{{max(len(self._first) - 1, 0)}}}\s*+", re.A)
        above = start.passage.text[max(start.start - 4000, 0) : start.start].split("\n")
        self._headings = {line.strip() for line in above[-MAX_PAGE_HEADING:] if re.search(r"[^\W\d]", line)}

    def __iter__(self) -> Iterator[Row]:
        between: list[Spot] = []
        count, is_spaced = 0, False
        for spot, line in lines_from(self._start):
            cells = self._cells(line) if count else self._first
            if cells is None:
                between.append(spot)
                if len(between) > MAX_PAGE_HEADING and not self._is_whole_file:
                    return
                continue
            if between:
                lines = [each.line for each in between]
                is_spaced |= count == 1 and lines == [""]
                if not (is_spaced and lines == [""]) and not self._goes_on(between, lines, cells):
                    return
                between = []
            if len(cells) != len(self._first):
                self._check_width(spot, cells)
            count += 1
            yield Row(spot, cells)

    def _cells(self, line: str) -> list[str] | None:
        """None if the line is not a row."""
        if self._shape[:1] == [True] and self._plain.fullmatch(line):
            return line.split(self._separator)
        if not line.strip(" \t\f,;") or _ASIDE.match(line):
            return None
        cells = self._split(line)
        shape = [holds_value(cell) for cell in cells]
        if not cells or is_summary(cells[0]):
            return None
        if len(cells) == len(self._first) and self._has_other_label(cells, shape):
            return cells
        if cells[0] and shape[:1] != self._shape[:1]:
            return None
        places = [own or not cell for cell, own, due in zip(cells, shape, self._shape, strict=False) if due]
        is_same_width = len(cells) == len(self._first) and shape[0]
        return cells if 2 * sum(places) > len(places) or is_same_width else None

    def _has_other_label(self, cells: list[str], shape: list[bool]) -> bool:
        """True for a row whose first cell is unlike the first row's, such as a gap, or R1 under 1."""
        if self._separator is not None:
            return any(shape)
        is_title = self._shape[0] and not is_gap(cells[0]) and not re.search(r"\d", cells[0])
        return shape[1:] == self._shape[1:] and any(shape[1:]) and not is_title

    def _goes_on(self, between: list[Spot], lines: list[str], cells: list[str]) -> bool:
        """True if the row under these other lines belongs to the same table."""
        if all(map(_ASIDE.match, lines)) and cells[0] != self._first[0]:
            return True
        if self._is_whole_file:
            for spot, line in zip(between, lines, strict=True):
                if line.strip(" \t\f,;") and not _ASIDE.match(line) and line.strip() not in self._headings:
                    raise ValueError(f"line {spot.number}, {quote(line.strip())}, is not a row of the table")
            return True
        # A printer's page break repeats the heading; a new table would also begin its first column again.
        is_new_page = any("\f" in line for line in lines) and any(e.strip() in self._headings for e in lines)
        return is_new_page and len(cells) == len(self._first) and cells[0].strip() != self._first[0]

    def _check_width(self, spot: Spot, cells: list[str]) -> None:
        if (count := sum(map(holds_value, cells))) != sum(self._shape):
            raise ValueError(
                f"line {spot.number}, {quote(spot.line.strip())}, has {count} numbers where the first row "
                f"has {sum(self._shape)}, so its columns cannot be told"
            )


def lines_from(start: Spot) -> Iterator[tuple[Spot, str]]:
    text, position = start.passage.text, start.start
    while position < len(text):
        end = text.find("\n", position)
        end = len(text) if end < 0 else end
        yield Spot(start.passage, position), text[position:end]
        position = end + 1


def first_row(start: Spot, limit: int, split: Callable[[str], list[str]], column: int) -> Spot:
    """The first line of values from `start` on and before `limit`, past titles, headings and units."""
    for count, (spot, line) in enumerate(lines_from(start)):
        if count > MAX_TITLE_ROWS or spot.position >= limit:
            break
        cells = [] if _ASIDE.match(line) else split(line)
        if abs(column) <= len(cells):
            is_separated = len(cells) > len(line.split()) or bool(re.search("[;\t]", line.strip()))
            if is_row(line, cells) or (is_separated and is_number(cells[column - (column > 0)])):
                return spot
    raise ValueError(f"no row of numbers with a column {column} stands from line {start.number} on")


def is_row(line: str, cells: list[str]) -> bool:
    """True if most cells are values. A name may stand before them, but "Step 2" is a title."""
    values = sum(map(holds_value, cells))
    values += sum(map(is_gap, filter(None, cells))) if values else 0
    if cells and holds_value(cells[0]):
        return 2 * values >= len(list(filter(None, cells)))
    if len(cells) == 2 and values == 1:
        return not (cells[1].isdigit() and line.strip().split(" ") == cells)
    return 2 * values > len(cells)


def holds_value(cell: str) -> bool:
    """True for a number, and for a damaged one such as asterisks or 5.4dB, which must not end a table."""
    return bool(_DAMAGED.match(cell)) or is_number(cell) or is_value(cell)
