"""The goal and the constraints near one trial, from the models of the outputs and the exact formulas."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, FAILED, PENDING, least
from asyncglob.search.auto.discrete.model import Process
from asyncglob.search.auto.models.acquisition import log_improvement
from asyncglob.search.auto.responses import Terms
from asyncglob.search.auto.shared import Shared

DRAWS = 3


class Rating(NamedTuple):
    worth: FloatArray
    """The log of the expected improvement, times the chance of being feasible."""
    chance: FloatArray
    """The log of that chance."""


class Forecast:
    """`surcharge` is added to the goal. Raises `LinAlgError` if no model can be fitted."""

    def __init__(
        self,
        shared: Shared,
        process: Process,
        row: int,
        surcharge: Callable[[FloatArray], FloatArray],
        rng: np.random.Generator,
    ) -> None:
        archive, constants = shared.archive, shared.constants
        self._shared, self._surcharge, self._features = shared, surcharge, process.features
        self.centre = archive.points[row].copy()
        distances = process.features.distances(self.centre[None], archive.points[: archive.count])[0]
        most = constants.discrete_trials if process.features.curved else constants.discrete_trials_flat
        self.done, pending, self._failed = (
            (rows := np.flatnonzero((archive.state[: archive.count] == state) & (distances > 1e-9)))[
                least(distances[rows], count)
            ]
            for state, count in ((DONE, most), (PENDING, most // 2), (FAILED, most))
        )
        if not len(self.done):
            raise np.linalg.LinAlgError("there is no other trial")
        table = shared.responses.rows(np.append(row, self.done))
        # An output that a chain of steps has left out is taken from the nearest trial that has it.
        self._level = table[np.isnan(table).argmin(axis=0), np.arange(table.shape[1])]
        rises = np.nan_to_num(table[1:] - self._level)
        rises[np.abs(rises) <= 1e-12 * np.abs(self._level)] = 0.0
        self._posterior = process.fit(self.centre, archive.points[np.append(self.done, pending)], rises)
        draws = np.vstack([self._draw(rng) for _ in range(DRAWS)])
        draws *= self._posterior.sizes / (np.sqrt((draws**2).mean(axis=0)) + 1e-300)
        self._draws = np.vstack([0 * draws[0], draws])
        self.here = self._terms(self.centre[None], self._level[None])
        self.violation = float(np.fmax(self.here.constraints, 0.0).sum())

    def sample(self, points: FloatArray, spread: float, rng: np.random.Generator) -> Terms:
        """With the outputs at their means, plus this share of a random error."""
        rises, deviations = self._posterior.predict(points)
        errors = spread * deviations * rng.standard_normal(len(points))
        return self._terms(points, self._level + rises + errors[:, None] * self._draw(rng))

    def rate(self, points: FloatArray) -> Rating:
        """While the centre is infeasible, it is the violation that is to improve."""
        screened, count = self._shared.responses.screened, len(points)
        rises, deviations = self._posterior.predict(points)
        rows = self._level + rises + deviations[:, None] * self._draws[:, None]
        terms = self._terms(np.tile(points, (DRAWS + 1, 1)), rows.reshape(count * (DRAWS + 1), -1))
        amounts, chance = terms.constraints[:, screened:], np.zeros(count)
        if self.violation:
            mean, deviation = _moments(np.fmax(amounts, 0.0).sum(axis=1), count)
            worth = log_improvement(self.violation - mean, deviation + 1e-9 * self.violation)
        else:
            mean, deviation = _moments(terms.values, count)
            room = self.here.values[0] - mean
            worth = log_improvement(room, deviation + 1e-9 * np.abs(room).max() + 1e-100)
            if amounts.size:
                mean, deviation = _moments(amounts, count)
                # Outputs of one simulator move together, so the likeliest to break decides.
                chance = log_ndtr(((1e-100 - mean) / (deviation + 1e-101)).min(axis=1).clip(-1e4, 1e4))
        allowed = (terms.constraints[:count, :screened] <= 0).all(axis=1)
        return Rating(np.where(allowed, worth + chance + self._chance_of_running(points), -np.inf), chance)

    def _chance_of_running(self, points: FloatArray) -> FloatArray | float:
        """Its log, from the shares of the near trials that ran and that failed."""
        if not len(self._failed):
            return 0.0
        known = self._shared.archive.points
        ran, failed = (
            ((self._features.distances(points, each) + 1e-9) ** -4.0).sum(axis=1)
            for each in (np.vstack([self.centre, known[self.done]]), known[self._failed])
        )
        return np.asarray(3 * np.log(ran / (ran + failed)))

    def _draw(self, rng: np.random.Generator) -> FloatArray:
        """An error of each output at a deviation of 1, with the correlations that the trials show."""
        white = self._posterior.white
        return np.asarray(rng.standard_normal(len(white)) @ white / np.sqrt(len(white)))

    def _terms(self, points: FloatArray, rows: FloatArray) -> Terms:
        terms = self._shared.responses.terms(points, rows)
        return terms._replace(values=terms.values + self._surcharge(points))


def _moments(drawn: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The first draw, which is of the means, and the others' deviation from it."""
    drawn = np.nan_to_num(drawn, nan=1e100).reshape(-1, count, *drawn.shape[1:])
    return drawn[0], np.sqrt(((drawn[1:] - drawn[0]) ** 2).mean(axis=0))
