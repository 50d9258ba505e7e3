"""Numbers as simulators spell them. A word is read whole or not at all.

Reading a prefix would turn `1.#INF`, `1.0D+03` and `1,5` into 1, and nobody would notice.
"""

import math
import re
from decimal import Decimal

from asyncglob_base.formats.text import quote

MAX_LENGTH = 1100  # "%f" of the largest double has 316 characters, and its smallest in full 1,076

_FLAGS = re.ASCII | re.IGNORECASE
_DECIMAL = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+))?"
_PLAIN = re.compile(_DECIMAL, _FLAGS)
_DROPPED_E = re.compile(r"([-+]?\d*\.\d+)([-+][1-9]\d\d)", _FLAGS)  # Fortran, past an exponent of 99
_HEX = re.compile(r"[-+]?0x[\da-f]+(?:\.[\da-f]*)?p[-+]?\d+", _FLAGS)
# Older MSVC rounds the letters of 1.#INF, 1.#IND and 1.#QNAN as if they were digits.
_INFINITY = re.compile(r"[-+]?(?:inf(?:inity)?|∞|1\.#INF0*(?:e\+0+)?)", _FLAGS)
_NAN = re.compile(r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.(?:\$|#[a-z]+0*)(?:e\+0+)?)", _FLAGS)
_SPICE = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:e([-+]?\d+))?(meg|mil|[tgkmunpf]|)[a-z]*", _FLAGS)
_SPICE_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", _FLAGS)

WITH_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+(?:[ed][-+]?\d+)?", _FLAGS)  # noqa: RUF001
WITH_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[,.'\xa0\u202f]\d{3})+(?:[.,]\d+)?", _FLAGS)


def read_number(token: str, decimal_comma: bool = False, spice_suffixes: bool = False) -> float:
    """The value of the whole of `token`, which may be NaN or infinite; else `ValueError` with the cause."""
    word = token.strip().replace("\N{MINUS SIGN}", "-")
    if len(word) > MAX_LENGTH:
        raise ValueError(f"{quote(token)} is too long to be a number")
    if decimal_comma:
        if _THOUSANDS.fullmatch(word):
            raise ValueError(f"{quote(token)} is ambiguous: beside decimal commas a point may mark thousands")
        word = word.replace(",", ".")
    if match := _PLAIN.fullmatch(word) or _DROPPED_E.fullmatch(word):
        return float(f"{match[1]}e{match[2] or 0}")
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    if _NAN.fullmatch(word):
        return math.nan
    if _HEX.fullmatch(word):
        try:
            return float.fromhex(word)
        except OverflowError:
            return -math.inf if word[0] == "-" else math.inf
    if spice_suffixes and (match := _SPICE.fullmatch(re.sub("[µμ]", "u", word).removesuffix("Ω"))):
        exponent, suffix = int(match[2] or 0), match[3].lower()
        if suffix == "mil":
            return float(f"{Decimal(match[1]) * 254:f}e{exponent - 7}")
        return float(f"{match[1]}e{exponent + _SPICE_POWERS[suffix]}")
    raise ValueError(f"{quote(token)} is not a number{_explain(token.strip())}")


def is_number(token: str) -> bool:
    try:
        read_number(token)
    except ValueError:
        return False
    return True


def _explain(word: str) -> str:
    if "**" in word:
        return ": the value did not fit its Fortran field; widen the format"
    if WITH_DECIMAL_COMMA.fullmatch(word):
        return ": it seems to have a decimal comma"
    if WITH_THOUSANDS.fullmatch(word):
        return ": it seems to have a separator of thousands; have it printed without"
    if re.fullmatch(r"\(?[-+.\de]+,[-+.\de]+\)?", word, _FLAGS):
        return ": it is a complex number or a pair"
    if re.fullmatch(r"\d+\*\S+|[-+]?\d*\.\d+(?:[ed][-+]?\d+)?[-+]\d*\.\S+", word, _FLAGS):
        return ": it stands for several numbers"
    if re.fullmatch(r"\d+[kmunpr]\d+", word, _FLAGS):
        return ": SPICE drops the digits after a suffix, while a parts list means them as decimals"
    if _SPICE.fullmatch(word):
        return ": it ends in a unit or a SPICE suffix"
    return ""
