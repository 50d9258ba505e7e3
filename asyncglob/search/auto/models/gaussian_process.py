"""A Gaussian process with one kernel for all its outputs (Rasmussen and Williams, 2006, chapters 2 and 5).

    k(x, y) = (1 + r^2 / order)^-order + trend (1 + (x - c)'(y - c) / s^2)^2 + 1 + [x is y] nugget,

where r^2 = short * sum of w_i (x_i - y_i)^2 / N. The first term is the rational quadratic kernel, and the
second a quadratic trend about the trials' centre c, whose mean squared distance from them is s^2. Each output
has its own variance, which is profiled out.
"""

import math

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import LABEL_GAP
from asyncglob.search.auto.linalg import cholesky, forward, inverse, squares
from asyncglob.search.auto.shared import Shared

SHORT, TREND, NUGGET, AXES = range(4)
"""The hyperparameters' places. They are kept as logs."""
PRIORS = np.array([(3.2, 2.0, 0.5, 12.0), (-1.0, 4.0, -9.0, 12.0), (-9.0, 6.0, -16.0, 2.0), (0, 1.4, -6, 6)])
"""For each: the mean and deviation of a normal prior, and the bounds. They are vague but for the axes'."""


class Posterior:
    """Points beyond the rows of y have no value, but count as explored. Raises `LinAlgError`."""

    def __init__(self, shared: Shared, logs: FloatArray, points: FloatArray, y: FloatArray) -> None:
        self._shared, self._points, self.count = shared, points, len(y)
        self._trend, self._nugget = np.exp(logs[[TREND, NUGGET]])
        self._scales = np.exp(0.5 * (logs[SHORT] + logs[AXES:])) / math.sqrt(points.shape[1])
        self._centre = points.mean(axis=0)
        spread = np.sqrt(squares(points - self._centre).mean()) + 1e-9
        self._stretch = ~shared.domain.unordered / spread
        self._base, self._near, self._far = self._parts(points)
        covariance = self._near + self._far + 1
        covariance.reshape(-1)[:: len(points) + 1] += self._nugget + 1e-11 * self._trend
        self._root = cholesky(covariance)
        self.take(y)

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._root.diagonal()[: self.count]).sum())

    def take(self, y: FloatArray) -> None:
        """Fit other outputs at the same points."""
        self.white = forward(self._root[: len(y), : len(y)], y)
        self.sizes = np.sqrt((squares(self.white.T) + 1e-12) / len(y))
        """The prior deviation of each output."""

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The weights on `white` that give the means, and the deviation as a share of `sizes`."""
        _, near, far = self._parts(points)
        weights = forward(self._root, near + far + 1)
        own = 2 + self._trend * (1 + squares((points - self._centre) * self._stretch)) ** 2
        # Less the nugget, so that a noisy function is not sampled again where no more can be learnt.
        variances = np.maximum(own - squares(weights.T) - self._nugget, 0.01 * self._nugget)
        return weights[: self.count].T, np.sqrt(variances)

    def left_out(self, y: FloatArray) -> FloatArray:
        """By how much each row of y exceeds its prediction from the other rows."""
        precision = inverse(self._root[: len(y), : len(y)])
        return np.asarray(precision @ y / precision.diagonal()[:, None])

    def gradient(self) -> FloatArray:
        """Of the log-likelihood, averaged over the outputs: tr((a a' - K^-1) dK) / 2, with a = K^-1 y."""
        n = self.count
        root, x = self._root[:n, :n], self._points[:n]
        precision = inverse(root)
        a = precision @ (root @ (self.white / self.sizes))
        outer = 0.5 * (a @ a.T / a.shape[1] - precision)
        radial = -outer * (self._near / self._base)[:n, :n]
        axes = 2 * (radial.sum(axis=1) @ x**2 - (x * (radial @ x)).sum(axis=0))
        for axis in np.flatnonzero(self._shared.domain.unordered):
            axes[axis] = LABEL_GAP**2 * radial[x[:, axis, None] != x[:, axis]].sum()
        axes *= self._scales**2
        return np.array([axes.sum(), (outer * self._far[:n, :n]).sum(), self._nugget * outer.trace(), *axes])

    def _parts(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        order = self._shared.constants.kernel_order
        base = 1 + self._shared.archive.between(self._points, points, self._scales) / order
        inner = 1 + ((self._points - self._centre) * self._stretch**2) @ (points - self._centre).T
        return base, base**-order, self._trend * inner * inner


class GaussianProcess:
    """At each fit, its hyperparameters climb their log posterior by Rprop (Blum and Riedmiller, 2013)."""

    def __init__(self, shared: Shared, largest_nugget: float = math.inf) -> None:
        self._shared = shared
        priors = np.repeat(PRIORS, [1, 1, 1, shared.archive.dimension], axis=0)
        self._mean, self._deviation, self._low, self._high = priors.T
        self._high[NUGGET] = min(self._high[NUGGET], largest_nugget)
        self.logs = self._mean.copy()
        self._steps, self._signs = 0.25 * self._deviation, np.zeros(len(self.logs))
        self._fitted = False

    def fit(self, points: FloatArray, y: FloatArray) -> Posterior:
        try:
            return Posterior(self._shared, self.logs, points, y)
        except np.linalg.LinAlgError:
            self.logs = self._mean.copy()
            return Posterior(self._shared, self.logs, points, y)

    def learn(self, posterior: Posterior, points: FloatArray, y: FloatArray) -> Posterior:
        """The posterior of y, under better hyperparameters than those of the one given."""
        posterior.take(y)
        for _ in range(10 if not self._fitted else 2 if len(points) < 50 else 1):
            slopes = posterior.gradient() - (self.logs - self._mean) / self._deviation**2
            signs = np.sign(slopes) * (np.abs(slopes) > 1e-3)
            agreed = signs * self._signs
            self._steps *= np.where(agreed > 0, 1.3, np.where(agreed < 0, 0.5, 1.0))
            self._steps = np.clip(self._steps, 0.03 * self._deviation, 0.3 * self._deviation)
            self.logs, self._signs = np.clip(self.logs + signs * self._steps, self._low, self._high), signs
            posterior = self.fit(points, y)
        self._fitted = True
        return posterior
