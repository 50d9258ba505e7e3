"""Generated calibrations: the constants of a differential equation, from a noisy record of its solution."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.integrate

from asyncglob.bench.case import Case, solver_seed
from asyncglob.bench.problems import calibration
from asyncglob.problem.space import FloatArray

SAMPLES = 40
NOISE = 0.02
"""As a share of the record's deviation."""

Slopes = Sequence[float]


def _reactions(y: Slopes, _: float, a: float, b: float, c: float, d: float) -> Slopes:
    return b * y[1] - a * y[0], a * y[0] - (b + c) * y[1], c * y[1] - d * y[2]


def _epidemic(y: Slopes, _: float, contact: float, onset: float, recovery: float) -> Slopes:
    infections = contact * y[0] * y[2]
    return -infections, infections - onset * y[1], onset * y[1] - recovery * y[2]


def _drug(y: Slopes, _: float, uptake: float, most: float, half: float, out: float, back: float) -> Slopes:
    exchange = out * y[1] - back * y[2]
    return -uptake * y[0], uptake * y[0] - most * y[1] / (half + abs(y[1])) - exchange, exchange


def _fermenter(y: Slopes, _: float, *constants: float) -> Slopes:
    rate, half, death, use, gain, inhibition = constants
    growth = rate * y[1] / (half + abs(y[1])) * y[0] / (1 + y[2] / inhibition)
    return growth - death * y[0], -use * growth, gain * growth


def _predators(y: Slopes, _: float, birth: float, kill: float, death: float, gain: float) -> Slopes:
    return y[0] * (birth - kill * y[1]), y[1] * (gain * y[0] - death)


def _duffing(y: Slopes, _: float, damping: float, stiffness: float, cubic: float, load: float) -> Slopes:
    return y[1], load - damping * y[1] - stiffness * y[0] - cubic * y[0] ** 3


def _neuron(y: Slopes, _: float, a: float, b: float, c: float) -> Slopes:
    return c * (y[0] - y[0] ** 3 / 3 + y[1]), (a - y[0] - b * y[1]) / c


def _rooms(y: Slopes, time: float, *constants: float) -> Slopes:
    heater, first, second, third, *losses = constants
    flows = first * (y[0] - y[1]), second * (y[1] - y[2]), third * (y[2] - y[3])
    gains = heater / (1 + (time / 5) ** 4) - flows[0], flows[0] - flows[1], flows[1] - flows[2], flows[2]
    return [gain - loss * heat for gain, loss, heat in zip(gains, losses, y, strict=True)]


class System(NamedTuple):
    slopes: Callable[..., Slopes]
    typical: Sequence[float]
    start: Sequence[float]
    end: float

    def record(self, constants: FloatArray, times: FloatArray) -> FloatArray:
        """Every state at every time after the first; NaN if the integration fails."""
        with warnings.catch_warnings(action="ignore"):
            states, report = scipy.integrate.odeint(
                lambda y, time: self.slopes(y.tolist(), time, *constants.tolist()),
                self.start,
                times,
                rtol=1e-9,
                atol=1e-11,
                mxstep=5000,
                full_output=True,
            )
        record: FloatArray = states[1:].T.ravel()
        return record if report["message"] == "Integration successful." else np.full_like(record, np.nan)


SYSTEMS = {
    "reactions": System(_reactions, [1.2, 0.4, 0.6, 0.2], [1, 0, 0], 10),
    "epidemic": System(_epidemic, [0.9, 0.3, 0.2], [0.99, 0, 0.01], 60),
    "drug": System(_drug, [1.5, 0.3, 0.4, 0.5, 0.25], [1, 0, 0], 12),
    "fermenter": System(_fermenter, [0.8, 1.0, 0.05, 1.5, 0.7, 2.0], [0.1, 4, 0], 16),
    "lotka-volterra": System(_predators, [1.0, 0.6, 0.8, 0.4], [3, 1], 12),
    "duffing": System(_duffing, [0.3, 2.0, 1.0, 0.8], [1.5, 0], 10),
    "fitzhugh-nagumo": System(_neuron, [0.2, 0.2, 3.0], [-1, 1], 15),
    "rooms": System(_rooms, [2.0, 0.9, 0.7, 0.5, 0.2, 0.1, 0.15, 0.1], [0, 1, 0, 2], 14),
}


def make_cases(seed: int) -> list[Case]:
    cases: list[Case] = []
    for draw in range(calibration.BOXES):
        for name, system in SYSTEMS.items():
            rng = np.random.default_rng((seed, len(cases), *b"ode"))
            true = np.array(system.typical) * rng.uniform(0.7, 1.4, len(system.typical))
            times = np.linspace(0, system.end, SAMPLES + 1)
            clean = system.record(true, times)
            noise = _orthogonal(rng.normal(0, NOISE * clean.std(), len(clean)), system, true, times)
            misfit = functools.partial(calibration.misfit, system.record, times, clean + noise)
            least, own_seed = float(noise @ noise), solver_seed(seed, len(cases))
            cases.append(
                calibration.make_case(f"{name}/{draw + 1}", misfit, true.tolist(), least, rng, own_seed)
            )
    return cases


def _orthogonal(noise: FloatArray, system: System, true: FloatArray, times: FloatArray) -> FloatArray:
    """The noise without its part along the Jacobian, so that the true constants stay the best fit."""
    steps = np.diag(1e-4 * true)
    slopes = np.array(
        [system.record(true + step, times) - system.record(true - step, times) for step in steps]
    )
    basis = np.linalg.qr(slopes.T)[0]
    return np.asarray(noise - basis @ (basis.T @ noise))
