"""A Gaussian process for the outputs' rises from a centre: linear in the features, with slopes that drift.

    k(x, y) = (the sum over the features f of v_f f(x) f(y)) exp(-drift distance(x, y)) (1 + [x is y] nugget).

With no drift the effects of the variables add up, and trials from anywhere count. The drift gives their
interactions. The variances v follow the fixed point of MacKay (1992), which finds the variables and the view
of an order that matter. Each output has its own scale, which is profiled out.
"""

import math

import numpy as np
from scipy.linalg import lapack

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.discrete.features import Features
from asyncglob.search.auto.linalg import cholesky, forward, squares

CURVATURE, DRIFT, NUGGET = range(3)
"""The hyperparameters' places. The last two are kept as logs."""
PRIORS = np.array([(0.0, 4.0, -12.0, 12.0), (-2.0, 2.5, -12.0, 3.0), (-10.0, 4.0, -16.0, 0.0)])
"""For each: the mean and deviation of a normal prior, and the bounds."""
MOST_OUTPUTS = 32
"""That the hyperparameters are learnt from."""


class Posterior:
    """Points beyond the rows of `rises` are pending, and count as explored. Raises `LinAlgError`."""

    def __init__(
        self,
        process: "Process",
        settings: FloatArray,
        centre: FloatArray,
        points: FloatArray,
        rises: FloatArray,
    ) -> None:
        self._features, self._centre, self._points = process.features, centre, points
        self.settings, self._deviations = settings, process.deviations
        self._own = self._scaled(points)
        self._decay = self._decays(points)
        covariance = self._own @ self._own.T * self._decay
        covariance.reshape(-1)[:: len(points) + 1] *= 1 + math.exp(settings[NUGGET])
        self._root = cholesky(covariance)
        self.white = forward(self._root[: len(rises), : len(rises)], rises)
        self.sizes = np.sqrt(squares(self.white.T) / len(rises))
        """Each output's scale."""

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The outputs' mean rises, and their deviation as a share of `sizes`."""
        features = self._scaled(points)
        weights = forward(self._root, self._own @ features.T * self._decays(points))
        variances = np.maximum(squares(features) - squares(weights.T), 1e-18)
        return weights[: len(self.white)].T @ self.white, np.sqrt(variances)

    def evidence(self) -> float:
        """The log posterior of the settings, with the likelihood averaged over the outputs."""
        n, (mean, deviation, _, _) = len(self.white), PRIORS.T
        misfit = n * np.log(self.sizes[self.sizes > 0]).mean() + np.log(self._root.diagonal()[:n]).sum()
        return float(-misfit - 0.5 * (((self.settings - mean) / deviation) ** 2).sum())

    def relevance(self) -> tuple[FloatArray, FloatArray]:
        """For each feature's part K_f of the covariance: a'K_f a with a = K^-1 y, and tr(K^-1 K_f)."""
        n, live = len(self.white), np.flatnonzero(self.sizes > 0)
        live = live[:: 1 + len(live) // MOST_OUTPUTS]
        inverse = lapack.dtrtri(self._root[:n, :n], lower=True)[0]
        a, own = inverse.T @ (self.white[:, live] / self.sizes[live]), self._own[:n]
        used, allowed = (
            ((each * self._decay[:n, :n]) @ own * own).sum(axis=0)
            for each in (a @ a.T / len(live), inverse.T @ inverse)
        )
        return np.maximum(used, 0.0), np.maximum(allowed, 0.0)

    def _scaled(self, points: FloatArray) -> FloatArray:
        return self._features.of(points, self._centre, self.settings[CURVATURE]) * self._deviations

    def _decays(self, points: FloatArray) -> FloatArray:
        return np.exp(-math.exp(self.settings[DRIFT]) * self._features.distances(self._points, points))


class Process:
    """It carries the hyperparameters from fit to fit, and improves them a little with each."""

    def __init__(self, features: Features) -> None:
        self.features = features
        self._settings, self._steps = PRIORS[:, 0].copy(), np.array([-1.0, -1.0, 2.0])
        self._variances, self._ramps = np.ones(features.groups.max() + 1), 0.1
        self._order = [DRIFT, *[CURVATURE, DRIFT, CURVATURE] * features.curved, NUGGET]
        self._turn = 0

    @property
    def deviations(self) -> FloatArray:
        features = self.features
        variances = self._variances[features.groups] * np.where(features.ramps, self._ramps, 1.0)
        return np.asarray(np.sqrt(variances))

    def fit(self, centre: FloatArray, points: FloatArray, rises: FloatArray) -> Posterior:
        """A first fit to many trials, as on resuming, makes up for the learning that it has missed."""
        for _ in range(1 if self._turn else min(1 + len(rises) // 4, 20)):
            try:
                posterior = Posterior(self, self._settings, centre, points, rises)
            except np.linalg.LinAlgError:
                self._settings[NUGGET] = max(self._settings[NUGGET] + 3, PRIORS[NUGGET, 0])
                posterior = Posterior(self, self._settings, centre, points, rises)
            if posterior.sizes.any():
                posterior = self._search(posterior, centre, points, rises)
                self._reweigh(*posterior.relevance())
        return posterior

    def _search(
        self, posterior: Posterior, centre: FloatArray, points: FloatArray, rises: FloatArray
    ) -> Posterior:
        """One step of a compass search over the settings."""
        place, settings = self._order[self._turn % len(self._order)], self._settings.copy()
        self._turn += 1
        settings[place] = np.clip(settings[place] + self._steps[place], *PRIORS[place, 2:])
        try:
            other = Posterior(self, settings, centre, points, rises)
        except np.linalg.LinAlgError:
            other = posterior
        better = other.evidence() > posterior.evidence()
        step = self._steps[place] * (1.3 if better else -0.7)
        self._steps[place] = math.copysign(np.clip(abs(step) / PRIORS[place, 1], 0.07, 0.5), step)
        self._steps[place] *= PRIORS[place, 1]
        self._settings = settings if better else self._settings
        return other if better else posterior

    def _reweigh(self, used: FloatArray, allowed: FloatArray) -> None:
        """The added terms draw a variance towards 1 where the trials say little about it."""
        groups, ramps = self.features.groups, self.features.ramps
        variances = self._variances * (np.bincount(groups, used) + 0.5 / np.sqrt(self._variances))
        variances /= np.bincount(groups, allowed) + 0.5
        self._variances = np.clip(variances / np.exp(np.log(variances).mean()), 1e-3, 1e6)
        self._ramps *= (used[ramps].sum() + 1) / (allowed[ramps].sum() + 1)
        self._ramps = min(max(self._ramps, 1e-3), 3.0)
