"""The gaps of the front as subproblems: the one that may add most hypervolume takes a trust-region step.

A gap's characteristic starts as the volume that a point at its middle would add, or as the gain that a trial
which bounds it has just made, if that is more. It falls to what the models then promise, and again with each
miss. So a true hole in the front soon stops asking. Planning is lazy, as in Minoux's greedy method (1978).
"""

import math
from typing import NamedTuple

import numpy as np

from asyncglob.problem.pareto import Gaps
from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import least
from asyncglob.search.auto.front.minimax import Aim
from asyncglob.search.auto.front.payoff import Paid
from asyncglob.search.auto.front.region import Region, Step
from asyncglob.search.auto.front.standing import EXPECTED, Standing
from asyncglob.search.auto.pool import Offer
from asyncglob.search.auto.shared import Shared

LEAST_SIDE = 0.02
"""A narrower gap may still be pushed forward."""
RECOVERY = 0.05
"""With each trial, since the models change, a gap's lost promise grows back by this share."""
# A gap's promise, as a share of its characteristic: with no step, with a geometry step, and at most.
NO_STEP, GEOMETRY, MOST = 0.02, 0.3, 2.0
MISS = 0.2
"""What is left of a promise that was not kept."""

Key = tuple[int, ...]
"""A gap, by the rows of the trials that bound it."""


class _Bid(NamedTuple):
    promise: float
    key: Key
    region: Region
    step: Step


class GapDescent(Paid):
    def __init__(self, shared: Shared, standing: Standing) -> None:
        super().__init__(standing)
        self._shared = shared
        self._regions: dict[int, Region] = {}
        self._promises: dict[Key, tuple[float, int]] = {}
        """What each gap was last found to promise, and at which trial."""
        self._edition = shared.scales.edition

    def propose(self, rng: np.random.Generator) -> Offer | None:
        shared = self._shared
        if self._edition != shared.scales.edition:
            self._edition, self._regions = shared.scales.edition, {}
        gaps = self._standing.gaps()
        keys: list[Key] = list(map(tuple, gaps.labels.tolist()))
        sides = np.maximum(self._standing.sides(gaps), LEAST_SIDE)
        characteristics = self._characteristics(keys, sides)
        best: _Bid | None = None
        for gap in least(-characteristics, shared.constants.gaps_a_turn).tolist():
            if (characteristic := characteristics[gap]) <= (2 * best.promise if best else 0.0):
                break
            bid = self._bid(gaps, gap, sides[gap], characteristic, rng)
            self._promises[keys[gap]] = (
                max(bid.promise if bid else 0, NO_STEP * characteristic),
                shared.trials,
            )
            for region in filter(None, map(self._regions.get, keys[gap])):
                region.gain = min(region.gain, max(bid.promise if bid else 0, region.gain / 2))
            if bid and (best is None or bid.promise > best.promise):
                best = bid
        if best is None:
            return None
        best.region.begin(best.step)
        return self._offer(best.step.plan.point, best.step.values, best)

    def _characteristics(self, keys: list[Key], sides: FloatArray) -> FloatArray:
        self._promises = {key: self._promises[key] for key in keys if key in self._promises}
        members = set(self._standing.members.tolist())
        self._regions = {row: region for row, region in self._regions.items() if row in members}
        gains = {row: region.gain for row, region in self._regions.items()}
        recent = [max(gains.get(row, 0.0) for row in key) for key in keys]
        bounded = (np.array(keys) >= 0).sum(axis=1)
        found = np.where(bounded > 0, np.maximum((sides / 2).prod(axis=1), recent), 0.0)
        # Nothing tells how far an end can move until a step is planned, so a new one comes first.
        ends = (bounded == 1) & ~(np.array(keys) == EXPECTED).any(axis=1)
        found[ends] = 1.01 * found.max()
        for gap, key in enumerate(keys):
            if key in self._promises:
                promise, then = self._promises[key]
                found[gap] = min(found[gap], promise * (1 + RECOVERY * (self._shared.trials - then)))
        return np.asarray(found)

    def _bid(
        self, gaps: Gaps, gap: int, sides: FloatArray, characteristic: float, rng: np.random.Generator
    ) -> _Bid | None:
        key, bounds, sizes = tuple(gaps.labels[gap].tolist()), gaps.bounds[gap], self._standing.scale[1]
        regions = (self._region(row) for row in key if row >= 0)
        region = max(regions, key=lambda each: each.radius * rng.uniform(1, 3))
        tilt = self._shared.constants.tilt / sizes / sides[np.isfinite(bounds)].max()
        try:
            step = region.step(Aim(bounds, sides * sizes, tilt))
        except np.linalg.LinAlgError:
            return None
        if step is None:
            return None
        if step.values is None:
            return _Bid(GEOMETRY * characteristic, key, region, step)
        promise = self._standing.gain(step.values, gaps)
        if (bounded := np.isfinite(bounds)).sum() == 1:
            # With many goals an end holds next to no volume, so it is worth what it would be with two.
            advance = ((bounds - step.values) / sizes)[bounded].item()
            promise = max(promise, advance * self._shared.constants.front_margin)
        if promise > MOST * characteristic:  # too good to be believed, so other workers must not count on it
            middle = np.maximum(step.values, np.where(bounded, bounds - sides * sizes / 2, -math.inf))
            promise, step = MOST * characteristic, step._replace(values=middle)
        return _Bid(promise, key, region, step) if promise > 0 else None

    def _region(self, row: int) -> Region:
        """A trial that no step has led to takes over a region that holds it, or starts a new one."""
        if row not in self._regions:
            shared, archive = self._shared, self._shared.archive
            squares = archive.squares_from(archive.points[row])
            near = min(self._regions.values(), key=lambda each: squares[each.row], default=None)
            if near and squares[near.row] < near.radius**2 and not shared.domain.cells.any():
                self._regions[row] = near.handed_on(row, 0.0)
            else:
                reach = 0.7 * math.sqrt(squares[least(squares, archive.dimension + 1)[-1]])
                self._regions[row] = Region(shared, row, min(max(reach, 0.01), shared.constants.first_radius))
        return self._regions[row]

    def _learn(self, own: _Bid, row: int | None, gain: float) -> None:
        own.region.resize(own.step, row)
        if gain > 0 and row is not None:
            self._regions[row] = own.region.handed_on(row, gain)
        else:
            own.region.gain *= MISS
            self._promises[own.key] = MISS * own.promise, self._shared.trials
