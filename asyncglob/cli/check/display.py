"""What `check` prints of its trial."""

import itertools
import math
import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asyncglob.cli.streams import show
from asyncglob.problem import rows
from asyncglob.problem.fit import BoundSeries
from asyncglob.problem.formulas.nodes import Scope, UndefinedError
from asyncglob.problem.outputs import Answer, Assessment
from asyncglob.problem.record import ProblemRecord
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

_TABLE_ADVICE = """\
A cell of a table is { file = "FILE", after = "TITLE", line = LINES_BELOW, column = WORD }.
Add rows = "all" for the column from there down, or each = true for that cell under every such title.
"""

Units = Mapping[str, str]


def show_point(job: Job, units: Units) -> None:
    _section("Point", _named({**job.params, **job.derived}, units))


def show_inspection(inspection: Inspection, folder: Path, units: Units, named: bool) -> None:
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
    _section("Outputs", (line for reading in inspection.readings for line in _reading(reading, units)))
    for name, suggestions in inspection.suggestions.items():
        purpose = f"one of these may find {name}" if named else "each of these would find a number"
        if not named:  # with no name to match, they are listed in the order of the output
            suggestions = sorted(
                suggestions, key=lambda each: (each.settings.get("file", ""), each.line or 0)
            )
        names = itertools.repeat(name) if named else _numbered(_label(each) or name for each in suggestions)
        _section(f"Under [outputs], {purpose}", map(_suggestion, names, suggestions))
    if any(inspection.suggestions.values()):
        show(_TABLE_ADVICE)


def show_answer(answer: Answer, units: Units) -> None:
    _section("Outputs", _named(answer if isinstance(answer, dict) else {"value": answer}, units))


def show_derived(record: ProblemRecord, scope: Scope) -> None:
    def line(name: str) -> str:
        try:
            return f"{name} = {_rounded(scope.value(record.names.derived[name]), record.units.get(name, ''))}"
        except UndefinedError as error:
            return f"{name} has no value: {error}"

    _section("Derived from the outputs", map(line, record.space.later))


def show_verdict(record: ProblemRecord, scope: Scope, assessment: Assessment) -> None:
    if assessment.value is not None:
        _section("Fit", (_series(series, scope) for series in record.series))
    values = itertools.chain([assessment.value], assessment.other_values, itertools.repeat(None))
    goals = (
        f"{'maximize' if maximized else 'minimize'} {text or 'the output'}: "
        + ("not computed, since a constraint ended the chain" if value is None else rows.show(value))
        for (text, maximized), value in zip(record.goals, values, strict=False)
    )
    _section("Goals" if len(record.goals) > 1 else "Goal", goals)
    margins = record.margins(assessment.constraints)
    _section("Constraints", (f"{label}: {_margin(margin)}" for label, margin in margins.items()))


def _series(series: BoundSeries, scope: Scope) -> str:
    residuals = np.ravel(scope.value(series.residuals))
    gaps = f" ({series.gaps:,} more left out as gaps)" if series.gaps else ""
    size = f"{rows.show(float(np.sqrt(np.mean(residuals**2))), 4)}{'' if series.sigma is None else ' sigma'}"
    return f"{series.name}: {residuals.size:,} measurements{gaps}, with a root-mean-square residual of {size}"


def _margin(margin: float) -> str:
    if math.isnan(margin):
        return "not computed"
    return f"{'holds, with a margin of' if margin >= 0 else 'broken here, by'} {rows.show(abs(margin))}"


def show_failure(error: SimulatorError) -> None:
    _section("The simulator's last lines", error.log.splitlines())
    show(f"The trial failed: {error}")


def _section(title: str, lines: Iterable[str]) -> None:
    if body := "".join(f"\n  {line}".rstrip(" ") for line in lines):
        show(f"{title}{body}\n")


def _rounded(value: Any, unit: str = "") -> str:
    """A long array by its length and its ends, which show whether the reader starts and stops rightly."""
    if not rows.is_sequence(value) or len(value) <= rows.IN_FULL:
        return f"{rows.show(value)} {unit}".rstrip()
    ends = f"[{rows.show(value[0])}, ..., {rows.show(value[-1])}] {unit}".rstrip()
    numbers = rows.as_curve(value)
    unusable = 0 if numbers is None else np.count_nonzero(~np.isfinite(numbers))
    return f"{ends} ({len(value):,} values{f', {unusable:,} not finite' if unusable else ''})"


def _exact(value: Any, unit: str) -> str:
    return _rounded(value, unit) if rows.is_sequence(value) else f"{_cut(str(value))} {unit}".rstrip()


def _named(values: Mapping[str, Any], units: Units) -> list[str]:
    return [f"{name} = {_exact(value, units.get(name, ''))}" for name, value in values.items()]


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


def _reading(reading: Reading, units: Units) -> Iterator[str]:
    has_two_ends = reading.last_line not in (None, reading.line)
    lines = f"lines {reading.line} to {reading.last_line}" if has_two_ends else f"line {reading.line}"
    place = reading.source if reading.line is None else f"{reading.source}, {lines}"
    if reading.error is None:
        yield f"{_named({reading.name: reading.value}, units)[0]}, from {place}"
    else:
        cause = reading.error.removeprefix(f"{lines}: ")
        yield f"{reading.name} was not read from {place}: {cause}"
    for text in [reading.text, reading.last_text][: 1 + has_two_ends]:
        if text.strip():
            yield f"  | {_cut(re.sub(r' {3,}', '  ', text.strip()))}"


def _suggestion(name: str, suggestion: Suggestion) -> str:
    is_in_table = "column" in suggestion.settings and not isinstance(suggestion.settings["column"], str)
    heading = f', under "{suggestion.label}"' if is_in_table and suggestion.label else ""
    return f"{spell((name,))} = {suggestion.as_toml()}  # reads {_rounded(suggestion.value)}{heading}"


def _numbered(names: Iterable[str]) -> Iterator[str]:
    """A name that comes again gets a number, so that several suggestions can be pasted together."""
    counts: Counter[str] = Counter()
    for name in names:
        counts[name] += 1
        yield name if counts[name] == 1 else f"{name}_{counts[name]}"


def _label(suggestion: Suggestion) -> str:
    """A name for an output, from the text by which it is found."""
    letters = unicodedata.normalize("NFKD", suggestion.label)
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    return "_".join(re.findall(r"[^\W\d]\w*", bare.lower(), re.ASCII))
