"""What all charts share: colours, marks, labels and the layout."""

import html
import textwrap
from typing import Any

from asyncglob.problem.rows import show

Figure = dict[str, Any]
"""Plotly's `data` and `layout`, as plain JSON data."""

INK, ACCENT, FAINT = "#1d2733", "#1f6fb2", "#9fb3c8"
FAILED, INFEASIBLE, BEST, KNOWN = "#c62f3b", "#d98a1f", "#12924f", "#7a5ea8"
MARKERS: dict[str, dict[str, Any]] = {
    "feasible": {"symbol": "circle", "color": ACCENT, "size": 6, "opacity": 0.6},
    "infeasible": {"symbol": "circle-open", "color": INFEASIBLE, "size": 7, "line": {"width": 1.6}},
    "failed": {"symbol": "x-thin", "size": 7, "line": {"color": FAILED, "width": 1.5}},
    "known": {"symbol": "square", "color": KNOWN, "size": 6, "opacity": 0.6},
    "fresh": {"symbol": "circle", "color": BEST, "size": 6, "opacity": 0.6},
    "other design": {"symbol": "diamond", "color": "white", "size": 11, "line": {"color": INK, "width": 1.5}},
    "best": {"symbol": "star", "color": BEST, "size": 17, "line": {"color": "white", "width": 1}},
}
AXIS = {
    "gridcolor": "#e8edf2",
    "zeroline": False,
    "automargin": True,
    "exponentformat": "e",
    "minexponent": 7,
    "minorloglabels": "complete",
}


def error_bars(below: list[float], above: list[float]) -> dict[str, Any]:
    return {"array": above, "arrayminus": below, "color": INK, "thickness": 1.2, "width": 5}


def label(value: object) -> str:
    """Text for Plotly, which reads some tags in any string."""
    return html.escape(show(value), quote=False)


def title(name: str, unit: str = "", width: int = 32) -> dict[str, Any]:
    """An axis's title on up to three lines, which break between words alone."""
    text = show(f"{name} ({unit})" if unit and unit.lower() != name.lower() else name)
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    lines = lines if len(lines) <= 3 else [*lines[:2], f"{lines[2]} ..."]
    return {"title": {"text": "<br>".join(map(label, lines)), "standoff": 10}}


def _notation(data: list[dict[str, Any]], key: str) -> dict[str, Any]:
    """Plotly has one threshold for large and small numbers. 1,000,000 reads well, but 0.000001 does not."""
    sizes = (abs(value) for trace in data for value in trace.get(key, ()) if isinstance(value, int | float))
    return {} if any(size >= 1e-3 for size in sizes) else {"exponentformat": "SI", "minexponent": 3}


def figure(
    data: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], height: int = 340, **more: Any
) -> Figure:
    layout = {
        "xaxis": AXIS | _notation(data, "x") | x,
        "yaxis": AXIS | _notation(data, "y") | y,
        "height": height,
        "margin": {"l": 60, "r": 15, "t": 28, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        # At the foot, since the toolbar has the top margin.
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0},
        "hovermode": "closest",
    }
    return {"data": data, "layout": layout | more}
