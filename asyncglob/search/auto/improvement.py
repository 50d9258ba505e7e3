"""The global model's subproblem: the trial of greatest expected improvement."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import (
    COMPOSITE_IMPROVEMENT,
    DONE,
    FAILED,
    FIRST_REGION,
    IMPROVEMENT,
    Rows,
    least,
)
from asyncglob.search.auto.models.acquisition import Acquisition, CompositeAcquisition, ScoreAcquisition
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling

NARROWINGS = (0.3, 0.1, 0.04)
"""The widths of the later rounds of candidates, as shares of the first's."""
NO_PROMISE = -14.0
"""The least log of an acquisition that enters the running mean, so that one turn cannot sink it."""
FULL_SHARE_WIDTH = 1000
"""A composite turn costs in proportion to the outputs. Beyond so many, such turns become as much rarer."""


class ExpectedImprovement(Subproblem):
    def __init__(self, shared: Shared, filling: SpaceFilling, composite: bool) -> None:
        self.number = COMPOSITE_IMPROVEMENT if composite else IMPROVEMENT
        self._shared, self._filling, self._composite = shared, filling, composite
        self._acquisition = CompositeAcquisition(shared) if composite else ScoreAcquisition(shared)
        self._turn = 0
        self._promise = 0.0
        """A running mean of the log of its trials' acquisition."""

    def weight(self) -> float:
        """The odds against space filling, split between the value's model and the outputs' model."""
        shared, constants = self._shared, self._shared.constants
        if shared.opening:
            return 0.0
        composite = constants.composite_share * shared.composite
        composite *= FULL_SHARE_WIDTH / max(shared.responses.width, FULL_SHARE_WIDTH)
        share = composite if self._composite else 1 - composite
        most = constants.improvement_structured if shared.structured else constants.improvement_most
        weight = most * min(math.exp(self._promise) / constants.improvement_full, 1.0)
        weight = max(weight, constants.improvement_least)
        return share * weight / (1 - weight)

    def propose(self, rng: np.random.Generator) -> Offer | None:
        shared, archive = self._shared, self._shared.archive
        self._turn += 1
        gaps = self._filling.candidates(rng, 32)
        # The model covers one neighbourhood: the incumbent's every third turn, else the best gap's.
        anchor = archive.points[archive.best] if self._turn % 3 == 0 else gaps[0]
        rows, reach = self._patch(anchor)
        done, others = rows[archive.state[rows] == DONE], rows[archive.state[rows] != DONE]
        try:
            factors = self._acquisition.factors(done, others, rng) if len(done) > 2 else []
        except np.linalg.LinAlgError:
            return None
        if not factors:
            return None
        if len(failed := rows[archive.state[rows] == FAILED]):
            factors.append(partial(self._chance_of_running, archive.points[done], archive.points[failed]))
        if reach < math.inf:
            factors.append(lambda points: -1e9 * (archive.between(anchor[None], points)[0] > reach))
        width = min(math.sqrt(reach / archive.dimension), 0.3)
        shape = (64, archive.dimension)
        wide = anchor + width * rng.standard_normal(shape) if reach < math.inf else rng.random(shape)
        # `done` is sorted best first, so the cube of a uniform number favours the good trials.
        good = archive.points[done[(len(done) * rng.random(128) ** 3).astype(np.intp)]]
        first = np.vstack([gaps, shared.domain.round(wide), self._scatter(good, width, rng)])
        points, acquisitions = self._maximise(factors, first, width, rng)
        for point, acquisition in zip(points, acquisitions, strict=True):
            admitted = shared.domain.admit(point)
            if (
                admitted is not None
                and archive.squares_from(admitted).min() > (0.3 * shared.constants.grain) ** 2
            ):
                self._promise += 0.3 * (min(max(acquisition, NO_PROMISE), 0.0) - self._promise)
                return Offer(admitted)
        self._promise += 0.3 * (NO_PROMISE - self._promise)
        return None

    def _maximise(
        self, factors: list[Acquisition], points: FloatArray, width: float, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The best few candidates and their acquisition, after some rounds of sampling round the best."""
        acquisitions = np.sum([each(points) for each in factors], axis=0)
        for narrowing in NARROWINGS:
            seeds = np.repeat(points[least(-acquisitions, 4)], 8, axis=0)
            more = self._scatter(seeds, width * narrowing, rng)
            points = np.vstack([points, more])
            acquisitions = np.append(acquisitions, sum(each(more) for each in factors))
        best = least(-acquisitions, 8)
        return points[best], acquisitions[best]

    def _patch(self, anchor: FloatArray) -> tuple[Rows, float]:
        """The trials to fit, best first; and the squared distance from `anchor` up to which that is all."""
        archive, constants = self._shared.archive, self._shared.constants
        distances = archive.squares_from(anchor)
        coarse = (archive.owner[: archive.count] < FIRST_REGION) | (archive.state[: archive.count] == FAILED)
        rows = np.flatnonzero(coarse)
        near = rows[least(distances[rows], constants.patch)]
        reach = float(distances[near[-1]]) if len(rows) > constants.patch else math.inf
        # Trust regions leave dense trails, of which a sample is enough.
        trails = np.flatnonzero(~coarse & (distances <= min(reach, archive.dimension)))
        trails = trails[:: 1 + len(trails) // 200]
        best = np.full(int(distances[archive.best] <= reach), archive.best)
        rows = np.unique(np.concatenate([near, trails, best]))
        rows = rows[archive.scores[rows].argsort(kind="stable")]
        between = archive.between(archive.points[rows], archive.points[rows])
        spacing = constants.grain**2 * archive.dimension
        while len(kept := _thinned(between < spacing)) > 1.3 * constants.patch:
            spacing *= 3
        return rows[kept], 0.7 * reach

    def _chance_of_running(self, done: FloatArray, failed: FloatArray, points: FloatArray) -> FloatArray:
        """Its log. It falls steeply where a failed trial is nearer than any that ran."""
        to_done, to_failed = (
            self._shared.archive.between(each, points).min(axis=0) for each in (done, failed)
        )
        return np.asarray(-3 * np.log1p((to_done / (to_failed + 1e-12)) ** 2))

    def _scatter(self, seeds: FloatArray, width: float, rng: np.random.Generator) -> FloatArray:
        """Move some coordinates of each seed by up to about `width` (Regis and Shoemaker, 2013)."""
        (count, d), domain = seeds.shape, self._shared.domain
        moved = rng.random((count, d)) < rng.uniform(1 / d, 1 + 1 / d, (count, 1))
        sizes = np.maximum(width * 0.2 ** rng.random((count, 1)), 0.7 * domain.cells)
        points = seeds + (moved & ~domain.unordered) * sizes * rng.standard_normal((count, d))
        if domain.unordered.any():
            redrawn = domain.unordered & (rng.random((count, d)) < 1 / (1 + d))
            points = np.where(redrawn, rng.random((count, d)), points)
        return domain.round(points)


def _thinned(close: NDArray[np.bool_]) -> Rows:
    """The points that are left, if each in turn drops the later ones that are close to it."""
    kept = np.ones(len(close), np.bool_)
    later = np.triu(close, 1)
    for place in np.flatnonzero(later.any(axis=1)).tolist():
        if kept[place]:
            kept &= ~later[place]
    return np.flatnonzero(kept)
