"""Where an output stands in what the simulator printed or wrote, and reading it from there."""

import functools
import itertools
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from asyncglob_adapters.command.reading import documents
from asyncglob_adapters.command.reading.columns import first_word, pick_column, split_columns
from asyncglob_adapters.command.reading.transcript import Passage, Transcript
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.numbers import WITH_DECIMAL_COMMA, read_number
from asyncglob_base.formats.text import describe_size, quote

_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "file": ((str,), "a file's name"),
    "after": ((str,), "the text that stands before the number"),
    "regex": ((str,), "a regular expression"),
    "key": ((str,), 'a path in a JSON document, such as "results.f"'),
    "line": ((int,), "a whole number"),
    "column": ((int, str), "a whole number or a column's name"),
    "step": ((int,), "a step's number, counted from 1"),
    "decimal_comma": ((bool,), "true or false"),
    "spice_suffixes": ((bool,), "true or false"),
}


@dataclass(frozen=True, slots=True)
class Reading:
    """An output and where it was read, or why it was not."""

    name: str
    source: str
    """A file's name, "stdout" or "stderr"."""
    value: Any = None
    line: int | None = None
    text: str = ""
    """The line that holds the value."""
    error: str | None = None


@dataclass(frozen=True, slots=True)
class Reader:
    name: str
    file: str = "stdout"
    after: str | None = None
    regex: str | None = None
    key: str | None = None
    line: int | None = None
    column: int | str | None = None
    step: int | None = None
    decimal_comma: bool = False
    spice_suffixes: bool = False

    def settings(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self)[1:])
        return {field.name: value for field, value in values if value != field.default}

    @property
    def has_place(self) -> bool:
        return self.file != "stdout" or any(
            setting is not None for setting in (self.after, self.regex, self.key, self.line, self.column)
        )

    def pattern(self) -> re.Pattern[str] | None:
        if self.regex is not None:
            return re.compile(self.regex, re.MULTILINE)
        return None if self.after is None else _marker(self.after)

    def read(self, transcript: Transcript) -> Reading:
        line, text = None, ""
        try:
            passages = transcript.passages()
            if self.key is not None:
                line, text, word = documents.find_key(passages, self.key)
            elif isinstance(self.column, str):
                line, text, word = documents.find_cell(passages, self.column, self.line or -1)
            elif self.regex is not None:
                passage, match = self._last_match(passages)
                line, text = _line_at(passage, match.end() - bool(match[0]))
                word = (match[1] if match.re.groups else match[0]) or ""
            else:
                line, text, rest = self._find_line(passages)
                word = self._find_word(rest, passages)
            return Reading(self.name, self.file, self.number(word), line, text[:500])
        except ValueError as error:
            cause = str(error) if transcript.size else "it is empty"
            if len(transcript.passages()) > 1 and self.pattern() is None:
                cause += f" (only {describe_size(transcript.limit)} of it, from both ends, are kept)"
            return Reading(self.name, self.file, None, line, text[:500], cause)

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

    def _last_match(self, passages: list[Passage]) -> tuple[Passage, re.Match[str]]:
        pattern = self.pattern()
        assert pattern is not None
        for passage in reversed(passages):
            if last := deque(pattern.finditer(passage.text), maxlen=1):
                return passage, last[0]
        cause = f"{quote(self.after)} is not there" if self.after else f"nothing matches {pattern.pattern!r}"
        if near := re.search(pattern.pattern, passages[-1].text[-(2**20) :], pattern.flags | re.IGNORECASE):
            cause += f", but {quote(near[0])} is, in another letter case"
        elif not pattern.pattern.isascii():
            cause += "; if the program writes neither Unicode nor Windows-1252, look for plain ASCII text"
        raise ValueError(cause)

    def _find_line(self, passages: list[Passage]) -> tuple[int, str, str]:
        """The line's number, its text, and the part of it in which columns are counted."""
        if self.after is not None:
            passage, match = self._last_match(passages)
            number, text = _line_at(passage, match.end() - 1)
            if self.line:
                number, text = _line_numbered(passage, number + self.line)
                return number, text, text
            rest, _, below = passage.text[match.end() : match.end() + 2**20].partition("\n")
            rest = rest.lstrip(" \t=:")
            # Some programs put the value under its label. A line with more on it is something else.
            if not rest.strip() and len((below := below.partition("\n")[0]).split()) == 1:
                return number + 1, below, below
            return number, text, rest
        if self.line is not None and self.line > 0:
            number, text = _line_numbered(passages[0], self.line)
        else:
            number, text = line_from_end(passages[-1], -(self.line or -1))
        return number, text, text

    def _find_word(self, text: str, passages: list[Passage]) -> str:
        if not text.strip():
            raise ValueError("the line is empty" if self.line else f"nothing follows {self.after!r}")
        if self.column is None and self.line is None and self.after is None:
            return text.strip()
        if self.column is None and not self.line:
            return first_word(text)
        assert not isinstance(self.column, str)
        separator = None
        if self.file.lower().endswith((".csv", ".tsv")) and (self.after is None or self.line):
            separator = documents.separator_of(text, passages[0], self.decimal_comma)
        return pick_column(split_columns(text, self.decimal_comma, separator), self.column or 1, text)


def make_reader(name: str, settings: Mapping[str, Any], steps: int) -> Reader:
    """Check an entry of [outputs] for a command of so many steps."""
    where = f"outputs.{name}"
    if not isinstance(settings, Mapping):
        raise SetupError(f'{where} must be a table such as {{ after = "{name} =" }}, not {settings!r}')
    settings = {key: value for key, value in settings.items() if value is not None}
    for key, value in settings.items():
        if key not in _KINDS:
            raise SetupError(f"{where}: there is no key {key!r}. {suggest(str(key), _KINDS)}")
        if type(value) not in _KINDS[key][0] or (isinstance(value, str) and not value.strip()):
            raise SetupError(f"{where}.{key} must be {_KINDS[key][1]}, not {value!r}")
    reader = Reader(name, **settings)
    for alone in ("regex", "key"):
        others = {"after", "regex", "key", "line", "column"}.intersection(settings) - {alone}
        if alone in settings and others:
            raise SetupError(f"{where}: {alone} finds the number by itself; remove {min(others)}")
    if isinstance(reader.column, str) and reader.after is not None:
        raise SetupError(f"{where}: a column's name finds the table by itself; remove after")
    if reader.column == 0 or (reader.line == 0 and reader.after is None):
        raise SetupError(f"{where}: lines and columns are counted from 1, or from -1 at the end")
    if reader.step is not None and not 1 <= reader.step <= steps:
        raise SetupError(f"{where}.step is {reader.step}, but the command's steps are 1 to {steps}")
    try:
        pattern = reader.pattern()
    except (re.error, RecursionError, OverflowError) as error:
        raise SetupError(f"{where}.regex is not a regular expression: {error}") from None
    if pattern is not None and pattern.groups > 1:
        raise SetupError(f"{where}.regex needs one group, round the number; write the others as (?:...)")
    return reader


def spaced(text: str) -> str:
    """A pattern for `text` in which the width of a gap does not matter, since programs pad to align."""
    pieces = [re.escape(piece).replace("\\\n", "\n") for piece in re.findall(r"\w+|[^\w\s]|\n", text.strip())]
    pattern: str = pieces[0]
    for previous, piece in itertools.pairwise(pieces):
        between_words = re.match(r"\w", previous) and re.match(r"\w", piece)
        pattern += (r"[^\S\n]++" if between_words else r"[^\S\n]*+") + piece
    return pattern


@functools.cache
def _marker(text: str) -> re.Pattern[str]:
    """Whole words only: "f =" must not match "coef =", nor "x1" match "x10"."""
    text, pattern = text.strip(), spaced(text)
    if text[0].isalnum():
        # Looking back after the first letter, not before it, lets the search skip ahead to that letter.
        pattern = rf"{pattern[0]}(?<!\w.){pattern[1:]}"
    return re.compile(pattern + (r"(?!\w)" if text[-1].isalnum() else ""))


def _line_at(passage: Passage, position: int) -> tuple[int, str]:
    start, end = passage.text.rfind("\n", 0, position) + 1, passage.text.find("\n", position)
    return passage.first_line + passage.text.count("\n", 0, start), passage.text[
        start : end if end >= 0 else None
    ]


def _line_numbered(passage: Passage, number: int) -> tuple[int, str]:
    index = number - passage.first_line
    lines = passage.text.removesuffix("\n").split("\n", min(max(index + 1, 0), len(passage.text)))
    if not 0 <= index < len(lines):
        raise ValueError(f"there is no line {number}")
    return number, lines[index]


def line_from_end(passage: Passage, count: int) -> tuple[int, str]:
    """The `count`th line from the end, not counting empty ones."""
    end, left = len(passage.text), count
    while end > 0:
        start = passage.text.rfind("\n", 0, end) + 1
        left -= bool(passage.text[start:end].strip(" \t\f\v\xa0,;"))
        if left == 0:
            return _line_at(passage, start)
        end = start - 1
    raise ValueError("it has only empty lines" if left == count else f"it has fewer than {count} lines")
