"""The scheme for several goals: a family of minimax scalarisations that share their trials.

Each member minimises max_j w_j f_j, with the goals scaled between the front's ideal point and its nadir. The
members take turns. At each change the stored trials are valued afresh, so the next starts with all that is
known (Gergel and Kozinov, 2018). The weights become dense, so every point of the front is approached, concave
or not.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asyncglob.problem import pareto
from asyncglob.problem.space import FloatArray
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting

FAMILY = 8
"""Members for each goal, if an accuracy is to end the search."""
TILT = 0.01
"""The weight of the goals' sum, so that no goal is left higher than it need be."""
LEAST_TURN = 4
"""Trials for each variable."""
TURNS = 32
"""A turn also lasts this share of the trials so far, so that valuing them afresh costs a constant a trial."""


@dataclass(slots=True)
class _Trial:
    point: FloatArray
    origin: Origin
    ticket: Any
    outcome: Outcome | None = None


@functools.cache
def _steps(count: int) -> FloatArray:
    """Of Kronecker's sequence, from the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (count + 1))
    return np.asarray(ratio ** -np.arange(1.0, count + 1))


def weights(member: int, goals: int) -> FloatArray:
    """Equal ones, then each goal alone, and then an even spread over the simplex."""
    if 0 < member <= goals:
        return np.asarray(np.eye(goals)[member - 1])
    if not member:
        return np.full(goals, 1 / goals)
    cuts = np.sort((0.5 + (member - goals) * _steps(goals - 1)) % 1)
    return np.diff(cuts, prepend=0.0, append=1.0)


class Minimax(Method):
    def __init__(self, build: Callable[[], Method], setting: Setting, finite: bool) -> None:
        """`build` gives a new scheme for one goal. A `finite` family ends once every member has converged."""
        self._build, self._setting, self._goals = build, setting, setting.goal_count
        self._family = FAMILY * self._goals if finite else None
        self._scheme = build()
        self._trials: list[_Trial] = []
        self._member = self._settled = 0
        self._turn_ends = self._goals + 1
        self._scale: tuple[FloatArray, FloatArray] | None = None
        self._weights = weights(0, self._goals)

    @property
    def slow(self) -> bool:  # type: ignore[override]
        return self._scheme.slow or self._family is not None or len(self._trials) >= self._turn_ends

    def propose(self) -> Proposal | None:
        if len(self._trials) >= self._turn_ends:
            self._next_turn()
        while (proposal := self._scheme.propose()) is None:
            self._settled += self._scheme.converged
            self.converged = self._settled >= (self._family or 1)
            if self.converged or not self._scheme.converged:
                return None
            self._next_turn()
        self._settled = 0
        self._trials.append(trial := _Trial(proposal.point, proposal.origin, proposal.ticket))
        return proposal._replace(ticket=trial)

    def adopt(self, point: FloatArray, origin: Origin) -> _Trial:
        self._trials.append(trial := _Trial(point, origin, self._scheme.adopt(point, origin)))
        self._settled, self.converged = 0, False
        return trial

    def record(self, ticket: _Trial, point: FloatArray, outcome: Outcome) -> None:
        ticket.outcome = outcome._replace(outputs=None)
        self._scheme.record(
            ticket.ticket, point, outcome._replace(value=self._value(np.array(outcome.values)))
        )

    def _value(self, values: FloatArray) -> Any:
        if self._scale is None:
            return values[..., 0]
        scaled = (values - self._scale[0]) / self._scale[1]
        return (scaled * self._weights).max(axis=-1) + TILT * scaled.sum(axis=-1)

    def _next_turn(self) -> None:
        count = len(self._trials)
        least = LEAST_TURN * self._setting.space.dimension
        # A resumed run goes on from about the member that it had reached.
        reached = min(count // least, TURNS) + int(TURNS * math.log(max(count / (TURNS * least), 1.0)))
        self._member = self._member + 1 if self._scale is not None else reached
        self._weights = weights(self._member % self._family if self._family else self._member, self._goals)
        self._turn_ends = count + max(least, count // TURNS)
        done = [each.outcome for each in self._trials if each.outcome is not None]
        values = np.array([each.values for each in done]).reshape(-1, self._goals)
        feasible = values[[all(amount <= 0 for amount in each.constraints) for each in done]]
        if len(feasible := feasible[np.isfinite(feasible).all(axis=1)]):
            ideal, sizes = pareto.extent(feasible[pareto.nondominated(feasible)])
            sizes = np.where(sizes > 0, sizes, np.ptp(feasible, axis=0))
            sizes = np.where(sizes > 0, sizes, np.abs(ideal) + (ideal == 0))
            self._scale = ideal - pareto.MARGIN * sizes, sizes
        self._scheme, scalars = self._build(), iter(self._value(values).tolist())
        for trial in self._trials:
            trial.ticket = self._scheme.adopt(trial.point, trial.origin)
            if trial.outcome is not None:
                self._scheme.record(trial.ticket, trial.point, trial.outcome._replace(value=next(scalars)))
