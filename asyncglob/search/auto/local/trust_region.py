"""A trust region, which descends from one trial (Conn, Scheinberg and Vicente, 2009, chapter 10)."""

import math
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, FIRST_REGION
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.ellipsoid import Ellipsoid
from asyncglob.search.auto.local.fitting import Fitter
from asyncglob.search.auto.local.models import OutputModel, ScoreModel
from asyncglob.search.auto.local.planner import Plan, Planner
from asyncglob.search.auto.local.selection import Challenger, Forecasts
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.method import Outcome


class _Note(NamedTuple):
    """What a trial is judged by."""

    plan: Plan
    radius: float
    poised: bool
    forecasts: Forecasts | None = None
    spare: bool = False


class TrustRegion(Subproblem):
    def __init__(
        self,
        shared: Shared,
        number: int,
        start: int,
        radius: float,
        extents: FloatArray | None = None,
        restart: bool = False,
    ) -> None:
        self._shared, self._archive, self._constants = shared, shared.archive, shared.constants
        self.number, self.start, self.centre, self.radius = number, start, start, radius
        self.pending = self.trials = 0
        self.history = [start]
        """The centre after each result."""
        self.claim = 0.0
        """Its weight, which `Multistart` sets."""
        self.spare_workers = 0.0
        """It may have so many trials pending, even if it could do without them."""
        self.waiting = False
        """It needs no further trial until a result arrives."""
        self.located = False
        """The minimum is known to about a hundredth of the cube; what remains is polish."""
        self.located_at = 0
        """The length of the history at that time."""
        self.restart = restart
        """It looks round the incumbent again, on a larger scale than the region that found it."""
        # At first the region reaches the next value of each discrete variable.
        extents = np.maximum(0.9 * shared.domain.cells / radius, 1.0 if extents is None else extents)
        self._shape = Ellipsoid(
            shared.archive, shared.constants, np.flatnonzero(~shared.domain.unordered), extents
        )
        self._shape.confine(shared.domain)
        self._fitter, self._planner = Fitter(shared.constants, goal_first=True), Planner(shared)
        self._challenger = Challenger(shared)
        self._steps = self._repairs = self._news = self._restored = 0
        self._doubt = self._settled = self._fresh = self._composite = False
        self._gained_at = radius
        self._aim: FloatArray | None = None
        """The point of the last step."""

    @property
    def rough(self) -> bool:
        """It has come to rest on a grid, a plateau or noise, and not at the bottom of a smooth bowl."""
        frozen = len(self._shape.free) < (~self._shared.domain.unordered).sum()
        return (frozen and (self.located or self.ended)) or (self.ended and self._gained_at > 1e-5)

    def weight(self) -> float:
        return 0.0 if self.waiting and self.pending >= self.spare_workers else self.claim

    def propose(self, rng: np.random.Generator) -> Offer | None:
        for _ in range(12):
            if not self._alive():
                self.ended = True
                return None
            try:
                model = self._model()
                if self._absorbed(model):
                    continue
                note = self._plan(model, rng)
            except np.linalg.LinAlgError:
                note = None
            if note is not None:
                start = self._shared.scales.to_cube(self._archive.points[self.start])
                stored: list[Any] = [self.radius, [] if self.trials else start.tolist()]
                self._begin(note)
                return Offer(note.plan.point, note, stored)
            if self.pending or self.ended:
                return None
            self.radius *= 0.3
            self._repairs = 0
        return None

    def _plan(self, model: ScoreModel, rng: np.random.Generator) -> _Note | None:
        """A geometry step if the model needs one, else a step, else whatever may still be of use."""
        constants, spare = self._constants, self.pending < self.spare_workers
        known, directions = np.linalg.eigh(model.fit.precision)
        d, weakest, direction = len(known), known[0], directions[:, 0]
        poised = weakest >= constants.poised or self._repairs >= constants.repairs * d
        # After a miss a few repairs are enough; a new region needs one for each direction.
        few = self._doubt and weakest > constants.spanned
        may_repair = self._repairs < (constants.repairs * d if few else d) + self.pending
        plan = forecasts = None
        if may_repair and weakest < (constants.poised if self._doubt else constants.spanned):
            plan = self._planner.geometry_step(model, direction, 0 * direction)
        ready = len(model.frame.rows) >= max(min(d, self.trials - self.pending), 1)
        if plan is None:
            self._doubt = False
            if ready and (not self._steps or (spare and self._fresh)):
                plan, forecasts = self._step(model, rng)
                if plan is None and may_repair and weakest < constants.poised and not self.pending:
                    plan = self._planner.geometry_step(model, direction, 0 * direction)
        if plan is None and self.pending:
            self.waiting = True
            if spare and ready and rng.random() < constants.spare_steps:
                plan, forecasts = self._step(model, rng, float(rng.choice([0.4, 2.2, 2.2, 4.5])))
            if spare and plan is None:
                plan = self._look_ahead(model, direction, rng)
            return None if plan is None else _Note(plan, self.radius, poised, None, True)
        return None if plan is None or self.ended else _Note(plan, self.radius, poised, forecasts)

    def _look_ahead(self, model: ScoreModel, direction: FloatArray, rng: np.random.Generator) -> Plan | None:
        """A geometry step round the last step's point, where the next model is likely to be needed."""
        constants, frame = self._constants, model.frame
        direction = direction + 0.3 * rng.standard_normal(len(direction))
        direction /= math.hypot(*direction)
        if self._aim is None:
            return self._planner.geometry_step(model, direction, 0 * direction)
        base = frame.inverse @ (self._aim - frame.centre)
        length = math.hypot(*base) or 1.0
        spread = constants.spare_spread * min(max(length, 0.1), 1.0) * math.exp(0.5 * rng.standard_normal())
        return self._planner.geometry_step(model, spread * direction, base)

    def _step(
        self, score: ScoreModel, rng: np.random.Generator, reach: float = 1.0
    ) -> tuple[Plan | None, Forecasts | None]:
        other, plan = self._challenger.model(score, self.trials, rng), None
        if other is not None and self._challenger.trusted:
            plan = self._challenger.planner.step(other, self.radius, reach)
        if plan is None and not (isinstance(other, OutputModel) and self._challenger.trusted):
            plan = self._planner.step(score, self.radius, reach)
        if plan is None:
            return None, None
        self._composite = isinstance(plan.model, OutputModel)
        if plan.model is score and plan.gain <= 2e-16 * abs(self._archive.results[self.centre, 0]):
            return None, None
        if reach == 1:
            self._aim = plan.point
            self._assess(plan)
        if (squares(score.frame.pending - plan.z) < self._constants.apart**2 * (plan.z @ plan.z)).any():
            return None, None
        return plan, None if other is None else Forecasts(score.forecast(plan.z), other.forecast(plan.z))

    def _assess(self, plan: Plan) -> None:
        """See from a step whether the minimum is located, and whether it could beat the incumbent."""
        archive, constants = self._archive, self._constants
        settled = self._settled and plan.z @ plan.z < 0.8
        if settled and np.abs(plan.point - plan.model.frame.centre).max() < 0.3 * constants.located:
            self.located = True
        leads = archive.owner[archive.best] == self.number or archive.best == self.centre
        if (settled or self.located) and not leads and not archive.violation[archive.best]:
            value, expected = archive.results[self.centre, 0], plan.model.forecast(plan.z)[0]
            hope = expected - (constants.optimism - 1) * abs(value - expected)
            slack = (
                0.0
                if self.located
                else constants.slack * np.nan_to_num(abs(archive.results[self.start, 0] - value))
            )
            self.ended = bool(hope - slack > archive.scores[archive.best])

    def _begin(self, note: _Note) -> None:
        stepping = note.plan.gain > 0 and not note.spare
        self.pending += 1
        self.trials += 1
        self._steps += stepping
        self._fresh = self._fresh and not stepping
        self._repairs = 0 if stepping else self._repairs + 1

    def restore(self, point: FloatArray, stored: Any) -> None:
        self.pending += 1
        self.trials += 1
        self._restored += 1
        self.radius = self._gained_at = stored[0]

    def record(self, note: _Note | None, row: int | None, outcome: Outcome) -> None:
        archive = self._archive
        self.pending -= 1
        self._news += 1
        self.waiting, self._fresh = False, True
        succeeded = row is not None and archive.state[row] == DONE
        if note is None:
            if row is not None and archive.scores[row] < archive.scores[self.centre]:
                self.centre = row
        else:
            plan, ratio = note.plan, -math.inf
            if row is not None and succeeded:
                if note.forecasts is not None:
                    self._challenger.judge(note.forecasts, archive.results[row])
                merit, before = plan.merit(row), plan.merit(plan.model.frame.row)
                if plan.gain:
                    ratio = (before - merit) / plan.gain
                    own = self._planner if isinstance(plan.model, ScoreModel) else self._challenger.planner
                    own.learn(plan, row, note.radius)
                present = before if self.centre == plan.model.frame.row else plan.merit(self.centre)
                if merit < present:
                    self.centre, self._gained_at = row, self.radius
                elif merit == present < math.inf and plan.gain:  # on a plateau, the model knows the way
                    self.centre = row
            if plan.gain and (not note.spare or self.centre == row):
                self._resize(note, ratio)
            self._steps -= plan.gain > 0 and not note.spare
        self.history.append(self.centre)
        if not self.located:
            self.located_at = len(self.history)

    def _resize(self, note: _Note, ratio: float) -> None:
        """By the ratio of the actual gain to the expected one."""
        constants, length = self._constants, math.hypot(*note.plan.z)
        length = length if note.spare else min(length, 1.0)
        if ratio >= constants.good_ratio:
            factor = max(constants.growth * length, 0.8 if ratio > 1.3 else constants.least_growth)
        elif ratio >= constants.poor_ratio or note.spare:
            factor = max(length, 0.76)
        else:
            self._doubt = True
            factor = (
                max(constants.shrinkage * min(2 * length, 1.0), 0.3)
                if note.poised
                else constants.unpoised_shrinkage
            )
            if self.centre == self.start:
                factor = min(factor, constants.first_shrinkage)
        self.radius = note.radius * factor
        self._settled = length < 0.9 and abs(ratio - 1) < 0.5

    def _alive(self) -> bool:
        constants, cells = self._constants, self._shared.domain.cells
        extents = self._shape.extents * self.radius
        frozen = np.flatnonzero((extents > 0) & (extents < 0.5 * cells))
        if len(frozen):
            self._shape.freeze(frozen)
            self._repairs = 0
            extents = self._shape.extents * self.radius
        longest = extents.max()
        self.radius *= min(2 / max(longest, 1e-300), 1.0)
        self.located = self.located or longest < constants.located
        violation, patience = self._archive.violation, 3 * self._shape.rank + 6
        stuck = len(self.history) > patience and (
            0 < 0.9 * violation[self.history[-patience]] < violation[self.history[-patience:]].min()
        )
        home = self.restart and self.located and self._archive.owner[self.centre] != self.number
        return not (
            self.ended
            or stuck
            or home
            or longest < 1e-12
            or self.radius < constants.collapse * self._gained_at
        )

    def _model(self) -> ScoreModel:
        """Fit the score, and let the shape learn from it. A restored region has some learning to make up."""
        for _ in range(1 + min(self._restored, 20)):
            frame = self._shape.frame(self.centre, self.radius, self.number if self.restart else None)
            model = ScoreModel(self._shared, self._fitter, frame)
            rate = self._constants.shape_rate * min(self._news, 2)
            rate *= self._constants.outputs_shape if self._composite else 1.0
            if rate and len(frame.rows) > self._shape.rank:
                fitted, multipliers = model.quadratics, self._planner.multipliers
                weights = np.append(1.0, multipliers[len(multipliers) - len(fitted) + 1 :])
                hessian = np.einsum("i,ijk->jk", weights, fitted.hessians[: len(weights)])
                self._shape.learn(hessian, fitted.slopes()[0], self.radius, rate)
        self._restored = self._news = 0
        return model

    def _absorbed(self, model: ScoreModel) -> bool:
        """Move to a better trial that lies in the region; or end, if another region has been there."""
        archive, frame = self._archive, model.frame
        rows = frame.rows[squares(frame.done) < self._constants.merge**2]
        rows = rows[
            (archive.owner[rows] != self.number) & (archive.scores[rows] < archive.scores[self.centre])
        ]
        # A region may cross infeasible ground on its way.
        if not len(rows) or (archive.violation[self.centre] > 0 and self.trials):
            return False
        row = int(rows[archive.scores[rows].argmin()])
        if archive.owner[row] >= FIRST_REGION and not self.restart:
            self.ended = True
        else:
            self.centre = row
        return True
