"""Charts of one trial's curves: against their limits, and against measurements."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.fit import BoundSeries
from asyncglob.problem.rows import as_curve
from asyncglob.problem.space import FloatArray
from asyncglob.report.details import Details
from asyncglob.report.fits import unit_of
from asyncglob.report.limits import EQUAL, LOWER, UPPER, value_of
from asyncglob.report.page.curves import Axis, Band, Curve, Curves
from asyncglob.report.page.figures import ACCENT, AXIS, BEST, FAILED, FAINT, INK, Figure, figure, label, title
from asyncglob.report.page.scale import log_axis

MARKED = 40  # a curve with no more points than this shows them
CLOSE_UP = 10  # a limited stretch that is this many times flatter than its curve gets a chart of its own
_CALENDAR = re.compile(r"date|time|day|stamp|when|month", re.IGNORECASE)
_EPOCH_SECONDS = (3e8, 4.2e9)  # from 1979 to 2103
_BAND_NAMES = {UPPER: "upper limit", LOWER: "lower limit", EQUAL: "wanted"}


def thin(values: FloatArray, most: int) -> NDArray[np.intp]:
    """At most about `most` places, in order: the ends, and the lowest and highest of each stretch.

    So no peak is lost, and a curve that breaks its limit is seen to break it.
    """
    if len(values) <= most:
        return np.arange(len(values))
    length = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % length), mode="edge").reshape(-1, length)
    starts, gaps = np.arange(len(stretches)) * length, np.isnan(stretches)
    lowest, highest = (
        np.where(gaps, np.inf, stretches).argmin(1),
        np.where(gaps, -np.inf, stretches).argmax(1),
    )
    return np.unique(
        np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]).clip(max=len(values) - 1)
    )


def _points(x: FloatArray, y: FloatArray, most: int) -> dict[str, Any]:
    kept = thin(y, most)
    return {"x": [float(f"{each:.15g}") for each in x[kept]], "y": [float(f"{each:.7g}") for each in y[kept]]}


def _scale(values: FloatArray, span: float) -> dict[str, Any]:
    """Logarithmic for positive values that span a wide ratio, if half would crowd at the low end."""
    finite = values[np.isfinite(values)]
    if (
        len(finite) > 2
        and 0 < span * float(finite.min()) <= finite.max()
        and np.median(finite) < finite.max() / 8
    ):
        return log_axis(finite)
    return {}


def _across(axis: Axis | None, count: int, units: dict[str, str]) -> tuple[FloatArray, dict[str, Any]]:
    if axis is None:
        return np.arange(float(count)), title("element") | ({"dtick": 1} if count <= 12 else {})
    unit, (earliest, latest) = units.get(axis.name, ""), _EPOCH_SECONDS
    # A table's dates are read as seconds since 1970.
    is_time = unit == "s" if unit else _CALENDAR.search(axis.name)
    if is_time and earliest < axis.values.min() and axis.values.max() < latest:
        return axis.values, title(axis.name, width=48) | {"type": "date"}
    return axis.values, title(axis.name, unit, 48) | _scale(axis.values, 90)


def _figure(
    data: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], height: int, **more: Any
) -> Figure:
    if x.get("type") == "date":  # as text, since Plotly would shift numbers to the reader's time zone
        for trace in data:
            trace["x"] = (1000 * np.array(trace["x"])).round().astype("datetime64[ms]").astype(str).tolist()
    return figure(data, x, y, height, **more)


def curve_charts(curve: Curve, units: dict[str, str], most: int) -> Iterator[Figure]:
    """The whole curve, and then each limited stretch that is too flat to see in it, such as a pass band."""
    yield _curve_chart(curve, units, most)
    stretches = {np.isfinite(band.levels).tobytes(): np.isfinite(band.levels) for band in curve.bands}
    for within in stretches.values():
        bands = [band._replace(levels=band.levels[within]) for band in curve.bands]
        axis = curve.axis or Axis("element", np.arange(float(len(within))))
        part = Curve(
            curve.name,
            curve.values[within],
            [band for band in bands if np.isfinite(band.levels).any()],
            Axis(axis.name, axis.values[within]),
        )
        if within.sum() > 2 and CLOSE_UP * _span(part) < _span(curve):
            chart = _curve_chart(part, units, most)
            chart["layout"]["yaxis"] |= title(f"{curve.name}, close up", units.get(curve.name, ""), 26)
            yield chart


def _heights(curve: Curve) -> FloatArray:
    heights: FloatArray = np.concatenate([curve.values, *(band.levels for band in curve.bands)])
    return heights[np.isfinite(heights)]


def _span(curve: Curve) -> float:
    heights = _heights(curve)
    return float(heights.max()) - float(heights.min()) if len(heights) else 0.0


def _curve_chart(curve: Curve, units: dict[str, str], most: int) -> Figure:
    x, across = _across(curve.axis, len(curve.values), units)
    # Elements with no axis, such as the nodes of a network, need not be neighbours.
    mode = "lines" if len(x) > MARKED else "lines+markers" if curve.axis else "markers"
    style = {
        "mode": mode,
        "line": {"color": ACCENT},
        "marker": {"size": 7},
        "hoverinfo": "x+y",
        "showlegend": False,
    }
    data = [_points(x, curve.values, most) | style]
    for place, band in enumerate(curve.bands):
        first = all(
            (each.side, bool(each.label)) != (band.side, bool(band.label)) for each in curve.bands[:place]
        )
        data.append(_band(x, band, most) | {"showlegend": first})
    up = title(curve.name, units.get(curve.name, ""), 26) | _scale(_heights(curve), 1000)
    return _figure(data, across, up, 310, showlegend=bool(curve.bands))


def _band(x: FloatArray, band: Band, most: int) -> dict[str, Any]:
    applies = np.isfinite(band.levels)
    name = _BAND_NAMES[band.side] if band.label else "the goal's reference"
    colour = BEST if band.side == EQUAL else FAILED
    lone = not (applies[1:] & applies[:-1]).any()
    return _points(x, band.levels, most) | {
        "name": name,
        "legendgroup": name,
        "mode": "markers" if lone else "lines",
        "line": {"color": colour, "width": 2, "dash": "dot" if band.side == LOWER else "dash"},
        "marker": {"symbol": "line-ew", "size": 18, "line": {"color": colour, "width": 2}},
        "hovertext": label(band.label or name),
        "hoverinfo": "text+y",
    }


def fit_chart(series: BoundSeries, details: Details, curves: Curves, most: int) -> Figure | None:
    """The measurements with the simulated curve, above the residuals. None if the trial has no curve."""

    def array(node: Any, count: int = 1) -> FloatArray | None:
        value = None if node is None else value_of(node, details.scope)
        return None if value is None else as_curve(np.ravel(value) * np.ones(count))

    if (residuals := array(series.residuals)) is None:
        return None
    count, texts, units = len(residuals), series.series, details.record.units
    measured, simulated, sigma, at = (
        array(node, count) for node in (series.measured, series.simulated, series.sigma, series.at)
    )
    curve, curve_at = array(series.curve), array(series.curve_at)
    if measured is None or simulated is None or curve is None:
        return None
    if at is not None and curve_at is not None:
        names = [each for each in (texts.simulated_at, texts.measured_at) if isinstance(each, str)]
        named = max(names, key=lambda name: (name in units, -len(name)), default="")
        x, across = _across(Axis(named, at), count, units)
        reach = np.flatnonzero((curve_at >= at.min()) & (curve_at <= at.max()))
        # The simulator's own points show what happens between the measurements.
        own_x, own = (curve_at[reach], curve[reach]) if len(reach) > count else (at, simulated)
    else:
        own_x, across = _across(curves.axis(curve), len(curve), units)
        # With gaps, the residuals belong to some of the curve's elements.
        own, x = curve, own_x[details.scope.value(series.simulated.args[1])] if series.gaps else own_x
    order = np.argsort(own_x, kind="stable")
    dots = {"mode": "markers", "marker": {"color": INK, "size": 6 if count <= 200 else 3}, "hoverinfo": "x+y"}
    unit = unit_of(series, units)
    below = title("residual", unit) if sigma is None else title("residual / sigma", width=10)
    below |= {"zeroline": True, "zerolinecolor": ACCENT}
    misses = _points(x, residuals, most) | dots | {"name": "residual", "showlegend": False}
    if not measured.any():  # the simulator gives the residuals themselves
        return _figure([misses], across, below, 260)
    bars = {}
    if sigma is not None and count <= 200 and count <= most:
        bars = {"error_y": {"array": sigma.tolist(), "color": FAINT, "thickness": 1, "width": 0}}
    line = {
        "mode": "lines" if len(own) > 1 else "markers",
        "line": {"color": ACCENT, "width": 2.5},
        "hoverinfo": "x+y",
    }
    data = [
        _points(x, measured, most) | dots | bars | {"name": _named("measured", texts.measured)},
        _points(own_x[order], own[order], most) | line | {"name": _named("simulated", texts.simulated)},
        misses | {"yaxis": "y2"},
    ]
    up = title(series.name, unit, 26) | _scale(np.concatenate([measured, own]), 1000) | {"domain": [0.34, 1]}
    return _figure(data, across | {"anchor": "y2"}, up, 460, yaxis2=AXIS | below | {"domain": [0, 0.27]})


def _named(role: str, given: Any) -> str:
    return f"{role}: {label(given)}" if isinstance(given, str) and len(given) <= 30 else role
