"""LC low-pass ladders against a mask, in closed form. A trial gives the shortfall at every frequency.

A problem is solved when the mask is met, so its `minimum` is 0, though a design may do a little better.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asyncglob.bench.case import Case, solver_seed, within_value
from asyncglob.bench.problems.calibration import BOXES, decade_box
from asyncglob.bench.statement import GREATEST
from asyncglob.problem.space import FloatArray

OHMS = 50.0
MEGAHERTZ = np.arange(1, 401) / 100
EXAMPLE_BOXES = 20
ORDERS = (3, 5, 7, 9)


def loss(parts: FloatArray, megahertz: FloatArray) -> FloatArray:
    """In dB, of shunt capacitors in nF and series inductors in uH by turns, between two resistors."""
    s = 2j * np.pi * megahertz
    volts, amperes = np.ones_like(s), np.ones_like(s) / OHMS
    for place, part in reversed(list(enumerate(parts.tolist()))):
        if place % 2:
            volts = volts + s * part * amperes
        else:
            amperes = amperes + s * part * 1e-3 * volts
    return np.asarray(20 * np.log10(np.abs(volts + OHMS * amperes) / 2))


class Mask(NamedTuple):
    ripple: float
    """The greatest loss up to 1 MHz."""
    edge: float
    """In MHz, where the stop band begins."""
    rejection: float
    """The least loss in the stop band. A shortfall there counts a tenth."""

    def shortfalls(self, parts: FloatArray) -> FloatArray:
        losses = loss(parts, MEGAHERTZ)
        passed, stopped = losses[MEGAHERTZ <= 1], losses[self.edge <= MEGAHERTZ]
        return np.concatenate((passed - self.ripple, (self.rejection - stopped) / 10))


def chebyshev_ladder(order: int, ripple: float) -> FloatArray:
    """The parts of the equal-ripple filter of odd order that passes 1 MHz, by the usual recurrence."""
    gamma = math.sinh(math.asinh(1 / math.sqrt(10 ** (ripple / 10) - 1)) / order)
    a = np.sin((2 * np.arange(order) + 1) * np.pi / (2 * order))
    g = [2 * a[0] / gamma]
    for k in range(1, order):
        g.append(4 * a[k - 1] * a[k] / ((gamma**2 + math.sin(k * math.pi / order) ** 2) * g[-1]))
    return np.asarray(np.array(g) * np.resize([1e3 / OHMS, OHMS], order) / (2 * np.pi))


def example_cases(seed: int) -> list[Case]:
    """The `lc_lowpass` example, with each bound moved by up to 10% of itself."""
    box = np.resize([(0.5, 20.0), (1.0, 40.0)], (5, 2))
    cases = []
    for index in range(EXAMPLE_BOXES):
        moved = box * np.random.default_rng((seed, index, *b"lowpass")).uniform(0.9, 1.1, box.shape)
        bounds = [(low, high) for low, high in moved.tolist()]
        design = chebyshev_ladder(5, 0.4)
        cases.append(
            _case(f"lowpass/{index + 1}", Mask(0.5, 2, 40), bounds, design, solver_seed(seed, index))
        )
    return cases


def generated_cases(seed: int) -> list[Case]:
    """Each mask is that of a random equal-ripple filter, eased by a quarter of its ripple and by 1 dB."""
    cases: list[Case] = []
    for draw in range(BOXES):
        for order in ORDERS:
            rng = np.random.default_rng((seed, len(cases), *b"masks"))
            ripple, edge = rng.uniform(0.2, 1.0), rng.uniform(1.3, 2.5)
            design = chebyshev_ladder(order, ripple)
            mask = Mask(1.25 * ripple, edge, float(loss(design, np.array([edge]))[0]) - 1)
            bounds = decade_box(design.tolist(), rng)
            cases.append(
                _case(f"order-{order}/{draw + 1}", mask, bounds, design, solver_seed(seed, len(cases)))
            )
    return cases


def _case(
    name: str, mask: Mask, bounds: Sequence[tuple[float, float]], design: FloatArray, seed: int
) -> Case:
    solves = within_value(0.0, 0.0)
    return Case(name, mask.shortfalls, bounds, 0.0, solves, seed, design.tolist(), statement=GREATEST)
