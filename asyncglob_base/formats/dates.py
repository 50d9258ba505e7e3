"""Dates and times of day as seconds, so that they can be the axis of a curve."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from asyncglob_base.formats.text import quote

DAY = 86_400

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[- /,]{{0,2}}(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}})"
)
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d))?(?P<fraction>[.,]\d{1,12})?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?))?"
)
_MOMENT = re.compile(rf"(?=.)(?:{_DATE}(?:$|t|,? +|_))?(?:{_CLOCK})?", re.ASCII | re.IGNORECASE)


class CellError(ValueError):
    """A fault in one of a column's cells."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def is_moment(cell: str) -> bool:
    return _match(cell) is not None


def has_date(cell: str) -> bool:
    return bool((match := _match(cell)) and match["date"])


def read_moments(cells: Sequence[str], date_format: str | None = None) -> list[float]:
    """Seconds since 1970 for dates, in UTC unless they name a zone; seconds since midnight for times alone.

    Raises `CellError`. Whether the day or the month comes first is settled by the column as a whole.
    """
    if date_format is not None:
        return [_by_format(index, cell, date_format) for index, cell in enumerate(cells)]
    matches = []
    for index, cell in enumerate(cells):
        match = _match(cell)
        if match is None or bool(match["date"]) != has_date(cells[0]):
            raise CellError(index, f"{quote(cell)} is not a date or a time like {quote(cells[0])}")
        matches.append(match)
    dates = {match["date"]: index for index, match in enumerate(matches) if match["date"]}
    day_first = _is_day_first(dates)
    midnights = {date: _midnight(index, date, day_first) for date, index in dates.items()}
    return [midnights.get(match["date"], 0.0) + _time_of_day(match) for match in matches]


def _match(cell: str) -> re.Match[str] | None:
    return _MOMENT.fullmatch(" ".join(cell.split())) if 3 < len(cell) < 60 else None


def _by_format(index: int, cell: str, date_format: str) -> float:
    try:
        moment = datetime.strptime(cell, date_format)
    except (ValueError, re.error):
        raise CellError(index, f"{quote(cell)} does not fit the date_format {date_format!r}") from None
    if not re.search("%[yYGcx]", date_format):
        moment = moment.replace(year=1970)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _is_day_first(dates: dict[str, int]) -> bool:
    """Of dates such as 01/02/2024. Points are written only where the day comes first."""
    found = [match for date in dates if (match := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)[-/.]\d+", date))]
    if any(match[2] == "." or int(match[1]) > 12 for match in found):
        return True
    unclear = next((match for match in found if int(match[1]) != int(match[3])), None)
    if unclear and all(int(match[3]) <= 12 for match in found):
        raise CellError(
            dates[unclear[0]],
            f"in {quote(unclear[0])} either the day or the month may come first; write dates as 2024-12-31, "
            'or give a date_format such as "%d/%m/%Y" or "%m/%d/%Y %H:%M"',
        )
    return False


def _midnight(index: int, date: str, day_first: bool) -> float:
    numbers = re.findall(r"\d+", date)
    if name := re.search(_MONTH, date, re.IGNORECASE):
        (day, year), month = numbers, str(_MONTHS.index(name[0][:3].lower()) + 1)
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
    try:
        return datetime(century + int(year), int(month), int(day), tzinfo=UTC).timestamp()
    except ValueError:
        raise CellError(index, f"there is no such date as {quote(date)}") from None


def _time_of_day(match: re.Match[str]) -> float:
    if match["hour"] is None:
        return 0.0
    hour, minute = int(match["hour"]), int(match["minute"])
    fraction = float(f"0.{(match['fraction'] or '.0')[1:]}")
    if match["fraction"] and match["second"] is None:  # a stopwatch's 12:30.5
        return 60 * hour + minute + fraction
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    offset = 0
    if zone := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", match["zone"] or ""):
        offset = int(f"{zone[1]}1") * (3600 * int(zone[2]) + 60 * int(zone[3] or 0))
    return 3600 * hour + 60 * minute + int(match["second"] or 0) - offset + fraction
