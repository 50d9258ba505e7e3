"""Finding the words that a reader stands for in a text: one word, one for each match, or a column."""

import functools
import itertools
import re
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from asyncglob_adapters.command.reading import documents
from asyncglob_adapters.command.reading.anchors import (
    Match,
    Spot,
    every_match,
    follow,
    last_match,
    numbered_line,
)
from asyncglob_adapters.command.reading.columns import EVERY_COLUMN, first_word, pick_column, split_columns
from asyncglob_adapters.command.reading.rows import Row, Rows, first_row, holds_value, lines_from
from asyncglob_adapters.command.reading.transcript import Passage

if TYPE_CHECKING:
    from asyncglob_adapters.command.reading.readers import Reader


class Word(NamedTuple):
    spot: Spot
    text: str


class LineError(ValueError):
    """A fault on a known line."""

    def __init__(self, spot: Spot, cause: object) -> None:
        super().__init__(str(cause))
        self.spot = spot


class Finder:
    def __init__(self, reader: "Reader", passages: list[Passage]) -> None:
        self._reader, self._passages = reader, passages
        self._is_csv = reader.file.lower().endswith((".csv", ".tsv"))

    def words(self) -> Iterator[Word]:
        """At least one, or else `ValueError` with the cause."""
        reader, pattern = self._reader, self._reader.pattern()
        if pattern is not None:
            for match in self._matches(pattern):
                yield from self._words_at(match)
        elif reader.column == EVERY_COLUMN:
            spot = numbered_line(self._passages, reader.line or (1 if reader.rows else -1))
            yield from self._across(spot, spot.line)
        elif reader.rows is not None:
            yield from self._column(None)
        elif isinstance(reader.column, str):
            line, word = documents.find_cell(self._passages, reader.column, reader.line or -1)
            yield Word(numbered_line(self._passages, line), word)
        else:
            spot = numbered_line(self._passages, reader.line or -1)
            yield self._word_in(spot, spot.line)

    def _matches(self, pattern: re.Pattern[str]) -> Iterator[Match]:
        reader = self._reader
        last = last_match(self._passages, pattern, reader.anchors[0] if reader.anchors else None)
        if reader.each and len(self._passages) > 1:
            raise ValueError("it is too large for every match to be found")
        matches = every_match(last.passage, pattern) if reader.each else iter([last])
        if reader.rows is not None and reader.column != EVERY_COLUMN and "\f" in last.passage.text:
            tables = self._first_pages(every_match(last.passage, pattern))
            matches = tables if reader.each else iter(deque(tables, maxlen=1))
        return (follow(match, reader.anchors[1:]) for match in matches)

    def _first_pages(self, matches: Iterator[Match]) -> Iterator[Match]:
        """A heading that a page break repeats begins no table."""
        end = -1
        for match in matches:
            if match.found.start() > end:
                try:
                    rows, _ = self._table(follow(match, self._reader.anchors[1:]))
                    end = max((row.spot.position for row in rows), default=end)
                except ValueError:
                    pass  # if this is the table that is wanted, reading it says what is wrong
                yield match

    def _words_at(self, match: Match) -> Iterator[Word]:
        reader = self._reader
        if reader.regex is not None:
            yield Word(match.spot, match.found[match.found.re.groups] or "")
        elif reader.column == EVERY_COLUMN:
            yield from self._across(*self._text_after(match))
        elif reader.rows is not None:
            yield from self._column(match)
        else:
            yield self._word_in(*self._text_after(match))

    def _text_after(self, match: Match) -> tuple[Spot, str]:
        """The line that `line` names, or else the rest of the match's own."""
        if self._reader.line:
            spot = match.spot.below(self._reader.line)
            return spot, spot.line
        text, start = match.passage.text, match.found.end()
        end = Spot(match.passage, start).end
        rest = text[start : min(end, match.limit)].lstrip(" \t=:")
        # Some programs put the value under its label. A line with more on it is something else.
        if not rest.strip() and end + 1 < len(text):
            below = Spot(match.passage, end + 1)
            if len(below.line.split()) == 1 or self._reader.column == EVERY_COLUMN:
                return below, below.line
        return match.spot, rest

    def _word_in(self, spot: Spot, text: str) -> Word:
        """`text` is the part of the line in which columns are counted."""
        reader = self._reader
        if not text.strip():
            raise LineError(spot, "the line is empty" if reader.line else f"nothing follows {reader.after!r}")
        if reader.column is None and reader.line is None and reader.after is None:
            return Word(spot, text.strip())
        if reader.column is None and not reader.line:
            return Word(spot, first_word(text))
        assert not isinstance(reader.column, str)
        try:
            is_row = reader.after is None or reader.line
            cells = self._split(text) if is_row else split_columns(text[: 2**20], reader.decimal_comma)
            return Word(spot, pick_column(cells, reader.column or 1, text))
        except ValueError as error:
            raise LineError(spot, error) from None

    def _across(self, spot: Spot, text: str) -> Iterator[Word]:
        """The numbers along a line, between any label and unit. With `rows`, also on the lines below."""
        cells = self._split(text)
        places = [index for index, cell in enumerate(cells) if holds_value(cell)]
        if not places:
            raise LineError(spot, "no number stands there")
        yield from (Word(spot, cell) for cell in cells[places[0] : places[-1] + 1])
        rows, count = self._reader.rows or 1, 1
        for below, line in itertools.islice(lines_from(spot), 1, rows if isinstance(rows, int) else None):
            cells = [cell for cell in self._split(line.strip(" \t[],")) if line.strip(" \t[],")]
            if not cells or not holds_value(cells[0]):
                break
            spot, count = below, count + 1
            yield from (Word(spot, cell) for cell in cells)
        self._check_end(spot, count, rows)

    def _column(self, match: Match | None) -> Iterator[Word]:
        wanted = self._reader.rows
        rows, column = self._table(match)
        count, spot = 0, None
        for spot, cells in itertools.islice(rows, wanted if isinstance(wanted, int) else None):
            count += 1
            try:
                yield Word(spot, pick_column(cells, column, spot.line))
            except ValueError as error:
                raise LineError(spot, error) from None
        if spot is None:
            raise ValueError(f"the table has no row {self._reader.line}")
        self._check_end(spot, count, wanted)

    def _check_end(self, last: Spot, count: int, wanted: int | str | None) -> None:
        is_cut = last.passage is not self._passages[-1] and last.end + 500 > len(last.passage.text)
        if count != wanted and is_cut:
            raise ValueError("the table is too large to be read to its end")
        if isinstance(wanted, int) and count < wanted:
            raise LineError(last, f"the table ends here, with {count} of its {wanted} rows")

    def _table(self, match: Match | None) -> tuple[Iterator[Row], int]:
        """The rows from the first that is wanted, and the column's number."""
        reader, passages = self._reader, self._passages
        if match is None and len(passages) > 1 and (reader.line or 1) > 0:
            raise ValueError("it is too large to be read as a table")
        top = match.spot if match else Spot(passages[0], 0)
        limit = match.limit if match else len(top.passage.text)
        is_whole_file = match is None and self._is_csv
        if isinstance(reader.column, str):
            return self._headed(documents.find_heading(top, limit, reader.column), limit, is_whole_file)
        column = reader.column or 1
        if reader.line is None:
            start = first_row(top.below(1) if match else top, limit, self._split, column)
        else:
            start = top.below(reader.line) if match else numbered_line(passages, reader.line)
        separator = self._separator(start.line)
        split = functools.partial(split_columns, decimal_comma=reader.decimal_comma, separator=separator)
        return iter(Rows(start, split, separator, is_whole_file)), column

    def _headed(
        self, heading: documents.Heading, limit: int, is_whole_file: bool
    ) -> tuple[Iterator[Row], int]:
        top, (column, *twins), width, separator = heading
        split = functools.partial(
            split_columns, decimal_comma=self._reader.decimal_comma, separator=separator
        )
        start = first_row(Spot(top.passage, top.end + 1), limit, split, column)
        if not width <= (found := len(split(start.line))) <= width + bool(separator):
            raise LineError(start, f"it has {found} columns under {width} names; give the column's number")
        rows = list(Rows(start, split, separator, is_whole_file))
        for twin in twins:
            if any(row.cells[twin - 1 : twin] != row.cells[column - 1 : column] for row in rows):
                raise LineError(top, f"columns {column} and {twin} have that name; give its number")
        first = self._reader.line or 1
        return iter(rows[first - (first > 0) :]), column

    def _split(self, line: str) -> list[str]:
        return split_columns(line, self._reader.decimal_comma, self._separator(line))

    def _separator(self, line: str) -> str | None:
        reader = self._reader
        if reader.column == EVERY_COLUMN:
            return (
                ","
                if not reader.decimal_comma and re.fullmatch(r"[-+.,\deE]+\s*", line) and self._is_csv
                else None
            )
        if self._is_csv or (reader.rows is not None and re.fullmatch(r"[^\s,;]*(?:, ?[^\s,;]*)+\s*", line)):
            return documents.separator_of(line, self._passages[0], reader.decimal_comma)
        return None
