"""Where an output stands in what the simulator printed or wrote, and reading it from there."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from asyncglob_adapters.command.reading import binary, documents
from asyncglob_adapters.command.reading.anchors import (
    marker,
)
from asyncglob_adapters.command.reading.columns import EVERY_COLUMN
from asyncglob_adapters.command.reading.finder import Finder, LineError, Word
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
    def gives_array(self) -> bool:
        """Whatever it finds. A list in JSON or a NumPy file is an array without being asked to be."""
        return self.each or self.rows is not None or self.column == EVERY_COLUMN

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
            is_bare = self.pattern() is None and self.line is None and self.column is None
            if self.key is None and is_bare and (listed := documents.find_list(passages)):
                return replace(self, key="[*]")._read_key(listed)
            if self.key is not None:
                return self._read_key(passages)
            return self._reading(list(itertools.islice(Finder(self, passages).words(), MAX_ELEMENTS + 1)))
        except LineError as error:
            line, text = error.spot.number, error.spot.line[:500]
            cause = f"line {line}: {error}" if self.gives_array else str(error)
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
        if isinstance(self.rows, int) and not self.each and self.column != EVERY_COLUMN:
            if count < self.rows:
                raise ValueError(f"it has {count} values, but rows = {self.rows}")
            return value[: self.rows] if isinstance(value, list) else [value]
        return value

    def _read_key(self, passages: list[Passage]) -> Reading:
        assert self.key is not None
        text, words = documents.find_key(passages, self.key, self.each)
        value = self.number(words) if isinstance(words, str) else list(map(self.number, words))
        return Reading(self.name, self.file, self.counted(value), None, text)

    def _reading(self, words: list[Word]) -> Reading:
        first, last = words[0].spot, words[-1].spot
        if not self.gives_array:
            return Reading(self.name, self.file, self._numbers(words)[0], first.number, first.line[:500])
        if is_moment(words[0].text):
            try:
                numbers = read_moments([word.text for word in words])
            except CellError as error:
                raise LineError(words[error.index].spot, str(error).partition(", or give")[0]) from None
        else:
            numbers = self._numbers(words)
        place = first.number, first.line[:500], None, last.number, last.line[:500]
        return Reading(self.name, self.file, self.counted(numbers), *place)

    def _numbers(self, words: list[Word]) -> list[float]:
        numbers = []
        for spot, text in words:
            try:
                numbers.append(self.number(text))
            except ValueError as error:
                raise LineError(spot, error) from None
        return numbers


def counts_by_position(readers: Sequence[Reader], total: int) -> list[int]:
    """Of values that have no names, each reader takes one, or its `rows`; "all" is what the others leave."""
    counts = [reader.rows if isinstance(reader.rows, int) else 1 for reader in readers]
    if len(open_ended := [index for index, reader in enumerate(readers) if reader.rows == "all"]) == 1:
        counts[open_ended[0]] += max(total - sum(counts), 0)
    return counts
