"""The trust region of one trial on the front, which any gap that the trial bounds may borrow."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE
from asyncglob.search.auto.front.minimax import Aim, MinimaxModel
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.ellipsoid import Ellipsoid
from asyncglob.search.auto.local.fitting import Fitter
from asyncglob.search.auto.local.planner import Plan, Planner
from asyncglob.search.auto.local.quadratics import Frame
from asyncglob.search.auto.shared import Shared

LEAST_RADIUS = 1e-9
FRUITLESS = 0.7
"""The radius shrinks by this factor when the model offers no step, since a nearer one may."""


class Step(NamedTuple):
    plan: Plan
    radius: float
    values: FloatArray | None
    """The goals as expected; None for a geometry step."""


class Region:
    def __init__(self, shared: Shared, row: int, radius: float) -> None:
        self._shared, self.row, self.radius = shared, row, radius
        self.gain = 0.0
        """The hypervolume that the step to its trial added. The next step may well add as much."""
        extents = np.maximum(0.9 * shared.domain.cells / radius, 1.0)
        free = np.flatnonzero(~shared.domain.unordered)
        self._shape = Ellipsoid(shared.archive, shared.constants, free, extents)
        self._shape.confine(shared.domain)
        self._fitter, self._planner = Fitter(shared.constants, goal_first=False), Planner(shared)
        self._repairs = 0

    def handed_on(self, row: int, gain: float) -> "Region":
        """For another trial, with the radius, the Hessians and the penalties that have been learnt."""
        heir = copy.copy(self)
        heir._shape, heir._fitter = copy.copy(self._shape), copy.copy(self._fitter)
        heir._planner, heir.row, heir.gain, heir._repairs = copy.copy(self._planner), row, gain, 0
        return heir

    def step(self, aim: Aim) -> Step | None:
        """A step into the gap, or a geometry step if near trials miss a direction. Raises `LinAlgError`."""
        shared = self._shared
        self.radius = max(self.radius, LEAST_RADIUS)
        extents = self._shape.extents * self.radius
        if len(frozen := np.flatnonzero((extents > 0) & (extents < 0.5 * shared.domain.cells))):
            self._shape.freeze(frozen)
        if not len(self._shape.free):
            return None
        frame = self._widened(self._shape.frame(self.row, self.radius))
        table = shared.responses.rows(np.append(self.row, frame.rows))
        if np.isnan(table[0]).any():
            return None
        fitted = table if table.size else np.zeros((len(table), 1))  # the formulas may need no output at all
        fit = self._fitter.fit(frame, fitted[1:] - fitted[0], _beyond_ties(fitted))
        model = MinimaxModel(shared, frame, table[0], fit, aim)
        known, directions = np.linalg.eigh(fit.precision)
        if table.size and known[0] < shared.constants.spanned and self._repairs < len(known):
            plan = self._planner.geometry_step(model, directions[:, 0], np.zeros(len(known)))
            if plan is not None:
                return Step(plan, self.radius, None)
        plan = self._planner.step(model, self.radius)
        if plan is None or not model.holds(plan.z):
            self.radius *= FRUITLESS
            return None
        return Step(plan, self.radius, model.values(plan.z))

    def _widened(self, frame: Frame) -> Frame:
        """The nearest trials may all lie along the front, so a few that span other directions join them."""
        archive = self._shared.archive
        rows = np.setdiff1d(np.flatnonzero(archive.state[: archive.count] == DONE), [self.row, *frame.rows])
        z = (archive.points[rows] - frame.centre) @ frame.inverse.T
        on_slice = np.abs(frame.points(z) - archive.points[rows]).max(axis=1) < 1e-9
        near = np.flatnonzero(on_slice & (squares(z) < 4))
        if not len(near):
            return frame
        near = near[qr(z[near].T, mode="r", pivoting=True)[1][: z.shape[1]]]
        return replace(frame, rows=np.append(frame.rows, rows[near]), done=np.vstack([frame.done, z[near]]))

    def begin(self, step: Step) -> None:
        self._repairs = self._repairs + 1 if step.values is None else 0

    def resize(self, step: Step, row: int | None) -> None:
        """By the ratio of the actual fall in merit to the expected one."""
        constants, plan, ratio = self._shared.constants, step.plan, -math.inf
        if step.values is None:
            return
        if row is not None and self._shared.archive.state[row] == DONE:
            ratio = (plan.merit(self.row) - plan.merit(row)) / plan.gain
            self._planner.learn(plan, row, step.radius)
        length = min(math.hypot(*plan.z), 1.0)
        if ratio >= constants.good_ratio:
            factor = max(constants.growth * length, 0.8)
        elif ratio >= constants.poor_ratio:
            factor = max(length, 0.76)
        else:
            factor = max(constants.shrinkage * min(2 * length, 1.0), 0.3)
        self.radius = min(step.radius * factor, 1.0)


def _beyond_ties(table: FloatArray) -> FloatArray:
    """Rises down to which warps must stay defined. Ties at the least value would reward an endless warp."""
    rises = np.nan_to_num(table - table[0])
    low, width = rises.min(axis=0), np.ptp(rises, axis=0)
    return np.where((rises <= low + 1e-9 * width).sum(axis=0) > 1, low - width, 0.0)
