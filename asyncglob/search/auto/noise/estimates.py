"""The noisy subproblems' common view: models of the archive, and the design that they take for the best."""

import math

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.noise.kriging import Forecast
from asyncglob.problem.noise.observations import Integers
from asyncglob.problem.noise.surrogate import CAUTION, FINAL_CAUTION, Surrogate, cautious
from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, FAILED, PENDING, least
from asyncglob.search.auto.shared import Shared

MOST_PENDING = 48
"""That a choice allows for."""
MOST_TRIED = 200
"""Designs that have run, among the candidates."""


class Estimates:
    incumbent: FloatArray
    tried: FloatArray
    """The best designs that have run, best first."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._archive, setting = shared, shared.archive, shared.setting
        self._goal_count = goals = len(setting.composition.forms)
        self.surrogate = Surrogate(setting.space, goals, range(goals, goals + setting.screened_count))
        self.results: dict[int, tuple[float, ...]] = {}
        """By row: every goal, then the constraints."""
        self.groups: dict[int, int] = {}
        """By row, for the trials on common seeds."""
        self._fitted, self._edition = 0, shared.scales.edition
        self._ideal, self._weights = np.zeros(goals), np.ones(goals)
        self._latest: FloatArray | None = None
        self._caution = CAUTION

    @property
    def ready(self) -> bool:
        return not self._shared.opening and len(self.results) > 3

    def update(self, rng: np.random.Generator, repeats: float | None = None) -> None:
        """Fit again if there is news enough. `repeats` are those of a confirmation, if one is due."""
        shared, archive, count = self._shared, self._archive, len(self.results)
        if self._edition != shared.scales.edition:
            self._edition, self._fitted, self._latest = shared.scales.edition, 0, None
        if repeats is None and count < self._fitted + 1 + count // shared.constants.noise_refit:
            return
        self._fitted, rows = count, np.array(list(self.results))
        seeds = np.array([self.groups.get(row, -1 - row) for row in self.results])
        self.surrogate.fit(archive.points[rows], np.array(list(self.results.values())), seeds)
        points = np.unique(archive.points[rows[-3000:]], axis=0)
        if self._goal_count > 1 and self.surrogate.goals:
            self._aim(points, rng)
        if len(points) > MOST_TRIED and self._goal_count == len(self.surrogate.goals) == 1:
            best = least(self.surrogate.goals[0].means(points), MOST_TRIED // 2)
            points = points if self.surrogate.constraints else points[best]
        fresh = repeats or 1.5 * math.sqrt(shared.setting.max_trials or shared.trials)
        self._caution = CAUTION if repeats is None else FINAL_CAUTION
        self.tried = self._ranked(points, fresh)[:MOST_TRIED]
        self._descend(rng, fresh, 3 if repeats is None else 12)

    def forecast(self, points: FloatArray) -> Forecast:
        """Of the goal. Several give an augmented Chebyshev distance, as in ParEGO (Knowles, 2006)."""
        parts = [each.forecast(points) for each in self.surrogate.goals]
        if len(parts) == 1:
            return parts[0]
        if not parts:  # only the constraints have values yet
            ones = np.ones(len(points))
            return Forecast(0 * ones, ones, ones, lambda first, second: 1.0 * (first[:, None] == second))
        distances = (np.column_stack([each.means for each in parts]) - self._ideal) * self._weights
        shares = self._weights**2 / len(parts)

        def covariance(first: Integers, second: Integers) -> FloatArray:
            return np.asarray(np.tensordot(shares, [each.covariance(first, second) for each in parts], 1))

        return Forecast(
            distances.max(axis=1) + 0.05 * distances.sum(axis=1),
            shares @ [each.variances for each in parts],
            shares @ [each.noise for each in parts],
            covariance,
        )

    def pending(self) -> FloatArray:
        archive = self._archive
        return archive.points[np.flatnonzero(archive.state[: archive.count] == PENDING)[-MOST_PENDING:]]

    def log_running(self, points: FloatArray) -> FloatArray:
        """The log of the chance that a trial does not fail, from those of the three nearest."""
        archive = self._archive
        state = archive.state[: archive.count]
        if not (state == FAILED).any():
            return np.zeros(len(points))
        rows = np.flatnonzero((state == FAILED) | (state == DONE))[-2000:]
        closeness = (archive.between(points, archive.points[rows]) + 1e-8) ** -2.0
        return np.asarray(3 * np.log(closeness @ (state[rows] == DONE) / closeness.sum(axis=1) + 1e-100))

    def around(self, seeds: FloatArray, low: float, high: float, rng: np.random.Generator) -> FloatArray:
        """Points that can be run, at distances from the seeds that are log-uniform between the two given."""
        domain, (count, d) = self._shared.domain, seeds.shape
        steps = rng.standard_normal((count, d)) * low * (high / low) ** rng.random((count, 1)) / math.sqrt(d)
        # Some steps leave axes alone, which keeps them on a bound or a ridge.
        steps *= rng.random((count, d)) < rng.uniform(1 / d, 2, (count, 1))
        jumps = (domain.cells > 0) & (rng.random((count, d)) < 1 / (1 + d))
        points = seeds + np.where(domain.unordered, 0.0, steps + jumps * np.copysign(domain.cells, steps))
        return self.runnable(np.where(jumps & domain.unordered, rng.random((count, d)), points))

    def runnable(self, points: FloatArray) -> FloatArray:
        """Where admitting a point is costly, only a third of them are kept."""
        domain, space = self._shared.domain, self._shared.setting.space
        if not domain.screened and not space.orders and ((domain.cells > 0) == (space.levels > 0)).all():
            return domain.round(points)
        admitted = (
            domain.admit(space.snap(each) if space.orders else each) for each in domain.round(points[::3])
        )
        return np.array([each for each in admitted if each is not None]).reshape(-1, space.dimension)

    def _aim(self, points: FloatArray, rng: np.random.Generator) -> None:
        """At a random place on the front, as it stands."""
        values = np.column_stack([each.means(points) for each in self.surrogate.goals])
        likely = self.surrogate.likely(points)
        front = values[likely] if likely.any() else values
        front = front[pareto.nondominated(front)]
        widths = np.maximum(np.ptp(front, axis=0), 0.1 * values.std(axis=0)) + 1e-100
        self._ideal = front.min(axis=0) - 0.1 * widths
        self._weights = 1 / (widths * (rng.dirichlet(np.ones(len(widths))) + 0.02))

    def _ranked(self, points: FloatArray, repeats: float) -> FloatArray:
        risk = self.surrogate.shortfall(points, repeats) + np.maximum(-self.log_running(points) - 2.1, 0.0)
        return points[np.lexsort((cautious(self.forecast(points), self._caution), risk))]

    def _descend(self, rng: np.random.Generator, repeats: float, rounds: int) -> None:
        """An evolution strategy on the models, from the best designs and the last incumbent."""
        best = self.tried[:3] if self._latest is None else np.vstack([self._latest, self.tried[:3]])
        for turn in range(rounds):
            width = 0.2 * 0.3 ** (turn % 4)
            seeds = best[(len(best) * rng.random(48) ** 2).astype(np.intp)]
            middle = self.runnable(best.mean(axis=0)[None])
            best = self._ranked(
                np.vstack([best, middle, self.around(seeds, 0.1 * width, width, rng)]), repeats
            )[:5]
        self.incumbent = self._latest = best[0]
