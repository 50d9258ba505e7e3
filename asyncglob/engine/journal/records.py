"""The journal's lines, to and from bytes. docs/long-runs.md describes the format."""

import json
import math
import re
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic_core import from_json

Record = dict[str, Any]

FORMAT = 2
OPENING = b'{"type":"'
_SEAL = re.compile(rb',"crc":"([0-9a-f]{8})"\}')
_SEAL_LENGTH = len(b',"crc":"00000000"}')
_NOT_FINITE = "$float"
_dump = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=np.ndarray.tolist).encode


def encode(record: Record) -> bytes:
    """One line of strict JSON, whose last field is the CRC-32 of all that comes before it."""
    try:
        text = _dump(record)
    except ValueError:
        text = _dump(_spell_out(record))
    body = text[:-1].encode("ascii")
    return b'%s,"crc":"%08x"}\n' % (body, zlib.crc32(body))


def _spell_out(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return {_NOT_FINITE: str(value)}
    if isinstance(value, np.ndarray):
        return _spell_out(value.tolist())
    if isinstance(value, dict):
        return {name: _spell_out(item) for name, item in value.items()}
    return [_spell_out(item) for item in value] if isinstance(value, list | tuple) else value


def _read_back(mapping: dict[str, Any]) -> Any:
    spelled = len(mapping) == 1 and mapping.get(_NOT_FINITE) in ("nan", "inf", "-inf")
    return float(mapping[_NOT_FINITE]) if spelled else mapping


def _decode(line: bytes) -> Record | None:
    body = line[:-_SEAL_LENGTH]
    if not body.startswith(OPENING) or line[-_SEAL_LENGTH:] != b',"crc":"%08x"}' % zlib.crc32(body):
        return None
    try:
        record: Record = _parse(body + b"}")
    except ValueError:
        return None
    return record


def _parse(text: bytes) -> Any:
    if b"$float" not in text:
        try:
            return from_json(text)  # three times as fast as the standard library
        except ValueError:
            pass  # it refuses deep nesting, and the lone surrogates that stand for undecodable bytes
    return json.loads(text, object_hook=_read_back)


def _salvage(line: bytes) -> tuple[list[Record], int]:
    """The sound records within a damaged line, such as two run together, and where the last one ends."""
    found, end = [], 0
    for seal in _SEAL.finditer(line):
        start = seal.start()
        for _ in range(16):  # an output can open as a record does
            start = line.rfind(OPENING, end, start)
            if start < 0:
                break
            if record := _decode(line[start : seal.end()]):
                found.append(record)
                end = seal.end()
                break
    return found, end


@dataclass
class Scan:
    records: list[Record] = field(default_factory=list)
    damaged: list[int] = field(default_factory=list)
    """Line numbers, from 1."""
    length: int = 0
    """Of the file without its torn tail."""


def scan(data: bytes) -> Scan:
    """Every sound record. An unfinished last line is a write that was cut off, and is no damage."""
    found = Scan()
    *lines, tail = data.split(b"\n")
    for number, line in enumerate(lines, 1):
        line = line.removeprefix(b"\xef\xbb\xbf").strip()
        if record := _decode(line):
            found.records.append(record)
        elif line:
            found.records += _salvage(line)[0]
            found.damaged.append(number)
    whole, end = _salvage(tail)
    found.records += whole
    found.length = len(data) - len(tail) + end
    return found
