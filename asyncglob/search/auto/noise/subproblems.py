"""Subproblems that work on estimates: one seeks a better basin, another the bottom of the best."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import NOISY_IMPROVEMENT, REFINEMENT, least
from asyncglob.search.auto.models.acquisition import log_improvement
from asyncglob.search.auto.multistart import odds
from asyncglob.search.auto.noise.estimates import Estimates
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling
from asyncglob.search.noise.allocation import Contest, allocate


class NoisyImprovement(Subproblem):
    """Augmented expected improvement (Huang, Allen, Notz and Zeng, 2006) over the incumbent's estimate."""

    number = NOISY_IMPROVEMENT

    def __init__(self, shared: Shared, estimates: Estimates, filling: SpaceFilling) -> None:
        self._shared, self._estimates, self._filling = shared, estimates, filling

    def weight(self) -> float:
        return odds(self._shared.constants.noise_improvement) * self._estimates.ready

    def propose(self, rng: np.random.Generator) -> Offer | None:
        estimates = self._estimates
        estimates.update(rng)
        good = estimates.tried[(len(estimates.tried) * rng.random(96) ** 2).astype(np.intp)]
        wide = np.vstack([self._filling.candidates(rng, 32), rng.random((32, good.shape[1]))])
        points = np.vstack([good[:1], estimates.runnable(wide), estimates.around(good, 0.03, 0.6, rng)])
        worths = self._worths(points)
        for width in (0.15, 0.05):
            more = estimates.around(np.repeat(points[least(-worths, 4)], 8, axis=0), width / 4, width, rng)
            points, worths = np.vstack([points, more]), np.append(worths, self._worths(more))
        return Offer(points[worths.argmax()])

    def _worths(self, points: FloatArray) -> FloatArray:
        estimates, count = self._estimates, len(points)
        every = np.vstack([points, estimates.incumbent, estimates.pending()])
        found, waiting = estimates.forecast(every), np.arange(count + 1, len(every))
        variances, noise = found.variances[:count], found.noise[:count]
        if len(waiting):
            links = found.covariance(waiting, np.arange(count))
            own = found.covariance(waiting, waiting) + np.diag(
                found.noise[waiting] + 1e-6 * found.variances[waiting]
            )
            variances = np.maximum(
                variances - (links * np.linalg.solve(own, links)).sum(axis=0), 1e-6 * variances
            )
        chances = estimates.surrogate.log_chance(every[: count + 1])
        worths = chances[:count] + estimates.log_running(points)
        if chances[count] < np.log(0.5):  # until a design is likely to be feasible, only that counts
            return np.asarray(worths + 0.5 * np.log(variances))
        room = found.means[count] - found.means[:count]
        telling = variances / (variances + noise + np.sqrt(noise * (variances + noise)))
        return np.asarray(worths + log_improvement(room, np.sqrt(variances)) + np.log(telling))


class LocalSubproblem(Subproblem):
    """It closes in on the minimum, by groups of trials on a common seed. A note is the group's number."""

    number = REFINEMENT

    def __init__(self, shared: Shared, others: list[Subproblem]) -> None:
        self._shared, self._others = shared, others
        self._planned: list[FloatArray] = []
        self._group = self._turn = self._edition = 0

    def weight(self) -> float:
        """It rises as the budget runs out. With no budget it stays half-way."""
        shared, constants = self._shared, self._shared.constants
        budget = shared.setting.max_trials
        spent = min(shared.trials / budget, 1.0) if budget else 0.5
        share = constants.refinement_first + (constants.refinement_last - constants.refinement_first) * spent
        return 0.0 if shared.opening else odds(share) * sum(each.weight() for each in self._others)

    def propose(self, rng: np.random.Generator) -> Offer | None:
        shared = self._shared
        if not self._planned or self._edition != shared.scales.edition:
            self._planned = list(self._plan(rng)[::-1])
            self._edition, self._group = shared.scales.edition, max(shared.archive.count, self._group + 1)
        return Offer(self._planned.pop(), self._group, self._group) if self._planned else None

    def restore(self, point: FloatArray, stored: int) -> int:
        self._group = max(self._group, stored)
        return stored

    def recommend(self, rng: np.random.Generator, repeats: int) -> FloatArray | None:
        """The minimum as it stands, for a confirmation by so many trials."""
        raise NotImplementedError

    def _plan(self, rng: np.random.Generator) -> FloatArray:
        """The next group."""
        raise NotImplementedError


class Refinement(LocalSubproblem):
    """The trials that do most to decide between the incumbent and its rivals, near and far."""

    def __init__(self, shared: Shared, others: list[Subproblem], estimates: Estimates) -> None:
        super().__init__(shared, others)
        self._estimates = estimates

    def weight(self) -> float:
        return super().weight() * self._estimates.ready

    def recommend(self, rng: np.random.Generator, repeats: int) -> FloatArray | None:
        if not self._estimates.ready:
            return None
        self._estimates.update(rng, repeats)
        return self._estimates.incumbent

    def _plan(self, rng: np.random.Generator) -> FloatArray:
        estimates, constants = self._estimates, self._shared.constants
        estimates.update(rng)
        incumbent, surrogate, pending = estimates.incumbent, estimates.surrogate, estimates.pending()
        near = estimates.around(
            np.tile(incumbent, (192, 1)), constants.refinement_near, constants.refinement_far, rng
        )
        rivals = estimates.tried[:: 1 + len(estimates.tried) // 32]
        others = np.unique(np.vstack([near, rivals, estimates.around(rivals, 0.02, 0.3, rng)]), axis=0)
        points = np.vstack([incumbent, others[(others != incumbent).any(axis=1)], pending])
        found, running = estimates.forecast(points), np.exp(estimates.log_running(points))
        feasible = np.exp(surrogate.log_chance(points))
        contests = [Contest(found, running * feasible)]
        for model in surrogate.constraints.values():
            # A constraint is in question at the incumbent, and where it alone keeps a better design out.
            amounts = model.forecast(points)
            contest = Contest(amounts, running * (found.means <= found.means[0]) * (feasible > 0.01), True)
            contests += [contest] * bool(contest.gains.max() > 1e-3 * np.sqrt(amounts.noise[0]))
        common = surrogate.goals[0].common if surrogate.goals else 0.0
        chosen = allocate(contests, running + 1e-100, len(pending), constants.common_seed, common)
        # A run that is stopped early can put forward only a design that has run.
        self._turn += 1
        if 0 not in chosen and (self._turn % 3 == 0 or len(surrogate.goals) > 1):
            chosen[-1] = 0
        return points[chosen]
