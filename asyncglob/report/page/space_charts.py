"""Charts of where a search went, and of which variables matter."""

from typing import Any

import numpy as np

from asyncglob.problem.rows import show
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.report.designs import unit_points
from asyncglob.report.details import brief_entries
from asyncglob.report.page.figures import (
    ACCENT,
    BEST,
    FAILED,
    FAINT,
    INFEASIBLE,
    INK,
    Figure,
    figure,
    label,
    title,
)
from asyncglob.report.page.view import View, kind

MAP_POINTS, SLICE_POINTS, LINES = 3000, 400, 500
MAX_SLICES, MAX_AXES = 9, 16
_SHADES = [[0, "#a9cdea"], [0.5, "#e0edf7"], [1, "#fbfcfe"]]


def leading_axes(view: View, count: int) -> list[int]:
    """The axes that matter most, in the user's order."""
    axes = np.arange(view.space.dimension) if view.importance is None else np.argsort(-view.importance)
    return sorted(axes[:count].tolist())


def plane(view: View) -> Figure:
    data = []
    if view.model is not None:
        across, up = view.grid(0, 70), view.grid(1, 70)
        heights = view.model(np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2))
        heights = np.minimum(heights, np.quantile(heights, 0.9))
        data.append(
            {
                "type": "heatmap" if view.space.levels.any() else "contour",
                "x": view.along(0, across),
                "y": view.along(1, up),
                "z": (view.sign * heights).reshape(len(up), -1).tolist(),
                "colorscale": _SHADES,
                "reversescale": view.sign < 0,
                "line": {"width": 0.4, "color": FAINT},
                "colorbar": {
                    "title": title(f"{view.goal}, from the model", width=60)["title"] | {"side": "right"},
                    "thickness": 12,
                },
                "hoverinfo": "skip",
            }
        )
    for name, trials in view.groups(MAP_POINTS).items():
        points = unit_points(view.space, trials)
        data.append(view.markers(name, trials, view.along(0, points[:, 0]), view.along(1, points[:, 1])))
    near = {"xaxis": view.near_best(0), "yaxis": view.near_best(1)}
    return figure(data, view.variable_axis(0), view.variable_axis(1), 580) | {"near": near}


def slices(view: View) -> list[Figure]:
    """For each variable: every trial against it, and the model along it through the best trial."""
    alone = view.space.dimension == 1
    groups = view.groups(MAP_POINTS if alone else SLICE_POINTS)
    points = {name: unit_points(view.space, trials) for name, trials in groups.items()}
    centre = view.space.encode(view.best._key) if view.best else view.space.centre
    values, figures = view.value_axis(view.map_scale), []
    near = view.map_scale.span([trial.value for trial in view.leaders])
    for axis in leading_axes(view, MAX_SLICES):
        data = []
        for name, trials in groups.items():
            heights = view.map_scale([trial.value for trial in trials])
            marks = view.markers(name, trials, view.along(axis, points[name][:, axis]), heights)
            marks |= view.error_bars(trials, view.map_scale)
            if all(trial.value is None for trial in trials):  # so along the top edge
                marks |= {"y": [0.97] * len(trials), "yaxis": "y2"}
            elif name in ("known", "feasible", "infeasible") and not alone:
                offsets = np.delete(points[name] - centre, axis, axis=1)
                nearness = np.exp(-np.sqrt(np.square(offsets).mean(axis=1)) / 0.12)
                marks["marker"] = marks["marker"] | {"opacity": (0.12 + 0.8 * nearness).round(2).tolist()}
            data.append(marks)
        if view.model is not None:
            data.insert(0, _model_line(view, centre, axis))
        edge = {"overlaying": "y", "range": [0, 1], "visible": False}
        chart = figure(
            data, view.variable_axis(axis), values, 380 if alone else 260, yaxis2=edge, showlegend=alone
        )
        figures.append(chart | {"near": {"xaxis": view.near_best(axis), "yaxis": near}})
    return figures


def _model_line(view: View, centre: FloatArray, axis: int) -> dict[str, Any]:
    assert view.model is not None
    units = view.grid(axis, 120)
    points = np.tile(centre, (len(units), 1))
    points[:, axis] = units
    return {
        "x": view.along(axis, units),
        "y": view.map_scale(view.sign * view.model(points)),
        "name": "model",
        "mode": "lines",
        "line": {"color": INK, "width": 1.5, "dash": "dash"},
        "hoverinfo": "skip",
    }


def parallel_coordinates(view: View) -> Figure:
    """Drawn as plain lines: Plotly's own chart needs WebGL, which a remote desktop often lacks."""
    axes, sample = leading_axes(view, MAX_AXES), view.sample(LINES)
    feasible = sorted((trial for trial in sample if trial.feasible), key=view.height)
    tenth = 0 if view.offered else len(feasible) // 10 + 1
    bundles: list[tuple[str, list[Trial], str, float, float]] = [
        ("feasible", feasible[tenth:], FAINT, 1, 0.35),
        ("infeasible", [trial for trial in sample if kind(trial) == "infeasible"], INFEASIBLE, 1, 0.3),
        ("failed", [trial for trial in sample if kind(trial) == "failed"], FAILED, 1, 0.4),
        ("front" if view.offered else "best tenth", view.offered or feasible[1:tenth], ACCENT, 1.2, 0.8),
        ("best", [view.best] if view.best and view.best.feasible else [], BEST, 3.5, 1),
    ]
    data = [
        {
            "name": view.legend(name),
            "mode": "lines",
            "x": [*range(len(axes)), None] * len(trials),
            "y": [
                each
                for point in unit_points(view.space, trials)[:, axes].round(4).tolist()
                for each in (*point, None)
            ],
            "line": {"color": colour, "width": width},
            "opacity": opacity,
            "hoverinfo": "skip",
        }
        for name, trials, colour, width, opacity in bundles
        if trials
    ]
    names = [view.space.free_names[axis] for axis in axes]
    marks = []
    for place, (name, axis) in enumerate(zip(names, axes, strict=True)):
        variable = view.space.variables[name]
        units = view.grid(axis, 8) if 0 < variable.levels <= 8 else np.array([0.0, 1.0])
        for unit in units.tolist():
            [entry] = brief_entries(name, variable, [variable.to_value(variable.decode(unit))])
            text = label(show(entry.value, 4))
            marks.append(
                {"x": place, "y": unit, "text": text, "showarrow": False, "bgcolor": "rgba(255,255,255,0.85)"}
            )
    across = {
        "tickvals": list(range(len(names))),
        "ticktext": list(map(label, names)),
        "gridcolor": INK,
        "range": [-0.25, len(names) - 0.75],
    }
    chart = figure(data, across, {"visible": False, "range": [-0.05, 1.05]}, 420, annotations=marks)
    return chart | {"least_width": 64 * len(names)}


def importance(view: View) -> Figure | None:
    if view.importance is None or view.space.dimension < 2:
        return None
    order = np.argsort(view.importance)[-20:].tolist()
    shares = view.importance[order].tolist()
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": shares,
        "text": [f"{share:.0%}" for share in shares],
        "textposition": "outside",
        "marker": {"color": ACCENT},
        "hoverinfo": "skip",
    }
    names = {
        "tickvals": list(range(len(order))),
        "ticktext": [label(view.space.free_names[axis]) + " " for axis in order],
    }
    share = {
        "title": {"text": "share of the effect, from the model"},
        "tickformat": ".0%",
        "range": [0, 1.2 * max(shares)],
    }
    return figure([bars], share, names, 90 + 30 * len(order))
