"""From a local model to a trial: a step to the model's minimum, or a geometry step that improves the model.

Trials are compared by the exact penalty function f + sum of p_j max(c_j, 0) (Nocedal and Wright, 2006, 17.2).
"""

import math
from dataclasses import dataclass

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.models import Levels, LocalModel
from asyncglob.search.auto.local.quadratics import Frame, Program
from asyncglob.search.auto.local.step import grid_steps, solve
from asyncglob.search.auto.shared import Shared

ITERATIONS = 6
FRACTIONS = np.array([1.0, 0.7, 0.45, 0.25, 0.1, 0.03, 0.0])
"""Of an iteration's move, those that the line search tries."""
REPEAT = 0.4
"""In lengths of a geometry step. Nearer than this to a finished trial, it would repeat that one."""
PENALTY_DECAY = 0.6
"""Penalties fall slowly, or a region could trade feasibility for value and back again for ever."""


@dataclass
class Plan:
    point: FloatArray
    z: FloatArray
    """The same point in the model's `Frame`, where the region is the unit ball."""
    model: LocalModel
    penalties: FloatArray
    gain: float = 0.0
    """The fall in merit that is expected; 0 for a geometry step."""

    def merit(self, row: int) -> float:
        """Of a finished trial."""
        return float(merit(self.model.measured(row), self.penalties)[0])


def merit(levels: Levels, penalties: FloatArray) -> FloatArray:
    """Where a broken constraint has kept the objective from being computed, it is far above any other."""
    objective, constraints = levels
    if constraints.shape[1] != len(penalties):
        return np.full(len(objective), math.inf)
    broken = np.fmax(constraints, 0.0)
    lacking = np.where(broken.any(axis=1), 1e150 * broken.sum(axis=1), math.inf)
    return np.where(np.isnan(objective), lacking, objective + broken @ penalties)


class Planner:
    """For one kind of model in one region. It carries the penalties and the margins from step to step."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.multipliers = self._penalties = self._errors = np.zeros(0)
        """The errors are those of the constraints' last forecasts, over the step's squared length."""

    def step(self, model: LocalModel, radius: float, reach: float = 1.0) -> Plan | None:
        """Sequential quadratic programming on the model, within `reach` times the radius."""
        frame = model.frame
        z = np.zeros(frame.axes.shape[1])
        program = self._program(model, z, 0.1)
        slope, slopes = program.terms.slopes()[program.terms.values.argmax()], program.constraints.slopes()
        if len(slopes) != len(self._penalties):
            self._penalties = self._errors = np.zeros(len(slopes))
        margins = np.zeros(len(slopes))
        penalties = np.maximum(0.5 * slope / slopes, PENALTY_DECAY * self._penalties)
        for iteration in range(ITERATIONS):
            aim, self.multipliers = _solve_within(program, frame, margins, reach)
            penalties = np.maximum(penalties, 2 * self.multipliers)
            if not model.quadratic:
                tried = z + FRACTIONS[:, None] * (aim - z)
                objective, constraints = model.levels(tried)
                aim = tried[merit((objective, constraints + margins), penalties).argmin()]
            moved, length, z = math.hypot(*(aim - z)), math.hypot(*aim), aim
            # A constraint is active, so solve once more with the margins that are set below.
            again = not iteration and self.multipliers.any()
            if self.multipliers.any() and self._shared.constants.margins:
                # Aim inside by the error to be expected, so that trials on a boundary come out feasible.
                margins = (
                    np.minimum(self._errors * (length * radius) ** 2, 0.05 * slopes * length) + 1e-9 * slopes
                )
            if not again and (model.quadratic or moved <= 0.02 * length):
                break
            program = self._program(model, z, max(0.1 * moved, 1e-3))
        self._penalties = penalties
        steps = z[None]
        if self._shared.domain.cells[frame.axes.any(axis=1)].any():
            steps = np.array(list(grid_steps(program, frame, margins, self._shared.domain, z)))
            steps = steps[merit(model.levels(steps), 5 * penalties).argsort()]
        for step in steps:
            if plan := self.place(model, step):
                before, after = merit(model.levels(np.array([0 * z, plan.z])), penalties)
                plan.gain = before - after if after < before < math.inf else 0.0
                return plan if plan.gain > 0 else None
        return None

    def geometry_step(self, model: LocalModel, direction: FloatArray, base: FloatArray) -> Plan | None:
        """A trial at `base` plus or minus `direction`, on the more promising side."""
        program = self._program(model, 0 * base, 0.1)
        penalties = 2 * program.terms.slopes().max() / program.constraints.slopes()
        if len(penalties) == len(self._penalties):
            penalties = np.maximum(penalties, self._penalties)
        failed, options = model.frame.failed, []
        for sign in (1.0, -1.0):
            plan = self.place(model, base + sign * direction)
            if plan and (along := abs((plan.z - base) @ direction) / (direction @ direction)) > 0.1:
                # A trial that the fit distrusts leaves its direction weak, but another beside it would too.
                if (squares(model.frame.done - plan.z) < REPEAT**2 * (direction @ direction)).any():
                    continue
                plan.penalties = penalties
                risky = len(failed) > 0 and ((failed - plan.z) ** 2).sum(axis=1).min() < 1
                options.append(
                    ((risky, along < 0.7, merit(model.levels(plan.z[None]), penalties)[0], sign), plan)
                )
        return min(options)[1] if options else None

    def place(self, model: LocalModel, z: FloatArray) -> Plan | None:
        """The trial that can be run for a step, if it is new."""
        frame = model.frame
        aim = frame.points(z)
        # The barrier stops just short of a bound.
        close = 1e-7 * np.abs(frame.axes).max()
        aim[aim < close], aim[aim > 1 - close] = 0.0, 1.0
        point = self._shared.domain.admit(aim) if np.isfinite(aim).all() else None
        if point is None or point in self._shared.archive:
            return None
        return Plan(point, frame.inverse @ (point - frame.centre), model, self._penalties)

    def learn(self, plan: Plan, row: int, radius: float) -> None:
        """Note how far the constraints were from a step's forecast."""
        measured = plan.model.measured(row)[1][0] if len(self._errors) else self._errors
        if len(measured) == len(self._errors) > 0:
            errors = np.nan_to_num(np.abs(measured - plan.model.levels(plan.z[None])[1][0]))
            self._errors = errors / (plan.z @ plan.z * radius**2)

    @staticmethod
    def _program(model: LocalModel, z: FloatArray, width: float) -> Program:
        """What has no value at the centre is taken as flat, and as met."""
        program = model.program(z, width)
        for each, level in ((program.terms, 0.0), (program.constraints, -1.0)):
            each.values = np.where(np.isnan(each.values), level, each.values)
        return program


def _solve_within(
    program: Program, frame: Frame, margins: FloatArray, reach: float
) -> tuple[FloatArray, FloatArray]:
    if reach == 1:
        return solve(program, frame, margins)
    origin, axes = np.zeros(frame.axes.shape[1]), reach * np.eye(frame.axes.shape[1])
    wider = Program(program.terms.substituted(origin, axes), program.constraints.substituted(origin, axes))
    z, multipliers = solve(wider, frame.scaled(reach), margins)
    return reach * z, multipliers
