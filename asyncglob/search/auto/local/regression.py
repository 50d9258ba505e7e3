"""Quadratic models whose Hessian has the least Frobenius norm (Wild, 2008), fitted as a Gaussian process.

The rises y_i of an output from the centre are taken as g'z_i + z_i'Hz_i / 2 plus a remainder, with no prior
on g. With s = z_i'z_j and r = |z_i|, all but the first term have the covariance

    s^2 / 4 + isotropy r_i^2 r_j^2 / 4 + roughness (cubic s^3 + quartic s^4) + noise (1 + [i = j])
    + [i = j] roughness (irregular r^5 + kink r^2).

The terms stand for any Hessian H, one that is alike in all directions, the next two derivatives, the errors
of the trials, and all that is less smooth. So far trials count less. For a simulator's own outputs, which are
smooth, the r^5 term is correlated between trials too (`_fifth_order`), and the model then interpolates.

Each fit starts afresh. Starting from the last Hessian would count twice the trials that gave it, and the
newest trials would then look like noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.linalg import backward, cholesky, forward, squares
from asyncglob.search.auto.local.quadratics import Quadratics


def _fifth_order(first: FloatArray, second: FloatArray) -> FloatArray:
    """(r_i r_j)^(5/2) times a rational quadratic kernel of the steps' log lengths and their directions."""
    a, b = np.sqrt(squares(first))[:, None] + 1e-100, np.sqrt(squares(second)) + 1e-100
    apart = np.log(a / b) ** 2 + 2 - 2 * (first / a) @ (second.T / b)
    return np.asarray((a * b) ** 2.5 / (1 + apart) ** 2)


class Regression:
    """One factorisation that serves any number of outputs. Raises `LinAlgError` if there is none."""

    def __init__(
        self,
        constants: Constants,
        z: FloatArray,
        roughness: float,
        noise: float = 0.0,
        remoteness: FloatArray | None = None,
        pending: int = 0,
        distrust: FloatArray | None = None,
    ) -> None:
        """The last `pending` rows of z have no result yet. `remoteness` replaces r^2 in the last term.

        Given `distrust`, it interpolates, but each trial's variance is greater by so many times.
        """
        n, d = len(z) - pending, z.shape[1]
        lengths, s = squares(z), z @ z.T
        remoteness = lengths if remoteness is None else remoteness
        # Many variables leave most of a Hessian unknown, and a round one is then the best guess.
        self._isotropy = constants.isotropy * max(d / 5, 1) ** 2
        covariance = (roughness * constants.quartic * s + roughness * constants.cubic) * s + 0.25
        covariance *= s * s
        covariance += 0.25 * self._isotropy * lengths[:, None] * lengths + noise
        diagonal = covariance.reshape(-1)[:: len(z) + 1]
        self._constants, self._roughness, self._smooth = constants, roughness, distrust is not None
        if distrust is None:
            rough = constants.irregular * remoteness**2.5 + constants.kink * remoteness
            diagonal += 1e-12 * diagonal + roughness * rough + noise
        else:
            covariance += roughness * _fifth_order(z, z)
            diagonal += (1e-12 + distrust) * diagonal + 0.01 * roughness * constants.kink * lengths + noise
        root = cholesky(covariance)
        basis = forward(root, z)
        self.precision = basis.T @ basis
        """Of the gradient, once the pending trials are in. It is large in the explored directions."""
        self._z, self._root, self._basis = z[:n], root[:n, :n], basis[:n]
        normal = self._basis.T @ self._basis
        normal.reshape(-1)[:: d + 1] += 1e-12 * normal.diagonal() + 1e-8
        self._normal = cholesky(normal)
        self.freedom = n - d

    def solve(self, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each column: g, and what g leaves unexplained as independent errors of equal variance."""
        white = forward(self._root, y)
        gradients = backward(self._normal, forward(self._normal, self._basis.T @ white))
        return gradients, white - self._basis @ gradients

    def quadratics(self, gradients: FloatArray, white: FloatArray) -> Quadratics:
        """The posterior means, from what `solve` gave."""
        z, weights = self._z, 0.5 * backward(self._root, white).T
        hessians = (z.T * weights[:, None, :]) @ z
        hessians += (self._isotropy * weights @ squares(z))[:, None, None] * np.eye(z.shape[1])
        return Quadratics(np.zeros(len(weights)), gradients.T, hessians)

    def remainder(self, white: FloatArray) -> "Remainder":
        """The posterior means of the other terms, from what `solve` gave."""
        return Remainder(
            self._constants, self._z, self._roughness * backward(self._root, white), self._smooth
        )

    def log_likelihood(self, white: FloatArray) -> float:
        """Restricted, with the scale profiled out (Harville, 1974); the mean over the columns."""
        misfit = np.log(squares(white.T) + 1e-24).mean()
        determinant = np.log(self._root.diagonal()).sum() + np.log(self._normal.diagonal()).sum()
        return float(-determinant - 0.5 * max(self.freedom, 0) * misfit) if white.size else -math.inf


@dataclass
class Remainder:
    """What fitted functions have beyond their quadratics: a weighted sum of covariances with the trials."""

    constants: Constants
    trials: FloatArray
    weights: FloatArray
    smooth: bool

    def at(self, z: FloatArray) -> FloatArray:
        s = z @ self.trials.T
        covariances = (self.constants.quartic * s + self.constants.cubic) * s * s * s
        if self.smooth:
            covariances += _fifth_order(z, self.trials)
        return np.asarray(covariances @ self.weights)

    def expansion(self, z: FloatArray) -> Quadratics:
        """Of the polynomial terms, by Taylor's formula at one step."""
        cubic, quartic, s = self.constants.cubic, self.constants.quartic, self.trials @ z
        weights = self.weights.T
        gradients = (weights * (3 * cubic + 4 * quartic * s) * s * s) @ self.trials
        hessians = (self.trials.T * (weights * (6 * cubic + 12 * quartic * s) * s)[:, None, :]) @ self.trials
        return Quadratics(self.at(z[None])[0], gradients, hessians).substituted(-z, np.eye(len(z)))
