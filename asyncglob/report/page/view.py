"""A run's trials arranged for drawing."""

import math
from typing import Any

import numpy as np

from asyncglob.problem.noise.estimate import Estimate
from asyncglob.problem.result import Result
from asyncglob.problem.rows import goal_name, show
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice
from asyncglob.report.designs import other_designs, unit_points
from asyncglob.report.details import Details, brief_entries, trial_name
from asyncglob.report.page.figures import MARKERS, error_bars, label, title
from asyncglob.report.page.model import fit_model
from asyncglob.report.page.scale import Scale, log_axis, padded

KINDS = ("feasible", "infeasible", "failed")
MODELLED = 5000
OFFERED = 200
MOST_TICKS = 15
SPREAD = 0.1  # of each range: the side of a cell from which one trial stands for all


def kind(trial: Trial) -> str:
    return "failed" if trial.status == "failed" else "feasible" if trial.feasible else "infeasible"


class View:
    def __init__(self, result: Result) -> None:
        self.result, self.space, self.sign = result, result._record.space, result._record.sign
        self.trials = [trial for trial in result.trials if trial._inside]
        self.best = result.best
        self.goal = goal_name(result._record, self.best) if self.best else result._record.goal or "value"
        self.record, self.units = result._record, result._record.units
        self.others = other_designs(result, 6)
        self.several = len(self.record.goals) > 1
        offered = {trial.number for trial in result._front.spread(OFFERED)} if self.several else ()
        self.offered = [trial for trial in result.front if trial.number in offered]
        """The designs of the front that can be picked."""
        self.kinds: dict[str, list[Trial]] = {name: [] for name in KINDS}
        for trial in self.trials:
            self.kinds[kind(trial)].append(trial)
        self._means = result._designs.heights() if self.record.noisy else {}
        estimates = (each for each in [*result.front, self.best] if isinstance(each, Estimate))
        self._fresh = {trial.number for each in estimates if each._source == "fresh" for trial in each.trials}
        self._ranked = sorted(self.kinds["feasible"], key=self.height)
        self.leaders = self.offered or self._ranked[: min(max(len(self._ranked) // 3, 5), MODELLED)]
        """Those, or the best third of the feasible trials."""
        valued = [trial for trial in self.sample(MODELLED) if trial.value is not None]
        heights = np.array([self.height(trial) for trial in valued])
        points = unit_points(self.space, valued)
        self.model = fit_model(points, heights, self.space.unordered)
        self.importance = self.model.importance(self.space.levels) if self.model else None
        best = result.front[0].values[0] if result.front else result.fun if math.isfinite(result.fun) else 0.0
        noise = 4 * (result.uncertainty or 0.0)  # about one trial's
        self.scale = Scale(
            np.array([trial.value for trial in self.trials if trial.value is not None]), best, noise
        )
        """For the progress, where the last gains must show."""
        _, spread = np.unique((points / SPREAD).astype(int), axis=0, return_index=True)
        self.map_scale = Scale(self.sign * heights[spread], best, noise)
        """For the slices. The crowd of trials near the best must not distort the landscape."""

    def height(self, trial: Trial) -> float:
        """The value, with lower better. Under noise it is the design's mean."""
        if trial._key in self._means:
            return self._means[trial._key][0]
        return math.nan if trial.value is None else self.sign * trial.value

    def counts(self, trial: Trial) -> bool:
        """It is feasible; under noise, in the mean."""
        return self._means.get(trial._key, (0.0, False))[1] if self._means else trial.feasible

    def behind(self, trial: Trial) -> str:
        """How far another design's value is from the best's."""
        gap = self.sign * ((trial.value or 0.0) - self.result.fun)
        if isinstance(trial, Estimate) and gap < 2 * math.hypot(
            trial.uncertainty, self.result.uncertainty or 0.0
        ):
            return "too close to tell"
        return show(abs(gap), 3)

    def error_bars(self, trials: list[Trial], scale: Scale) -> dict[str, Any]:
        """For the marks of estimates: two standard errors each way."""
        estimates = [each for each in trials if isinstance(each, Estimate) and each.value is not None]
        if not estimates:
            return {}
        values, errors = np.array([(each.value, 2 * each.uncertainty) for each in estimates]).T
        low, middle, high = (np.array(scale(values + side * errors)) for side in (-1, 0, 1))
        return {"error_y": error_bars((middle - low).tolist(), (high - middle).tolist())}

    def witness(self, trial: Trial) -> Details | None:
        """Another trial with a value, which shows what does not change from one trial to the next."""
        other = next(
            (each for each in self.trials if each.value is not None and each._key != trial._key), None
        )
        return None if other is None else Details(self.record, other)

    def sample(self, count: int) -> list[Trial]:
        """At most about `count` trials, in order: the very best, and an even pick of each kind."""
        if len(self.trials) <= count:
            return self.trials
        chosen = {trial.number for trial in self._ranked[: count // 10]}
        for alike in self.kinds.values():
            share = max(0.9 * count * len(alike) / len(self.trials), count / 20)
            chosen.update(trial.number for trial in alike[:: math.ceil(len(alike) / share) or 1])
        return [trial for trial in self.trials if trial.number in chosen]

    def groups(self, count: int) -> dict[str, list[Trial]]:
        """The trials to mark, by kind, in the order of drawing."""
        sample = self.sample(count)
        groups: dict[str, list[Trial]] = {name: [] for name in ("known", *KINDS, "fresh")}
        for trial in sample:
            name = "fresh" if trial.number in self._fresh else kind(trial)
            groups["known" if trial.known and trial.feasible else name].append(trial)
        groups |= {
            "other design": self.others,
            "best": [self.best] if self.best and self.best.feasible else [],
        }
        return {name: trials for name, trials in groups.items() if trials}

    def legend(self, name: str) -> str:
        """With no constraint, "feasible" would only puzzle."""
        if name == "best" and self.several:
            return "balanced"
        if name == "fresh":
            return "fresh trial"
        return "trial" if name == "feasible" and not self.result._record.constraints else name

    def markers(self, name: str, trials: list[Trial], x: list[Any], y: list[Any]) -> dict[str, Any]:
        notes = [f"{trial_name(trial)}: {label(trial.error or trial.value)}" for trial in trials]
        return {
            "x": x,
            "y": y,
            "name": self.legend(name),
            "mode": "markers",
            "marker": MARKERS[name],
            "hovertext": notes,
            "hoverinfo": "text",
        }

    def value_axis(self, scale: Scale) -> dict[str, Any]:
        return title(self.goal, self.units.get(self.goal, ""), 26) | scale.axis

    def near_best(self, axis: int) -> list[float] | None:
        """A range for `variable_axis` that holds the leaders."""
        variable = self.space.variables[self.space.free_names[axis]]
        if isinstance(variable, Choice) or not self.leaders:
            return None
        units = unit_points(self.space, self.leaders)[:, axis]
        ends = np.array(self.along(axis, np.array([units.min() - 0.01, units.max() + 0.01])))
        return padded(np.log10(ends) if variable.log else ends)

    def variable_axis(self, axis: int) -> dict[str, Any]:
        name = self.space.free_names[axis]
        variable = self.space.variables[name]
        settings = title(name, variable.unit or "")
        if isinstance(variable, Choice):
            entries = brief_entries(name, variable, variable.stored)
            places = range(0, variable.size, math.ceil(variable.size / MOST_TICKS))
            ticks = {"tickvals": list(places), "ticktext": [label(entries[place].value) for place in places]}
            return title(entries[0].name, entries[0].unit) | ticks | {"range": [-0.5, variable.size - 0.5]}
        ends = (
            np.log10([variable.low, variable.high])
            if variable.log
            else np.array([variable.low, variable.high], float)
        )
        margin = 0.03 * (ends[1] - ends[0])
        settings |= log_axis([variable.low, variable.high]) if variable.log else {"type": "linear"}
        return settings | {"range": [ends[0] - margin, ends[1] + margin]}

    def along(self, axis: int, units: FloatArray) -> list[float]:
        """Unit coordinates as places on `variable_axis`."""
        variable = self.space.variables[self.space.free_names[axis]]
        if isinstance(variable, Choice):
            return [min(int(unit * variable.size), variable.size - 1) for unit in units.tolist()]
        return [variable.decode(unit) for unit in units.tolist()]

    def grid(self, axis: int, count: int) -> FloatArray:
        """Unit coordinates that span an axis: its own values, if it has no more than `count`."""
        levels = int(self.space.levels[axis])
        return (np.arange(levels) + 0.5) / levels if 0 < levels <= count else np.linspace(0, 1, count)
