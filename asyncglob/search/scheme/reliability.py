"""The reliability r for a user who has not chosen one.

The search alternates between a high r, which explores, and a low r, which exploits; that beats the best
fixed r. The high r grows without bound, so in the end r mu exceeds any Lipschitz constant, which is the
condition for convergence. Since mu is the steepest slope anywhere, even the low r descends slowly into a
basin. So after a new best value, a local phase uses a fraction of mu for as long as the value improves.
A trial on the wall of a narrow well is seldom the best, but it lies far below its neighbours, so the turns
with the low r also favour such dips.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

HIGH_R, LOW_R = 6.0, 2.2
# Local constants are smaller than the shared one, and need a wider margin.
LOCAL_MARGIN = 1.5
# One turn in twenty multiplies r by this, and so splits the widest interval. Otherwise a sharp minimum
# could draw all the trials.
UNIFORM_FACTOR = 1000.0
LOCAL_MU_SHARE = 0.05
# In units of mu, the least gain that is followed up.
MIN_GAIN = 1e-7
# The full weight of dips, and the number of results after which it starts to grow from 0. With fewer
# results, every valley looks like a dip.
DIP_WEIGHT, DIP_DELAY = 4.0, 500


class Turn(NamedTuple):
    r: float
    mu_share: float
    """The share of mu that is used."""
    dips: float
    length: int
    """How many results the turn lasts."""


def turns(
    dimension: int, local: bool, record: Callable[[], tuple[int, float, float]] | None
) -> Iterator[Turn]:
    """`record` gives the best trial's index and value, and that index's mu. With None, only r changes.

    A change of r rebuilds the heap. Turns lengthen with the run, so that this costs a constant per trial.
    """
    high = HIGH_R * LOCAL_MARGIN if local else HIGH_R
    done, last_index, last_value = 0, 0, math.inf
    while True:
        length = max(2, done // 80)
        # The high r grows with the number of trials per axis.
        grown = high * (1 + done / 200) ** (0.2 / dimension)
        dips = DIP_WEIGHT * (1 - DIP_DELAY / done) if record and done > DIP_DELAY else 0.0
        for r, weight in [(grown, 0.0)] * 11 + [(grown * UNIFORM_FACTOR, 0.0)] + [(LOW_R, dips)] * 8:
            yield Turn(r, 1.0, weight, length)
            done += length
            # Local phases wait until the box has been sampled coarsely.
            while record and done >= 20 * dimension:
                index, value, mu = record()
                if index == last_index and value >= last_value - MIN_GAIN * mu:
                    break
                last_index, last_value = index, value
                descent = Turn(LOW_R, LOCAL_MU_SHARE, 0.0, max(2 * dimension, done // 100))
                yield descent
                done += descent.length
