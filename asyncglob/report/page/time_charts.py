"""Charts of how a run went: its gains, and the use of its workers."""

import heapq
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.report.page.figures import (
    ACCENT,
    AXIS,
    BEST,
    FAILED,
    FAINT,
    INFEASIBLE,
    INK,
    Figure,
    figure,
    title,
)
from asyncglob.report.page.scale import log_axis
from asyncglob.report.page.view import View, kind

DRAWN = 2000
MAX_LANES = 64
_BINS = 400


class Clock:
    """Time spent running: the pauses between one call and the next are cut out."""

    def __init__(self, capacity: list[tuple[float, int]]) -> None:
        capacity = capacity or [(0.0, 0)]
        self.moments = np.maximum.accumulate([moment for moment, _ in capacity])
        self.workers = np.array([count for _, count in capacity])
        self._spent = np.append(0.0, np.cumsum(np.diff(self.moments) * (self.workers[:-1] > 0)))
        self.total = float(self._spent[-1])
        units = (("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))
        name, self.unit = next((each for each in units if self.total >= 3 * each[1]), units[-1])
        self.axis = {"title": {"text": f"running time, {name}"}}

    def __call__(self, moments: Sequence[float | None] | FloatArray) -> FloatArray:
        """In the unit of `axis`."""
        return np.asarray(np.interp(np.array(moments, dtype=float), self.moments, self._spent) / self.unit)


def gains(view: View, trials: list[Trial]) -> list[Trial]:
    """The trials that beat all before them."""
    found: list[Trial] = []
    for trial in trials:
        if (not found or view.height(trial) < view.height(found[-1])) and view.counts(trial):
            found.append(trial)
    return found


def last_gain(view: View, clock: Clock) -> dict[str, Any] | None:
    """What bears on whether to go on: when the best came, and what the second half of the trials brought."""
    best = view.best
    if best is None or not best.feasible or best.finished is None or best.known:
        return None
    last = max(trial.number for trial in view.result.trials)
    halfway = gains(view, [trial for trial in view.kinds["feasible"] if trial.number <= last // 2])
    return {
        "trials_since": sum(trial.number > best.number for trial in view.result.trials),
        "seconds": float(clock([best.finished])[0]) * clock.unit,
        "second_half": view.height(halfway[-1]) - view.height(best) if halfway else None,
    }


def _staircase(x: list[float], y: list[float], end: float, name: str = "best so far") -> dict[str, Any]:
    line = {"shape": "hv", "color": BEST, "width": 2.5}
    return {
        "x": [*x, end],
        "y": [*y, *y[-1:]],
        "name": name,
        "mode": "lines",
        "line": line,
        "hoverinfo": "skip",
    }


def _steps(view: View, trials: list[Trial]) -> list[Trial]:
    """The gains of this run. They start from the best known result."""
    steps = gains(view, trials)
    return steps[max(sum(trial.known for trial in steps) - 1, 0) :]


def best_by_trial(view: View) -> Figure:
    """Known results have a panel of their own on the left, since they came at no trial of this run."""
    data = []
    for name, trials in view.groups(DRAWN).items():
        first = True
        for known in (False, True):
            own = [trial for trial in trials if trial.known == known and trial.value is not None]
            if own and name != "other design":
                heights = view.scale([trial.value for trial in own])
                marks = view.markers(name, own, [abs(trial.number) for trial in own], heights)
                marks |= view.error_bars(own, view.scale)
                data.append(
                    marks | {"xaxis": "x2" if known else "x", "legendgroup": name, "showlegend": first}
                )
                first = False
    steps = _steps(view, view.trials)
    last = max([0, *(trial.number for trial in view.trials)])
    heights = view.scale([view.sign * view.height(trial) for trial in steps])
    data.append(_staircase([max(trial.number, 0) for trial in steps], heights, last))
    if not any(each.get("xaxis") == "x2" for each in data):
        return figure(data, title("trial"), view.value_axis(view.scale))
    panel = AXIS | title("known") | {"domain": [0, 0.2], "showticklabels": False, "showgrid": False}
    shade = {"type": "rect", "xref": "paper", "yref": "paper", "x0": 0, "x1": 0.2, "y0": 0, "y1": 1}
    shade |= {"fillcolor": "#f3f0f8", "line": {"width": 0}, "layer": "below"}
    across = title("trial") | {"domain": [0.24, 1]}
    return figure(data, across, view.value_axis(view.scale) | {"anchor": "x2"}, xaxis2=panel, shapes=[shade])


def best_by_time(view: View, clock: Clock) -> Figure:
    def moment(trial: Trial) -> float:
        return 0.0 if trial.known else trial.finished or 0.0

    steps = _steps(view, sorted(view.trials, key=moment))
    heights = view.scale([view.sign * view.height(trial) for trial in steps])
    line = _staircase(clock(list(map(moment, steps))).tolist(), heights, clock.total / clock.unit)
    return figure([line], clock.axis, view.value_axis(view.scale), showlegend=True)


def violation_by_trial(view: View) -> Figure | None:
    """While nothing is feasible, this is the progress."""
    ran = [trial for trial in view.kinds["infeasible"] if not trial.known and trial.violation > 0]
    if not ran:
        return None
    numbers, amounts = np.array([(trial.number, trial.violation) for trial in ran]).T
    least, step = np.minimum.accumulate(amounts), len(ran) // DRAWN + 1
    lower = np.diff(least, prepend=np.inf) < 0
    marks = view.markers("infeasible", ran[::step], numbers[::step].tolist(), amounts[::step].tolist())
    line = _staircase(numbers[lower].tolist(), least[lower].tolist(), numbers[-1], "least so far")
    return figure(
        [marks | {"hoverinfo": "x+y"}, line], title("trial"), title("violation") | log_axis(amounts)
    )


def worker_timeline(view: View, clock: Clock) -> Figure | None:
    """A bar for each trial while they can be told apart, and otherwise the number of busy workers."""
    trials = sorted(
        (trial for trial in view.result.trials if trial.duration is not None and not trial.known),
        key=lambda trial: trial.started or 0.0,
    )
    if not trials or not clock.total:
        return None
    starts, ends = clock([trial.started for trial in trials]), clock([trial.finished for trial in trials])
    if len(trials) > DRAWN or clock.workers.max() > MAX_LANES:
        return _busy_workers(starts, ends, clock)
    lanes = _lanes(starts, ends)
    data = []
    for name, colour in (("feasible", ACCENT), ("infeasible", INFEASIBLE), ("failed", FAILED)):
        if places := [place for place, trial in enumerate(trials) if kind(trial) == name]:
            bars = {
                "base": starts[places].tolist(),
                "x": (ends - starts)[places].tolist(),
                "y": lanes[places].tolist(),
            }
            notes = {"hovertext": [f"trial {trials[place].number}" for place in places], "hoverinfo": "text"}
            edge = {"color": "white", "width": 0.5 if len(trials) < 150 * lanes.max() else 0}
            style = {
                "type": "bar",
                "orientation": "h",
                "width": 0.8,
                "marker": {"color": colour, "line": edge},
            }
            data.append({"name": view.legend(name)} | bars | notes | style)
    rows = {
        "title": {"text": "worker"},
        "dtick": 1 + int(lanes.max()) // 16,
        "range": [lanes.max() + 0.5, 0.5],
    }
    return figure(
        data, clock.axis, rows, int(min(130 + 28 * lanes.max(), 520)), barmode="overlay", showlegend=True
    )


def _lanes(starts: FloatArray, ends: FloatArray) -> Any:
    """Workers are alike, so each trial goes to the first lane that is free."""
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    fresh, lanes = itertools.count(1), []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else next(fresh))
        heapq.heappush(busy, (end, lanes[-1]))
    return np.array(lanes)


def _busy_workers(starts: FloatArray, ends: FloatArray, clock: Clock) -> Figure:
    events = np.concatenate([starts, ends])
    order = np.argsort(events, kind="stable")
    busy = np.cumsum(np.repeat([1, -1], len(starts))[order])
    work = np.append(0.0, np.cumsum(busy[:-1] * np.diff(events[order])))
    edges = np.linspace(0, clock.total / clock.unit, _BINS + 1)
    mean = np.diff(np.interp(edges, events[order], work)) / np.diff(edges)
    used = {"x": edges[1:].tolist(), "y": mean.tolist(), "fill": "tozeroy", "line": {"color": FAINT}}
    offered = {
        "x": clock(clock.moments).tolist(),
        "y": clock.workers.tolist(),
        "line": {"shape": "hv", "color": INK, "dash": "dot"},
    }
    data = [{"name": "busy", "mode": "lines"} | used, {"name": "available", "mode": "lines"} | offered]
    return figure(data, clock.axis, {"title": {"text": "workers"}, "rangemode": "tozero"}, 260)
