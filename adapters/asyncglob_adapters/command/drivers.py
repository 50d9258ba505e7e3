"""Conventions for passing a program its variables, and for reading outputs that have no reader.

Besides our own, there are those of Dakota and NOMAD, so that drivers written for them run unchanged.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from asyncglob_adapters.command.filling.placeholders import spell
from asyncglob_adapters.command.reading.anchors import numbered_line
from asyncglob_adapters.command.reading.documents import find_json
from asyncglob_adapters.command.reading.readers import Reader, Reading, counts_by_position
from asyncglob_adapters.command.reading.transcript import Transcript
from asyncglob_adapters.elements import flatten
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.numbers import is_number
from asyncglob_base.formats.text import quote
from asyncglob_base.values import Value

Open = Callable[[str], Transcript]
"""Gives a file of the trial, or raises `ValueError` with the reason why not."""

_VALUE = Reader("value")


class Driver:
    """Variables go in through placeholders. The last line of stdout is one number or a JSON object."""

    arguments: tuple[str, ...] = ()
    """Files in the trial's folder that the program is called with. The first holds the variables."""
    number_format: str | None = None
    """How that file spells a real number; "" is in full."""
    heeds_exit_status = True

    def parameters(self, job: Job, responses: Sequence[Reader]) -> str:
        raise NotImplementedError

    def environment(self, folder: Path, base: Path, search_path: str) -> dict[str, str]:
        """What that solver sets for its driver, in a trial's folder and for a study in `base`."""
        return {}

    def read(self, readers: Sequence[Reader], open_file: Open) -> list[Reading]:
        """Read the outputs that name no place, or with no `readers` whatever the answer is."""
        stdout = open_file("stdout")
        try:
            spot = numbered_line(stdout.passages(), -1)
            line, text = spot.number, spot.line
        except ValueError:
            line, text = 0, ""
        if not text.rstrip().endswith("}"):
            return [reader.read(stdout) for reader in readers or [_VALUE]]
        if readers:
            return [Reader(**{"name": r.name, **r.settings(), "key": r.name}).read(stdout) for r in readers]
        try:
            answer = find_json(stdout.passages())
            if not isinstance(answer, dict) or not answer:
                raise ValueError("the JSON object has no outputs in it")
        except ValueError as error:
            return [Reading(_VALUE.name, "stdout", None, line, text[:500], str(error))]
        return [Reading(name, "stdout", value, line, text[:500]) for name, value in answer.items()]


class Dakota(Driver):
    """Dakota's fork interface: `driver params.in results.out`."""

    arguments = ("params.in", "results.out")
    number_format = ".15e"
    heeds_exit_status = False  # Dakota ignores it, so a working driver may well exit with an error

    def parameters(self, job: Job, responses: Sequence[Reader]) -> str:
        variables = sorted(flatten(job.params).items(), key=lambda item: _kind(item[1]))
        reals = [name for name, value in variables if isinstance(value, float)]
        labels = [label for reader in responses for label in _labels(reader)] or ["obj_fn"]
        lines = [
            self._count(len(variables), "variables", "DAKOTA_VARS"),
            *(self._variable(name, value) for name, value in variables),
            self._count(len(labels), "functions", "DAKOTA_FNS"),
            *(self._line("1", f"ASV_{index}:{name}") for index, name in enumerate(labels, 1)),
            self._count(len(reals), "derivative_variables", "DAKOTA_DER_VARS"),
            *(self._line(str(index), f"DVV_{index}:{name}") for index, name in enumerate(reals, 1)),
            self._count(0, "analysis_components", "DAKOTA_AN_COMPS"),
            self._count(job.number, "eval_id", "DAKOTA_EVAL_ID"),
            self._count(0, "metadata", "DAKOTA_METADATA"),
        ]
        return "\n".join(lines) + "\n"

    def environment(self, folder: Path, base: Path, search_path: str) -> dict[str, str]:
        return {
            "PATH": os.pathsep.join([str(folder), os.curdir, str(base), search_path]),
            "DAKOTA_PARAMETERS_FILE": self.arguments[0],
            "DAKOTA_RESULTS_FILE": self.arguments[1],
        }

    def read(self, readers: Sequence[Reader], open_file: Open) -> list[Reading]:
        source = self.arguments[1]
        try:
            text = open_file(source).passages()[0].text
            if text.lstrip()[:4].lower() == "fail":
                raise ValueError(f"the driver reports a failure: {quote(text.strip())}")
        except ValueError as error:
            return [Reading((readers or [_VALUE])[0].name, source, error=str(error))]
        return _by_position(readers, list(_dakota_values(text)), source)

    def _variable(self, name: str, value: Value) -> str:
        return self._line(format(value, ".15e") if isinstance(value, float) else spell(value), name)

    def _count(self, count: int, tag: str, aprepro_tag: str) -> str:
        return self._line(str(count), tag)

    def _line(self, value: str, tag: str) -> str:
        return f"{'':20}{value:>23} {tag}"


class Aprepro(Dakota):
    """The same, with the parameters file in the syntax of APREPRO."""

    def _variable(self, name: str, value: Value) -> str:
        if isinstance(value, str | bool):
            return self._line(f'{"":21}"{spell(value)}"', name)  # Dakota pads the first quote
        return super()._variable(name, value)

    def _count(self, count: int, tag: str, aprepro_tag: str) -> str:
        return self._line(str(count), aprepro_tag)

    def _line(self, value: str, tag: str) -> str:
        tag = re.sub(r"\[(\d+)\]", r"_\1", tag)  # a name in APREPRO has no brackets
        return f"{'':20}{{ {tag:<15} = {value:>22} }}"


class Nomad(Driver):
    """NOMAD's batch mode: `blackbox x.txt`, which prints its outputs on its first line."""

    arguments = ("x.txt",)
    number_format = ""

    def parameters(self, job: Job, responses: Sequence[Reader]) -> str:
        return " ".join(spell(value) for value in flatten(job.params).values()) + "\n"

    def read(self, readers: Sequence[Reader], open_file: Open) -> list[Reading]:
        try:
            source, transcript = "x.txt.output", open_file("x.txt.output")  # BB_REDIRECTION false
        except ValueError:
            source, transcript = "stdout", open_file("stdout")
        line = transcript.step_line
        try:
            text = numbered_line(transcript.passages(), line).line
        except ValueError:
            text = ""
        if not any(map(_looks_numeric, text.split()[:1])):
            error = f"as in NOMAD, the first line must hold the outputs, and it is {quote(text)}"
            return [Reading((readers or [_VALUE])[0].name, source, None, line, text[:500], error)]
        return _by_position(readers, [(line, text, word) for word in text.split()], source)


FORMATS: Mapping[str, Driver] = {"dakota": Dakota(), "dakota-aprepro": Aprepro(), "nomad": Nomad()}


def find_driver(format: str | None) -> Driver:
    if format is None:
        return Driver()
    if str(format).lower() not in FORMATS:
        raise SetupError(f"there is no format {format!r}. {suggest(str(format), FORMATS)}")
    return FORMATS[format.lower()]


def _kind(value: Value) -> int:
    """Dakota lists real variables first, then integers, then text."""
    return 0 if isinstance(value, float) else 2 if isinstance(value, str | bool) else 1


def _labels(reader: Reader) -> list[str]:
    """Dakota numbers the elements of a field response from 1."""
    if isinstance(reader.rows, int):
        return [f"{reader.name}_{index}" for index in range(1, reader.rows + 1)]
    return [reader.name]


def _dakota_values(text: str) -> Iterator[tuple[int, str, str]]:
    """Each value's line, that line's text, and its word. A label may follow a value."""
    may_be_label = False
    for line, content in enumerate(text.split("\n"), 1):
        for word in content.split():
            # Gradients and Hessians follow in brackets. None were asked for, but some drivers write them.
            before, bracket, _ = word.partition("[")
            if bracket and (not before or is_number(before)):
                yield from [(line, content, before)] if before else []
                return
            may_be_label = not may_be_label or _looks_numeric(word)
            if may_be_label:
                yield line, content, word


def _looks_numeric(word: str) -> bool:
    """A number, also a damaged one such as 2,5 or asterisks; but not a label such as 1st_mode."""
    return is_number(word) or bool(re.fullmatch(r"[-+.]*[\d*][-+.,*\deEdD]*", word))


def _by_position(readers: Sequence[Reader], words: list[tuple[int, str, str]], source: str) -> list[Reading]:
    readers = readers or [_VALUE]
    counts = counts_by_position(readers, len(words))
    if len(words) != (due := sum(counts)):
        error = f"it has {len(words)} values, but {due} {'is' if due == 1 else 'are'} expected" + (
            "; name each under [outputs], in order, as f = {} or curve = { rows = 5 }" * (len(words) > due)
        )
        return [Reading(readers[0].name, source, error=error)]
    readings, stream = [], iter(words)
    for reader, count in zip(readers, counts, strict=True):
        own = list(itertools.islice(stream, count))
        line, text, _ = own[0]
        try:
            numbers = [reader.number(word) for _, _, word in own]
            readings.append(
                Reading(reader.name, source, numbers if reader.rows else numbers[0], line, text[:500])
            )
        except ValueError as error:
            readings.append(Reading(reader.name, source, None, line, text[:500], str(error)))
    return readings
