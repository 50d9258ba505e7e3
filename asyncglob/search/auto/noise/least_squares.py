"""The bottom of a noisy sum of squares, from a regression of its terms, which say far more than their sum."""

import numpy as np
from scipy.optimize import least_squares

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import DONE, least
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.models.gaussian_process import GaussianProcess
from asyncglob.search.auto.noise.subproblems import LocalSubproblem
from asyncglob.search.auto.pool import Subproblem
from asyncglob.search.auto.shared import Shared

MIXTURES = 16
"""Random sums of the terms, on which the hyperparameters are learnt."""
MOST_TRIALS = 200
LONGEST = 0.1
"""The distance of a trial from the minimum, along a direction in which the terms hardly change."""


class LeastSquares(LocalSubproblem):
    """Its trials lie on an ellipsoid round the model's minimum, where the sum is a few times its least.

    There the terms' slopes stand out from the noise, which that sum includes.
    """

    def __init__(self, shared: Shared, others: list[Subproblem]) -> None:
        super().__init__(shared, others)
        self._process = GaussianProcess(shared)

    def _plan(self, rng: np.random.Generator) -> FloatArray:
        shared, domain = self._shared, self._shared.domain
        centre, axes = self._solve(rng)
        steps = rng.standard_normal((shared.constants.common_seed // 2, len(centre)))
        steps = steps / np.sqrt(squares(steps))[:, None] @ axes
        points = centre + np.vstack([steps, -steps])
        self._turn += 1
        if self._turn % 3 == 0:
            points[-1] = centre
        admitted = [each for point in points if (each := domain.admit(point)) is not None]
        return np.array(admitted).reshape(-1, len(centre))

    def recommend(self, rng: np.random.Generator, repeats: int) -> FloatArray | None:
        return self._shared.domain.admit(self._solve(rng)[0])

    def _solve(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """The minimum, and the ellipsoid's half-axes as rows."""
        shared, archive = self._shared, self._shared.archive
        start, d = archive.points[archive.best], archive.dimension
        done = np.flatnonzero(archive.state[: archive.count] == DONE)
        count = min(max(len(done) // 2, 3 * d + 3), max(MOST_TRIALS, 3 * d))
        rows = done[least(archive.squares_from(start)[done], count)]
        terms = shared.responses.terms(archive.points[rows], shared.responses.rows(rows)).goal
        whole = ~np.isnan(terms).any(axis=1)
        points, terms = archive.points[rows[whole]], terms[whole]
        if len(points) < d + 2 or not terms.any():
            return start, LONGEST * np.eye(d)
        # Only inner products matter, so long curves are replaced by their coordinates in a small basis.
        terms = np.asarray(np.linalg.qr(terms.T / np.sqrt(squares(terms).max()), mode="r")).T
        middle = terms.mean(axis=0)
        mixed = (terms - middle) @ rng.standard_normal((len(middle), MIXTURES))
        posterior = self._process.fit(points, mixed)
        for _ in range(3):
            posterior = self._process.learn(posterior, points, mixed)
        posterior.take(terms - middle)

        def mean(at: FloatArray) -> FloatArray:
            return np.asarray(middle + posterior.predict(np.atleast_2d(at))[0] @ posterior.white)

        steps = np.diag(0.01 * np.ptp(points, axis=0) + 1e-9)

        def slopes(at: FloatArray) -> FloatArray:
            return np.asarray((mean(at + steps) - mean(at - steps)).T / (2 * steps.diagonal()))

        # The model holds only among its trials.
        bounds = points.min(axis=0) - 1e-9, points.max(axis=0) + 1e-9
        lowest = points[squares(mean(points)).argmin()]
        found = least_squares(lambda at: mean(at)[0], lowest, slopes, bounds, gtol=None, max_nfev=20)
        curvatures, directions = np.linalg.eigh(found.jac.T @ found.jac)
        rise = shared.constants.squares_rise * np.sort(squares(terms))[1] + 1e-30
        return found.x, (directions / np.sqrt(np.maximum(curvatures, 0) / rise + LONGEST**-2)).T
