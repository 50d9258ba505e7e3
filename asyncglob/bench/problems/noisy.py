"""Test functions with Gaussian noise, judged by the design that a solver returns and the value it gives."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from asyncglob.bench.case import Case, Record, Suite, solver_seed
from asyncglob.bench.measures import Measure
from asyncglob.bench.problems import coco, dixon_szego
from asyncglob.bench.statement import Statement
from asyncglob.problem.space import FloatArray

if TYPE_CHECKING:
    from asyncglob.bench.summary import Summary

NOISE = 0.05
"""The noise's deviation, as a share of the median over the box less the minimum."""
LEAST_REGRET = 1e-3
TRIALS_PER_VARIABLE = 50
SETS: dict[str, tuple[list[str | tuple[int, int]], int]] = {
    "noisy": (["branin", "hartman-3", "hartman-6", (21, 2), (22, 2), (1, 5), (7, 5), (14, 5)], 4),
    "noisy-other": (["camel", "goldstein-price", (3, 2), (5, 2), (8, 2),
                     (13, 3), (17, 3), (21, 3), (6, 5), (9, 5)], 2),
    "noisy-coverage": (["branin", "camel", "hartman-3", (14, 2), (21, 2)], 40),
}  # fmt: skip
"""Each suite's functions, by name or as BBOB's number and dimension, and the runs on each."""


class Noisy(Statement):
    noisy = True

    def arguments(self, case: Case) -> dict[str, Any]:
        return super().arguments(case) | {"noisy": True}


def _mean(name: str, form: str, summary: "Summary") -> str:
    figures = summary.figures.get(name)
    return format(np.mean(figures), form) if figures else "-"


def _regret(summary: "Summary") -> str:
    return f"{np.exp(np.log(summary.figures['regret']).mean()):.3f}"


MEASURE = Measure(
    {
        "regret": _regret,
        "bias": partial(_mean, "bias", "+.2f"),
        "within two errors": partial(_mean, "covered", ".1%"),
    },
    _regret,
    "the geometric mean of the returned design's true excess, in deviations of the noise; lower is better",
    at_cap=True,
)


def make_suite(name: str, seed: int) -> Suite:
    functions, runs = SETS[name]
    plain = [_plain(each, seed) for each in functions]
    deviations = [_deviation(case) for case in plain]
    cases: list[Case] = []
    for run in range(runs):
        for case, deviation in zip(plain, deviations, strict=True):
            noise = _Noise(case.function, deviation, solver_seed(seed, len(cases)))
            changes: dict[str, Any] = {"function": noise, "seed": noise.seed, "solves": lambda *_: False}
            appraise = partial(_appraise, case, noise)
            cases.append(
                replace(case, name=f"{case.name}/{run + 1}", statement=Noisy(), appraise=appraise, **changes)
            )
    each = TRIALS_PER_VARIABLE // (2 if name == "noisy-coverage" else 1)
    return Suite(name, cases, each * max(case.dimension for case in plain), MEASURE, cap_per_variable=each)


class _Noise:
    """Every call draws anew, whatever the trial's seed, so that common seeds give no solver an advantage."""

    def __init__(self, function: Callable[[FloatArray], Any], deviation: float, seed: int) -> None:
        self._function, self.deviation, self.seed = function, deviation, seed
        self.rewind()

    def rewind(self) -> None:
        self._rng = np.random.default_rng((self.seed, *b"noise"))

    def __call__(self, x: FloatArray) -> float:
        return float(self._function(x) + self.deviation * self._rng.standard_normal())


def _plain(function: str | tuple[int, int], seed: int) -> Case:
    if isinstance(function, str):
        classic = dixon_szego.FUNCTIONS[function]
        return Case(function, classic.function, classic.bounds, classic.minimum, lambda *_: False, 0)
    number, dimension = function
    return replace(coco.make_cases(dimension, [seed + 1])[number - 1], name=f"f{number}-{dimension}")


def _deviation(case: Case) -> float:
    low, high = np.array(case.bounds, dtype=float).T
    sample = np.random.default_rng(0).uniform(low, high, (2000, case.dimension))
    return NOISE * (float(np.median([case.function(x) for x in sample])) - case.minimum)


def _appraise(plain: Case, noise: _Noise, record: Record) -> dict[str, float]:
    """A solver that names no design is taken at its lowest trial, as its users would take it."""
    noise.rewind()  # the next solver meets the same draws
    x, reported = record.returned or min(record.trials, key=lambda trial: trial[1])
    truth = float(plain.function(x))
    figures = {
        "regret": max((truth - plain.minimum) / noise.deviation, LEAST_REGRET),
        "bias": (reported - truth) / noise.deviation,
    }
    if record.uncertainty is not None and not math.isnan(record.uncertainty):
        figures["covered"] = float(abs(reported - truth) <= 2 * record.uncertainty)
    return figures
