"""The gaps of the front as subproblems. The one that may add most hypervolume takes a trust-region step.

Each trial on the front has a trust region, and hands it on to the trials that it leads to. A gap borrows the
region of a trial that bounds it. Its characteristic starts as its own volume, or as the gain that such a
trial has just made if that is more. It falls to what the models then promise, and falls again with each miss.
"""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asyncglob.problem.pareto import Gaps
from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, least
from asyncglob.search.auto.front.minimax import MinimaxModel
from asyncglob.search.auto.front.payoff import Paid
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.local.ellipsoid import Ellipsoid
from asyncglob.search.auto.local.fitting import Fitter
from asyncglob.search.auto.local.planner import Plan, Planner
from asyncglob.search.auto.pool import Offer
from asyncglob.search.auto.shared import Shared

LEAST_SIDE = 0.02
"""A narrower gap may still be pushed forward."""
RECOVERY = 0.05
"""With each trial, since the models change, a gap's lost promise grows back by this share."""

Key = tuple[int, ...]
"""A gap, by the rows of the trials that bound it."""


@dataclass
class _Region:
    shape: Ellipsoid
    fitter: Fitter
    planner: Planner
    radius: float
    gain: float = 0.0
    doubt: bool = False
    repairs: int = 0

    def handed_on(self, radius: float, gain: float) -> "_Region":
        return _Region(*map(copy.copy, (self.shape, self.fitter, self.planner)), radius, gain)


class _Step(NamedTuple):
    promise: float
    key: Key
    region: _Region
    plan: Plan
    radius: float
    poised: bool
    expected: FloatArray | None


class GapDescent(Paid):
    def __init__(self, shared: Shared, standing: Standing, number: int) -> None:
        super().__init__(standing, number)
        self._shared, self._archive, self._constants = shared, shared.archive, shared.constants
        self._regions: dict[int, _Region] = {}
        self._limits: dict[Key, tuple[float, int]] = {}
        """What a gap was last found to promise, and at which trial."""
        self._edition = shared.scales.edition

    def propose(self, rng: np.random.Generator) -> Offer | None:
        if self._edition != self._shared.scales.edition:
            self._edition, self._regions = self._shared.scales.edition, {}
        gaps = self._standing.gaps()
        sides = self._standing.sides(gaps)
        characteristics = self._characteristics(gaps, sides)
        best: _Step | None = None
        for gap in least(-characteristics, self._constants.gaps_a_turn).tolist():
            if characteristics[gap] <= (2 * best.promise if best else 0.0):
                break
            key = tuple(gaps.labels[gap].tolist())
            try:
                step = self._plan(gaps, gap, sides[gap], characteristics[gap], rng)
            except np.linalg.LinAlgError:
                step = None
            promise = max(step.promise if step else 0.0, 0.02 * characteristics[gap])
            self._limits[key] = promise, self._shared.trials
            if step and (best is None or step.promise > best.promise):
                best = step
        if best is None:
            return None
        best.region.repairs = 0 if best.plan.gain else best.region.repairs + 1
        return self._offer(best.plan.point, best.expected, best)

    def _characteristics(self, gaps: Gaps, sides: FloatArray) -> FloatArray:
        keys: list[Key] = list(map(tuple, gaps.labels.tolist()))
        self._limits = {key: self._limits[key] for key in keys if key in self._limits}
        members = {row for key in keys for row in key}
        if len(self._regions) > 2 * len(members) + 50:
            self._regions = {row: region for row, region in self._regions.items() if row in members}
        volumes = np.maximum(sides, LEAST_SIDE).prod(axis=1) * 0.5**self._standing.goals
        found = np.zeros(len(keys))
        for gap, key in enumerate(keys):
            if max(key) >= 0:
                found[gap] = max(
                    volumes[gap], *(self._regions[row].gain if row in self._regions else 0 for row in key)
                )
                if key in self._limits:
                    promise, then = self._limits[key]
                    found[gap] = min(found[gap], promise * (1 + RECOVERY * (self._shared.trials - then)))
        return found

    def _plan(
        self, gaps: Gaps, gap: int, sides: FloatArray, characteristic: float, rng: np.random.Generator
    ) -> _Step | None:
        shared, standing, constants = self._shared, self._standing, self._constants
        key = tuple(gaps.labels[gap].tolist())
        row = max(
            (row for row in key if row >= 0), key=lambda row: self._region(row).radius * rng.uniform(1, 3)
        )
        region = self._region(row)
        cells = shared.domain.cells
        region.radius = max(region.radius, 1e-6)
        extents = region.shape.extents * region.radius
        if len(frozen := np.flatnonzero((extents > 0) & (extents < 0.5 * cells))):
            region.shape.freeze(frozen)
        if not len(region.shape.free):
            return None
        frame = region.shape.frame(row, region.radius, None)
        table = shared.responses.rows(np.append(row, frame.rows))
        if np.isnan(table[0]).any():
            return None
        fit = region.fitter.fit(frame, table[1:] - table[0])
        sizes, sides = standing.scale[1], np.maximum(sides, LEAST_SIDE)
        bounded = np.isfinite(gaps.bounds[gap])
        tilt = constants.tilt / sizes / sides[bounded].max()
        model = MinimaxModel(shared, frame, table[0], fit, gaps.bounds[gap], sides * sizes, tilt)
        known, directions = np.linalg.eigh(fit.precision)
        d = len(known)
        poised = known[0] >= constants.poised or region.repairs >= constants.repairs * d
        needed = known[0] < constants.spanned and region.repairs < d
        if table.size and (needed or (region.doubt and not poised)):
            plan = region.planner.geometry_step(model, directions[:, 0], np.zeros(d))
            if plan is not None:
                return _Step(characteristic, key, region, plan, region.radius, poised, None)
        region.doubt = False
        plan = region.planner.step(model, region.radius)
        if plan is None:
            region.radius *= 0.7
            return None
        values = model.values(plan.z)
        promise = standing.gain(values, gaps)
        return _Step(promise, key, region, plan, region.radius, poised, values) if promise > 0 else None

    def _region(self, row: int) -> _Region:
        """One that no step has led to starts with the width that reaches a few other trials."""
        if row not in self._regions:
            shared, archive = self._shared, self._archive
            squares = archive.squares_from(archive.points[row])
            reach = math.sqrt(squares[least(squares, archive.dimension + 1)[-1]])
            radius = min(max(0.7 * reach, 0.01), self._constants.first_radius)
            extents = np.maximum(0.9 * shared.domain.cells / radius, 1.0)
            shape = Ellipsoid(archive, self._constants, np.flatnonzero(~shared.domain.unordered), extents)
            shape.confine(shared.domain)
            self._regions[row] = _Region(
                shape, Fitter(self._constants, goal_first=False), Planner(shared), radius
            )
        return self._regions[row]

    def _learn(self, step: _Step, row: int | None, gain: float) -> None:
        constants, plan, region = self._constants, step.plan, step.region
        ratio = -math.inf
        if row is not None and self._archive.state[row] == DONE and plan.gain:
            ratio = (plan.merit(plan.model.frame.row) - plan.merit(row)) / plan.gain
            region.planner.learn(plan, row, step.radius)
        length = min(math.hypot(*plan.z), 1.0)
        if not plan.gain:
            pass
        elif ratio >= constants.good_ratio:
            region.radius = min(step.radius * max(constants.growth * length, 0.8), 1.0)
        elif ratio >= constants.poor_ratio:
            region.radius = step.radius * max(length, 0.76)
        else:
            region.doubt = True
            region.radius = step.radius * (
                max(constants.shrinkage * min(2 * length, 1.0), 0.3) if step.poised else 0.85
            )
        if gain > 0 and row is not None:
            self._regions[row] = region.handed_on(region.radius, gain)
        else:
            region.gain *= 0.5
            self._limits[step.key] = 0.5 * step.promise, self._shared.trials
