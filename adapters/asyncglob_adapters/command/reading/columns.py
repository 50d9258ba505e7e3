"""Splitting a printed line into its words and columns."""

import csv
import re

from asyncglob_base.formats.numbers import WITH_DECIMAL_COMMA
from asyncglob_base.formats.text import quote

MAX_REPEAT = 100_000
EVERY_COLUMN = "*"

_WRAPPING = "()[]{}\"'"
# Full Fortran fields touch, as in -1234.5678-2345.6789. A dropped E, 1.234-105, has no second point.
_TOUCHING = re.compile(r"(?<=[\d.])(?=[-+]\d*\.\d)")
# A no-break space between digits marks thousands, so it does not end a word.
_WORD = re.compile(r"(?:[^\s|]|(?<=\d)[\xa0\u202f](?=\d{3}))+")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_REPEAT = re.compile(r"(\d{1,9})\*([^*]+)")


def first_word(text: str) -> str:
    """The first word, without the punctuation that a sentence or a list puts round it."""
    match = _WORD.search(text)
    return _unwrap(re.split(r";|,(?![-+.]?\d)", match[0], maxsplit=1)[0]) if match else ""


def split_columns(line: str, decimal_comma: bool, separator: str | None = None) -> list[str]:
    """The columns of a line. With no `separator`, spaces, semicolons, bars and commas all separate."""
    if separator is None and ";" in line.rstrip("; \t"):
        return [
            cell for part in line.rstrip("; \t").split(";") for cell in _words(part, decimal_comma) or [""]
        ]
    if separator is None:
        return _words(line, decimal_comma)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise ValueError(f"{quote(line)} is not a row of a table: {error}") from None


def pick_column(columns: list[str], column: int, line: str) -> str:
    if abs(column) > len(columns):
        raise ValueError(f"there is no column {column} among the {len(columns)} of {quote(line.strip())}")
    passed = columns[: column - 1] if column > 0 else columns[column:][1:]
    # Overflowed fields run together, so the columns beyond them cannot be counted.
    if any("**" in cell for cell in passed) and not re.search(r"[^\W\d]{2}", line):
        raise ValueError(f"a value did not fit its Fortran field in {quote(line.strip())}; widen the format")
    return columns[column - 1 if column > 0 else column]


def _words(text: str, decimal_comma: bool) -> list[str]:
    columns: list[str] = []
    words = _WORD.findall(text)
    for word in words:
        word = _unwrap(word.strip(","))
        # 1,5 stays one word, since reading it as two columns would silently give a wrong number.
        whole = (
            (decimal_comma and word.count(",") == 1)
            or WITH_DECIMAL_COMMA.fullmatch(word)
            or (len(words) > 1 and _GROUPED.fullmatch(word))
        )
        for cell in [word] if whole else word.split(",") if word else []:
            repeat = _REPEAT.fullmatch(cell)
            if repeat and len(columns) + int(repeat[1]) <= MAX_REPEAT:
                columns += [repeat[2]] * int(repeat[1])
            else:
                columns += _TOUCHING.split(_unwrap(cell))
    return columns


def _unwrap(word: str) -> str:
    return word if "nan(" in word.lower() else word.strip(_WRAPPING)
