"""A candidate's expected hypervolume improvement.

With independent goals Y_j, and the gaps tiled by boxes [l, u], that improvement is (Yang and others, 2019)

    sum over the boxes of the product over j of (psi_j(u_j) - psi_j(l_j)),    psi_j(c) = E max(c - Y_j, 0).
"""

import math

import numpy as np
from scipy.special import ndtr

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import least
from asyncglob.search.auto.front.standing import Standing

MOST_BOXES = 200  # those of the largest gaps


class Boxes:
    def __init__(self, standing: Standing, reference: FloatArray, warps: FloatArray) -> None:
        """The reference point is scaled, and `warps` has the b of each goal."""
        gaps = standing.gaps()
        low, high = (np.minimum(standing.scaled(each), reference) for each in (gaps.floors, gaps.bounds))
        kept = np.flatnonzero((high > low).all(axis=1))
        kept = kept[least(-standing.sides(gaps)[kept].prod(axis=1), MOST_BOXES)]
        self._goals = []
        for goal, b in enumerate(warps[:, None]):
            levels, places = np.unique(
                [[-np.inf, *low[kept, goal]], [-np.inf, *high[kept, goal]]], return_inverse=True
            )
            levels = levels[1:]
            # The warp is taken as straight from each level to the next.
            slopes = np.exp(-warping.log_slopes((levels + np.append(levels[:1], levels[:-1])) / 2, b))
            self._goals.append((warping.warp(levels, b), slopes, places.reshape(2, -1)[:, 1:]))

    def improvement(self, means: FloatArray, deviations: FloatArray) -> FloatArray:
        product: FloatArray | float = 1.0
        for (levels, slopes, (low, high)), mean, deviation in zip(
            self._goals, means.T, deviations.T, strict=True
        ):
            t = np.clip((levels[:, None] - mean) / deviation, -30, None)
            psi = np.zeros((len(levels) + 1, len(mean)))
            psi[1:] = deviation * (t * ndtr(t) + np.exp(-0.5 * t * t) / math.sqrt(2 * math.pi))
            psi[1:] = np.cumsum(np.diff(psi, axis=0) * slopes[:, None], axis=0)
            product = product * (psi[high] - psi[low])
        return np.asarray(np.sum(product, axis=0))
