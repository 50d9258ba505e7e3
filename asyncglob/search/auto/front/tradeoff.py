"""The pool's members for several goals.

Until a trial is feasible there is no front, and the subproblems for one goal search for such a trial.
"""

from asyncglob.search.auto.archive import FRONT
from asyncglob.search.auto.front.descent import GapDescent
from asyncglob.search.auto.front.improvement import HypervolumeImprovement
from asyncglob.search.auto.front.payoff import Paid, Payoffs
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.pool import Pool
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling


class TradeOff:
    def __init__(self, shared: Shared, pool: Pool, filling: SpaceFilling) -> None:
        self._shared, self._pool, self._kept = (
            shared,
            pool,
            [each for each in pool.members if each is filling or each.reserved],
        )
        self.standing = standing = Standing(shared)
        self.members: list[Paid] = [
            GapDescent(shared, standing, FRONT),
            *(HypervolumeImprovement(shared, standing, filling, FRONT, each) for each in (False, True)),
        ]
        self._payoffs = Payoffs(shared.constants.front_least)
        forms = shared.setting.composition.forms
        self._composite = any(form.needs_outputs and not form.trivial for form in forms)

    def update(self) -> bool:
        """Set the weights for the next trial. False while there is no front."""
        shared = self._shared
        self.standing.update()
        if not len(self.standing.members):
            return False
        members = self.members if self._composite else self.members[:2]
        self._payoffs.share(members, 0.0 if shared.opening else shared.constants.front_weight)
        self._pool.members = [*self._kept, *members]
        return True
