"""A table that a person or an instrument saved, as columns of numbers or text."""

import codecs
import math
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.cells import decimal_mark, is_amount, is_gap, is_value, read_amounts
from asyncglob_base.formats.dates import DAY, CellError, has_date, is_moment, read_moments
from asyncglob_base.formats.layout import Layout, find_layout, split_unit
from asyncglob_base.formats.tables import fold
from asyncglob_base.formats.text import decode, is_legacy, quote, read_bytes, refuse_archive

MAX_BYTES = 32 * 2**20

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp850", "mac_roman")


@dataclass(frozen=True, slots=True)
class Columns:
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    """By name, in the file's order. Numbers and times are floats with NaN for a gap; text has None."""
    units: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """Why a column that seems meant as numbers or times was kept as text."""
    notes: list[str] = field(default_factory=list)
    """What a user should know of how the file was read."""
    whole: set[str] = field(default_factory=set)
    """The columns whose numbers are all written as integers."""

    def records(self) -> list[dict[str, Any]]:
        """A dict of plain values for each row, with None for a gap."""
        lists = [
            [None if cell != cell else int(cell) if name in self.whole else cell for cell in array.tolist()]
            for name, array in self.arrays.items()
        ]
        return [dict(zip(self.arrays, row, strict=True)) for row in zip(*lists, strict=True)]


def read_columns(
    path: str | os.PathLike[str],
    wanted: Collection[str] = (),
    *,
    columns: Sequence[str] | None = None,
    decimal_comma: bool | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
) -> Columns:
    """Every column of the table in a file. Raises `SetupError` with the file, the line and the cause.

    Args:
        wanted: the names that will be used. Each must be there, in any letter case and with or without
            its unit, and is given as it is spelled here. Only these are refused for a fault in a cell.
        columns: the names of the columns, for a file that has no header.
        decimal_comma: whether 1,250 has decimals, where the file does not show it.
        date_format: the dates' form as `strptime` takes it, where the file does not show it.
        encoding: the code page of a file that is not in Unicode.
    """
    data = read_bytes(path, MAX_BYTES)
    refuse_archive(data, path)
    try:
        layout = find_layout(_text(data, wanted, encoding), wanted, columns)
        mark = None if decimal_comma is None else "," if decimal_comma else "."
        return _Reading(layout, mark, date_format).columns(wanted)
    except SetupError as error:
        guessed = encoding is None and is_legacy(data) and not str(error).isascii()
        hint = ' If letters look wrong here, save it as UTF-8 or name its code page: encoding = "cp1251".'
        raise SetupError(f"{os.fspath(path)}: {error}{hint * guessed}") from None


def _text(data: bytes, wanted: Collection[str], encoding: str | None) -> str:
    if encoding is not None:
        try:
            text = codecs.decode(data, encoding)
            return decode(text.encode())
        except (LookupError, ValueError, TypeError, AttributeError):
            raise SetupError(f"it cannot be read with encoding = {encoding!r}") from None
    # The code page in which the wanted names appear is the one that the file is in.
    if (telling := [fold(name) for name in wanted if not name.isascii()]) and is_legacy(data):
        for page in _CODE_PAGES:
            start = fold(data[: 2**16].decode(page, "replace"))
            if all(name in start for name in telling):
                return decode(data.decode(page, "replace").encode())
    text = decode(data)
    if "\0" in text.rstrip("\0"):
        raise SetupError("it is not text; save it as CSV")
    return text.rstrip("\0")


class _Reading:
    def __init__(self, layout: Layout, mark: str | None, date_format: str | None) -> None:
        self._layout, self._mark, self._date_format = layout, mark, date_format
        self._usual = decimal_mark(cell for row in layout.rows[:2000] for cell in row.cells)
        self._is_dated = any(map(has_date, layout.rows[0].cells))
        self._table = Columns()

    def columns(self, wanted: Collection[str]) -> Columns:
        layout, table = self._layout, self._table
        places = {name: self._place(name) for name in wanted}
        for index, heading in enumerate(layout.header):
            names = [name for name, place in places.items() if place == index]
            if not names and (not heading or layout.header.count(heading) > 1 or heading in places):
                continue
            for name in names or [heading]:
                self._add(name, index, is_wanted=bool(names))
        for line, cells in layout.left_out[:5]:
            table.notes.append(
                f"line {line}, {quote(' '.join(cells))}, is not a row of values; it is left out"
            )
        return table

    def _place(self, name: str) -> int:
        header = self._layout.header
        for spell in (str, fold, lambda text: fold(split_unit(text)[0]), _as_word):
            places = [index for index, cell in enumerate(header) if spell(cell) in (name, fold(name))]
            if len(places) > 1:
                shown = " and ".join(repr(header[index]) for index in places[:3])
                raise SetupError(f"{name!r} could be any of the columns {shown}; name them apart")
            if places:
                return places[0]
        advice = suggest(name, filter(None, header))
        if len(longer := [cell for cell in header if fold(name) in _as_word(cell).split("_")]) == 1:
            advice = f"Did you mean {_as_word(longer[0])!r}, the column {longer[0]!r}?"
        raise SetupError(f"there is no column {name!r}. {advice}")

    def _add(self, name: str, index: int, is_wanted: bool) -> None:
        rows, table = self._layout.rows, self._table
        cells = [row.cells[index] for row in rows]
        present = [place for place, cell in enumerate(cells) if not is_gap(cell)]
        filled = [cells[place] for place in present]
        unit = self._layout.units[index].strip("-") or split_unit(self._layout.header[index])[1]
        try:
            numbers, own_unit = self._numbers(name, filled, is_wanted)
        except CellError as error:
            table.faults[name] = f"line {rows[present[error.index]].line}, column {name!r}: {error}"
            if is_wanted:
                raise SetupError(table.faults[name]) from None
            numbers, own_unit = None, ""
        if numbers is None:
            array = np.array([cell or None for cell in cells], dtype=object)
        else:
            array = np.full(len(cells), np.nan)
            array[present] = numbers
            if all(re.fullmatch(r"[-+]?\d{1,15}", cell) for cell in filled):
                table.whole.add(name)
        array.flags.writeable = False
        table.arrays[name] = array
        if own_unit or unit:
            table.units[name] = own_unit or unit

    def _numbers(self, name: str, cells: list[str], is_wanted: bool) -> tuple[list[float] | None, str]:
        """The values and their unit, or None for a column of text."""
        sample = cells[:: len(cells) // 50 + 1]
        if 2 * sum(map(is_moment, sample)) > len(sample) or self._fits_format(sample):
            return self._seconds(name, cells, is_wanted), "s"
        if 2 * sum(map(is_value, sample)) < len(sample):
            return None, ""
        numbers, unit = read_amounts(cells, self._mark, self._usual)
        if not all(map(math.isfinite, numbers)):
            index = next(index for index, number in enumerate(numbers) if not math.isfinite(number))
            raise CellError(index, f"{quote(cells[index])} is not a finite number; leave a gap empty")
        return numbers, unit

    def _fits_format(self, sample: list[str]) -> bool:
        if self._date_format is None or not sample or (is_amount(sample[0]) and len(sample[0]) < 8):
            return False
        try:
            read_moments(sample[:1], self._date_format)
        except CellError:
            return False
        return True

    def _seconds(self, name: str, cells: list[str], is_wanted: bool) -> list[float]:
        is_clock = is_moment(cells[0]) and not has_date(cells[0])
        by_format = self._fits_format(cells) or not is_clock
        seconds = read_moments(cells, self._date_format if by_format else None)
        if is_clock and not self._is_dated:  # a log that runs past midnight
            days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
            seconds = (seconds + DAY * days).tolist()
        if is_wanted:
            kind = "times, read as seconds since 0:00" if is_clock else "dates, read as seconds since 1970"
            self._table.notes.append(f"the column {name!r} holds {kind}; the first is {seconds[0]:.15g}")
        return seconds


def _as_word(heading: str) -> str:
    """A heading as a formula can spell it: "Inner diameter (mm)" is inner_diameter."""
    return "_".join(re.findall(r"\w+", fold(split_unit(heading)[0])))
