"""Where trials do most to decide between the incumbent and its rivals.

A rival a, whose mean lies `gap` above the incumbent's with the standard error s, promises the gain E max(s Z
- gap, 0). That changes with s^2 at the rate w = phi(gap / s) / 2s. A trial at b takes cov(f(a) -
f(incumbent), y(b))^2 / var y(b) from s^2, and the trial with the greatest sum of these, weighted by w, is
chosen. This is the knowledge gradient (Frazier, Powell and Dayanik, 2009) of many trials, not of one, which
under heavy noise is nearly 0 everywhere. It repeats a design if that tells most, and otherwise steps away
from the incumbent as far as the model holds, since slopes show best from afar.
"""

import numpy as np
from scipy.special import ndtr

from asyncglob.problem.noise.kriging import Forecast
from asyncglob.problem.noise.observations import Integers
from asyncglob.problem.space import FloatArray

RIVALS = 48
_INCUMBENT = np.zeros(1, np.intp)


class Contest:
    """Over one forecast, whose first point is the incumbent, and whose last few are pending."""

    def __init__(self, found: Forecast, chances: FloatArray, constraint: bool = False) -> None:
        """`chances` weigh the points as rivals. For a constraint, each is compared with 0 instead."""
        self._found, self._every = found, np.arange(len(found.means))
        shared = np.zeros((1, len(chances))) if constraint else found.covariance(_INCUMBENT, self._every)
        gaps = found.means - (0.0 if constraint else found.means[0])
        errors = np.sqrt(np.maximum(found.variances - 2 * shared[0] + shared[0, 0], 0.0))
        t = np.abs(gaps) / (errors + 1e-300)
        density = np.exp(-0.5 * np.minimum(t, 30) ** 2) / np.sqrt(2 * np.pi)
        self.gains = chances * errors * np.maximum(density - t * ndtr(-t), 0.0)
        """What each rival promises."""
        self.rivals = np.argsort(-self.gains, kind="stable")[:RIVALS]
        weights = (chances * density / (errors + 1e-3 * errors[self.rivals].max() + 1e-300))[self.rivals]
        self._links = np.sqrt(weights)[:, None] * (found.covariance(self.rivals, self._every) - shared)
        self._variances = found.variances + found.noise
        self._taken: list[FloatArray] = []

    def worths(self) -> FloatArray:
        """Of a trial at each point, as shares of the greatest."""
        worths = np.square(self._links).sum(axis=0) / self._variances
        return np.asarray(worths / (worths.max() or 1.0))

    def take(self, place: int, common: float) -> None:
        """Count on a trial at this point, whose noise the later ones share by the part `common`."""
        found = self._found
        row = found.covariance(np.array([place]), self._every)[0] + common * np.sqrt(
            found.noise[place] * found.noise
        )
        row -= sum(each[place] * each for each in self._taken)
        deviation = np.sqrt(self._variances[place])
        self._taken.append(row / deviation)
        self._links -= np.outer(self._links[:, place] / deviation, self._taken[-1])
        self._variances = np.maximum(self._variances - self._taken[-1] ** 2, (1 - common) * found.noise)


def allocate(
    contests: list[Contest], allowed: FloatArray, pending: int, count: int, common: float
) -> Integers:
    """The places of up to `count` different points, one after another. `allowed` scales each one's worth."""
    allowed, chosen = allowed.copy(), list[int]()
    for place in range(len(allowed) - pending, len(allowed)):
        allowed[place] = 0.0
        for contest in contests:
            contest.take(place, 0.0)
    while len(chosen) < count:
        worths = allowed * (sum(each.worths() for each in contests) + 1e-9)
        place = int(worths.argmax())
        if not chosen:
            first = worths[place]
        elif worths[place] < 0.2 * first:  # a new seed, which lets the best ones repeat, does more
            break
        chosen.append(place)
        allowed[place] = 0.0
        for contest in contests:
            contest.take(place, common)
    return np.array(chosen, np.intp)
