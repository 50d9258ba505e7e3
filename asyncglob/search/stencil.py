"""The few trials that a fit spends on its standard errors, if those of the search do not give the slopes.

They are central differences round the best trial. They are due at the end of the budget, and also when the
best has long stood still, since a run may as well end by the clock or by hand.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from asyncglob.problem.linearisation import Linearisation, smooth_axes
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial

MOST = 0.2  # of the budget
PATIENCE = 20  # trials a parameter
GAIN = 1e-3  # the share of the sum of squares by which it must fall to count as another fit
_STEPS = (1e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_FIRST_STEP = 1e-3


class Stencil:
    def __init__(self, record: ProblemRecord, max_trials: int | None) -> None:
        self._record, self._max_trials = record, max_trials
        count = len(smooth_axes(record))
        self._reserve = min(2 * count, int(MOST * (max_trials or 0)))
        if self._reserve <= count:  # too few for any slopes
            self._reserve = 0
        self._patience = PATIENCE * count
        self._waiting: deque[FloatArray] = deque()
        self._level, self._since = np.inf, 0
        self._checked = self._checked_at_end = False
        """Whether the slopes have been checked for this fit, and whether at the end of the budget."""

    def propose(self, trials: Sequence[Trial], best: Trial | None, charged: int) -> FloatArray | None:
        """The next point, if one is due."""
        if best is None or best.value is None or not best.feasible or not self._patience:
            return None
        if best.value < (1 - GAIN) * self._level:
            self._level, self._since, self._checked = best.value, max(best.number, 0), False
        closing = self._max_trials is not None and self._max_trials - charged <= self._reserve
        stagnant = not self._checked and charged - self._since >= self._patience
        if not self._waiting and (stagnant or (closing and not self._checked_at_end)):
            self._checked, self._checked_at_end = True, closing
            self._waiting.extend(_differences(self._record, Linearisation(self._record, trials, best)))
        return self._waiting.popleft() if self._waiting else None


def _differences(record: ProblemRecord, linear: Linearisation) -> list[FloatArray]:
    """A step forward along each axis, and then one back, of the length that should tell the most."""
    if linear.supported or linear.freedom < 0 or not linear.free.any():
        return []
    levels = record.space.levels[linear.axes]
    least = np.where(levels > 0, 1 / np.maximum(levels, 1), 0.0)
    centre = linear.centre[linear.axes]

    def offsets(step: float) -> FloatArray:
        forward = np.maximum(step, least)
        forward = np.where(centre + forward <= 1, forward, -forward)
        back = np.where(np.abs(centre - forward - 0.5) <= 0.5, -forward, 2 * forward)
        return np.vstack([np.diag(forward), np.diag(back)])

    step, jacobian = _FIRST_STEP, linear.jacobian
    if jacobian is not None:
        step = max(_STEPS, key=lambda each: jacobian.information(offsets(each)))
    points = np.tile(linear.centre, (2 * len(centre), 1))
    points[:, linear.axes] += offsets(step)
    return list(points)
