"""Global models of several goals: of each goal itself, or of the outputs from which they are computed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import Rows
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.models.acquisition import CompositeAcquisition, ScoreAcquisition, log_feasibility
from asyncglob.search.auto.models.gaussian_process import GaussianProcess, Posterior
from asyncglob.search.auto.shared import Shared

LARGEST_NUGGET = -9.0
"""Its log. A model that takes the front's ripples for noise would propose the same hole again and again."""
_CERTAIN = 1e-6
_UNDEFINED = 1e9


class Forecast(NamedTuple):
    """For k candidates. Each scaled goal, after its warp, is taken as normal."""

    means: FloatArray
    deviations: FloatArray
    log_chance: FloatArray
    """Of being feasible."""


class Model(NamedTuple):
    forecast: Callable[[FloatArray], Forecast]
    warps: FloatArray
    """The b of each goal."""


class GoalModels:
    """A warped Gaussian process for each goal that needs outputs, and one for the constraints' amounts."""

    def __init__(self, shared: Shared, standing: Standing) -> None:
        self._shared, self._standing = shared, standing
        self._processes = {
            goal: GaussianProcess(shared, LARGEST_NUGGET)
            for goal, form in enumerate(shared.setting.composition.forms)
            if form.needs_outputs
        }
        self._amounts = ScoreAcquisition(shared, LARGEST_NUGGET)

    def fit(self, done: Rows, others: Rows, rng: np.random.Generator) -> Model | None:
        shared, standing = self._shared, self._standing
        rows = done[~np.isnan(standing.values[done, 0])]
        if len(rows) < 3:
            return None
        trials, values = (
            shared.archive.points[np.append(rows, others)],
            standing.scaled(standing.values[rows]),
        )
        warps, fits = np.zeros(standing.goals), {}
        for goal, process in self._processes.items():
            posterior = process.fit(trials, values[:, goal, None])
            warps[goal] = _best_warp(posterior, values[:, goal, None])
            y = warping.warp(values[:, goal, None], warps[goal, None])
            middle, spread = y.mean(), y.std() + 1e-12
            fits[goal] = process.learn(posterior, trials, (y - middle) / spread), middle, spread
        chances = self._amounts.chances(done, others)

        def forecast(points: FloatArray) -> Forecast:
            means, deviations = np.zeros((2, len(points), standing.goals))
            if len(fits) < standing.goals:
                means = np.nan_to_num(standing.scaled(standing.exact(points).values), nan=_UNDEFINED)
            for goal, (posterior, middle, spread) in fits.items():
                weights, shares = posterior.predict(points)
                means[:, goal] = middle + spread * (weights @ posterior.white[:, 0])
                deviations[:, goal] = spread * shares * posterior.sizes
            log_chance = sum((each(points) for each in chances), np.zeros(len(points)))
            return Forecast(means, deviations + _CERTAIN, log_chance)

        return Model(forecast, warps)


def _best_warp(posterior: Posterior, rises: FloatArray) -> float:
    """By the errors of leaving one trial out. The likelihood would reward ties at a goal's least value."""
    low, high = np.minimum(rises.min(axis=0), 0.0), np.maximum(rises.max(axis=0), 2.0)
    options = warping.candidates(low, high)[0, warping.NONE :]
    y = warping.warp(rises, options)
    errors = np.abs(warping.unwarp(y - posterior.left_out(y - y.mean(axis=0)), options) - rises)
    misfits = np.log(errors + 1e-3 * (1 + np.abs(rises))).sum(axis=0)
    return float(options[(misfits + 2 * warping.IMPLAUSIBILITY[warping.NONE :]).argmin()])


class OutputModels:
    """The goals at the outputs' mean are taken as their means, and a few draws give their deviations."""

    def __init__(self, shared: Shared, standing: Standing) -> None:
        self._shared, self._standing, self._outputs = shared, standing, CompositeAcquisition(shared)

    def fit(self, done: Rows, others: Rows, rng: np.random.Generator) -> Model | None:
        if (draws := self._outputs.fit(done, others, rng)) is None:
            return None

        def forecast(points: FloatArray) -> Forecast:
            values, chances = [], []
            for first in range(0, len(points), draws.block):
                part = points[first : first + draws.block]
                found = self._shared.responses.predict(*draws.at(part))
                values.append(found.values.reshape(-1, len(part), self._standing.goals))
                chances.append(log_feasibility(found.constraints, draws, len(part)))
            drawn = np.nan_to_num(self._standing.scaled(np.concatenate(values, axis=1)), nan=_UNDEFINED)
            deviations = np.sqrt(((drawn[1:] - drawn[0]) ** 2).mean(axis=0))
            return Forecast(drawn[0], deviations + _CERTAIN, np.concatenate(chances))

        return Model(forecast, np.zeros(self._standing.goals))
