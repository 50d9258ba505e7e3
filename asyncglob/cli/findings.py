"""What `check` prints of its trial."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from asyncglob.cli.streams import show
from asyncglob.problem import rows
from asyncglob.problem.outputs import Answer
from asyncglob.problem.problem import Assessment, Problem
from asyncglob.study.document import spell
from asyncglob_adapters.command.inspection import Inspection
from asyncglob_adapters.command.reading.readers import Reading
from asyncglob_adapters.command.reading.suggestions import Suggestion
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SimulatorError
from asyncglob_base.formats.text import describe_size

DECK_LINES = 60
"""A longer deck is cut down to the lines that hold a value."""
PRINTED_LINES = 20
LINE_WIDTH = 200


def show_point(job: Job) -> None:
    _section("Point", _named({**job.params, **job.derived}))


def show_inspection(inspection: Inspection, folder: Path, named: bool) -> None:
    """`named`: the study has an [outputs] table."""
    _section("Command", map(shlex.join, inspection.commands))
    for name, text in inspection.decks.items():
        _section(f"{name}, as filled in", _deck(text, set(inspection.changed_lines[name])))
    if inspection.error is not None:
        for stream, text in inspection.printed.items():
            _section(f"The end of {stream}", text.splitlines()[-PRINTED_LINES:])
        _section(
            "Other files in the trial's folder", _files(folder, {*inspection.decks, *inspection.printed})
        )
    _section("Outputs", (line for reading in inspection.readings for line in _reading(reading)))
    for name, suggestions in inspection.suggestions.items():
        purpose = f"one of these may find {name}" if named else "each of these would find a number"
        if not named:  # none is likelier than another, so they stand as they were printed
            suggestions = sorted(
                suggestions, key=lambda each: (each.settings.get("file", ""), each.line or 0)
            )
        lines = (_suggestion(name if named else _label(each) or name, each) for each in suggestions)
        _section(f"Under [outputs], {purpose}", lines)
    if any(inspection.suggestions.values()):
        show('A cell of a table is { file = "FILE", after = "TITLE", line = LINES_BELOW, column = WORD }.\n')


def show_answer(answer: Answer) -> None:
    _section("Outputs", _named(answer if isinstance(answer, dict) else {"value": answer}))


def show_verdict(problem: Problem, assessment: Assessment) -> None:
    record = problem.record
    goal = f"{'maximize' if record.maximize else 'minimize'} {record.goal or 'the output'}"
    _section("Goal", [f"{goal}: {rows.show(assessment.value)}"])
    margins = record.margins(assessment.constraints)
    _section("Constraints", (f"{label}: {_margin(margin)}" for label, margin in margins.items()))


def _margin(margin: float) -> str:
    return f"{'holds, with a margin of' if margin >= 0 else 'broken here, by'} {rows.show(abs(margin))}"


def show_failure(error: SimulatorError) -> None:
    _section("The simulator's last lines", error.log.splitlines())
    show(f"The trial failed: {error}")


def _section(title: str, lines: Iterable[str]) -> None:
    if body := "".join(f"\n  {line}".rstrip(" ") for line in lines):
        show(f"{title}{body}\n")


def _named(values: Mapping[str, Any]) -> list[str]:
    return [f"{name} = {_cut(str(value))}" for name, value in values.items()]


def _cut(text: str) -> str:
    return text if len(text) <= LINE_WIDTH else f"{text[: LINE_WIDTH - 3]}..."


def _deck(text: str, filled: set[int]) -> Iterator[str]:
    lines = text.removesuffix("\n").split("\n")
    numbers = range(1, len(lines) + 1) if len(lines) <= DECK_LINES else sorted(filled)[:DECK_LINES]
    shown = [number for number in numbers if number <= len(lines)]
    for number in shown:
        mark = ">" if number in filled else " "
        yield f"{mark} {number:>{len(str(len(lines)))}} | {_cut(lines[number - 1])}"
    if len(shown) < len(lines):
        yield f"({len(lines) - len(shown):,} more lines)"


def _files(folder: Path, shown: set[str]) -> Iterator[str]:
    paths = [path for path in sorted(folder.glob("*")) if path.name not in shown]
    for path in paths[:PRINTED_LINES]:
        yield f"{path.name}, {describe_size(path.stat().st_size)}" if path.is_file() else f"{path.name}/"
    if len(paths) > PRINTED_LINES:
        yield f"({len(paths) - PRINTED_LINES:,} more)"


def _reading(reading: Reading) -> Iterator[str]:
    place = reading.source if reading.line is None else f"{reading.source}, line {reading.line}"
    if reading.error is None:
        yield f"{reading.name} = {_cut(str(reading.value))}, from {place}"
    else:
        yield f"{reading.name} was not read from {place}: {reading.error}"
    if reading.text.strip():
        yield f"  | {_cut(reading.text.strip())}"


def _suggestion(name: str, suggestion: Suggestion) -> str:
    return f"{spell((name,))} = {suggestion.as_toml()}  # reads {rows.show(suggestion.value)}"


def _label(suggestion: Suggestion) -> str:
    """A name for an output, from the text by which it is found."""
    texts = (suggestion.settings.get(key) for key in ("column", "key", "after", "regex"))
    text = next((each for each in texts if isinstance(each, str)), "").partition("\\s*")[0]
    bare = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return "_".join(re.findall(r"[^\W\d]\w*", bare.lower(), re.ASCII))
