"""A result file, as a worker, a shell script or a person wrote it."""

import re
from dataclasses import dataclass

from asyncglob_adapters.command.reading.documents import parse_json
from asyncglob_adapters.replies import MAX_REPLY_BYTES, excerpt, outputs_in, raise_if_failed
from asyncglob_adapters.simulator import Outputs
from asyncglob_base.errors import SimulatorError
from asyncglob_base.formats.numbers import read_number
from asyncglob_base.formats.text import decode

Outcome = float | Outputs | SimulatorError

_FAILURE = re.compile(
    r"(?:fail(?:ed|ure)?\b(?!\s*=)|error\s*:(?!\s*[-+.\d]+\S*\s*$))[\s:,-]*(.*)", re.I | re.S
)
_ASSIGNMENT = re.compile(r"([^\W\d]\w*)\s*[=:\t]\s*(.*)")
_LIST = re.compile(r"\[(.*)\]")
_TYPOGRAPHY = str.maketrans({"\u201c": '"', "\u201d": '"', "\u2212": "-", "\xa0": " ", "\x1a": None})


@dataclass(frozen=True, slots=True)
class Reading:
    outcome: Outcome
    whole: bool
    """False if the file could be the beginning of a longer one, as "1.2" is of "1.25"."""


def read_result(data: bytes) -> Reading | None:
    """None for a file with nothing in it yet. Raises `ValueError`, with the reason, if it makes no sense."""
    if len(data) > MAX_REPLY_BYTES:
        return Reading(SimulatorError(f"the result is over the limit of {MAX_REPLY_BYTES >> 20} MiB"), True)
    text = decode(data)
    # A network share can show a file at its full length, as zeros, before its content arrives.
    if not (content := text.strip().strip("\0")):
        return None
    if content.startswith("{"):
        return Reading(_from_json(content), whole=True)
    if failure := _FAILURE.fullmatch(content):
        return Reading(SimulatorError(excerpt(failure[1]) or "the result file says that it failed"), False)
    stripped = (line.strip() for line in content.translate(_TYPOGRAPHY).splitlines())
    lines = {number: line for number, line in enumerate(stripped, 1) if line and not line.startswith("#")}
    if not lines:
        return None
    if len(lines) == 1 and not _ASSIGNMENT.fullmatch(line := next(iter(lines.values()))):
        return Reading(_number(line, next(iter(lines))), whole=text.endswith("\n"))
    outputs: dict[str, float | list[float]] = {}
    for number, line in lines.items():
        if not (assignment := _ASSIGNMENT.fullmatch(line)):
            raise ValueError(f"line {number} is not of the form name = number: {excerpt(line, 80)}")
        if assignment[1] in outputs:
            raise ValueError(f"line {number} gives {assignment[1]} a second time")
        if listed := _LIST.fullmatch(assignment[2]):
            outputs[assignment[1]] = [_number(word, number) for word in _items(listed[1])]
        else:
            outputs[assignment[1]] = _number(assignment[2], number)
    return Reading(outputs, whole=False)


def _from_json(text: str) -> Outcome:
    try:
        reply = parse_json(text)
    except ValueError:
        reply = parse_json(text.translate(_TYPOGRAPHY))
    try:
        raise_if_failed(reply)
        return outputs_in(reply)
    except SimulatorError as failure:
        return failure


def _items(text: str) -> list[str]:
    """Beside spaces or semicolons a bare comma is a decimal one, so it does not separate."""
    return re.split(r",?\s+|\s*;\s*" if re.search(r"[\s;]", text.strip()) else ",", text.strip())


def _number(token: str, line: int) -> float:
    try:
        return read_number(token)
    except ValueError:
        advice = "write it with a decimal point and no comma" if "," in token else "write the number alone"
        raise ValueError(f"{excerpt(token, 80)!r} on line {line} is not a number: {advice}") from None
