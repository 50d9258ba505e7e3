"""A trust region's models of the goal and the constraints: of the score itself, or of the outputs."""

import math
from collections.abc import Callable

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.local.fitting import Fit, Fitter
from asyncglob.search.auto.local.quadratics import Frame, Program, Quadratics, stacked, zeros
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.warping import unwarp, warp

Levels = tuple[FloatArray, FloatArray]
"""For each of some points, the objective and a row of constraints, on a model's own scale."""
STENCIL_WORK = 200_000
"""The most numbers that a stencil for second derivatives may give."""


class LocalModel:
    frame: Frame
    quadratic = True
    """Its `program` is the same wherever it is expanded."""

    def levels(self, z: FloatArray) -> Levels:
        """As predicted for each row of z."""
        raise NotImplementedError

    def measured(self, row: int) -> Levels:
        """As a finished trial gave them."""
        raise NotImplementedError

    def program(self, z: FloatArray, width: float) -> Program:
        """Quadratics that agree with it within about `width` of the step z."""
        raise NotImplementedError

    def forecast(self, z: FloatArray) -> tuple[float, float]:
        """The value, and the worst of the constraints on outputs, in the user's units."""
        raise NotImplementedError


class ScoreModel(LocalModel):
    """A warped quadratic for the value and for each constraint. What needs only the variables is computed."""

    def __init__(self, shared: Shared, fitter: Fitter, frame: Frame) -> None:
        self._shared, self.frame = shared, frame
        self._columns = np.r_[0, 1 + shared.domain.screened : shared.archive.results.shape[1]]
        centre = shared.archive.results[frame.row, self._columns]
        self._level = np.nan_to_num(centre)
        limits = np.append(0.0, -self._level[1:])
        self.fit = fitter.fit(frame, shared.archive.results[frame.rows][:, self._columns] - centre, limits)
        # On this scale the value is 0 at the centre, and a constraint is still 0 at its limit.
        self._zeros = warp(limits, self.fit.warps)
        self.quadratics = self.fit.quadratics
        self.quadratics.values = np.where(np.isnan(centre), math.nan, -self._zeros)
        self._exact_goal = shared.responses.exact_goal
        self.all_modelled = not (self._exact_goal or shared.domain.screened)
        self.quadratic = self.all_modelled and not self.fit.remainders

    def levels(self, z: FloatArray) -> Levels:
        return self._with_exact(self.frame.points(z), self.fit.warped(z))

    def measured(self, row: int) -> Levels:
        archive = self._shared.archive
        warped = warp(archive.results[row, self._columns] - self._level, self.fit.warps) - self._zeros
        return self._with_exact(archive.points[row, None], warped[None])

    def program(self, z: FloatArray, width: float) -> Program:
        expansion = self.fit.expansion(z) if z.any() else self.quadratics
        terms, constraints = expansion[:1], expansion[1:]
        if self.all_modelled:
            return Program(terms, constraints)
        responses = self._shared.responses

        def exact(points: FloatArray) -> FloatArray:
            found = responses.exact(points)
            return np.column_stack([found.values, found.constraints])

        known = differences(exact, self.frame, z, width, second=len(z) <= 12 or self._exact_goal)
        return Program(known[:1] if self._exact_goal else terms, stacked(known[1:], constraints))

    def forecast(self, z: FloatArray) -> tuple[float, float]:
        results = self._level + unwarp(self.fit.warped(z[None])[0] + self._zeros, self.fit.warps)
        value = self.levels(z[None])[0][0] if self._exact_goal else results[0]
        return value, results[1:].max(initial=-math.inf)

    def _with_exact(self, points: FloatArray, warped: FloatArray) -> Levels:
        if self.all_modelled:
            return warped[:, 0], warped[:, 1:]
        exact = self._shared.responses.exact(points)
        return exact.values if self._exact_goal else warped[:, 0], np.hstack(
            [exact.constraints, warped[:, 1:]]
        )


class OutputModel(LocalModel):
    """A quadratic for each output, from which the formulas give the goal and the constraints.

    For a sum of squares this is the model of POUNDERS (Wild, 2017) and DFO-LS (Cartis and others, 2019), and
    for a worst case that of manifold sampling (Larson, Menickelly and Zhou, 2021).
    """

    quadratic = False

    def __init__(self, shared: Shared, frame: Frame, centre: FloatArray, fit: Fit) -> None:
        self._shared, self.frame, self._centre, self.fit = shared, frame, centre, fit
        self._squares = shared.responses.kind == "squares"

    @classmethod
    def fitted(cls, shared: Shared, fitter: Fitter, frame: Frame) -> "OutputModel | None":
        """None if the centre lacks an output."""
        table = shared.responses.rows(np.append(frame.row, frame.rows))
        if not table.size or np.isnan(table[0]).any():
            return None
        return cls(shared, frame, table[0], fitter.fit(frame, table[1:] - table[0]))

    def levels(self, z: FloatArray) -> Levels:
        return self._levels(self.frame.points(z), self._outputs(z))

    def measured(self, row: int) -> Levels:
        rows = self._shared.responses.rows(np.array([row]))
        return self._levels(self._shared.archive.points[row, None], rows)

    def program(self, z: FloatArray, width: float) -> Program:
        frame, count = self.frame, 0

        def terms(points: FloatArray) -> FloatArray:
            nonlocal count
            found = self._shared.responses.terms(
                points, self._outputs((points - frame.centre) @ frame.inverse.T)
            )
            count = found.goal.shape[1]
            return np.hstack([found.goal, found.constraints])

        second = not self._squares and len(z) ** 2 * len(self._centre) < STENCIL_WORK
        every = differences(terms, frame, z, width, second)
        goal = every[:count]
        if self._squares:  # Gauss-Newton: |r + Jz|^2
            r, jacobian = goal.values, goal.gradients
            goal = Quadratics(np.array([r @ r]), 2 * (r @ jacobian)[None], 2 * (jacobian.T @ jacobian)[None])
        return Program(goal, every[count:])

    def forecast(self, z: FloatArray) -> tuple[float, float]:
        responses = self._shared.responses
        found = responses.terms(self.frame.points(z[None]), self._outputs(z[None]))
        return found.values[0], found.constraints[0, responses.screened :].max(initial=-math.inf)

    def _outputs(self, z: FloatArray) -> FloatArray:
        return self._centre + unwarp(self.fit.warped(z), self.fit.warps)

    def _levels(self, points: FloatArray, rows: FloatArray) -> Levels:
        found = self._shared.responses.terms(points, rows)
        return (found.goal**2).sum(axis=1) if self._squares else found.goal.max(axis=1), found.constraints


def differences(
    function: Callable[[FloatArray], FloatArray], frame: Frame, z: FloatArray, width: float, second: bool
) -> Quadratics:
    """The Taylor expansion at z of each column of a function of points, by forward differences into the cube.

    Without `second` derivatives, the Hessians are 0. Where the function has no value, it is taken as flat.
    """
    free = np.flatnonzero(frame.axes.any(axis=1))
    d, point = len(free), np.clip(frame.points(z), 0.0, 1.0)
    steps = (width if second else 1e-2 * width) / np.linalg.norm(frame.inverse[:, free], axis=0)
    steps = np.clip(steps, 1e-14, 0.2) * np.where(point[free] < 0.5, 1, -1)
    moves = np.zeros((d, len(point)))
    moves[np.arange(d), free] = steps
    rows, columns = np.triu_indices(d if second else 0)
    table = function(point + np.vstack([0 * point, moves, moves[rows] + moves[columns]]))
    rises = table[1:] - table[0]
    found = zeros(table.shape[1], d)
    found.values, found.gradients = table[0], np.nan_to_num(rises[:d].T)
    into = frame.axes[free] / steps[:, None]
    if not second:
        gradients = found.gradients @ into
        return Quadratics(found.values - gradients @ z, gradients, np.zeros((len(gradients), len(z), len(z))))
    mixed = np.nan_to_num(rises[d:] - rises[rows] - rises[columns]).T
    found.hessians[:, rows, columns] = found.hessians[:, columns, rows] = mixed
    found.gradients -= 0.5 * np.einsum("kii->ki", found.hessians)
    return found.substituted(-into @ z, into)
