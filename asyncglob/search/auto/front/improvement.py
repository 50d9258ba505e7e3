"""The global model's subproblem for several goals: the trial that is expected to add most hypervolume."""

import math
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import DONE, FAILED, VOID, Rows, least
from asyncglob.search.auto.front.forecasts import GoalModels, OutputModels
from asyncglob.search.auto.front.hypervolume import Boxes
from asyncglob.search.auto.front.payoff import Paid
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.improvement import ExpectedImprovement
from asyncglob.search.auto.models.acquisition import Acquisition
from asyncglob.search.auto.pool import Offer
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling

OUTWARD, OUTWARD_LATE = 0.3, 0.6
"""The share of turns that look for the ends and for new pieces, before and after gains are `SLIGHT`."""
SLIGHT = 2e-3
DOUBT = 3.0
"""Such a turn has a far reference point, and widens the deviations by this factor."""
NARROWINGS = (0.6, 0.3, 0.1, 0.03)
NEAR_WALL = 0.15
"""Half of the later candidates move onto a bound that is up to this near, since fronts often lie on some."""
LEAST_DISTANCE = 1e-4


class HypervolumeImprovement(Paid, ExpectedImprovement):
    def __init__(self, shared: Shared, standing: Standing, filling: SpaceFilling, composite: bool) -> None:
        ExpectedImprovement.__init__(self, shared, filling, composite)
        Paid.__init__(self, standing)
        self._models = (OutputModels if composite else GoalModels)(shared, standing)

    def propose(self, rng: np.random.Generator) -> Offer | None:
        shared, archive, standing = self._shared, self._shared.archive, self._standing
        seeds, remote = self._seeds(rng), self._filling.candidates(rng, 32)
        outward = rng.random() < (OUTWARD_LATE if standing.usual_gain < SLIGHT else OUTWARD)
        rows, reach = self._sample(anchor := seeds[0, 0], outward, rng)
        done, others = rows[archive.state[rows] == DONE], rows[archive.state[rows] != DONE]
        try:
            model = self._models.fit(done, others, rng)
        except np.linalg.LinAlgError:
            return None
        if model is None:
            return None
        boxes = Boxes(standing, self._reference(done, outward), model.warps)

        def worth(points: FloatArray) -> FloatArray:
            means, deviations, log_chance = model.forecast(points)
            return (
                np.log(np.fmax(boxes.improvement(means, deviations * (DOUBT if outward else 1)), 1e-300))
                + log_chance
            )

        factors: list[Acquisition] = [worth]
        if len(failed := rows[archive.state[rows] == FAILED]):
            factors.append(partial(self._chance_of_running, archive.points[done], archive.points[failed]))
        if reach < math.inf:
            factors.append(lambda points: -1e9 * (archive.between(anchor[None], points)[0] > reach))
        if shared.domain.screened:
            factors.append(self._admissibility(remote))
        width = min(math.sqrt(reach / archive.dimension), 0.3)
        first, second = seeds[:32, 0], seeds[:32, 1]
        between = first + ~shared.domain.unordered * rng.uniform(-0.3, 0.8, (32, 1)) * (second - first)
        leaps = seeds[32:64, 1].copy()  # another piece often differs in one variable
        leaps[np.arange(32), rng.integers(archive.dimension, size=32)] = rng.random(32)
        moved = shared.domain.round(np.vstack([between, leaps]))
        points = np.vstack([remote, moved, self._scatter(seeds[:, 0], width, rng)])
        for point in self._climb(factors, points, width, rng):
            admitted = shared.domain.admit(point)
            if admitted is not None and archive.squares_from(admitted).min() > LEAST_DISTANCE**2:
                means, _, log_chance = model.forecast(admitted[None])
                ideal, sizes = standing.scale
                values = ideal + sizes * warping.unwarp(means[0], model.warps)
                return self._offer(admitted, values if log_chance[0] > -1 else None)
        return None

    def _seeds(self, rng: np.random.Generator) -> FloatArray:
        """Pairs of points that bound one gap, with the gaps drawn by their volumes."""
        standing, gaps = self._standing, self._standing.gaps()
        volumes = standing.sides(gaps).prod(axis=1) + 1e-300
        rows = gaps.labels[rng.choice(len(volumes), 96, p=volumes / volumes.sum())]
        rows = np.where(rows >= 0, rows, rng.choice(standing.members, rows.shape))
        return np.asarray(self._shared.archive.points[rng.permuted(rows, axis=1)[:, :2]])

    def _sample(self, anchor: FloatArray, outward: bool, rng: np.random.Generator) -> tuple[Rows, float]:
        """The trials to fit, and the squared distance from `anchor` up to which the fit holds.

        None is dropped for lying close to another, since the model would then repeat its mistakes.
        """
        archive, count = self._shared.archive, self._shared.constants.patch
        rows = np.flatnonzero(archive.state[: archive.count] != VOID)
        if len(rows) <= 1.3 * count:
            return rows, math.inf
        if outward:
            others = np.setdiff1d(rows, members := self._standing.members)
            drawn = (rng.permutation(each)[: count // 2] for each in (members, others))
            return np.unique(np.concatenate([*drawn, rows[-count // 3 :]])), math.inf
        squares = archive.squares_from(anchor)[rows]
        near = least(squares, int(1.3 * count))
        return rows[near], 0.7 * float(squares[near[-1]])

    def _reference(self, done: Rows, outward: bool) -> FloatArray:
        standing = self._standing
        if not outward:
            return np.full(standing.goals, 1 + self._shared.constants.front_margin)
        return np.asarray(
            np.maximum(np.nanquantile(standing.scaled(standing.values[done]), 0.75, axis=0), 2.0)
        )

    def _admissibility(self, sample: FloatArray) -> Acquisition:
        """A soft wall at the constraints on variables alone, or the best candidate would lie far outside."""

        def amounts(points: FloatArray) -> FloatArray:
            found = self._standing.exact(points)
            return np.nan_to_num(found.constraints[:, : found.screened_terms])

        softness = 0.02 * np.median(np.abs(amounts(sample)), axis=0) + 1e-200
        return lambda points: log_ndtr(
            np.clip((1 - amounts(points) / softness).min(axis=1, initial=9), -1e3, 9)
        )

    def _climb(
        self, factors: list[Acquisition], points: FloatArray, width: float, rng: np.random.Generator
    ) -> FloatArray:
        """The best few candidates, after some rounds of sampling round the best."""
        domain, worths = self._shared.domain, np.sum([each(points) for each in factors], axis=0)
        for narrowing in NARROWINGS:
            more = self._scatter(np.repeat(points[least(-worths, 6)], 8, axis=0), width * narrowing, rng)
            half = more[::2]
            near = (0.5 - np.abs(half - 0.5) < NEAR_WALL * rng.random((len(half), 1))) & (domain.cells == 0)
            half[near] = np.rint(half[near])
            points, worths = np.vstack([points, more]), np.append(worths, sum(each(more) for each in factors))
        return points[least(-worths, 8)]
