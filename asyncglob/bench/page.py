"""The comparison as one HTML file that needs no network."""

import html
import importlib.resources
from collections.abc import Sequence
from typing import Any

from asyncglob.bench import curves
from asyncglob.bench.comparison import Entry
from asyncglob.bench.measures import TARGETS_REACHED
from asyncglob.bench.tables import by_suite, overview, suite_table
from asyncglob_base.errors import SetupError

try:
    import jinja2
    import plotly.colors
    import plotly.offline
except ImportError:
    raise SetupError("--html needs plotly and jinja2: pip install 'asyncglob[report]'") from None

_DASHES = ("solid", "dash", "dot", "dashdot")
# The buttons are listed, since plotly's own set has one that uploads the chart.
_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
}


def render(entries: Sequence[Entry]) -> str:
    colours = plotly.colors.qualitative.D3
    labels = dict.fromkeys(entry.label for entry in entries if entry.complete)
    lines = {
        label: {
            "color": colours[place % len(colours)],
            "dash": _DASHES[place // len(colours) % len(_DASHES)],
            "width": 2 if place else 3.5,
            "shape": "hv",
        }
        for place, label in enumerate(labels)
    }
    groups = by_suite(entries)
    template = importlib.resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            overview=overview(entries) if len(groups) > 1 else None,
            sections=[(suite_table(group), _figure(group, lines)) for group in groups],
            builds={entry.solver.name: entry.solver.build for entry in entries if entry.complete},
            plotly=plotly.offline.get_plotlyjs(),
        )
    )


def _figure(entries: Sequence[Entry], lines: dict[str, Any]) -> dict[str, Any] | None:
    done = [entry for entry in entries if entry.complete]
    if not done:
        return None
    scored = done[0].suite.measure is TARGETS_REACHED
    end = max(entry.summary().worst for entry in done)
    traces = []
    for entry in done:
        name = html.escape(entry.label, quote=False)
        shared = {"name": name, "legendgroup": name, "mode": "lines", "line": lines[entry.label]}
        trials, shares = curves.operational_characteristic(entry.attempts, end, scored)
        traces.append({"x": trials, "y": shares, **shared})
        trials, gaps = curves.best_value(entry.attempts, end)
        traces.append({"x": trials, "y": gaps, "xaxis": "x2", "yaxis": "y2", "showlegend": False, **shared})
    share = "targets reached" if scored else "problems solved"
    layout = {
        "xaxis": {"domain": [0, 0.45], "title": {"text": "trials"}, "rangemode": "tozero"},
        "yaxis": {"title": {"text": share}, "tickformat": ".0%", "rangemode": "tozero"},
        "xaxis2": {"domain": [0.55, 1], "title": {"text": "trials"}, "type": "log", "anchor": "y2"},
        "yaxis2": {
            "title": {"text": "best value above the minimum, median"},
            "type": "log",
            "anchor": "x2",
            "exponentformat": "power",
        },
        "legend": {"orientation": "h", "y": -0.18},
        "showlegend": True,
        "margin": {"t": 20, "r": 10},
        "height": 480,
    }
    return {"data": traces, "layout": layout, "config": _CONFIG}
