"""24 nonlinear regression problems of NIST's Statistical Reference Datasets, which are in the public domain.

`nist.json` holds NIST's measurements, certified parameters and least sums of squares.
"""

import functools
import importlib.resources
import json

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from asyncglob.bench.case import Case, solver_seed
from asyncglob.bench.problems import calibration
from asyncglob.problem.space import FloatArray


def _saturation(b: FloatArray, x: FloatArray) -> FloatArray:
    return np.asarray(b[0] * (1 - exp(-b[1] * x)))


def _chwirut(b: FloatArray, x: FloatArray) -> FloatArray:
    return np.asarray(exp(-b[0] * x) / (b[1] + b[2] * x))


def _peaks(b: FloatArray, x: FloatArray) -> FloatArray:
    peaks = b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    return np.asarray(b[0] * exp(-b[1] * x) + peaks)


def _cycles(b: FloatArray, x: FloatArray) -> FloatArray:
    waves = ((12, b[1], b[2]), b[3:6], b[6:9])
    turns = 2 * pi * x
    return np.asarray(b[0] + sum(c * cos(turns / period) + s * sin(turns / period) for period, c, s in waves))


MODELS: dict[str, calibration.Model] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _peaks,
    "Gauss2": _peaks,
    "Gauss3": _peaks,
    "Hahn1": calibration.rational,
    "Kirby2": calibration.rational,
    "Lanczos3": calibration.exponentials,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": calibration.rational,
}


def make_cases(seed: int) -> list[Case]:
    """All 24 on their first box, then on their second, so that the first 24 cases are a fair sample."""
    data = json.loads(importlib.resources.files(__package__).joinpath("nist.json").read_bytes())["problems"]
    cases: list[Case] = []
    for box in range(calibration.BOXES):
        for name, model in MODELS.items():
            entry = data[name]
            cases.append(
                calibration.make_case(
                    f"{name}/{box + 1}",
                    functools.partial(calibration.misfit, model, np.array(entry["x"]), np.array(entry["y"])),
                    entry["certified"],
                    entry["sum_of_squares"],
                    np.random.default_rng((seed, len(cases), *b"nist")),
                    solver_seed(seed, len(cases)),
                )
            )
    return cases
