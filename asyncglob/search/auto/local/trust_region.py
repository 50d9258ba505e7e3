"""A trust region, which descends from one trial (Conn, Scheinberg and Vicente, 2009, chapter 10)."""

import math
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, FIRST_REGION
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.ellipsoid import Ellipsoid
from asyncglob.search.auto.local.fitting import Fitter
from asyncglob.search.auto.local.geometry import assess
from asyncglob.search.auto.local.models import LocalModel, OutputModel, ScoreModel
from asyncglob.search.auto.local.planner import Plan, Planner
from asyncglob.search.auto.local.progress import Progress
from asyncglob.search.auto.local.quadratics import Frame
from asyncglob.search.auto.local.radius import Radius
from asyncglob.search.auto.local.selection import Challenger, Forecasts
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.method import Outcome

OTHER_RADII = (0.4, 2.2, 2.2, 4.5)
"""A spare worker's step has one of these multiples of the radius."""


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
    ) -> None:
        self._shared, self._archive, self._constants = shared, shared.archive, shared.constants
        self.number, self.start, self.centre = number, start, start
        self.pending = self.trials = 0
        self.progress = Progress(shared, start, radius)
        self.claim = 0.0
        """Its weight, which `Multistart` sets."""
        self.spare_workers = 0.0
        """It may have so many trials pending, even if it could do without them."""
        self.waiting = False
        """It needs no further trial until a result arrives."""
        # At first the region reaches the next value of each discrete variable.
        extents = np.maximum(0.9 * shared.domain.cells / radius, 1.0 if extents is None else extents)
        self._shape = Ellipsoid(
            shared.archive, shared.constants, np.flatnonzero(~shared.domain.unordered), extents
        )
        self._shape.confine(shared.domain)
        self._radius, self._scales = Radius(shared.constants, radius), shared.scales.b
        self._fitter, self._planner = Fitter(shared.constants, goal_first=True), Planner(shared)
        self._challenger = Challenger(shared)
        self._steps = 0
        """Those that are pending."""
        self._repairs = 0
        """Geometry steps since the last step."""
        self._news = self._restored = 0
        """Results, and stored trials, that the shape has not yet learnt from."""
        self._fresh = False
        """A result has come since the last step."""
        self._gained_at = radius
        """The radius when the centre last moved."""
        self._aim: FloatArray | None = None
        """The point of the last step."""

    @property
    def leads(self) -> bool:
        best = self._archive.best
        return bool(self._archive.owner[best] == self.number or best == self.centre)

    def covers(self, row: int) -> bool:
        return self._shape.distance(self.centre, row) < self._constants.merge * self._radius.value

    def weight(self) -> float:
        return 0.0 if self.waiting and self.pending >= self.spare_workers else self.claim

    def propose(self, rng: np.random.Generator) -> Offer | None:
        """If the model gives no trial and none is pending, it tries again with a smaller radius."""
        for _ in range(12):
            self._fit_shape_to_domain()
            if self._is_over():
                self.ended = True
                return None
            try:
                score = self._score_model()
                if self._merge(score.frame):
                    continue
                note = self._plan(score, rng)
            except np.linalg.LinAlgError:
                note = None
            if note is not None:
                return self._offer(note)
            if self.pending or self.ended:
                return None
            # The model sees no way down, which settles it for a region that is behind.
            self.ended = self.trials > 0 and not self.leads and not self._archive.violation[self.centre]
            self._radius.value *= 0.3
            self._repairs = 0
        return None

    def _plan(self, score: ScoreModel, rng: np.random.Generator) -> _Note | None:
        """A geometry step if the model needs one, else a step, else whatever may still be of use."""
        radius, spare = self._radius, self.pending < self.spare_workers
        outputs = self._challenger.outputs(score.frame)
        model = outputs if outputs is not None and self._challenger.trusted else score
        geometry = assess(self._shared, model.fit.precision, radius, self._repairs, self.pending)
        if geometry.needs_repair and (plan := self._repair(model, geometry.direction)):
            return _Note(plan, radius.value, geometry.poised)

        radius.doubted = False
        enough = len(score.frame.rows) >= max(min(self._shape.rank, self.trials - self.pending), 1)
        if enough and (not self._steps or (spare and self._fresh)):
            plan, forecasts = self._step(score, outputs, rng)
            if plan is None and geometry.gains_by_repair:
                plan = self._repair(model, geometry.direction)
            if plan is not None:
                return None if self.ended else _Note(plan, radius.value, geometry.poised, forecasts)

        self.waiting = self.waiting or self.pending > 0
        if not (self.pending and spare):
            return None
        plan = None
        if enough and rng.random() < self._constants.spare_steps:
            plan, _ = self._step(score, outputs, rng, float(rng.choice(OTHER_RADII)))
        plan = plan or self._look_ahead(model, geometry.direction, rng)
        return None if plan is None else _Note(plan, radius.value, geometry.poised, spare=True)

    def _planner_of(self, model: LocalModel) -> Planner:
        return self._planner if isinstance(model, ScoreModel) else self._challenger.planner

    def _repair(self, model: LocalModel, direction: FloatArray) -> Plan | None:
        short = isinstance(model, OutputModel) and self._aim is not None
        length = self._constants.outputs_repair if short else 1.0
        return self._planner_of(model).geometry_step(model, length * direction, 0 * direction)

    def _look_ahead(self, model: LocalModel, direction: FloatArray, rng: np.random.Generator) -> Plan | None:
        """A geometry step beside the last step, where the next model is likely to be needed."""
        direction = direction + 0.3 * rng.standard_normal(len(direction))
        direction /= math.hypot(*direction)
        if self._aim is None:
            return self._repair(model, direction)
        base = model.frame.inverse @ (self._aim - model.frame.centre)
        length = min(max(math.hypot(*base) or 1.0, 0.1), 1.0)
        base *= self._constants.spare_nearest ** rng.random()
        spread = self._constants.spare_spread * length * math.exp(0.5 * rng.standard_normal())
        return self._planner_of(model).geometry_step(model, spread * direction, base)

    def _step(
        self, score: ScoreModel, outputs: OutputModel | None, rng: np.random.Generator, reach: float = 1.0
    ) -> tuple[Plan | None, Forecasts | None]:
        """By the model that has been forecasting better. Both models' forecasts go with it."""
        challenger, radius, plan = self._challenger, self._radius, None
        other = outputs or challenger.kinks(score, self.trials, rng)
        if other is not None and challenger.trusted:
            plan = challenger.planner.step(other, radius.value, reach)
        if plan is None and not (outputs and challenger.trusted):
            plan = self._planner.step(score, radius.value, reach)
        rounding = 2e-16 * abs(self._archive.results[self.centre, 0])
        if plan is None or (plan.model is score and plan.gain <= rounding):
            return None, None
        if reach == 1:
            self._aim = plan.point
            settled = radius.settled and plan.z @ plan.z < 0.8
            if settled and np.abs(plan.point - score.frame.centre).max() < 0.3 * self.progress.tolerance:
                self.progress.located = True
            if (settled or self.progress.located) and not self.leads:
                self.ended = self.progress.hopeless(plan)
        if (squares(score.frame.pending - plan.z) < self._constants.apart**2 * (plan.z @ plan.z)).any():
            return None, None
        return plan, None if other is None else Forecasts(score.forecast(plan.z), other.forecast(plan.z))

    def _offer(self, note: _Note) -> Offer:
        """The journal keeps the radius, and with the first trial the start."""
        start = self._shared.scales.to_cube(self._archive.points[self.start])
        stored: list[Any] = [note.radius, [] if self.trials else start.tolist()]
        stepping = note.plan.gain > 0 and not note.spare
        self.pending += 1
        self.trials += 1
        self._steps += stepping
        self._fresh = self._fresh and not stepping
        self._repairs = 0 if stepping else self._repairs + 1
        return Offer(note.plan.point, note, stored)

    def restore(self, point: FloatArray, stored: Any) -> None:
        self.pending += 1
        self.trials += 1
        self._restored += 1
        self._radius.value = self._gained_at = stored[0]

    def record(self, note: _Note | None, row: int | None, outcome: Outcome) -> None:
        archive = self._archive
        self.pending -= 1
        self._news += 1
        self.waiting, self._fresh = False, True
        if note is not None:
            ratio = self._judge(note, row) if row is not None and archive.state[row] == DONE else -math.inf
            if note.plan.gain and (not note.spare or self.centre == row):
                self._resize(note, ratio)
            self._steps -= note.plan.gain > 0 and not note.spare
        elif row is not None and archive.scores[row] < archive.scores[self.centre]:
            self.centre = row
        self.progress.note(self.centre)

    def _judge(self, note: _Note, row: int) -> float:
        """Move to the trial if it is better. Returns the ratio of a step's gain to the expected one."""
        plan = note.plan
        if note.forecasts is not None:
            self._challenger.judge(note.forecasts, self._archive.results[row])
        merit, before = plan.merit(row), plan.merit(plan.model.frame.row)
        present = before if self.centre == plan.model.frame.row else plan.merit(self.centre)
        if merit < present:
            self.centre, self._gained_at = row, self._radius.value
        elif merit == present < math.inf and plan.gain:  # on a terrace, the model knows the way
            self.centre = row
        if not plan.gain:
            return -math.inf
        self._planner_of(plan.model).learn(plan, row, note.radius)
        return (before - merit) / plan.gain

    def _resize(self, note: _Note, ratio: float) -> None:
        constants, length = self._constants, math.hypot(*note.plan.z)
        if note.spare or ratio >= constants.poor_ratio:
            self._radius.follow(note.radius, length if note.spare else min(length, 1.0), ratio)
            return
        factor = constants.unpoised_shrinkage
        if note.poised:
            factor = max(constants.shrinkage * min(2 * length, 1.0), 0.3)
        if self.centre == self.start:
            factor = min(factor, constants.first_shrinkage)
        correctable = self._shared.structured and constants.correction > 0
        self._radius.shrink(note.radius, length, ratio, factor, correctable)

    def _fit_shape_to_domain(self) -> None:
        """Follow a change of scales, fix the axes whose cells are too wide, and stay near the cube's size."""
        shared, radius, progress = self._shared, self._radius, self.progress
        if self._scales is not shared.scales.b:
            self._shape.stretch(shared.scales.stretch(self._scales, self._archive.points[self.centre]))
            self._scales = shared.scales.b
        extents = self._shape.extents * radius.value
        frozen = np.flatnonzero((extents > 0) & (extents < 0.5 * shared.domain.cells))
        if len(frozen):
            self._shape.freeze(frozen)
            self._repairs = 0
        longest = self._shape.extents.max() * radius.value
        radius.value *= min(2 / max(longest, 1e-300), 1.0)
        progress.located = progress.located or bool(longest < progress.tolerance)

    def _is_over(self) -> bool:
        radius = self._radius.value
        collapsed = (
            self._shape.extents.max() * radius < 1e-12 or radius < self._constants.collapse * self._gained_at
        )
        return self.ended or collapsed or self.progress.stuck

    def _score_model(self) -> ScoreModel:
        """Fit the score, and let the shape learn from it. A restored region has some learning to make up."""
        radius = self._radius.value
        for _ in range(1 + min(self._restored, 20)):
            frame = self._shape.frame(self.centre, radius)
            model = ScoreModel(self._shared, self._fitter, frame)
            rate = self._constants.shape_rate * min(self._news, 2)
            rate *= min(self._constants.shape_variables / max(self._shape.rank, 1), 1.0)
            if rate and len(frame.rows) > self._shape.rank:
                fitted, multipliers = model.quadratics, self._planner.multipliers
                weights = np.append(1.0, multipliers[len(multipliers) - len(fitted) + 1 :])
                lagrangian = np.einsum("i,ijk->jk", weights, fitted.hessians[: len(weights)])
                self._shape.learn(lagrangian, fitted.slopes()[0], radius, rate)
        self._restored = self._news = 0
        return model

    def _merge(self, frame: Frame) -> bool:
        """Move to a better trial that lies in the region; or end, if another region has been there.

        Returns whether it did either.
        """
        archive, constants, reach = self._archive, self._constants, self._constants.merge
        if self._shared.structured:
            reach = min(reach, constants.merge_structured / self._radius.value)
        rows = frame.rows[squares(frame.done) < reach**2]
        better = archive.scores[rows] < archive.scores[self.centre]
        rows = rows[better & (archive.owner[rows] != self.number)]
        # A region may cross infeasible ground on its way.
        if not len(rows) or (archive.violation[self.centre] > 0 and self.trials):
            return False
        row = int(rows[archive.scores[rows].argmin()])
        if archive.owner[row] >= FIRST_REGION:
            self.ended = True
        else:
            self.centre = row
        return True
