"""Stochastic kriging (Ankenman, Nelson and Staum, 2010): a Gaussian process that learns the noise.

    cov(f(x), f(y)) = signal m(r) + trend (1 + u(x)'u(y))^2 + 1,     r^2 = sum of (x_i - y_i)^2 / length_i^2

m is Matern's kernel of order 5/2, and the second term a quadratic in u, the distance from the trials' centre.
A trial at x adds noise of the variance

    v(x) = noise exp(tilt'u(x)) + rough rise(x)^2,

where rise(x) is the height of f above the level of interest. The last term takes in noise that grows with the
value, and whatever the model cannot follow on high ground; so it acts as a trust region. Two trials on a
common seed share the part `common` of their noise (Pearce, Poloczek and Branke, 2022).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack, solve_triangular
from scipy.spatial.distance import cdist

from asyncglob.problem.noise.observations import Integers, embed, observe
from asyncglob.problem.space import FloatArray

SIGNAL, TREND, NOISE, ROUGH, COMMON, LENGTH, AXES = range(7)
"""The hyperparameters' places: logs, but a logit for COMMON. Each axis's length and then its tilt follow."""
# The normal prior's mean and deviation, and the bounds, for values with a deviation of 1.
_PRIORS = [(0, 3, -14, 10), (-2, 4, -14, 8), (-4, 4, -24, 2), (-5, 3, -16, 1), (-2, 3, -7, 6)]
_AXIS, _TILT = (0, 0.7, -4, 4), (0, 0.7, -6, 6)
RELEARN = 1.15
"""The hyperparameters are learnt again when the trials have grown by this factor."""


class Forecast(NamedTuple):
    """Of the mean at some points, in the values' units."""

    means: FloatArray
    variances: FloatArray
    noise: FloatArray
    """The variance of one trial about the mean."""
    covariance: Callable[[Integers, Integers], FloatArray]
    """Between two selections of the points."""


class Kriging:
    """A model of one quantity, whose low values matter or, for a constraint, its values near 0."""

    def __init__(self, labels: Integers, constraint: bool = False) -> None:
        self._labels, self._constraint, d = labels, constraint, len(labels)
        self._axes = np.concatenate([np.flatnonzero(labels == 0), np.repeat(np.arange(d), labels)])
        """The variable of each embedded coordinate."""
        length = (math.log(0.3 * math.sqrt(d)), 1.0, -6, 3)
        self._prior = np.array([*_PRIORS, length, *[_AXIS] * d, *[_TILT] * d], float).T
        self._logs = self._prior[0].copy()
        self._due = 0.0

    @property
    def common(self) -> float:
        """The correlation of two trials' noise on a common seed."""
        return 1 / (1 + math.exp(-self._logs[COMMON]))

    def fit(self, points: FloatArray, values: FloatArray, seeds: Integers) -> None:
        points = embed(points, self._labels)
        rises = np.abs(values) if self._constraint else values - values.min()
        values = self._tamed(points, values, rises)
        self._level = float(values.mean())
        self._scale = float(values.std()) or abs(self._level) * 1e-9 or 1e-100
        seen = self._seen = observe(points, (values - self._level) / self._scale, seeds, rises)
        self._centre = seen.points.mean(axis=0)
        self._spread = math.sqrt(np.square(seen.points - self._centre).sum(axis=1).mean()) + 1e-12
        self._u = (seen.points - self._centre) / self._spread
        self._quadratic = (1 + self._u @ self._u.T) ** 2
        self._alike = (seen.seeds[:, None] == seen.seeds) & ~np.eye(len(seen.seeds), dtype=bool)
        # A trial's own luck must not set its weight, so the rises come from a first fit.
        self._settle(seen.values)
        self._settle(self._fitted())
        if len(values) >= self._due:
            for _ in range(1 if self._due else 2):
                self._learn()
                self._settle(self._fitted())
            self._due = RELEARN * len(values)

    def means(self, points: FloatArray) -> FloatArray:
        cross = self._kernel(embed(points, self._labels), self._seen.points)
        return np.asarray(self._level + self._scale * (cross @ self._weights))

    def forecast(self, points: FloatArray) -> Forecast:
        points = embed(points, self._labels)
        cross = self._kernel(self._seen.points, points)
        white = solve_triangular(self._root, cross, lower=True, check_finite=False)
        u, means = (points - self._centre) / self._spread, self._weights @ cross
        signal, trend = np.exp(self._logs[[SIGNAL, TREND]])
        prior = signal + trend * (1 + np.square(u).sum(axis=1)) ** 2 + 1
        variances = np.maximum(prior - np.einsum("ij,ij->j", white, white), 1e-14 * prior)
        noise = np.add(*self._noise(u, self._rise(means)))
        squared = self._scale**2

        def covariance(first: Integers, second: Integers) -> FloatArray:
            prior = self._kernel(points[first], points[second])
            return np.asarray(squared * (prior - white[:, first].T @ white[:, second]))

        return Forecast(self._level + self._scale * means, squared * variances, squared * noise, covariance)

    def _tamed(self, points: FloatArray, values: FloatArray, rises: FloatArray) -> FloatArray:
        """Logarithmic on the far walls only: near the good trials, that would bias skewed noise."""
        best = np.argsort(rises)[: max(len(rises) // 10, 1)]
        near = np.argsort(cdist(points, points[best[:30]]).min(axis=1))[: 1 + len(rises) // 3]
        knee = max(2 * float(np.quantile(rises, 0.75)), float(rises[near].max()))
        if not knee:
            return values
        tamed = knee * (1 + np.log(np.maximum(rises, knee) / knee))
        return np.where(
            rises > knee, np.copysign(tamed, values) if self._constraint else values.min() + tamed, values
        )

    def _rise(self, means: FloatArray) -> FloatArray:
        return (
            np.abs(means + self._level / self._scale)
            if self._constraint
            else np.maximum(means - self._floor, 0)
        )

    def _noise(self, u: FloatArray, rises: FloatArray) -> tuple[FloatArray, FloatArray]:
        tilts = self._logs[AXES + len(self._labels) :][self._axes]
        return np.exp(self._logs[NOISE] + np.clip(u @ tilts, -12, 12)), math.exp(self._logs[ROUGH]) * rises**2

    def _stretch(self) -> FloatArray:
        return np.asarray(math.sqrt(5) * np.exp(-self._logs[LENGTH] - self._logs[AXES:][self._axes]))

    def _kernel(self, first: FloatArray, second: FloatArray) -> FloatArray:
        stretch = self._stretch()
        r = cdist(first * stretch, second * stretch)
        inner = 1 + (first - self._centre) @ (second - self._centre).T / self._spread**2
        signal, trend = np.exp(self._logs[[SIGNAL, TREND]])
        return np.asarray(signal * (1 + r + r * r / 3) * np.exp(-r) + trend * inner * inner + 1)

    def _settle(self, levels: FloatArray) -> None:
        self._floor = float(levels.min())
        self._rises = self._rise(levels)
        self._factorise()

    def _fitted(self) -> FloatArray:
        return np.asarray(self._seen.values - self._noises @ self._weights)

    def _factorise(self) -> None:
        seen, z = self._seen, self._seen.points * self._stretch()
        r = cdist(z, z)
        decay = math.exp(self._logs[SIGNAL]) * np.exp(-r)
        self._radial = (1 + r) * decay
        self._matern = self._radial + r * r / 3 * decay
        variances = np.add(*self._noise(self._u, self._rises)) / seen.counts
        deviations = np.sqrt(variances)
        self._noises = self._alike * np.outer(self.common * deviations, deviations)
        np.fill_diagonal(self._noises, variances)
        matrix = self._matern + math.exp(self._logs[TREND]) * self._quadratic + self._noises + 1
        diagonal = matrix.diagonal().copy()
        for jitter in (1e-13, 1e-10, 1e-7, 1e-3, 1.0):
            np.fill_diagonal(matrix, diagonal * (1 + jitter))
            self._root, status = lapack.dpotrf(matrix.T, lower=True)
            if not status:
                break
        self._weights = lapack.dpotrs(self._root, seen.values, lower=True)[0]

    def _learn(self) -> None:
        found = optimize.minimize(
            self._misfit,
            self._logs,
            jac=True,
            method="L-BFGS-B",
            bounds=self._prior[2:].T,
            options={"maxfun": 14, "ftol": 2e-4},
        )
        self._logs = found.x
        self._factorise()

    def _misfit(self, logs: FloatArray) -> tuple[float, FloatArray]:
        """Minus the log posterior, and its gradient (Rasmussen and Williams, 2006, equation 5.9)."""
        self._logs, seen, d = logs.copy(), self._seen, len(self._labels)
        self._factorise()
        half = lapack.dpotri(self._root, lower=True)[0]
        outer = 0.5 * (np.outer(self._weights, self._weights) - half - np.tril(half, -1).T)
        plain, rough = self._noise(self._u, self._rises)
        variances = plain + rough
        repeats = seen.scatter / variances
        # The derivative by the log of each observation's variance, over that variance.
        by_row = np.einsum("ij,ij->i", outer, self._noises)
        by_variance = (by_row + 0.5 * (repeats - seen.freedom)) / variances
        radial, z = outer * self._radial / 3, self._u * self._spread * self._stretch()
        lengths = 2 * (radial.sum(axis=1) @ z**2 - (z * (radial @ z)).sum(axis=0))
        slopes = np.array([
            np.vdot(outer, self._matern),
            math.exp(logs[TREND]) * np.vdot(outer, self._quadratic),
            by_variance @ plain,
            by_variance @ rough,
            (1 - self.common) * (by_row.sum() - outer.diagonal() @ self._noises.diagonal()),
            lengths.sum(),
            *np.bincount(self._axes, lengths, d),
            *np.bincount(self._axes, (by_variance * plain) @ self._u, d),
        ])  # fmt: skip
        strays = (logs - self._prior[0]) / self._prior[1]
        squares = (
            seen.values @ self._weights + strays @ strays + (repeats + seen.freedom * np.log(variances)).sum()
        )
        return float(0.5 * squares + np.log(self._root.diagonal()).sum()), strays / self._prior[1] - slopes
