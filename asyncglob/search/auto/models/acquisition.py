"""The log of a candidate's expected improvement, times its chance of being feasible.

Jones, Schonlau and Welch (1998) give the first, and Schonlau, Welch and Jones (1998) the second. Until a
trial is feasible, only that chance counts.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import Rows, complete_blocks
from asyncglob.search.auto.models.gaussian_process import GaussianProcess, Posterior
from asyncglob.search.auto.shared import Shared

Acquisition = Callable[[FloatArray], FloatArray]
BLOCK_NUMBERS = 250_000  # in one array of predicted outputs
SAMPLES = 6


def log_improvement(room: FloatArray, deviation: FloatArray) -> FloatArray:
    """log E max(room - e, 0), for a normal e: deviation (phi(t) + t Phi(t)), with t = room / deviation.

    The scaled error function keeps it exact far into the tail (Ament and others, 2023).
    """
    t = np.clip(room / deviation, -1e4, 1e4)
    below = np.minimum(t, 8.0)
    ratio = 1 + below * math.sqrt(math.pi / 2) * erfcx(-below / math.sqrt(2))
    near = np.log(deviation * ratio) - 0.5 * below**2 - 0.5 * math.log(2 * math.pi)
    return np.where(t > 8, np.log(np.maximum(room, 1e-300)), near)


class ScoreAcquisition:
    """From a Gaussian process of the value, and one of the constraints' amounts."""

    def __init__(self, shared: Shared, largest_nugget: float = math.inf) -> None:
        self._shared = shared
        # A goal may be rugged where its constraints are smooth, so they share no hyperparameters.
        self._goal, self._constraints = (GaussianProcess(shared, largest_nugget) for _ in range(2))

    def factors(self, done: Rows, others: Rows, rng: np.random.Generator) -> list[Acquisition]:
        """The best trial comes first in `done`."""
        shared, archive = self._shared, self._shared.archive
        factors = []
        rises = archive.results[done, 0] - archive.scores[archive.best]
        rows = np.flatnonzero(~np.isnan(rises))
        if len(rows) > 1 and not archive.violation[archive.best]:
            if shared.responses.exact_goal:
                factors.append(self._exact(rises[rows]))
            else:
                points = archive.points[np.concatenate([done[rows], others])]
                factors.append(self._improvement(points, _squash(rises[rows])))
        return factors + self.chances(done, others)

    def chances(self, done: Rows, others: Rows) -> list[Acquisition]:
        """The logs of the chances that the constraints on outputs hold."""
        archive, factors = self._shared.archive, []
        amounts = archive.results[done, 1 + self._shared.domain.screened :]
        for rows, columns in complete_blocks(amounts):
            if len(rows) > 1 and len(columns):
                y = np.column_stack([_squash(amounts[rows, column]) for column in columns])
                factors.append(self._feasibility(archive.points[np.concatenate([done[rows], others])], y))
        return factors

    def _exact(self, rises: FloatArray) -> Acquisition:
        shared, typical = self._shared, _typical(rises)
        best = shared.archive.scores[shared.archive.best]

        def improvement(points: FloatArray) -> FloatArray:
            room = np.nan_to_num((best - shared.responses.exact(points).values) / typical, nan=-1.0)
            return log_improvement(room, np.full(len(room), 1e-3))

        return improvement

    def _improvement(self, points: FloatArray, rises: FloatArray) -> Acquisition:
        margin = self._shared.constants.least_improvement
        posterior = self._goal.fit(points, rises[:, None])
        y = self._warped(posterior, rises)
        middle = y.mean()
        posterior = self._goal.learn(posterior, points, (y - middle)[:, None])

        def improvement(points: FloatArray) -> FloatArray:
            weights, deviations = posterior.predict(points)
            return log_improvement(
                -margin - middle - weights @ posterior.white[:, 0], deviations * posterior.sizes
            )

        return improvement

    def _feasibility(self, points: FloatArray, y: FloatArray) -> Acquisition:
        middle = y.mean(axis=0)
        posterior = self._constraints.learn(self._constraints.fit(points, y), points, y - middle)

        def chance(points: FloatArray) -> FloatArray:
            weights, deviations = posterior.predict(points)
            t = (-middle - weights @ posterior.white) / (deviations[:, None] * posterior.sizes)
            return np.asarray(log_ndtr(t).sum(axis=1))

        return chance

    def _warped(self, posterior: Posterior, rises: FloatArray) -> FloatArray:
        """The rises under the warp that makes them likeliest, with a typical size of 1."""
        low, high = np.minimum(rises.min(keepdims=True), 0.0), np.maximum(rises.max(keepdims=True), 0.0)
        if len(rises) < 6 or low == high or not self._shared.constants.warping:
            return rises
        options = warping.candidates(low, high)[0, warping.STRENGTHS <= 5]
        y = warping.warp(rises[:, None], options)
        typical = np.sort(np.abs(y), axis=0)
        typical = typical[len(y) // 2] + 1e-3 * typical[-1]
        y /= typical
        posterior.take(y - y.mean(axis=0))
        misfits = np.log(posterior.sizes * typical) - warping.log_slopes(rises[:, None], options).mean(axis=0)
        return y[:, (len(y) * misfits + warping.IMPLAUSIBILITY[: len(options)]).argmin()]


class Draws(NamedTuple):
    at: Callable[[FloatArray], tuple[FloatArray, FloatArray]]
    """The candidates once for each draw, and a row of outputs for each. The first draw is of the means."""
    block: int
    """The most candidates to give it at once."""
    done: Rows
    """The trials that had every output."""
    sizes: FloatArray
    """Of the last so many of the constraints' terms, which need outputs."""


def log_feasibility(constraints: FloatArray, draws: Draws, count: int) -> FloatArray:
    """For so many candidates, from the constraints' terms in each draw."""
    if not len(draws.sizes):
        return np.zeros(count)
    mean, deviation = _moments((constraints[:, -len(draws.sizes) :] / draws.sizes).max(axis=1), count)
    return np.asarray(log_ndtr(-mean / deviation))


class CompositeAcquisition:
    """From a Gaussian process of the outputs, through the formulas (Astudillo and Frazier, 2019).

    The goal at the outputs' mean is taken as its mean, and a few draws of the outputs give its deviation; and
    so for the worst constraint. The draws keep the outputs' correlations, which a long curve's elements have.
    """

    def __init__(self, shared: Shared) -> None:
        self._shared, self._process = shared, GaussianProcess(shared)

    def fit(self, done: Rows, others: Rows, rng: np.random.Generator) -> Draws | None:
        shared, archive = self._shared, self._shared.archive
        table = shared.responses.rows(done)
        whole = ~np.isnan(table).any(axis=1)
        done, table = done[whole], table[whole]
        if len(done) < 3 or not table.size:
            return None
        points = archive.points[np.concatenate([done, others])]
        # Outputs that run to extremes far from the optimum would otherwise rule the fit.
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
        draws = rng.standard_normal((SAMPLES // 2, len(y))) @ posterior.white / math.sqrt(len(y))
        draws = np.vstack([0 * draws[0], draws, -draws])
        constraints = shared.responses.terms(points[: len(y)], table).constraints[
            :, shared.responses.screened :
        ]

        def at(points: FloatArray) -> tuple[FloatArray, FloatArray]:
            weights, deviations = posterior.predict(points)
            y = middle + weights @ posterior.white + deviations[:, None] * draws[:, None]
            rows = level + scale * np.sinh(np.clip(y, -30, 30))
            return np.tile(points, (len(draws), 1)), rows.reshape(-1, len(level))

        sizes = np.median(np.abs(constraints), axis=0) + 1e-300
        return Draws(at, max(BLOCK_NUMBERS // draws.size, 1), done, sizes)

    def factors(self, done: Rows, others: Rows, rng: np.random.Generator) -> list[Acquisition]:
        shared, archive = self._shared, self._shared.archive
        if (draws := self.fit(done, others, rng)) is None:
            return []
        best, feasible = archive.scores[archive.best], not archive.violation[archive.best]
        typical = _typical(np.nan_to_num(archive.results[draws.done, 0] - best)) if feasible else 1.0

        def acquisition(points: FloatArray) -> FloatArray:
            terms = shared.responses.terms(*draws.at(points))
            total = log_feasibility(terms.constraints, draws, len(points))
            if feasible:
                mean, deviation = _moments((terms.values - best) / typical, len(points))
                total += log_improvement(-shared.constants.least_improvement - mean, deviation)
            return total

        size = draws.block
        return [
            lambda points: np.concatenate(
                [acquisition(points[first : first + size]) for first in range(0, len(points), size)]
            )
        ]


def _moments(drawn: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The first draw, which is of the means, and the others' deviation from it. Both are after arcsinh."""
    drawn = np.arcsinh(np.nan_to_num(drawn, nan=1e100)).reshape(-1, count)
    return drawn[0], np.sqrt(((drawn[1:] - drawn[0]) ** 2).mean(axis=0)) + 1e-4


def _typical(values: FloatArray) -> float:
    sizes = np.sort(np.abs(values[values != 0]))
    return float(sizes[len(sizes) // 2]) if len(sizes) else 1.0


def _squash(values: FloatArray) -> FloatArray:
    """In units of their typical size, and logarithmic beyond it."""
    sizes, typical = np.abs(values), _typical(values)
    beyond = np.log(np.maximum(sizes, typical)) - math.log(typical)
    return np.asarray(np.copysign(np.minimum(sizes, typical) / typical + beyond, values))
