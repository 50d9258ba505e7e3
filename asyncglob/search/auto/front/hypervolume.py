"""The log of a candidate's expected hypervolume improvement, times its chance of being feasible.

With independent goals Y_j, and the gaps tiled by boxes [l, u], that improvement is (Yang and others, 2019)

    sum over the boxes of the product over j of (psi_j(u_j) - psi_j(l_j)),    psi_j(c) = E max(c - Y_j, 0).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import Rows, complete_blocks, least
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.models.acquisition import ScoreAcquisition, _moments, _squash
from asyncglob.search.auto.models.gaussian_process import GaussianProcess
from asyncglob.search.auto.shared import Shared

MOST_BOXES = 200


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


class Boxes:
    def __init__(self, standing: Standing, margin: float, warps: FloatArray) -> None:
        gaps = standing.gaps()
        low, high = (np.minimum(standing.scaled(each), 1 + margin) for each in (gaps.floors, gaps.bounds))
        kept = np.flatnonzero((high > low).all(axis=1))
        kept = kept[least(-standing.sides(gaps)[kept].prod(axis=1), MOST_BOXES)]
        self._goals = []
        for goal, b in enumerate(warps[:, None]):
            levels, places = np.unique(
                [[-np.inf, *low[kept, goal]], [-np.inf, *high[kept, goal]]], return_inverse=True
            )
            levels = levels[1:]
            # The warp is taken as straight from each level to the next.
            slopes = np.exp(-warping.log_slopes((levels + np.append(levels[:1], levels[:-1])) / 2, b))
            self._goals.append((warping.warp(levels, b), slopes, places.reshape(2, -1)[:, 1:]))

    def improvement(self, means: FloatArray, deviations: FloatArray) -> FloatArray:
        product: FloatArray | float = 1.0
        for (levels, slopes, (low, high)), mean, deviation in zip(
            self._goals, means.T, deviations.T, strict=True
        ):
            t = np.clip((levels[:, None] - mean) / deviation, -30, None)
            psi = np.zeros((len(levels) + 1, len(mean)))
            psi[1:] = deviation * (t * ndtr(t) + np.exp(-0.5 * t * t) / math.sqrt(2 * math.pi))
            psi[1:] = np.cumsum(np.diff(psi, axis=0) * slopes[:, None], axis=0)
            product = product * (psi[high] - psi[low])
        return np.asarray(np.sum(product, axis=0))


class GoalModels:
    """A warped Gaussian process for each goal that needs outputs, and one for the constraints' amounts."""

    def __init__(self, shared: Shared, standing: Standing) -> None:
        self._shared, self._standing = shared, standing
        forms = shared.setting.composition.forms
        self._processes = {
            goal: GaussianProcess(shared) for goal, form in enumerate(forms) if form.needs_outputs
        }
        self._score = ScoreAcquisition(shared)

    def fit(self, done: Rows, others: Rows, rng: np.random.Generator) -> Model | None:
        shared, archive, standing = self._shared, self._shared.archive, self._standing
        rows = done[~np.isnan(standing.values[done, 0])]
        if len(rows) < 3:
            return None
        points, values = (
            archive.points[np.concatenate([rows, others])],
            standing.scaled(standing.values[rows]),
        )
        warps, fits = np.zeros(standing.goals), {}
        for goal, process in self._processes.items():
            rises = values[:, goal]
            posterior = process.fit(points, rises[:, None])
            low, high = np.minimum(rises.min(keepdims=True), 0.0), np.maximum(rises.max(keepdims=True), 2.0)
            options = warping.candidates(low, high)[0]
            y = warping.warp(rises[:, None], options)
            spreads = y.std(axis=0) + 1e-12
            posterior.take((y - y.mean(axis=0)) / spreads)
            misfits = np.log(posterior.sizes * spreads) - warping.log_slopes(rises[:, None], options).mean(
                axis=0
            )
            chosen = (len(y) * misfits + warping.IMPLAUSIBILITY)[warping.NONE :].argmin() + warping.NONE
            warps[goal], middle, spread = options[chosen], y[:, chosen].mean(), spreads[chosen]
            fits[goal] = (
                process.learn(posterior, points, (y[:, chosen, None] - middle) / spread),
                middle,
                spread,
            )
        chances = []
        amounts = archive.results[done, 1 + shared.domain.screened :]
        for rows, columns in complete_blocks(amounts):
            if len(rows) > 1 and len(columns):
                y = np.column_stack([_squash(amounts[rows, column]) for column in columns])
                chances.append(
                    self._score._feasibility(archive.points[np.concatenate([done[rows], others])], y)
                )
        any_row = shared.responses.rows(standing.members[:1])

        def forecast(points: FloatArray) -> Forecast:
            means, deviations = np.zeros((2, len(points), standing.goals))
            log_chance = sum((each(points) for each in chances), np.zeros(len(points)))
            if len(fits) < standing.goals or shared.domain.screened:
                exact = shared.responses.predict(points, np.repeat(any_row, len(points), axis=0))
                means = np.nan_to_num(standing.scaled(exact.values), nan=1e9)
            for goal, (posterior, middle, spread) in fits.items():
                weights, shares = posterior.predict(points)
                means[:, goal] = middle + spread * (weights @ posterior.white[:, 0])
                deviations[:, goal] = spread * shares * posterior.sizes
            return Forecast(means, deviations + 1e-6, log_chance)

        return Model(forecast, warps)


class OutputModels:
    def __init__(self, shared: Shared, standing: Standing) -> None:
        self._shared, self._standing, self._process = shared, standing, GaussianProcess(shared)

    def fit(self, done: Rows, others: Rows, rng: np.random.Generator) -> Model | None:
        shared, archive, standing = self._shared, self._shared.archive, self._standing
        table = shared.responses.rows(done)
        whole = ~np.isnan(table).any(axis=1)
        done, table = done[whole], table[whole]
        if len(done) < 3 or not table.size:
            return None
        points = archive.points[np.concatenate([done, others])]
        level = np.median(table, axis=0)
        scale = (
            3 * np.median(np.abs(table - level), axis=0) + 1e-9 * np.abs(table - level).max(axis=0) + 1e-300
        )
        y = np.arcsinh((table - level) / scale)
        middle = y.mean(axis=0)
        y -= middle
        sample = y[:, np.unique(np.linspace(0, y.shape[1] - 1, 16, dtype=np.intp))]
        posterior = self._process.learn(self._process.fit(points, sample), points, sample)
        posterior.take(y)
        draws = rng.standard_normal((3, len(y))) @ posterior.white / math.sqrt(len(y))
        draws = np.vstack([0 * draws[0], draws, -draws])
        sizes = (
            np.median(np.abs(shared.responses.predict(points[: len(y)], table).constraints), axis=0) + 1e-300
        )
        screened = shared.responses.screened

        def forecast(points: FloatArray) -> Forecast:
            weights, deviations = posterior.predict(points)
            y = middle + weights @ posterior.white + deviations[:, None] * draws[:, None]
            rows = level + scale * np.sinh(np.clip(y, -30, 30))
            found = shared.responses.predict(np.tile(points, (len(draws), 1)), rows.reshape(-1, len(level)))
            drawn = np.nan_to_num(standing.scaled(found.values), nan=1e9).reshape(len(draws), len(points), -1)
            log_chance = np.zeros(len(points))
            if found.constraints.shape[1] > screened:
                mean, deviation = _moments((found.constraints / sizes)[:, screened:].max(axis=1), len(points))
                log_chance = log_ndtr(-mean / deviation)
            return Forecast(drawn[0], np.sqrt(((drawn[1:] - drawn[0]) ** 2).mean(axis=0)) + 1e-6, log_chance)

        return Model(forecast, np.zeros(standing.goals))
