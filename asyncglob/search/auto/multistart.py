"""The subproblem that opens trust regions, and gives each its weight.

One region holds the incumbent. The others descend from other good trials, until they meet a better region or
cannot beat the incumbent. A new one opens whenever all of those are waiting, so more workers get more
regions.
"""

import math

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, FIRST_REGION, GIVEN, MULTISTART
from asyncglob.search.auto.local.trust_region import TrustRegion
from asyncglob.search.auto.pool import Offer, Pool, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.starts import Start, Starts

SILENCE = 200
"""A stored region that had no trial among the last so many had ended."""


def odds(share: float) -> float:
    """The weight that gets this share of the trials, beside others whose weights sum to 1."""
    return share / (1 - share)


class Multistart(Subproblem):
    number = MULTISTART

    def __init__(self, shared: Shared, pool: Pool) -> None:
        self._shared, self._archive, self._pool = shared, shared.archive, pool
        self._starts = Starts(shared)
        self.regions: dict[int, TrustRegion] = {}
        self._restored: dict[TrustRegion, int] = {}
        """The archive's size at each region's last stored trial."""
        self._active: list[TrustRegion] = []
        self._incumbent: TrustRegion | None = None
        self._best = -1
        self._next = FIRST_REGION
        self._weight = self._share = 0.0
        """Its own weight, which is 0 while another region is ready; and the share of those regions."""

    def weight(self) -> float:
        return self._weight

    def propose(self, rng: np.random.Generator) -> Offer | None:
        """It makes no trial itself: a new region takes over what it is owed, and the pool chooses again."""
        constants, start = self._shared.constants, self._starts.lowest()
        if start is None and constants.remote_starts and self._share > constants.multistart_least:
            start = self._starts.remote()
        if start is not None:
            region = self._open(start)
            region.claim, region.characteristic = self._weight, self.characteristic
            self.characteristic = 0.0
        return None

    def restored(self, number: int, start: list[float], point: FloatArray, radius: float) -> TrustRegion:
        """The region of a stored trial. `start` is empty except in the region's first trial."""
        if number not in self.regions:
            squares = self._archive.squares_from(
                self._shared.scales.from_cube(np.array(start)) if start else point
            )
            squares[self._archive.state[: len(squares)] != DONE] = math.inf
            self._open(Start(int(squares.argmin()), radius), number)
        self._restored[self.regions[number]] = self._archive.count
        return self.regions[number]

    def update(self, rest: float) -> None:
        """Set the weights for the next trial. `rest` is the weight of the global subproblems."""
        shared, archive, constants = self._shared, self._archive, self._shared.constants
        # No region opens during the opening design, unless the best trial is the user's own (GIVEN is -1).
        if archive.best < 0 or (shared.opening and archive.owner[archive.best] in range(FIRST_REGION)):
            self._weight = 0.0
            return
        incumbent = self._find_incumbent()
        for region, last in self._restored.items():
            region.ended = region is not incumbent and archive.count - last > SILENCE
        self._restored.clear()
        self._active = [each for each in self._active if not each.ended]
        others = [each for each in self._active if each is not incumbent]
        self._share = 0.0 if shared.opening else self._others_share(incumbent)
        weight, ready = rest * odds(self._share), sum(not each.waiting for each in others)
        self._weight = 0.0 if ready else weight
        for region in others:
            region.claim = weight / max(ready, 1)
        share = self._incumbent_share(incumbent)
        incumbent.claim = (rest + weight) * odds(share)
        incumbent.spare_workers = min(share * archive.pending, constants.spare_most * (archive.dimension + 1))

    def _incumbent_share(self, region: TrustRegion) -> float:
        """High while it descends, low while it only adds digits, and high again as the budget runs out."""
        constants, d = self._shared.constants, self._archive.dimension
        # It falls with age, since the region may be in the wrong valley.
        share = max(constants.young * d / (1 + region.trials), constants.old_share)
        if region.progress.located:
            share = (
                min(share, constants.creeping_share) if region.progress.creeping else constants.polish_share
            )
        # The trials that its descent may still take.
        need = max(constants.polish_trials * d - 0.8 * region.trials, 0.15 * constants.polish_trials * d)
        return min(max(share, (need / self._shared.trials_left) ** 2), constants.descent_share)

    def _others_share(self, incumbent: TrustRegion) -> float:
        """The global model finds wide basins by itself. Long valleys need descents."""
        shared, constants = self._shared, self._shared.constants
        slow = incumbent.trials > 1.2 * constants.young * self._archive.dimension and not incumbent.ended
        if slow and (not incumbent.progress.located or incumbent.progress.creeping):
            return constants.multistart_most
        return constants.multistart_structured if shared.structured else constants.multistart_least

    def _find_incumbent(self) -> TrustRegion:
        best = self._archive.best
        if self._incumbent is None or self._best != best:
            owner = int(self._archive.owner[best])
            holder = self.regions.get(owner)
            if (
                holder is None
                and self._incumbent
                and not self._incumbent.ended
                and self._incumbent.covers(best)
            ):
                holder = self._incumbent
                holder.centre = best
            holder = holder or next(
                (each for each in self._active if not each.ended and best in (each.centre, each.start)), None
            )
            holder = holder or self._open(
                self._starts.at_guess(best) if owner == GIVEN else self._starts.at(best)
            )
            self._incumbent, self._best = holder, best
        return self._incumbent

    def _open(self, start: Start, number: int | None = None) -> TrustRegion:
        number = number or self._next
        self._next = max(self._next, number + 1)
        region = self.regions[number] = TrustRegion(self._shared, number, *start)
        self._active.append(region)
        self._pool.members.append(region)
        self._starts.used.add(start.row)
        return region
