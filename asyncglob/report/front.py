"""The front of several goals, for people to choose from."""

from typing import NamedTuple

from rich.cells import cell_len

from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.result import Result
from asyncglob.problem.rows import show
from asyncglob.problem.trial import Trial
from asyncglob.report.details import Entry, goal_entries, trial_name
from asyncglob.report.terminal import INDENT, fill


class Landmark(NamedTuple):
    role: str
    trial: Trial
    goals: list[Entry]


def aims(record: ProblemRecord, names: list[str]) -> str:
    """The goals in words, as in: Minimise mass and maximise gain."""
    parts = [
        f"{'maximise' if maximized else 'minimise'} {show(name)}"
        for name, (_, maximized) in zip(names, record.goals, strict=True)
    ]
    text = f"{', '.join(parts[:-1])} and {parts[-1]}" if parts[1:] else parts[0]
    return text[0].upper() + text[1:]


def landmarks(result: Result) -> list[Landmark]:
    """The design that is best in each goal, and the balanced one."""
    if result.best is None or not result.front:
        return []
    record = result._record
    roles = [f"{'greatest' if maximized else 'least'} {show(text)}" for text, maximized in record.goals]
    pairs = [*zip(roles, result._front.ends, strict=True), ("balanced", result.best)]
    return [Landmark(role, trial, goal_entries(record, trial)) for role, trial in pairs]


def front_lines(result: Result, width: int) -> list[str]:
    """A table, or sentences where that would be too wide."""
    if len(result._record.goals) == 1 or not (found := landmarks(result)):
        return []
    if len(result.front) == 1:
        return fill(
            [
                "The",
                "front",
                "is",
                "one",
                "design:",
                "it",
                "is",
                "the",
                "best",
                "found",
                "in",
                "every",
                "goal.",
            ],
            width,
        )
    heading = f"The front has {len(result.front):,} designs. Its ends, and the balanced one:"
    names = [show(f"{each.name} ({each.unit})" if each.unit else each.name) for each in found[0].goals]
    rows = [
        ["", *names, ""],
        *(
            [role, *(each._replace(unit="").text(6) for each in goals), trial_name(trial)]
            for role, trial, goals in found
        ),
    ]
    sizes = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if sum(sizes) + 2 * len(sizes) <= width:
        lines = [INDENT + "  ".join(_padded(row, sizes)).rstrip() for row in rows]
    else:
        lines = [
            line
            for role, trial, goals in found
            for line in fill(
                [f"{role}:", *goal_cells(goals, 6), f"({trial_name(trial)})"], width, INDENT, 2 * INDENT
            )
        ]
    return [*fill(heading.split(), width), *lines]


def goal_cells(goals: list[Entry], digits: int = 7) -> list[str]:
    return [each.cell(digits) + "," * (each is not goals[-1]) for each in goals]


def _padded(row: list[str], sizes: list[int]) -> list[str]:
    """Numbers to the right, and words to the left."""
    gaps = [" " * (size - cell_len(cell)) for cell, size in zip(row, sizes, strict=True)]
    return [row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:-1], row[1:-1], strict=True)), row[-1]]
