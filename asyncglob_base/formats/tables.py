"""Tables as spreadsheets and programs save them: any usual separator, title rows, empty rows."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.numbers import WITH_DECIMAL_COMMA

MAX_TITLE_ROWS = 200

_SEPARATORS = (";", "\t", ",", "|", " ")


class Row(NamedTuple):
    line: int
    """Counted from 1."""
    cells: list[str]
    """Trimmed, and at least as many as the header has. There are more only if the row is too long."""


@dataclass(frozen=True, slots=True)
class Table:
    header: list[str]
    """A cell that matches a wanted name is spelled as that name."""
    rows: list[Row]
    separator: str

    def has_decimal_commas(self) -> bool:
        """True if some number has a comma that cannot mark thousands, as in 0,125 or 1,5 but not 1,250."""
        return any(
            WITH_DECIMAL_COMMA.fullmatch(cell) and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)
            for row in self.rows
            for cell in row.cells
        )


def read_table(text: str, wanted: Iterable[str]) -> Table:
    """The table under the first row that holds the most of the `wanted` names, in any letter case.

    Raises `SetupError`, without the file's name, if no row has any of them or one stands twice.
    """
    names = list(wanted)
    top, separator = find_header(text, names)
    header = Row(top.line, _respell(top, names))
    rows = [
        Row(row.line, row.cells + [""] * (len(header.cells) - len(row.cells)))
        for row in split_rows(text, separator)
        if row.line > header.line and not _is_comment(row, separator) and not _repeats(row, header)
    ]
    return Table(header.cells, rows, separator)


def find_header(text: str, names: Sequence[str]) -> tuple[Row, str]:
    """The header that `read_table` reads under, as it is written, and its separator."""
    folded = {fold(name) for name in names}
    best: tuple[tuple[int, int, int], str, Row] | None = None
    seen: list[str] = []
    for separator in _SEPARATORS:
        for row in itertools.islice(split_rows(text, separator, strict=False), MAX_TITLE_ROWS):
            cells = _without_comment_sign(row.cells, separator)
            found = len(folded.intersection(map(fold, cells)))
            seen += cells[:50] if len(seen) < 1000 else []
            # A title may mention a name too, so spaces separate only where nothing else does.
            rank = (found, separator != " " and len(cells) > 1, -row.line)
            if found and (best is None or rank > best[0]):
                best = (rank, separator, Row(row.line, cells))
    if best is None:
        if not seen:
            raise SetupError("the table is empty")
        words = [cell for cell in seen if re.fullmatch(r"[^\W\d][^,;\t|]{0,40}", cell)]
        raise SetupError(f"no row is a header with {', '.join(names[:20])}. {suggest(names[0], words)}")
    _, separator, top = best
    return top, separator


def places_of(name: str, header: Sequence[str], others: Collection[str] = ()) -> list[int]:
    """The columns of exactly that name, or else those in another letter case that are none of `others`."""
    return [index for index, cell in enumerate(header) if cell == name] or [
        index for index, cell in enumerate(header) if cell not in others and fold(cell) == fold(name)
    ]


def split_rows(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything, without their trailing empty cells."""
    if separator == " ":
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            if cells := line.split():
                yield Row(number, cells)
        return
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise SetupError(f"line {start}: {error}; is a quotation mark left open?") from None


def fold(name: str) -> str:
    """A name without what people do not tell apart: letter case, kinds of space, composed accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _repeats(row: Row, header: Row) -> bool:
    if len(row.cells) != len(header.cells):
        return False
    return all(fold(cell) == fold(name) for cell, name in zip(row.cells, header.cells, strict=True))


def _is_comment(row: Row, separator: str) -> bool:
    """A spreadsheet's #N/A is a cell, not a comment."""
    return row.cells[0].startswith("#" if separator == " " else "# ")


def _without_comment_sign(cells: list[str], separator: str) -> list[str]:
    """numpy and gnuplot write their header as a comment."""
    if cells[0] == "#":
        return cells[1:] if separator == " " else cells
    return [cells[0].removeprefix("#").strip(), *cells[1:]]


def _respell(top: Row, names: list[str]) -> list[str]:
    header = list(top.cells)
    for name in names:
        places = places_of(name, top.cells, names)
        if len(places) > 1:
            raise SetupError(f"line {top.line}: {len(places)} columns are named {name!r}; keep one")
        if places:
            header[places[0]] = name
    return header
