"""The subproblem that takes discrete steps from a centre.

A step's candidates come from an integer program over the models, and from a local search on the expected
improvement. A goal that needs only the variables is computed, so each candidate costs less than the centre.
When such a descent has ended, the variables' prices are multiplied by random factors, and a short descent
under those leads along the edge of the feasible set to the start of the next (the noising method of Charon
and Hudry, 1993).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DISCRETE, DONE, least
from asyncglob.search.auto.discrete import program
from asyncglob.search.auto.discrete.features import Features
from asyncglob.search.auto.discrete.forecast import Forecast
from asyncglob.search.auto.discrete.model import Process
from asyncglob.search.auto.discrete.moves import neighbours, single_moves
from asyncglob.search.auto.discrete.prices import Prices
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.method import Outcome

OPENING = 3
"""Trials beside the centre before a model is fitted."""
CLIMBS = 8
WORK = 300_000
"""Neighbours in one round of the local search, times features."""


class Step(NamedTuple):
    point: FloatArray
    worth: float
    chance: float


class DiscreteDescent(Subproblem):
    number = DISCRETE

    def __init__(self, shared: Shared) -> None:
        self._shared, self._archive, self._constants = shared, shared.archive, shared.constants
        self._process = Process(Features(shared.setting.admissible.axes))
        self.claim = 0.0
        """Its weight, which `DiscreteSearch` sets."""
        self.prices: Prices | None = None
        self._noise: FloatArray | None = None
        """The factors on the prices, less 1."""
        self._centre = self._start = self._base = self._best = -1
        self._radius = self._constants.least_moves
        self._pending = self._misses = self._length = 0

    def weight(self) -> float:
        return self.claim

    def propose(self, rng: np.random.Generator) -> Offer | None:
        shared, archive = self._shared, self._archive
        if self._best != archive.best:
            self._best = archive.best
            if self._centre != archive.best:
                self._begin(archive.best, None)
        point = None
        if shared.responses.exact_goal and self.prices is None:
            self.prices = Prices(shared, archive.points[archive.best])
            # Constraints oppose the goal, so the dearest design is the likeliest to meet them.
            point = self._first_new(self.prices.dearest[None]) if archive.violation[archive.best] else None
        if point is None and archive.finished > OPENING:
            point = self._descend(rng)
        if point is None and (archive.finished <= OPENING or self._misses % 2):
            point = self._first_new(neighbours(shared, archive.points[self._centre], 20, rng))
        if point is None:
            self._misses += 1
            return None
        self._pending += 1
        self._length += 1
        return Offer(point)

    def restore(self, point: FloatArray, stored: Any) -> None:
        self._pending += 1

    def record(self, note: Any, row: int | None, outcome: Outcome) -> None:
        archive, constants = self._archive, self._constants
        self._pending -= 1
        if row is not None and self._centre >= 0 and archive.state[row] == DONE and self._gains(row):
            self._centre, self._misses = row, 0
            self._radius = min(
                1.3 * self._radius, constants.most_moves * (1 + (self._base < 0) * archive.dimension / 10)
            )
        else:
            self._misses += 1
            self._radius = max(0.85 * self._radius, constants.least_moves)

    def _gains(self, row: int) -> bool:
        if self._noise is None or self._archive.violation[row]:
            return bool(self._archive.scores[row] < self._archive.scores[self._centre])
        return self._value(row) < self._value(self._centre)

    def _value(self, row: int) -> float:
        return float(self._archive.scores[row] + self._surcharge(self._archive.points[row, None])[0])

    def _surcharge(self, points: FloatArray) -> FloatArray:
        if self.prices is None or self._noise is None:
            return np.zeros(len(points))
        return self.prices.weighted(points, self._noise)

    def _descend(self, rng: np.random.Generator) -> FloatArray | None:
        for last in (False, False, True):
            self._shared.setting.checkpoint()
            try:
                forecast = Forecast(self._shared, self._process, self._centre, self._surcharge, rng)
            except np.linalg.LinAlgError:
                return None
            step = self._step(forecast, rng)
            if last or not self._has_ended(step):
                break
            self._turn(rng)
        return None if step is None else step.point

    def _has_ended(self, step: Step | None) -> bool:
        """Only a descent by prices ends. Expected improvement leaves a modelled minimum by itself."""
        archive, constants = self._archive, self._constants
        if self.prices is None or archive.violation[self._centre] or not constants.price_noise:
            return False
        if self._noise is None:
            patience, stake = constants.patience, archive.scores[self._centre] - archive.scores[archive.best]
        else:
            patience, stake = constants.noised_patience, self._value(self._start) - self._value(self._centre)
            if self._length > constants.noised_trials * archive.dimension + self._pending:
                return True
        if step is None or self._misses > patience + self._pending:
            return True
        slight = (
            step.chance < math.log(constants.least_chance)
            or math.exp(step.worth) < constants.least_gain * stake
        )
        return slight and self._length >= self._pending

    def _turn(self, rng: np.random.Generator) -> None:
        """From a noised descent to a true one; or from that to the next noised one."""
        archive = self._archive
        if self._noise is not None:
            self._begin(self._centre, None)
            return
        assert self.prices is not None
        ones = np.ones(archive.dimension)
        own, lowest = self.prices.weighted(
            np.array([archive.points[archive.best], self.prices.cheapest]), ones
        )
        limit = archive.scores[archive.best] + self._constants.acceptance * (own - lowest)
        good = [row for row in (self._centre, self._base) if row >= 0 and archive.scores[row] <= limit]
        self._base = good[0] if good else archive.best
        self._begin(
            self._base, np.expm1(self._constants.price_noise * rng.standard_normal(archive.dimension))
        )

    def _begin(self, row: int, noise: FloatArray | None) -> None:
        self._radius = min(self._radius, self._constants.most_moves)
        self._centre = self._start = row
        self._noise, self._misses, self._length = noise, 0, 0

    def _step(self, forecast: Forecast, rng: np.random.Generator) -> Step | None:
        """The best candidate that is new. A second program, on a random draw of the models, explores."""
        shared, archive = self._shared, self._archive
        moves = single_moves(shared, forecast.centre, rng)
        best: Step | None = None
        constants = self._constants
        usable = min(
            constants.first_slack + (archive.finished / (constants.slack_trials * archive.dimension)) ** 2,
            1.0,
        )
        for spread, slack in ((constants.pending_draw * bool(self._pending), usable), (1.0, 1.0)):
            points = forecast.centre[None]
            if len(moves.axes):
                radius, found = (
                    self._radius * 2 ** rng.uniform(-1, 1),
                    forecast.sample(moves.points, spread, rng),
                )
                points = np.vstack(
                    [points, program.combinations(shared, forecast, moves, found, radius, slack, rng)]
                )
            if not shared.responses.exact_goal or shared.setting.admissible.axes.orders:
                good = forecast.done[least(archive.scores[forecast.done], 20)]
                points = self._climb(forecast, points, archive.points[rng.choice(good)], rng)
            step = self._choose(forecast, points)
            best = step if best is None or (step is not None and step.worth > best.worth) else best
            if best is not None and best.chance > math.log(self._constants.least_chance):
                break
        return best

    def _climb(
        self, forecast: Forecast, points: FloatArray, other: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """Steepest ascent of the worth, from the best of the points and from one other."""
        most = max(WORK // len(self._process.features.groups), 60)
        found = [points]
        for start in (points[forecast.rate(points).worth.argmax()], other):
            height = -math.inf
            for _ in range(CLIMBS):
                if not len(near := neighbours(self._shared, start, most, rng)):
                    break
                worths = forecast.rate(near).worth
                found.append(near[least(-worths, 4)])
                if worths.max() <= height:
                    break
                start, height = near[worths.argmax()], worths.max()
        return np.vstack(found)

    def _choose(self, forecast: Forecast, points: FloatArray) -> Step | None:
        domain, worths = self._shared.domain, forecast.rate(points).worth
        # Real variables in a constraint can make up for what a combination misses it by.
        mendable = np.flatnonzero(np.isinf(worths))[: 4 * (domain.cells == 0).any()]
        admitted = []
        for point in (*points[mendable], *points[least(-worths, np.isfinite(worths).sum())]):
            if (new := self._first_new(point[None])) is not None:
                admitted.append(new)
                if len(admitted) > len(mendable):
                    break
        if not admitted:
            return None
        worths, chances = forecast.rate(np.array(admitted))
        best = int(worths.argmax())
        return Step(admitted[best], worths[best], chances[best])

    def _first_new(self, points: FloatArray) -> FloatArray | None:
        domain = self._shared.domain
        for point in points:
            if domain.snap(point) not in self._archive:
                admitted = domain.admit(point)
                if admitted is not None and admitted not in self._archive:
                    return admitted
        return None
