"""Charts of a front. A mark whose `customdata` is a trial's number can be picked: see `front.js`."""

import itertools
from typing import Any

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.noise.estimate import Estimate
from asyncglob.problem.rows import show
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.report.details import goal_entries, trial_name
from asyncglob.report.page.figures import (
    ACCENT,
    BEST,
    FAINT,
    INFEASIBLE,
    INK,
    MARKERS,
    Figure,
    error_bars,
    figure,
    label,
    title,
)
from asyncglob.report.page.scale import log_axis
from asyncglob.report.page.view import View

BACKGROUND = 1500
DECADES = 100  # a goal that spans this factor on the front, and crowds at the low end, gets a log axis
_RING = {"symbol": "circle-open", "size": 20, "color": INK, "line": {"width": 2}}


def front_figures(view: View) -> dict[str, Figure]:
    goals = range(len(view.record.goals))
    figures = {f"front-{x}-{y}": _pair(view, x, y) for x, y in itertools.combinations(goals, 2)}
    return figures | ({"front-parallel": _parallel(view)} if len(goals) > 2 else {})


def _values(trials: list[Trial], goal: int) -> list[float]:
    return [trial.values[goal] for trial in trials]


def _note(view: View, trial: Trial) -> str:
    return "<br>".join(
        [trial_name(trial), *(label(each.cell(5)) for each in goal_entries(view.record, trial))]
    )


def _axis(view: View, goal: int) -> dict[str, Any]:
    """Its range is the front's, since the other trials may lie orders of magnitude away."""
    name, values = view.record.goal_names[goal], np.array(_values(view.result.front, goal))
    axis = title(name, view.units.get(name, ""), 40)
    if 0 < DECADES * values.min() < values.max() > 10 * np.median(values):
        axis, values = axis | log_axis(values), np.log10(values)
    if not (width := float(np.ptp(values))):
        return axis
    below, above = (0.25, 0.07) if view.record.goals[goal][1] else (0.07, 0.25)
    return axis | {"range": [values.min() - below * width, values.max() + above * width]}


def _pair(view: View, x: int, y: int) -> Figure:
    def marks(
        name: str, trials: list[Trial], marker: dict[str, Any], pickable: bool = False
    ) -> dict[str, Any]:
        trace = {
            "name": name,
            "x": _values(trials, x),
            "y": _values(trials, y),
            "mode": "markers",
            "marker": marker,
        }
        if name == "front" and view.record.noisy:
            errors = 2 * np.array([each.uncertainties for each in trials if isinstance(each, Estimate)]).T
            trace |= {
                f"error_{axis}": error_bars(*[errors[goal].tolist()] * 2)
                for axis, goal in (("x", x), ("y", y))
            }
        if not pickable:  # or they would take the clicks that are meant for the front
            return trace | {"hoverinfo": "skip"}
        notes = [_note(view, trial) for trial in trials]
        return trace | {
            "customdata": [trial.number for trial in trials],
            "hovertext": notes,
            "hoverinfo": "text",
        }

    assert view.best is not None
    front, offered = ({trial.number for trial in each} for each in (view.result.front, view.offered))
    rest = [trial for trial in view.sample(BACKGROUND) if trial.values and trial.number not in front]
    further = [trial for trial in view.result.front if trial.number not in offered]
    dot = {"color": ACCENT, "size": 9, "line": {"color": "white", "width": 1}}
    data = [
        marks(
            "infeasible",
            [each for each in rest if not each.feasible],
            MARKERS["infeasible"] | {"color": INFEASIBLE, "size": 5, "opacity": 0.5},
        ),
        marks(
            "single trial" if view.record.noisy else "beaten",
            [each for each in rest if each.feasible],
            {"color": FAINT, "size": 5},
        ),
        marks("rest of the front", further[:: len(further) // BACKGROUND + 1], {"color": ACCENT, "size": 4}),
        marks("front", view.offered, dot, True),
        marks("balanced", [view.best], MARKERS["best"], True),
        marks("picked", [view.best], _RING) | {"meta": "picked"},
    ]
    height = 460 if len(view.record.goals) == 2 else 320
    return figure(
        [each for each in data if each["x"]],
        _axis(view, x),
        _axis(view, y),
        height,
        showlegend=len(view.record.goals) == 2,
    )


def _parallel(view: View) -> Figure:
    """Plain lines, with each goal's best at the top."""
    assert view.best is not None
    record, count = view.record, len(view.record.goals)
    best, worst = view.result._front.points.min(axis=0), view.result._front.points.max(axis=0)

    def lines(name: str, trials: list[Trial], colour: str, width: float) -> dict[str, Any]:
        points = np.array([trial.values for trial in trials]) * record.signs
        heights = 1 - (points - best) / np.where(worst > best, worst - best, 1.0)
        return {
            "name": name,
            "x": [*range(count), None] * len(trials),
            "y": [each for row in heights.round(4).tolist() for each in (*row, None)],
            "customdata": [each for trial in trials for each in (*[trial.number] * count, None)],
            "hovertext": [each for trial in trials for each in (*[_note(view, trial)] * count, None)],
            "hoverinfo": "text",
            "mode": "lines+markers",
            "line": {"color": colour, "width": width},
            "marker": {"size": 5},
        }

    data = [
        lines("front", view.offered, ACCENT, 1) | {"opacity": 0.4},
        lines("balanced", [view.best], BEST, 4),
        lines("picked", [view.best], INK, 2) | {"meta": "picked", "hoverinfo": "skip"},
    ]
    ends = [
        {"x": goal, "y": height, "text": label(show(value, 4)), "showarrow": False, "bgcolor": "white"}
        for height, values in ((1.07, best), (-0.07, worst))
        for goal, value in enumerate((values * record.signs).tolist())
    ]
    names = [title(name, view.units.get(name, ""), 20)["title"]["text"] for name in record.goal_names]
    across = {
        "tickvals": list(range(count)),
        "ticktext": names,
        "gridcolor": INK,
        "range": [-0.3, count - 0.7],
    }
    chart = figure(data, across, {"visible": False, "range": [-0.12, 1.12]}, 400, annotations=ends)
    return chart | {"least_width": 110 * count}


def growth(view: View) -> tuple[list[int], FloatArray]:
    """The trials that added hypervolume, and the share of the last front's that was then reached."""
    record, (ideal, sizes) = view.record, pareto.extent(view.result._front.points)
    count = 4000 // len(record.goals) ** 2  # the cost grows steeply with the goals
    chosen = {trial.number: trial for trial in (*view.sample(count), *view.result._front.spread(count))}
    gaps, reference = pareto.Gaps(len(ideal)), np.full(len(ideal), 1 + pareto.MARGIN)
    numbers, gains = [], []
    for number, trial in sorted(chosen.items()):
        if trial.feasible and record.rank(trial):
            point = (np.array(trial.values) * record.signs - ideal) / np.where(sizes > 0, sizes, 1.0)
            if (gain := gaps.gain(point, reference)) > 0:
                gaps.add(point)
                numbers.append(max(number, 0))
                gains.append(gain)
    return numbers, np.cumsum(gains) / (sum(gains) or 1.0)


def growth_chart(view: View, numbers: list[int], shares: FloatArray) -> Figure:
    last = max([0, *(trial.number for trial in view.trials)])
    line = {"shape": "hv", "color": BEST, "width": 2.5}
    trace = {
        "x": [*numbers, last],
        "y": [*shares.tolist(), 1.0],
        "mode": "lines",
        "line": line,
        "hoverinfo": "x+y",
    }
    return figure(
        [trace], title("trial") | {"rangemode": "tozero"}, title("hypervolume") | {"tickformat": ".0%"}, 280
    )
