"""The default method: one pool of subproblems over one archive of trials. See docs/auto.md.

For each proposal, `Multistart` weighs the trust regions against the global subproblems (space filling, and
expected improvement of the value and through the outputs), and the `Pool` asks the one that is owed most.
Points in this package are in the cube as `Scales` has warped it; `to_cube` gives those of `Search`.
"""

from typing import Any, NamedTuple

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import FIRST_REGION, GIVEN
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.discrete import program
from asyncglob.search.auto.discrete.search import DiscreteSearch
from asyncglob.search.auto.front.tradeoff import TradeOff
from asyncglob.search.auto.improvement import ExpectedImprovement
from asyncglob.search.auto.linalg import one_thread
from asyncglob.search.auto.models.rescaling import Rescaling
from asyncglob.search.auto.multistart import Multistart
from asyncglob.search.auto.pool import Pool, Subproblem
from asyncglob.search.auto.scheme import AdaptiveScheme
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting
from asyncglob.search.scheme.options import Adaptive

REFUND = 15 / 16
"""Of a turn that needed no trial. It is less than 1, so that endless repeats cannot hold up the others."""


class _Ticket(NamedTuple):
    row: int
    subproblem: Subproblem | None
    note: Any
    restored: bool = False


class AutoSearch(Method):
    """An origin is [the subproblem's number, what it stored]."""

    slow = True

    def __init__(self, setting: Setting, constants: Constants) -> None:
        shared = self._shared = Shared(setting, constants)
        filling = SpaceFilling(shared)
        self._global = [filling, *(ExpectedImprovement(shared, filling, each) for each in (False, True))]
        self._pool = Pool(*self._global, AdaptiveScheme(shared))
        self._discrete = DiscreteSearch.wanted(shared, self._pool)
        self._lasting = {each.number: each for each in self._pool.members}
        """By number, the subproblems that last the whole search, as trust regions do not."""
        self._multistart = Multistart(shared, self._pool)
        self._pool.members.append(self._multistart)
        self._rescaling = Rescaling(shared)
        self._trade_off = TradeOff(shared, self._pool, filling) if setting.goal_count > 1 else None
        self._asked = 0
        """Proposals since the last result, so that each gets other random numbers."""

    def warm_up(self) -> None:
        from asyncglob.kernels.auto import barrier

        if self._discrete:
            program.load()
        Adaptive()._build(self._shared.setting)
        if not (self._discrete and self._discrete.alone):
            barrier.load()

    def propose(self) -> Proposal | None:
        shared, discrete = self._shared, self._discrete
        self._asked += 1
        rng = shared.setting.rng(shared.trials, self._asked)
        with one_thread():
            if not shared.opening:
                self._rescaling.review(rng)
                shared.landscape.update()
            if not ((self._trade_off and self._trade_off.update()) or (discrete and discrete.alone)):
                self._multistart.update(sum(each.weight() for each in self._global))
            if discrete:
                discrete.update()
            chosen = self._pool.choose(rng)
        if chosen is None:
            return None
        subproblem, (point, note, stored) = chosen
        if discrete:
            point = discrete.hopeful(point, subproblem.number, rng)
        ticket = _Ticket(self._enter(point, subproblem.number), subproblem, note)
        return Proposal(shared.scales.to_cube(point), subproblem.number, ticket, [subproblem.number, stored])

    def adopt(self, point: FloatArray, origin: Origin) -> _Ticket:
        point = self._shared.scales.from_cube(point)
        number, stored = origin or (GIVEN, [])
        subproblem = self._lasting.get(number)
        if number >= FIRST_REGION and self._shared.archive.best >= 0:
            # A region stores [its radius, its start].
            subproblem = self._multistart.restored(number, stored[1], point, stored[0])
        if subproblem is None:
            return _Ticket(self._enter(point, GIVEN), None, None)
        return _Ticket(self._enter(point, number), subproblem, subproblem.restore(point, stored), True)

    def record(self, ticket: _Ticket, point: FloatArray, outcome: Outcome) -> None:
        shared, subproblem = self._shared, ticket.subproblem
        shared.trials -= outcome.free
        if outcome.free and subproblem is not None:
            shared.archive.withdraw(ticket.row)
            subproblem.characteristic += 0.0 if ticket.restored else REFUND
        else:
            shared.archive.finish(ticket.row, shared.scales.from_cube(point), outcome)
            self._asked = 0
            if self._trade_off:
                self._trade_off.standing.note(ticket.row, outcome)
        if subproblem is not None:
            subproblem.record(ticket.note, None if outcome.free else ticket.row, outcome)

    def _enter(self, point: FloatArray, owner: int) -> int:
        self._shared.trials += 1
        return self._shared.archive.add(point, owner)
