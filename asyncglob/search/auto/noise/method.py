"""`auto` for a noisy simulator: the same pool and archive, with subproblems that work on estimates."""

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, REFINEMENT
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.linalg import one_thread
from asyncglob.search.auto.method import AutoSearch, _Ticket
from asyncglob.search.auto.multistart import Multistart
from asyncglob.search.auto.noise.estimates import Estimates
from asyncglob.search.auto.noise.least_squares import LeastSquares
from asyncglob.search.auto.noise.subproblems import LocalSubproblem, NoisyImprovement, Refinement
from asyncglob.search.auto.space_filling import SpaceFilling
from asyncglob.search.method import Outcome, Setting
from asyncglob.search.noise.method import NoisyMethod


class _Descents(Multistart):
    """Trust regions that end once they have located a minimum, since their further digits would be noise."""

    def update(self, rest: float) -> None:
        super().update(rest)
        for region in self.regions.values():
            region.ended |= region.progress.located or bool(self._archive.owner[region.start] == REFINEMENT)


class _NoDescents(Multistart):
    """A trust region on one noisy number chases luck, and gains nothing over the models of the mean."""

    def update(self, rest: float) -> None:
        pass


class NoisyAutoSearch(AutoSearch, NoisyMethod):
    def __init__(self, setting: Setting, constants: Constants) -> None:
        super().__init__(setting, constants)
        shared, forms = self._shared, setting.composition.forms
        self._estimates, self._trade_off, self._discrete = Estimates(shared), None, None
        self._independent = setting.constraint_count > setting.screened_count
        self._local: LocalSubproblem
        squared = len(forms) == 1 and forms[0].kind == "squares" and forms[0].needs_outputs
        if squared and setting.space.continuous and not setting.constraint_count:
            self._local = LeastSquares(shared, self._global)
            self._multistart = _Descents(shared, self._pool)
        else:
            filling = SpaceFilling(shared)
            self._global = [filling, NoisyImprovement(shared, self._estimates, filling)]
            self._local = Refinement(shared, self._global, self._estimates)
            self._multistart = _NoDescents(shared, self._pool)
        self._lasting = {each.number: each for each in (*self._global, self._local)}
        self._pool.members = [*self._lasting.values(), self._multistart]

    def record(self, ticket: _Ticket, point: FloatArray, outcome: Outcome) -> None:
        super().record(ticket, point, outcome)
        if self._shared.archive.state[ticket.row] == DONE:
            self._estimates.results[ticket.row] = (*outcome.values, *outcome.constraints)
            if (group := self.group(ticket)) is not None:
                self._estimates.groups[ticket.row] = group

    def group(self, ticket: _Ticket) -> int | None:
        return ticket.note if ticket.subproblem is self._local and not self._independent else None

    def recommend(self, repeats: int) -> FloatArray | None:
        shared = self._shared
        if shared.opening:
            return None
        with one_thread():
            point = self._local.recommend(shared.setting.rng(shared.trials, 0), repeats)
        return None if point is None else shared.scales.to_cube(point)
