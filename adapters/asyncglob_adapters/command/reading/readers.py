"""Where an output stands in what the simulator printed or wrote, and reading it from there."""

import functools
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from asyncglob_adapters.command.reading import binary, documents
from asyncglob_adapters.command.reading.anchors import (
    Match,
    Spot,
    every_match,
    follow,
    last_match,
    marker,
    numbered_line,
)
from asyncglob_adapters.command.reading.columns import first_word, pick_column, split_columns
from asyncglob_adapters.command.reading.rows import Row, Rows, first_row
from asyncglob_adapters.command.reading.transcript import Passage, Transcript
from asyncglob_base.formats.dates import CellError, is_moment, read_moments
from asyncglob_base.formats.numbers import WITH_DECIMAL_COMMA, read_number
from asyncglob_base.formats.text import describe_size

MAX_ELEMENTS = 1_000_000


@dataclass(frozen=True, slots=True)
class Reading:
    """An output and where it was read, or why it was not."""

    name: str
    source: str
    """A file's name, "stdout" or "stderr"."""
    value: Any = None
    line: int | None = None
    text: str = ""
    """The line that holds the value, or an array's first."""
    error: str | None = None
    last_line: int | None = None
    last_text: str = ""


class _Word(NamedTuple):
    spot: Spot
    text: str


class _LineError(ValueError):
    def __init__(self, spot: Spot, cause: object) -> None:
        super().__init__(str(cause))
        self.spot = spot


@dataclass(frozen=True, slots=True)
class Reader:
    name: str
    file: str = "stdout"
    after: str | tuple[str, ...] | None = None
    regex: str | None = None
    key: str | None = None
    line: int | None = None
    column: int | str | None = None
    step: int | None = None
    decimal_comma: bool = False
    spice_suffixes: bool = False
    each: bool = False
    rows: int | str | None = None

    def settings(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self)[1:])
        return {field.name: value for field, value in values if value != field.default}

    @property
    def has_place(self) -> bool:
        return self.file != "stdout" or any(
            setting is not None for setting in (self.after, self.regex, self.key, self.line, self.column)
        )

    @property
    def is_binary(self) -> bool:
        return self.file.lower().endswith(binary.ENDINGS)

    @property
    def anchors(self) -> tuple[str, ...]:
        return (self.after,) if isinstance(self.after, str) else self.after or ()

    def pattern(self) -> re.Pattern[str] | None:
        """What is sought first."""
        if self.regex is not None:
            return re.compile(self.regex, re.MULTILINE)
        return marker(self.anchors[0]) if self.anchors else None

    def read(self, transcript: Transcript) -> Reading:
        try:
            if self.is_binary:
                value, text = binary.read_array(transcript, self.key, self.line, self.column)
                return Reading(self.name, self.file, self.counted(value), None, text)
            passages = transcript.passages()
            if self.key is not None:
                text, words = documents.find_key(passages, self.key, self.each)
                value = self.number(words) if isinstance(words, str) else list(map(self.number, words))
                return Reading(self.name, self.file, self.counted(value), None, text)
            return self._reading(list(itertools.islice(self._words(passages), MAX_ELEMENTS + 1)))
        except _LineError as error:
            line, text = error.spot.number, error.spot.line[:500]
            cause = f"line {line}: {error}" if self.each or self.rows else str(error)
            return Reading(self.name, self.file, None, line, text, cause)
        except ValueError as error:
            cause = str(error) if transcript.size else "it is empty"
            if not self.is_binary and len(transcript.passages()) > 1 and (self.each or not self.pattern()):
                cause += f" (only {describe_size(transcript.limit)} of it, from both ends, are kept)"
            return Reading(self.name, self.file, error=cause)

    def number(self, word: str) -> float:
        if not word.strip():
            raise ValueError("the place of the number is empty")
        try:
            return read_number(word, self.decimal_comma, self.spice_suffixes)
        except ValueError as error:
            fix = ""
            if WITH_DECIMAL_COMMA.fullmatch(word):
                fix = "; if so, set decimal_comma = true for this output"
            elif "SPICE suffix" in str(error):
                fix = "; set spice_suffixes = true for this output, or cut off the unit with a regex"
            elif "several" in str(error) or "a pair" in str(error):
                fix = "; choose one with column"
            raise ValueError(f"{error}{fix}") from None

    def counted(self, value: Any) -> Any:
        """As many values as `rows` asks for; `ValueError` if there are fewer, or more than the limit."""
        count = len(value) if isinstance(value, list) else 1
        if count > MAX_ELEMENTS:
            raise ValueError(f"it has more than the limit of {MAX_ELEMENTS:,} values")
        if isinstance(self.rows, int) and not self.each:
            if count < self.rows:
                raise ValueError(f"it has {count} values, but rows = {self.rows}")
            return value[: self.rows] if isinstance(value, list) else [value]
        return value

    def _reading(self, words: list[_Word]) -> Reading:
        first, last = words[0].spot, words[-1].spot
        if not self.each and self.rows is None:
            return Reading(self.name, self.file, self._numbers(words)[0], first.number, first.line[:500])
        if is_moment(words[0].text):
            try:
                numbers = read_moments([word.text for word in words])
            except CellError as error:
                raise _LineError(words[error.index].spot, str(error).partition(", or give")[0]) from None
        else:
            numbers = self._numbers(words)
        place = first.number, first.line[:500], None, last.number, last.line[:500]
        return Reading(self.name, self.file, self.counted(numbers), *place)

    def _numbers(self, words: list[_Word]) -> list[float]:
        numbers = []
        for spot, text in words:
            try:
                numbers.append(self.number(text))
            except ValueError as error:
                raise _LineError(spot, error) from None
        return numbers

    def _words(self, passages: list[Passage]) -> Iterator[_Word]:
        if isinstance(self.column, str) and self.rows is None:
            line, word = documents.find_cell(passages, self.column, self.line or -1)
            yield _Word(numbered_line(passages, line), word)
        elif self.pattern() is None and self.rows is None:
            spot = numbered_line(passages, self.line or -1)
            yield self._word_in(spot, spot.line, passages)
        elif self.pattern() is None:
            yield from self._column(passages, None)
        else:
            for match in self._matches(passages):
                if self.regex is not None:
                    yield _Word(match.spot, match.found[match.found.re.groups] or "")
                elif self.rows is not None:
                    yield from self._column(passages, match)
                else:
                    yield self._word_after(match, passages)

    def _matches(self, passages: list[Passage]) -> Iterator[Match]:
        pattern = self.pattern()
        assert pattern is not None
        last = last_match(passages, pattern, self.anchors[0] if self.anchors else None)
        if self.each and len(passages) > 1:
            raise ValueError("it is too large for every match to be found")
        matches = every_match(last.passage, pattern) if self.each else iter([last])
        if self.rows is not None and "\f" in last.passage.text:
            tables = self._first_pages(every_match(last.passage, pattern), passages)
            matches = tables if self.each else iter(deque(tables, maxlen=1))
        return (follow(match, self.anchors[1:]) for match in matches)

    def _first_pages(self, matches: Iterator[Match], passages: list[Passage]) -> Iterator[Match]:
        """A heading that a page break repeats begins no table."""
        end = -1
        for match in matches:
            if match.found.start() > end:
                try:
                    rows, _ = self._table(passages, follow(match, self.anchors[1:]))
                    end = max((row.spot.position for row in rows), default=end)
                except ValueError:
                    pass  # if this is the table that is wanted, reading it says what is wrong
                yield match

    def _word_after(self, match: Match, passages: list[Passage]) -> _Word:
        if self.line:
            spot = match.spot.below(self.line)
            return self._word_in(spot, spot.line, passages)
        text, start = match.passage.text, match.found.end()
        end = Spot(match.passage, start).end
        rest = text[start : min(end, match.limit, start + 2**20)].lstrip(" \t=:")
        # Some programs put the value under its label. A line with more on it is something else.
        if not rest.strip() and end + 1 < len(text):
            below = Spot(match.passage, end + 1)
            if len(below.line.split()) == 1:
                return self._word_in(below, below.line, passages)
        return self._word_in(match.spot, rest, passages)

    def _word_in(self, spot: Spot, text: str, passages: list[Passage]) -> _Word:
        """`text` is the part of the line in which columns are counted."""
        if not text.strip():
            raise _LineError(spot, "the line is empty" if self.line else f"nothing follows {self.after!r}")
        if self.column is None and self.line is None and self.after is None:
            return _Word(spot, text.strip())
        if self.column is None and not self.line:
            return _Word(spot, first_word(text))
        assert not isinstance(self.column, str)
        try:
            is_row = self.after is None or self.line
            cells = self._split(passages, text) if is_row else split_columns(text, self.decimal_comma)
            return _Word(spot, pick_column(cells, self.column or 1, text))
        except ValueError as error:
            raise _LineError(spot, error) from None

    def _column(self, passages: list[Passage], match: Match | None) -> Iterator[_Word]:
        rows, column = self._table(passages, match)
        count, spot = 0, None
        for spot, cells in itertools.islice(rows, self.rows if isinstance(self.rows, int) else None):
            count += 1
            try:
                yield _Word(spot, pick_column(cells, column, spot.line))
            except ValueError as error:
                raise _LineError(spot, error) from None
        if spot is None:
            raise ValueError(f"the table has no row {self.line}")
        if (
            count != self.rows
            and spot.passage is not passages[-1]
            and spot.end + 500 > len(spot.passage.text)
        ):
            raise ValueError("the table is too large to be read to its end")
        if isinstance(self.rows, int) and count < self.rows:
            raise _LineError(spot, f"the table ends here, with {count} of its {self.rows} rows")

    def _table(self, passages: list[Passage], match: Match | None) -> tuple[Iterator[Row], int]:
        """The rows from the first that is wanted, and the column's number."""
        if match is None and len(passages) > 1 and (self.line or 1) > 0:
            raise ValueError("it is too large to be read as a table")
        top = match.spot if match else Spot(passages[0], 0)
        limit = match.limit if match else len(top.passage.text)
        is_whole_file = match is None and self._is_csv
        if isinstance(self.column, str):
            heading, (column, *twins), width, separator = documents.find_heading(top, limit, self.column)
            split = functools.partial(split_columns, decimal_comma=self.decimal_comma, separator=separator)
            start = first_row(Spot(top.passage, heading.end + 1), limit, split, column)
            if not width <= (found := len(split(start.line))) <= width + bool(separator):
                raise _LineError(
                    start, f"it has {found} columns under {width} names; give the column's number"
                )
            rows = list(Rows(start, split, separator, is_whole_file))
            for twin in twins:
                if any(row.cells[twin - 1 : twin] != row.cells[column - 1 : column] for row in rows):
                    raise _LineError(heading, f"columns {column} and {twin} have that name; give its number")
            return iter(rows[(self.line or 1) - ((self.line or 1) > 0) :]), column
        column = self.column or 1
        if self.line is None:
            split_any = functools.partial(self._split, passages)
            start = first_row(top.below(1) if match else top, limit, split_any, column)
        else:
            start = top.below(self.line) if match else numbered_line(passages, self.line)
        separator = self._separator(passages, start.line)
        split = functools.partial(split_columns, decimal_comma=self.decimal_comma, separator=separator)
        return iter(Rows(start, split, separator, is_whole_file)), column

    @property
    def _is_csv(self) -> bool:
        return self.file.lower().endswith((".csv", ".tsv"))

    def _split(self, passages: list[Passage], line: str) -> list[str]:
        return split_columns(line, self.decimal_comma, self._separator(passages, line))

    def _separator(self, passages: list[Passage], line: str) -> str | None:
        if self._is_csv or (self.rows is not None and re.fullmatch(r"[^\s,;]*(?:, ?[^\s,;]*)+\s*", line)):
            return documents.separator_of(line, passages[0], self.decimal_comma)
        return None


def counts_by_position(readers: Sequence[Reader], total: int) -> list[int]:
    """Of values that have no names, each reader takes one, or its `rows`; "all" is what the others leave."""
    counts = [reader.rows if isinstance(reader.rows, int) else 1 for reader in readers]
    if len(open_ended := [index for index, reader in enumerate(readers) if reader.rows == "all"]) == 1:
        counts[open_ended[0]] += max(total - sum(counts), 0)
    return counts
