"""Fitting a trust region's responses, and learning their warps, roughness and noise from fit to fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import Rows, complete_blocks
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.quadratics import Frame, Quadratics, zeros
from asyncglob.search.auto.local.regression import Regression, Remainder

NOISES = (1e-12, 1e-4, 1e-2, 1.0)
"""The variances that are tried, over that of the Hessian's elements."""


class Fit(NamedTuple):
    quadratics: Quadratics
    warps: FloatArray
    """The b of each response."""
    mixture: FloatArray | None
    """For a long curve, the quadratics are the trials' cardinal functions, and these are their outputs."""
    precision: FloatArray
    remainders: Sequence[tuple[Rows | slice, Remainder]] = ()
    """Each with the quadratics that it adds to."""

    def warped(self, z: FloatArray) -> FloatArray:
        """For each row of z, the warped rise of each response from the centre."""
        heights = self.quadratics.at(z)
        for columns, remainder in self.remainders:
            heights[:, columns] += remainder.at(z)
        return heights if self.mixture is None else heights @ self.mixture

    def expansion(self, z: FloatArray) -> Quadratics:
        """Quadratics that agree with `warped` near one step."""
        found = self.quadratics[np.arange(len(self.quadratics))]
        for columns, remainder in self.remainders:
            more = remainder.expansion(z)
            found.values[columns] += more.values
            found.gradients[columns] += more.gradients
            found.hessians[columns] += more.hessians
        return found


class Fitter:
    def __init__(self, constants: Constants, goal_first: bool) -> None:
        """With `goal_first` the responses are the value and the constraints; without, they are outputs."""
        self._constants, self._goal_first = constants, goal_first
        self._roughness, self._noise = constants.roughness, NOISES[0]
        self._turn = 0

    def fit(self, frame: Frame, rises: FloatArray, limits: FloatArray | None = None) -> Fit:
        """`rises` has a row for each of the frame's trials. Each warp stays defined up to its limit."""
        count, d = rises.shape[1], frame.axes.shape[1]
        precision = frame.pending.T @ frame.pending / self._constants.roughness
        warps = np.zeros(count)
        if count > self._constants.few_outputs and not self._goal_first:
            rows = np.flatnonzero(~np.isnan(rises).any(axis=1))
            if len(rows):
                y = rises[rows]
                regression = self._regression(frame.done[rows], frame.pending, y / (np.abs(y).max() or 1.0))
                gradients, white = regression.solve(np.eye(len(rows)))
                cardinal, remainder = regression.quadratics(gradients, white), regression.remainder(white)
                return Fit(cardinal, warps, y, regression.precision, [(slice(None), remainder)])
        fitted = zeros(count, d)
        limits = np.zeros(count) if limits is None else np.nan_to_num(limits)
        remainders: list[tuple[Rows | slice, Remainder]] = []
        for place, (rows, columns) in enumerate(complete_blocks(rises)):
            if len(rows):
                own, warps[columns], known, remainder = self._fit_block(
                    frame.done[rows], frame.pending, rises[rows][:, columns], limits[columns]
                )
                fitted.gradients[columns], fitted.hessians[columns] = own.gradients, own.hessians
                precision = precision if place else known
                # Until the trials outnumber a quadratic's terms, they say little about a score's next ones.
                if not self._goal_first or len(rows) > (d + 1) * (d + 2) / 2:
                    remainders.append((columns, remainder))
        return Fit(fitted, warps, None, precision, remainders)

    def _fit_block(
        self, z: FloatArray, pending: FloatArray, rises: FloatArray, limits: FloatArray
    ) -> tuple[Quadratics, FloatArray, FloatArray, Remainder]:
        """For responses that the same trials gave: the quadratics, warps, precision and remainder."""
        warps = self._likeliest_warps(z, rises, limits)
        y = warping.warp(rises, warps)
        sizes = np.abs(y[: z.shape[1] + 1]).max(axis=0) + 1e-9 * np.abs(y).max(axis=0) + 1e-300
        y = y / sizes
        if self._goal_first:
            regression = self._regression(z, pending, y[:, :1], np.abs(y[:, 0]))
        else:
            regression = self._regression(z, pending, y)
        gradients, white = (each * sizes for each in regression.solve(y))
        return (
            regression.quadratics(gradients, white),
            warps,
            regression.precision,
            regression.remainder(white),
        )

    def _likeliest_warps(self, z: FloatArray, rises: FloatArray, limits: FloatArray) -> FloatArray:
        n, d = z.shape
        if n < d + 2 or not self._constants.warping:
            return np.zeros(rises.shape[1])
        ends = np.vstack([rises, limits, 0 * limits])
        options = warping.candidates(ends.min(axis=0), ends.max(axis=0))
        y = warping.warp(rises[:, :, None], options)
        sizes = np.abs(y).max(axis=0) + 1e-300
        regression = Regression(self._constants, z, self._roughness, self._noise)
        white = regression.solve((y / sizes).reshape(n, -1))[1].reshape(y.shape)
        misfit = 0.5 * np.log((white * white).sum(axis=0) + 1e-24) + np.log(sizes)
        misfit -= warping.log_slopes(rises[:, :, None], options).mean(axis=0)
        # With too few trials to fix a quadratic, a warp can pass for one.
        unknown = max(1 - 2 * n / ((d + 1) * (d + 2)), 0.0)
        misfit += (self._constants.warp_cost + unknown) * (warping.STRENGTHS != 0)
        chosen = ((n - d) * misfit + 2 * warping.IMPLAUSIBILITY).argmin(axis=1)
        return np.asarray(options[np.arange(len(options)), chosen])

    def _regression(
        self, z: FloatArray, pending: FloatArray, y: FloatArray, heights: FloatArray | None = None
    ) -> Regression:
        """Under the present roughness and noise, or under others for as long as they explain y better."""
        constants, n = self._constants, len(z)
        z = np.vstack([z, pending])
        remoteness, distrust = squares(z), None
        if heights is not None:
            # A trial far above the centre is trusted as if it were farther away.
            typical = np.sort(heights / (remoteness[:n] + 0.1))[n // 2]
            remoteness[:n] += constants.steepness * heights / (typical + 1e-8 * heights + 1e-300)
            remoteness /= 1 + constants.steepness
        else:
            # Outputs that have blown up, as near a pole, would bend the whole model.
            slopes = np.abs(y).max(axis=1) / np.maximum(remoteness[:n], np.sqrt(remoteness[:n]))
            typical = constants.blow_up * np.sort(slopes)[(n - 1) // 2] + 1e-40 * slopes.max() + 1e-300
            distrust = np.append(np.maximum(slopes / typical - 1, 0.0) ** 2, np.zeros(len(pending)))
        y = y if y.shape[1] == 1 else y[:, np.linspace(0, y.shape[1] - 1, 16, dtype=np.intp)]

        def under(roughness: float, noise: float) -> Regression:
            return Regression(constants, z, roughness, noise, remoteness, len(pending), distrust)

        kept = under(self._roughness, self._noise)
        if n <= z.shape[1] + 2 or not constants.roughness_spread:
            return kept
        best = kept.log_likelihood(kept.solve(y)[1]) + self._log_prior(self._roughness, self._noise)
        for pair in self._alternatives():
            try:
                other = under(*pair)
            except np.linalg.LinAlgError:
                break
            posterior = other.log_likelihood(other.solve(y)[1]) + self._log_prior(*pair)
            if not posterior > best + 1e-3:
                break
            kept, best, (self._roughness, self._noise) = other, posterior, pair
        return kept

    def _alternatives(self) -> list[tuple[float, float]]:
        """In turn: less roughness, more, or another noise. A true quadratic's roughness must fall at once."""
        self._turn += 1
        if self._turn % 3:
            factors = (1 / 3, 1e-2, 1e-4, 1e-7) if self._turn % 3 == 1 else (3.0, 30.0, 1e3)
            return [(self._roughness * factor, self._noise) for factor in factors]
        noises = [each for each in NOISES if each != self._noise]
        return [(self._roughness, noises[self._turn // 3 % len(noises)])]

    def _log_prior(self, roughness: float, noise: float) -> float:
        constants = self._constants
        miss = math.log(roughness / constants.roughness) / constants.roughness_spread
        return -0.5 * miss**2 - constants.noise_evidence * (noise > NOISES[0])
