"""Generated worst cases: nonlinear approximation in the greatest error, with a known best.

The curve to be matched is a member of the family plus a ripple that alternates N + 1 times between equal
extremes. For sums of exponentials and for rational functions of N parameters, that member is then the best
approximation, and the ripple's height is the least error (the alternation theorem).
"""

import functools

import numpy as np

from asyncglob.bench.case import Case, solver_seed
from asyncglob.bench.problems import calibration
from asyncglob.bench.statement import GREATEST_SIZE

RIPPLE = 0.01
"""As a share of the curve's range."""
POINTS_PER_SWING = 12

# name: (the model, its typical parameters, the end of the interval that starts at 0)
FAMILIES = {
    "exponentials-2": (calibration.exponentials, [1.0, 0.3, -2.0, 3.0], 5.0),
    "exponentials-3": (calibration.exponentials, [1.0, 0.2, -2.5, 1.5, 2.0, 9.0], 8.0),
    "rational-1-1": (calibration.rational, [2.0, -1.0, 3.0], 3.0),
    "rational-2-1": (calibration.rational, [1.0, -3.0, 1.0, 2.0], 4.0),
    "rational-2-2": (calibration.rational, [1.0, -4.0, 1.5, 0.8, 2.0], 5.0),
    "rational-3-3": (calibration.rational, [1.0, -6.0, 5.0, -0.8, 1.5, 1.0, 0.7], 6.0),
}


def make_cases(seed: int) -> list[Case]:
    cases: list[Case] = []
    for draw in range(calibration.BOXES):
        for name, (model, typical, end) in FAMILIES.items():
            rng = np.random.default_rng((seed, len(cases), *b"chebyshev"))
            best = np.array(typical) * rng.uniform(0.7, 1.4, len(typical))
            angles = np.linspace(0, np.pi, POINTS_PER_SWING * len(best) + 1)
            x = end * (1 - np.cos(angles)) / 2
            curve = model(best, x)
            least = RIPPLE * float(np.ptp(curve))
            errors = functools.partial(
                calibration.misfit, model, x, curve + least * np.cos(len(best) * angles)
            )
            own_seed = solver_seed(seed, len(cases))
            cases.append(
                calibration.make_case(
                    f"{name}/{draw + 1}", errors, best.tolist(), least, rng, own_seed, GREATEST_SIZE
                )
            )
    return cases
