"""The HTML report: one file, with nothing to fetch."""

import json
import math
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from asyncglob import __version__
from asyncglob.engine.journal.stored import StoredRun
from asyncglob.problem.rows import TRAILING, columns, printable, row, show
from asyncglob.problem.variables import Choice, Variable
from asyncglob.report import space_charts, time_charts
from asyncglob.report.as_json import finite_json
from asyncglob.report.designs import bounds_touched
from asyncglob.report.failures import group_failures
from asyncglob.report.view import Figure, View
from asyncglob_base.formats.durations import describe_seconds


def render(run: StoredRun) -> str:
    view, clock = View(run.result), time_charts.Clock(run.result._capacity)
    figures = _figures(view, clock)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "show": show,
        "printable": printable,
        "seconds": describe_seconds,
        "count": "{:,}".format,
    }
    return environment.from_string(_asset("report.html")).render(
        title=_title(run.folder.resolve()),
        written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        version=__version__,
        run=run,
        result=run.result,
        view=view,
        clock=clock,
        variables=_variables(view),
        gain=_last_gain(view, clock),
        failures=group_failures(run.result),
        figures=figures,
        limits={"slices": space_charts.MAX_SLICES, "points": space_charts.SLICE_POINTS},
        data=_script_data({"figures": finite_json(figures), "table": _table(view)}),
        plotly=get_plotlyjs(),
        script=_asset("report.js"),
        style=_asset("report.css"),
    )


def _title(folder: Path) -> str:
    """A study that is called just "study" is known by the folder that holds it."""
    name = folder.name.removesuffix(".run")
    return folder.parent.name or name if name == "study" else name


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _script_data(data: Any) -> str:
    """JSON with no "<", so that no text in it can end its script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _figures(view: View, clock: time_charts.Clock) -> dict[str, Figure]:
    figures: dict[str, Figure | None] = {"workers": time_charts.worker_timeline(view, clock)}
    if view.best is not None:
        figures["by-trial"] = time_charts.best_by_trial(view)
    if view.result.success:
        figures["by-time"] = time_charts.best_by_time(view, clock)
    dimension = view.space.dimension if view.trials else 0
    if dimension == 2:
        figures["plane"] = space_charts.plane(view)
    elif dimension:
        figures |= {f"slice-{place}": each for place, each in enumerate(space_charts.slices(view))}
    if dimension > 2:
        figures["parallel"] = space_charts.parallel_coordinates(view)
    figures["importance"] = space_charts.importance(view)
    return {name: each for name, each in figures.items() if each is not None}


def _variables(view: View) -> list[dict[str, Any]]:
    if view.best is None:
        return []
    space, params = view.space, view.best.params
    touched = bounds_touched(space, view.best)
    units = dict(zip(space.free_names, space.encode(view.best._key).tolist(), strict=True))
    return [
        {
            "name": name,
            "value": params[name],
            "range": _range(variable),
            "place": None if variable.unordered else units.get(name),
            "bound": touched.get(name),
        }
        for name, variable in space.variables.items()
    ]


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice):
        return ", ".join(map(show, variable.choices))
    step = f", step {show(variable.step)}" if variable.step not in (None, 1) else ""
    return f"{show(variable.low)} to {show(variable.high)}{step}{', log' if variable.log else ''}"


def _last_gain(view: View, clock: time_charts.Clock) -> dict[str, Any] | None:
    """What bears on whether to go on: when the best came, and what the second half of the trials brought."""
    best = view.best
    if best is None or not best.feasible or best.finished is None:
        return None
    last = max(trial.number for trial in view.result.trials)
    halfway = time_charts.gains(
        view, [trial for trial in view.kinds["feasible"] if trial.number <= last // 2]
    )
    return {
        "trials_since": sum(trial.number > best.number for trial in view.result.trials),
        "seconds": float(clock([best.finished])[0]) * clock.unit,
        "second_half": view.height(halfway[-1]) - view.height(best) if halfway else None,
    }


def _table(view: View) -> dict[str, Any]:
    """The columns of an export, less those that would say the same in every row."""
    trials = view.result.trials
    chosen = [
        (view.goal if (source, name) == ("trial", "value") else heading, (source, name))
        for heading, (source, name) in columns(view.result._brief, trials).items()
        if not (source == "trial" and name in TRAILING)
        and not (source == "params" and name in view.space.constants)
        and (source, name) != ("outputs", view.goal)
    ]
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
