"""What a fit's data say of its parameters: standard errors, correlations, and the reasons for caution."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from asyncglob.problem.linearisation import Linearisation
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import FloatArray

INSEPARABLE = 0.999  # a correlation
ROUGH, FAR = 0.3, 3.0  # standard errors between the best trial and the minimum
_SETTLED = 1e-7  # of a range: a step this short is none, as where the data are exact
_MORE = "Resume with a larger max_trials."


class Fit:
    """The statistics of a least-squares fit at its best trial.

    The covariance is s^2 (J'J)^-1, where J is the residuals' Jacobian and s^2 their sum of squares over the
    degrees of freedom. So a `sigma` weighs the measurements against each other, and the residuals set
    the scale.

    Attributes:
        standard_errors: By name, as `params` are. NaN where there is no estimate, and infinite where the data
            leave a parameter open.
        names: The parameters one by one, as the rows and columns of `correlations`.
        residuals: Simulated minus measured, over sigma, for every series in order and without the gaps.
        notes: A sentence for each reason for caution.
    """

    def __init__(self, record: ProblemRecord, trials: Iterable[Trial], best: Trial) -> None:
        space, linear = record.space, Linearisation(record, trials, best)
        self.names = space.free_names
        self.residuals = linear.residuals
        self.degrees_of_freedom = max(linear.freedom, 0)
        self.correlations = np.full((space.dimension, space.dimension), math.nan)
        self.notes: list[str] = []
        self._errors = np.full(space.dimension, math.nan)  # in the unit cube
        self._note_held(record, linear, best)
        if linear.free.any():
            self._estimate(linear, all(each.sigma is not None for each in record.series))
        errors = dict(zip(self.names, self._errors.tolist(), strict=True))
        for name, slope in zip(self.names, space.slopes(linear.centre).tolist(), strict=True):
            errors[name] *= slope
        self.standard_errors: dict[str, Any] = {}
        for name, variable in space.declared.items():
            if variable.count is None and name in errors:
                self.standard_errors[name] = errors[name]
            elif variable.count is not None:
                own = [errors.get(f"{name}[{place}]", math.nan) for place in range(variable.count)]
                self.standard_errors[name] = np.array(own)
        if gaps := sum(each.gaps for each in record.series):
            self.notes.append(f"Gaps in the measurements, which were left out: {gaps:,}.")

    def _note_held(self, record: ProblemRecord, linear: Linearisation, best: Trial) -> None:
        for side, resting in (("lower", linear.on_low), ("upper", linear.on_high)):
            self.notes += [
                f"{self.names[axis]} rests on its {side} bound, so it has no standard error, and those of "
                "the others hold only for that value. Widen its range if you can."
                for axis in linear.axes[resting]
            ]
        if discrete := sorted(set(range(len(self.names))) - set(linear.axes.tolist())):
            self.notes.append(f"Discrete, and so without a standard error: {self._listed(discrete)}.")

    def _estimate(self, linear: Linearisation, sigma_stated: bool) -> None:
        axes = linear.axes[linear.free]
        variance = 1.0 if sigma_stated and linear.freedom == 0 else linear.variance
        if not linear.residuals.size:
            self.notes.append("The best trial's curves are lost, so there are no standard errors.")
        elif math.isnan(variance):
            self.notes.append(
                f"Standard errors need more measurements than parameters; there are {linear.residuals.size} "
                f"for {len(axes)}."
            )
        elif (open_groups := linear.open_groups()) is None:
            self.notes.append(
                "The trials near the best do not support an estimate of the standard errors: they are too "
                f"few, or the simulator's noise hides the slopes. {_MORE}"
            )
        elif self._is_near_minimum(linear, variance):
            root = linear.root @ linear.trusted
            self._fill(axes, root @ root.T, variance, [axes[group] for group in open_groups])
            if sigma_stated and linear.freedom >= 10 and not 1 / 4 < variance < 4:
                self.notes.append(
                    f"The residuals are {math.sqrt(variance):.2g} times as large as sigma says. The standard "
                    "errors follow the residuals."
                )

    def _is_near_minimum(self, linear: Linearisation, variance: float) -> bool:
        step = linear.trusted @ linear.trusted.T @ linear.towards_minimum
        distance = float(np.linalg.norm(step)) / math.sqrt(variance or math.inf)
        if distance <= ROUGH or np.abs(linear.root @ step).max() <= _SETTLED:
            return True
        cause = (
            f"A constraint holds the fit back, or the search has not ended there. {_MORE}"
            if linear.constrained
            else _MORE
        )
        self.notes.append(
            f"The least sum of squares lies about {distance:.2g} standard errors from the best trial, so "
            f"{'they are rough' if distance <= FAR else 'none are given'}. {cause}"
        )
        return distance <= FAR

    def _fill(self, axes: Any, unscaled: FloatArray, variance: float, open_groups: list[Any]) -> None:
        sizes = np.sqrt(np.diag(unscaled))
        self._errors[axes] = sizes * math.sqrt(variance)
        with np.errstate(invalid="ignore", divide="ignore"):
            self.correlations[np.ix_(axes, axes)] = np.clip(unscaled / np.outer(sizes, sizes), -1, 1)
        for group in open_groups:
            self._errors[group] = math.inf
            self.correlations[group] = self.correlations[:, group] = math.nan
            self.notes.append(
                f"The data cannot tell {self._listed(group)} apart: as far as the trials show, a change in "
                f"one is made up for by {'the other' if len(group) == 2 else 'the others'}. Fix one of them."
                if len(group) > 1
                else f"{self._listed(group)} has no effect on the fit here, so its value says nothing."
            )
        pairs = np.argwhere(np.triu(np.abs(self.correlations) >= INSEPARABLE, 1))
        for pair in sorted(pairs.tolist(), key=lambda pair: -abs(self.correlations[*pair]))[:3]:
            correlation = math.trunc(self.correlations[*pair] * 1e5) / 1e5
            self.notes.append(
                f"The data can hardly tell {self._listed(pair)} apart: their correlation is {correlation:g}."
            )
        if wide := np.flatnonzero((self._errors > 0.5) & np.isfinite(self._errors)).tolist():
            self.notes.append(
                f"The data do not settle {self._listed(wide)}: the standard error is over half of the range."
            )

    def _listed(self, axes: Sequence[int]) -> str:
        *others, last = (self.names[axis] for axis in axes)
        return f"{', '.join(others)} and {last}" if others else last

    def __repr__(self) -> str:
        return f"Fit(standard_errors={self.standard_errors!r}, notes={self.notes!r})"
