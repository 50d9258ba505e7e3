"""The cells of a table that a person saved: gaps, and numbers in the conventions of any country."""

import re
from collections.abc import Iterable, Sequence

from asyncglob_base.formats.dates import CellError, is_moment
from asyncglob_base.formats.numbers import is_number, read_number
from asyncglob_base.formats.text import quote

_GAP = re.compile(
    r"|[-–—.?]{1,3}|[-+]?nan|<?na>?|nat|n[/.][ad]\.?|k\.a\.|null|none|nil|missing|no data|\\n"  # noqa: RUF001
    r"|#[a-z/0]{2,8}[!?]?",  # a spreadsheet's errors, in any language: #N/A, #DIV/0!, #NV
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
# A letter that touches the number makes a name, such as 316L, or scales it, as in 10k: neither is a unit.
_AMOUNT = re.compile(
    r"(?P<sign>[-+−]?)(?P<before>[$€£¥]?) ?(?P<digits>[-+−]?[.,]?\d(?:[\d.,]|['’\s](?=\d{3}))*)"  # noqa: RUF001
    r"(?P<exponent>[eEdD][-+−]?\d+)?(?P<after>\s?(?:[%‰$€£¥]|°[CF]?)|\s[^\W\d][\w/^²³]{0,7})?"  # noqa: RUF001
)
_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum(?:me)?|mean|average|avg|min|max|std ?(?:dev)?):?", re.I)
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}  # noqa: RUF001


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell) is not None


def is_summary(cell: str) -> bool:
    """True for the label of a row that sums up those above it."""
    return _SUMMARY.fullmatch(cell) is not None


def is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell)) or (is_number(cell) and not is_gap(cell))


def is_value(cell: str) -> bool:
    """True for a number, a date or a time."""
    return is_amount(cell) or is_moment(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The point or the comma, as the first cell that leaves no doubt has it: 1,5 does, and 1,250 does not."""
    for cell in cells:
        if ("." in cell or "," in cell) and (match := _AMOUNT.fullmatch(cell)) and not is_moment(cell):
            digits = match["digits"]
            last = digits[max(digits.rfind("."), digits.rfind(","))]
            if last not in ".,":
                continue
            if digits.count(last) > 1:
                return "," if last == "." else "."
            if match["exponent"] or not _GROUPED[last].fullmatch(digits):
                return last
    return None


def read_amounts(cells: Sequence[str], stated: str | None, usual: str | None) -> tuple[list[float], str]:
    """A column's numbers, and the unit that they all carry. Raises `CellError`.

    The decimal mark is the `stated` one, or else the column's own, or else the `usual` one of its table.
    """
    mark = stated or decimal_mark(cells)
    if (mark or usual) != "," and all(map(_PLAIN.fullmatch, cells)):
        return list(map(float, cells)), ""
    numbers, unit = [], None
    for index, cell in enumerate(cells):
        try:
            match = _AMOUNT.fullmatch(cell)
            if match is None:
                numbers.append(read_number(cell))
                continue
            own = match["before"] + (match["after"] or "").strip()
            if own != (unit := own if unit is None else unit):
                raise ValueError(f"{quote(cell)} is not in the same unit as {quote(cells[0])}")
            digits = _with_point(cell, re.sub(r"['’\s]", "", match["digits"]), mark, usual)  # noqa: RUF001
            numbers.append(read_number(match["sign"] + digits + (match["exponent"] or "")))
        except ValueError as error:
            raise CellError(index, str(error)) from None
    return numbers, unit or ""


def _with_point(cell: str, digits: str, mark: str | None, usual: str | None) -> str:
    # Programs write points beside a person's commas, so only the column itself can show that 1.250 is 1250.
    if mark is None and ("." if usual == "," else "," if usual is None else "\0") in digits:
        raise ValueError(
            f"{quote(cell)} may have decimals or a separator of thousands; "
            "say which with decimal_comma = true or false"
        )
    mark = mark or usual or "."
    other = "," if mark == "." else "."
    whole, point, decimals = digits.partition(mark)
    if other in decimals or mark in decimals or (other in whole and not _GROUPED[other].fullmatch(whole)):
        name = "comma" if mark == "," else "point"
        raise ValueError(f"{quote(cell)} is not a number with a decimal {name}, as the others are")
    return whole.replace(other, "") + "." * len(point) + decimals
