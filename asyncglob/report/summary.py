"""A run in brief, for a terminal. It ends with the answer, which is then what stays on the screen."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.text import Text

from asyncglob.engine.journal.folders import TRIALS
from asyncglob.problem.fit_statistics import Fit
from asyncglob.problem.noise.estimate import Estimate
from asyncglob.problem.result import Result
from asyncglob.problem.rows import is_sequence, printable, show
from asyncglob.problem.trial import Trial
from asyncglob.report.designs import other_designs
from asyncglob.report.details import (
    Details,
    Entry,
    brief_entries,
    free_entries,
    goal_entry,
    standard_errors,
    trial_name,
)
from asyncglob.report.failures import group_failures
from asyncglob.report.fits import misfits, show_correlation, strongest_correlations
from asyncglob.report.front import front_lines, goal_cells
from asyncglob.report.limits import Standing
from asyncglob.report.terminal import INDENT, aligned, fill, in_columns, listed

LEAST_HEIGHT = 24
ONE_A_LINE = 8  # up to this many variables, each has a line, with room for a note
MOST_VARIABLE_LINES = 40
MOST_CONSTRAINTS = 5


def print_summary(result: Result, folder: Path | None, opening: Sequence[str] = ()) -> None:
    console = Console(highlight=False, soft_wrap=True)
    width = max(console.width, 20)
    # In a log, a sentence stays on one line, where it can be searched for.
    story = _story(result, folder, opening, width, console.is_terminal)
    answer = [] if result.best is None else _answer(result, result.best, width)
    # One line is for the prompt.
    room = max(console.height, LEAST_HEIGHT) - 1 - len(story) - len(answer)
    for line in [*map(Text, story + _rivals(result, width, room)), *answer]:
        console.print(line)


def _story(result: Result, folder: Path | None, opening: Sequence[str], width: int, wrap: bool) -> list[str]:
    """How the run went."""
    lines = printable("\n".join([*opening, result.message])).splitlines()
    if result.failed and result.best is not None:
        commonest = group_failures(result)[0]
        last = commonest[-1]
        share = "" if len(commonest) == result.failed else f"{len(commonest):,} of them "
        lines.append(f"{result.failed:,} failed, {share}like trial {last.number}: {show(last.error)}")
        lines += [f"    {show(line.strip())}" for line in last.log.strip().splitlines()[-1:]]
    if known := len(result.trials) - result.nfev:
        lines.append(
            f"{known:,} result{'s were' if known > 1 else ' was'} known from earlier work, at no cost."
        )
    if (use := result.utilisation) is not None and max(count for _, count in result._capacity) > 1:
        lines.append(f"The workers were busy {use:.0%} of the time.")
    lines = [part for line in lines for part in _broken(line, width, wrap)]
    shown = result.best or (result.trials[-1] if result.trials else None)
    if folder is not None and shown is not None and (files := folder / TRIALS / str(shown.number)).is_dir():
        lead, path = f"Files of trial {shown.number}:", printable(_short(files))
        lines += [f"{lead} {path}"] if len(lead + path) < width or not wrap else [lead, path]
    return lines


def _broken(line: str, width: int, wrap: bool) -> list[str]:
    """A long line as its sentences and, with `wrap`, a long sentence broken between words."""
    if len(line) <= width:
        return [line]
    if indent := line[: len(line) - len(line.lstrip())]:  # a simulator's own words
        return fill(line.split(), width, indent, indent) if wrap else [line]
    sentences = re.split(r"(?<=\.) (?=[A-Z])", line)
    return [part for each in sentences for part in (fill(each.split(), width) if wrap else [each])]


def _short(path: Path) -> str:
    here = Path.cwd()
    return os.fspath(path.relative_to(here) if path.is_relative_to(here) else path)


def _rivals(result: Result, width: int, room: int) -> list[str]:
    """A line for each that there is room for. Of many variables, it names those that differ most."""
    if room < 2 or result.best is None:
        return []
    space, lines = result._record.space, []
    for trial in other_designs(result, min(room - 1, 3)):
        cells = [each.cell(4) for each in free_entries(space, trial)]
        lead = (
            f"{INDENT}{goal_entry(result._record, trial)._replace(unit='').text()} ({trial_name(trial)}) at "
        )
        if len(lead + ", ".join(cells)) > width:
            gaps = np.abs(space.encode(trial._key) - space.encode(result.best._key))
            cells = [cells[axis] for axis in np.argsort(-gaps, kind="stable")]
        lines += listed(cells, width, lead, indent=2 * INDENT)
    return ["Other good designs, in separate basins:", *lines] if lines else []


def _answer(result: Result, best: Trial, width: int) -> list[Text]:
    details = Details(result._record, best, standard_errors(result))
    lines, goals = _variables(details, width), {each.name for each in (details.goal, *details.goals)}
    for heading, entries in (("Outputs: ", details.outputs), ("Derived: ", details.derived)):
        # Of a fit's curves, the residuals say more than the extremes.
        shown = (each for each in entries if not (result.fit and is_sequence(each.value)))
        if cells := [each.cell() for each in shown if each.name not in goals]:
            lines += map(Text, listed(cells, width, heading, 2 if len(lines) > ONE_A_LINE + 1 else 4))
    lines += _fit(result.fit, details, width) if result.fit else []
    lines += [*_constraints(details.constraints, width), *map(Text, front_lines(result, width))]
    return [*lines, *_verdict(details, width, len(result.front) > 1)]


def _fit(fit: Fit, details: Details, width: int) -> list[Text]:
    cells = [f"{each.rms.text(3)} for {show(each.name)}" for each in misfits(details)]
    lines = listed(cells, width, f"RMS of the {len(fit.residuals):,} residuals: ", 2) if cells else []
    for first, second, value in strongest_correlations(fit, 1):
        pair = f"between {show(first)} and {show(second)}"
        lines += fill([f"{show_correlation(value)},", pair], width, "Strongest correlation: ")
    notes = [line for note in fit.notes for line in fill(printable(note).split(), width, "Note: ")]
    return [*map(Text, lines), *(Text(line, "yellow") for line in notes)]


def _variables(details: Details, width: int) -> list[Text]:
    declared = details.record.space.declared
    single = [each for each in details.variables if declared[each.name].count is None]
    pairs = [(show(each.name), each.text()) for each in single]
    bounds = dict(details.bounds)
    noted = [
        Text.assemble(
            INDENT + line.rstrip(),
            (f"  at its {bounds[each.name]} bound" if each.name in bounds else "", "yellow"),
        )
        for line, each in zip(aligned(pairs) if pairs else [], single, strict=True)
    ]
    if len(noted) <= ONE_A_LINE and all(line.cell_len <= width for line in noted):
        lines = noted
        for each in single:
            bounds.pop(each.name, None)
    else:
        count = len(pairs)
        while len(columns := in_columns(pairs[:count], width)) > MOST_VARIABLE_LINES:
            count = count * MOST_VARIABLE_LINES // len(columns)
        columns += [f"{INDENT}and {len(pairs) - count:,} more, which --json gives"] * (count < len(pairs))
        lines = list(map(Text, columns))
    for each in details.variables:
        if declared[each.name].count is not None:
            elements = [
                element._replace(error=details.error(f"{each.name}[{place}]"))
                for place, element in enumerate(brief_entries(each.name, declared[each.name], each.value))
            ]
            lines += map(Text, _counted(elements, width))
    for side in ("lower", "upper"):
        if names := [show(name) for name, own in bounds.items() if own == side]:
            lines += [Text(note, "yellow") for note in listed(names, width, f"At the {side} bound: ")]
    errors = ", +- one standard error" if any(map(math.isfinite, details.errors.values())) else ""
    return [Text(f"Variables of {trial_name(details.trial)}{errors}:"), *lines]


def _counted(elements: list[Entry], width: int) -> list[str]:
    name, unit = elements[0].name, elements[0].unit
    cells = [each._replace(unit="").text() for each in elements]
    cells[0] = f"[{cells[0]}"
    cells[-1] += f"] {show(unit)}" if unit else "]"
    return listed(cells, width, f"{INDENT}{show(name)} = ", MOST_VARIABLE_LINES, 2 * INDENT)


def _constraints(standings: list[Standing], width: int) -> list[Text]:
    """Of many, the broken ones and then the tightest."""
    shown = standings
    if len(standings) > MOST_CONSTRAINTS:
        ranked = sorted(standings, key=lambda each: 0.0 if math.isnan(each.margin) else each.relative_margin)
        shown = ranked[: MOST_CONSTRAINTS - 1]
    lines = []
    for each in shown:
        cells = [cell for value, limit in each.sides() for cell in (f"value {value},", f"limit {limit},")]
        wrapped = fill([f"Constraint {show(each.label)}:", *cells, each.verdict], width)
        lines += [Text(line, "" if each.margin >= 0 else "red") for line in wrapped]
    if rest := len(standings) - len(shown):
        unmet = sum(not each.margin >= 0 for each in standings) - sum(not each.margin >= 0 for each in shown)
        lines.append(
            Text(f"{rest:,} more constraints{f', {unmet:,} of them not met' if unmet else ' hold'}.")
        )
    return lines


def _verdict(details: Details, width: int, balanced: bool) -> list[Text]:
    trial, goal = details.trial, details.goal
    lead, style = (
        ("Balanced:" if balanced else "Best:", "bold green")
        if trial.feasible
        else ("Infeasible, but least violating:", "bold red")
    )
    cells = [] if goal.value is None else [f"{show(goal.name)} =", goal.text()]
    cells = goal_cells(details.goals) if details.goals[1:] else cells
    source = "a known result" if trial.known else trial_name(trial)
    source = trial._basis if isinstance(trial, Estimate) else source
    lines = [Text(line, "bold") for line in fill([lead, *cells, f" ({source})"], width)]
    lines[0].stylize(style, 0, len(lead))
    return lines
