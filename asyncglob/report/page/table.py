"""The table of all trials, as data for the page's script."""

import math
from typing import Any

from asyncglob.problem.rows import TRAILING, columns, row, show
from asyncglob.report.page.view import View


def trial_table(view: View) -> dict[str, Any]:
    """The columns of an export, less those that would say the same in every row."""
    trials = view.result.trials
    chosen = [
        (view.goal if (source, name) == ("trial", "value") else heading, (source, name))
        for heading, (source, name) in columns(view.result._brief, trials).items()
        if not (source == "trial" and name in TRAILING)
        and not (source == "params" and name in view.space.constants)
        and (source, name) != ("outputs", view.goal)
    ]
    if any(trial.known for trial in trials):
        chosen.append(("known", ("trial", "known")))
    if any(trial.error is None and not trial.feasible for trial in trials):
        chosen.append(("feasible", ("trial", "feasible")))
    chosen.append(("seconds", ("trial", "duration")))
    if any(trial.error for trial in trials):
        chosen.append(("cause of failure", ("trial", "error")))
    names = {str(place): origin for place, (_, origin) in enumerate(chosen)}
    digits = [3 if origin == ("trial", "duration") else 7 for origin in names.values()]
    return {
        "columns": [show(heading) for heading, _ in chosen],
        "rows": [list(map(_cell, row(trial, names), digits)) for trial in trials],
    }


def _cell(value: Any, digits: int) -> Any:
    if isinstance(value, float) and math.isfinite(value):
        return float(f"{value:.{digits}g}")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if value is None or isinstance(value, int) else show(value)
