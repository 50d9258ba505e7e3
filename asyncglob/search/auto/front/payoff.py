"""Subproblems that share the trials by the hypervolume that each has lately added."""

from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import FRONT
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.method import Outcome

MEMORY = 0.2
"""The weight of the latest trial in a running mean."""


class Note(NamedTuple):
    key: bytes
    own: Any


class Paid(Subproblem):
    def __init__(self, standing: Standing) -> None:
        self.number, self._standing = FRONT, standing
        self.claim = 0.0
        self.payoff = 1.0
        """A running mean of its trials' gains, each against what is usual at the time."""
        self.gains: list[float] = []
        """Those that `payoff` does not hold yet."""

    def weight(self) -> float:
        return self.claim

    def _offer(self, point: FloatArray, expected: FloatArray | None, own: Any = None) -> Offer:
        if expected is not None and np.isfinite(expected).all():
            self._standing.expected[point.tobytes()] = expected
        return Offer(point, Note(point.tobytes(), own))

    def record(self, note: Note | None, row: int | None, outcome: Outcome) -> None:
        if note is None:  # a stored trial
            return
        self._standing.expected.pop(note.key, None)
        feasible = row is not None and not outcome.failed and all(each <= 0 for each in outcome.constraints)
        gain = self._standing.gain(np.array(outcome.values)) if feasible else 0.0
        self.gains.append(gain)
        self._learn(note.own, row, gain)

    def _learn(self, own: Any, row: int | None, gain: float) -> None:
        """Take the result of an offer."""


class Payoffs:
    """Probability matching (Thierens, 2005), with a least share so that a change of fortune is noticed."""

    def __init__(self, standing: Standing, least: float) -> None:
        self._standing, self._least = standing, least

    def share(self, members: list[Paid], total: float) -> None:
        standing = self._standing
        for member in members:
            for gain in member.gains:
                standing.usual_gain += (
                    MEMORY / 2 * (gain - standing.usual_gain) if standing.usual_gain else gain
                )
                member.payoff += MEMORY * (min(gain / (standing.usual_gain or 1.0), 4.0) - member.payoff)
            member.gains.clear()
        payoffs = sum(member.payoff + 1e-3 for member in members)
        for member in members:
            share = self._least + (1 - len(members) * self._least) * (member.payoff + 1e-3) / payoffs
            member.claim = total * share
