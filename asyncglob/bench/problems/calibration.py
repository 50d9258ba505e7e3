"""What the fitting suites share: some models, their boxes, and their rule for "solved"."""

from collections.abc import Callable, Sequence

import numpy as np

from asyncglob.bench.case import Case, within_value
from asyncglob.bench.statement import SQUARES, Statement
from asyncglob.problem.space import FloatArray

BOXES = 5
EXCESS = 0.05
"""A fit is solved within this share of its least value."""

Model = Callable[[FloatArray, FloatArray], FloatArray]
"""From the parameters and the abscissae to the curve."""


def rational(b: FloatArray, x: FloatArray) -> FloatArray:
    """(b0 + b1 x + ... + bm x^m) / (1 + b(m+1) x + ...), where m is half the number of parameters."""
    above, below = np.split(b, [len(b) // 2 + 1])
    return np.asarray(np.polyval(above[::-1], x) / (1 + x * np.polyval(below[::-1], x)))


def exponentials(b: FloatArray, x: FloatArray) -> FloatArray:
    """b0 exp(-b1 x) + b2 exp(-b3 x) + ..."""
    return np.asarray(np.exp(-np.outer(x, b[1::2])) @ b[::2])


def misfit(model: Model, x: FloatArray, measured: FloatArray, parameters: FloatArray) -> FloatArray:
    with np.errstate(all="ignore"):  # an overflow is a failed trial
        return model(parameters, x) - measured


def decade_box(best: Sequence[float], rng: np.random.Generator) -> list[tuple[float, float]]:
    """Each side spans a factor of ten, with the best value at 5 to 95% of the way on a log scale."""
    nearer = np.asarray(best) / 10 ** rng.uniform(0.05, 0.95, len(best))
    return [(min(end, 10 * end), max(end, 10 * end)) for end in nearer.tolist()]


def make_case(
    name: str,
    residuals: Callable[[FloatArray], FloatArray],
    best: Sequence[float],
    least: float,
    rng: np.random.Generator,
    seed: int,
    statement: Statement = SQUARES,
) -> Case:
    solves = within_value(least, EXCESS * least)
    return Case(name, residuals, decade_box(best, rng), least, solves, seed, best, statement=statement)
