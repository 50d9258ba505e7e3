"""The pool's members for several goals.

Until a trial is feasible there is no front, and the subproblems for one goal search for such a trial.
"""

from asyncglob.search.auto.front.descent import GapDescent
from asyncglob.search.auto.front.improvement import HypervolumeImprovement
from asyncglob.search.auto.front.payoff import Paid, Payoffs
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.improvement import FULL_SHARE_WIDTH
from asyncglob.search.auto.pool import Pool
from asyncglob.search.auto.responses import MAX_WIDTH
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling


class TradeOff:
    def __init__(self, shared: Shared, pool: Pool, filling: SpaceFilling) -> None:
        self._shared, self._pool = shared, pool
        self._kept = [each for each in pool.members if each is filling or each.reserved]
        self.standing = standing = Standing(shared)
        self._descent = GapDescent(shared, standing)
        self._plain, self._composite = (
            HypervolumeImprovement(shared, standing, filling, composite) for composite in (False, True)
        )
        self._payoffs = Payoffs(standing, shared.constants.front_least)

    def update(self) -> bool:
        """Set the weights for the next trial. False while there is no front."""
        shared, constants = self._shared, self._shared.constants
        self.standing.update()
        if not len(self.standing.members):
            return False
        width = shared.responses.rows(self.standing.members[:1]).shape[1]
        formulas = any(form.needs_outputs and not form.trivial for form in shared.setting.composition.forms)
        members: list[Paid] = [self._descent] if constants.gaps_a_turn and width <= MAX_WIDTH else []
        members += [self._plain] if constants.improvement_most else []
        if formulas and constants.outputs and constants.improvement_most and width <= FULL_SHARE_WIDTH:
            members.append(self._composite)
        self._payoffs.share(members, 0.0 if shared.opening else constants.front_weight)
        self._pool.members = [*self._kept, *members]
        return True
