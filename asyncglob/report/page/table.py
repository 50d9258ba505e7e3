"""The table of trials, as data for the page's script. It leaves curves to `export`."""

import math
from collections.abc import Mapping
from typing import Any

from asyncglob.problem.rows import is_sequence, show
from asyncglob.problem.trial import Trial
from asyncglob.report.details import brief_entries
from asyncglob.report.page.view import View

MOST_VARIABLES, MOST_OUTPUTS, MOST_MARGINS = 60, 30, 10
MOST_CELLS = 500_000

Column = tuple[str, list[Any]]


def trial_table(view: View) -> dict[str, Any]:
    """Only columns that tell something. `trials` counts the rows that a very large table leaves out too."""
    names, arrays = _output_names(view)
    width = 5 + min(view.space.dimension, MOST_VARIABLES) + min(len(names), MOST_OUTPUTS)
    trials = view.result.trials
    if len(trials) * width > MOST_CELLS:
        trials = view.sample(MOST_CELLS // width)
    outputs = [_scalar_outputs(trial) for trial in trials]
    columns: list[Column] = [
        ("number", [trial.number for trial in trials]),
        ("status", [trial.status for trial in trials]),
        (view.goal, [trial.value for trial in trials]),
        *_further_goals(view, trials),
        *_variables(view, trials),
        *((name, [each.get(name) for each in outputs]) for name in names[:MOST_OUTPUTS]),
    ]
    if arrays:  # the margins stand in for the curves
        margins = [view.record.margins(trial._constraints) for trial in trials]
        for label, _ in view.record.constraints[:MOST_MARGINS]:
            columns.append((f"margin of {label}", [_rounded(each[label], 4) for each in margins]))
    if any(trial.known for trial in trials):
        columns.append(("known", [trial.known for trial in trials]))
    if any(trial.error is None and not trial.feasible for trial in trials):
        columns.append(("feasible", [trial.feasible for trial in trials]))
    if view.record.noisy:
        columns.append(("seed", [trial.seed for trial in trials]))
    columns.append(("seconds", [_rounded(trial.duration, 3) for trial in trials]))
    if any(trial.error for trial in trials):
        columns.append(("cause of failure", [trial.error for trial in trials]))
    return {
        "columns": [show(heading) for heading, _ in columns],
        "rows": [list(map(_cell, row)) for row in zip(*(cells for _, cells in columns), strict=True)],
        "trials": len(view.result.trials),
        "partial": arrays or len(names) > MOST_OUTPUTS or view.space.dimension > MOST_VARIABLES,
    }


def _further_goals(view: View, trials: list[Trial]) -> list[Column]:
    front = {trial.number for trial in view.result.front}
    columns: list[Column] = [
        (name, [trial.values[goal] if trial.values[goal:] else None for trial in trials])
        for goal, name in enumerate(view.record.goal_names[1:], 1)
    ]
    return [*columns, ("front", [trial.number in front for trial in trials])] if columns else []


def _scalar_outputs(trial: Trial) -> dict[str, Any]:
    outputs = trial._array_outputs
    return {
        name: each
        for name, each in outputs.items()
        if not is_sequence(each) and not isinstance(each, Mapping)
    }


def _output_names(view: View) -> tuple[list[str], bool]:
    """The scalar outputs but for the goal, and whether there are others."""
    names: dict[str, Any] = {}
    arrays = False
    for trial in view.result.trials:
        if trial._outputs:
            names |= (scalars := _scalar_outputs(trial))
            arrays |= len(scalars) < len(trial._outputs)
    return [name for name in names if name != view.goal and name not in view.record.goal_names[1:]], arrays


def _variables(view: View, trials: list[Trial]) -> list[Column]:
    space, columns = view.space, []
    points = [space.elements(trial._plain_params) for trial in trials]
    for name in space.free_names[:MOST_VARIABLES] if trials else ():
        entries = brief_entries(name, space.variables[name], [point.get(name) for point in points])
        columns.append((entries[0].name, [entry.value for entry in entries]))
    return columns


def _rounded(number: float | None, digits: int) -> float | None:
    return None if number is None or math.isnan(number) else float(f"{number:.{digits}g}")


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isfinite(value):
        return _rounded(value, 7)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if value is None or isinstance(value, int) else show(value)
