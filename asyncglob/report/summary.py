"""A run's answer in brief, for a terminal."""

import math
import os
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from asyncglob.engine.journal.folders import TRIALS
from asyncglob.problem.result import Result
from asyncglob.problem.rows import goal_name, printable, show
from asyncglob.report.designs import bounds_touched, other_designs
from asyncglob.report.failures import group_failures


def print_summary(result: Result, folder: Path | None) -> None:
    console = Console(highlight=False, soft_wrap=True)
    for line in [*_answer(result), *_rivals(result), *_closing(result, folder)]:
        console.print(line)


def _answer(result: Result) -> list[Text]:
    best = result.best
    if best is None:
        return []
    goal = goal_name(result._brief, best)
    title = (
        Text("Best: ", "bold green")
        if result.success
        else Text("Infeasible, but least violating: ", "bold red")
    )
    source = "a known result" if best.known else f"trial {best.number}"
    value = "" if best.value is None else f"{show(goal)} = {show(best.value)}"
    lines = [Text.assemble(title, (value, "bold"), (f"  ({source})", "dim"))]
    space = result._brief.space
    touched = bounds_touched(space, best)
    width = max(len(show(name)) for name in space.variables)
    for name in space.variables:
        note = f"  at its {touched[name]} bound" if name in touched else ""
        lines.append(
            Text.assemble(f"  {show(name):<{width}} = {show(result.params[name])}", (note, "yellow"))
        )
    if others := {name: value for name, value in result.outputs.items() if name != goal}:
        lines.append(Text(f"Outputs: {_named(others)}"))
    for label, margin in result.margins.items():
        verdict = (
            "not reached"
            if math.isnan(margin)
            else f"{'margin' if margin >= 0 else 'broken by'} {abs(margin):.4g}"
        )
        lines.append(Text.assemble(f"Constraint {show(label)}: ", (verdict, "" if margin >= 0 else "red")))
    return lines


def _rivals(result: Result) -> list[Text]:
    names = result._brief.space.free_names
    lines = []
    for trial in other_designs(result, 3):
        place = _named({name: trial.params[name] for name in names}, 4)
        lines.append(Text(f"  {show(trial.value)} at {place}  (trial {trial.number})"))
    return [Text("Other good designs, in separate basins:"), *lines] if lines else []


def _closing(result: Result, folder: Path | None) -> list[Text]:
    lines = [Text(printable(result.message))]
    if result.failed and result.best is not None:
        commonest = group_failures(result)[0]
        last = commonest[-1]
        share = "" if len(commonest) == result.failed else f"{len(commonest):,} of them "
        lines.append(Text(f"{result.failed:,} failed, {share}like trial {last.number}: {show(last.error)}"))
        lines += [Text(f"    {show(line.strip())}") for line in last.log.strip().splitlines()[-1:]]
    if (use := result.utilisation) is not None and max(count for _, count in result._capacity) > 1:
        lines.append(Text(f"The workers were busy {use:.0%} of the time."))
    shown = result.best or (result.trials[-1] if result.trials else None)
    if folder is not None and shown is not None and (files := folder / TRIALS / str(shown.number)).is_dir():
        lines.append(Text(f"Files of trial {shown.number}: {printable(_short(files))}"))
    return lines


def _named(values: dict[str, Any], digits: int = 7) -> str:
    cells = [f"{show(name)} = {show(value, digits)}" for name, value in values.items()]
    return ", ".join(cells[:12]) + (f" and {len(cells) - 12} more" if len(cells) > 12 else "")


def _short(path: Path) -> str:
    here = Path.cwd()
    return os.fspath(path.relative_to(here) if path.is_relative_to(here) else path)
