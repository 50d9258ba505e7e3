"""Quadratic models whose Hessian changes least (Powell, 2004), fitted as a Gaussian process.

The rises y_i of an output from the centre are taken as g'z_i + z_i'Dz_i / 2 plus a remainder, with no prior
on g. With s = z_i'z_j and r = |z_i|, the rest has the covariance

    s^2 / 4 + isotropy r_i^2 r_j^2 / 4 + roughness (cubic s^3 + quartic s^4) + noise (1 + [i = j])
    + [i = j] roughness (r^5 + kink r^2).

The terms stand for any change D of the Hessian, one that is alike in all directions, the next two
derivatives, the errors of the trials, and all that is less smooth. So far trials count less, and none has to
be dropped.
"""

import math

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.linalg import backward, cholesky, forward, squares
from asyncglob.search.auto.local.quadratics import Quadratics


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
    ) -> None:
        """The last `pending` rows of z have no result yet. `remoteness` replaces r^2 in the last term."""
        n, d = len(z) - pending, z.shape[1]
        lengths, s = squares(z), z @ z.T
        remoteness = lengths if remoteness is None else remoteness
        # Many variables leave most of a Hessian unknown, and a round one is then the best guess.
        self._isotropy = constants.isotropy * max(d / 5, 1) ** 2
        covariance = (roughness * constants.quartic * s + roughness * constants.cubic) * s + 0.25
        covariance *= s * s
        covariance += 0.25 * self._isotropy * lengths[:, None] * lengths + noise
        diagonal = covariance.reshape(-1)[:: len(z) + 1]
        diagonal += 1e-12 * diagonal + roughness * (remoteness**2.5 + constants.kink * remoteness) + noise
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

    def log_likelihood(self, white: FloatArray) -> float:
        """Restricted, with the scale profiled out (Harville, 1974); the mean over the columns."""
        misfit = np.log(squares(white.T) + 1e-24).mean()
        determinant = np.log(self._root.diagonal()).sum() + np.log(self._normal.diagonal()).sum()
        return float(-determinant - 0.5 * max(self.freedom, 0) * misfit) if white.size else -math.inf
