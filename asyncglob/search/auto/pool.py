"""The pool: the subproblem with the highest characteristic gets the free worker.

A characteristic is the number of trials that a subproblem is owed. With each trial that is handed out, every
subproblem earns its share of one, in proportion to its weight, and the one that made the trial pays for it.
This is stride scheduling (Waldspurger and Weihl, 1995), with weights that follow the state of the search.
"""

from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.method import Outcome


class Offer(NamedTuple):
    point: FloatArray
    """Admitted by the `Domain`."""
    note: Any = None
    """Comes back to `record`."""
    stored: Any = None
    """JSON data that the journal keeps, and that comes back to `restore`."""


class Subproblem:
    """One way of choosing trials."""

    number: int
    """It names the task that awaits its trials, and their owner in the archive."""
    reserved = 0.0
    """A share of all trials that it gets whatever the weights are."""
    ended = False
    characteristic = 0.0
    """The trials that it is owed."""

    def weight(self) -> float:
        """Its claim on the next trials, against space filling's 1. With 0 it gets none, even if reserved."""
        raise NotImplementedError

    def propose(self, rng: np.random.Generator) -> Offer | None:
        """Its next trial; None if it has none, or must first hear of a pending one."""
        raise NotImplementedError

    def restore(self, point: FloatArray, stored: Any) -> Any:
        """Take back a trial of a stored run as pending, and return its note."""

    def record(self, note: Any, row: int | None, outcome: Outcome) -> None:
        """Take a result, which is in this row of the archive; or in none, if the point needed no trial."""


class Pool:
    def __init__(self, *members: Subproblem) -> None:
        self.members = list(members)

    def choose(self, rng: np.random.Generator) -> tuple[Subproblem, Offer] | None:
        """The offer of the subproblem with the highest characteristic, of those that have one."""
        passed: list[Subproblem] = []
        while shares := self._shares(passed):
            best = max(shares, key=lambda each: each.characteristic + shares[each])
            offer = best.propose(rng)
            if offer is None:
                passed.append(best)
                continue
            for each, share in shares.items():
                each.characteristic += share
            best.characteristic -= 1
            return best, offer
        return None

    def _shares(self, passed: list[Subproblem]) -> dict[Subproblem, float]:
        """Of the next trial. Those that have `passed` had no offer, and earn nothing this turn."""
        self.members = [each for each in self.members if not each.ended]
        weights = {each: each.weight() for each in self.members if each not in passed}
        weights = {each: weight for each, weight in weights.items() if weight > 0}
        rest = (1 - sum(each.reserved for each in weights)) / (sum(weights.values()) or 1.0)
        return {each: each.reserved + rest * weight for each, weight in weights.items()}
