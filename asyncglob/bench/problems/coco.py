"""BBOB and its mixed-integer form, through coco-experiment (Hansen and others, 2021)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncglob.bench.case import Case, solver_seed, within_value
from asyncglob.problem.space import FloatArray
from asyncglob_base.errors import SetupError

FUNCTIONS = 24
TRIALS_PER_VARIABLE = 50
TARGETS = np.logspace(2, -8, 51)


def share_of_targets(gap: float) -> float:
    return float((gap <= TARGETS).mean())


def make_cases(dimension: int, instances: Sequence[int], mixed: bool = False) -> list[Case]:
    try:
        import cocoex
    except ImportError:
        raise SetupError("the BBOB suites need coco-experiment: pip install 'asyncglob[bench]'") from None
    cases = []
    for instance in instances:
        if mixed:
            suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", f"dimensions: {dimension}")
        for number in range(1, FUNCTIONS + 1):
            problem = cocoex.BareProblem("bbob", number, dimension, instance)
            minimizer = np.array(problem.best_parameter())
            bounds, integers = [(-5.0, 5.0)] * dimension, 0
            if mixed:
                problem = suite.get_problem(number - 1)
                bounds = list(zip(problem.lower_bounds.tolist(), problem.upper_bounds.tolist(), strict=True))
                integers = problem.number_of_integer_variables
                minimizer = _on_levels(minimizer, problem)
            minimum = float(problem(minimizer) if mixed else problem.best_value())
            solves = within_value(minimum, TARGETS[-1])
            seed = solver_seed(instance, number)
            name = f"f{number}/{instance}"
            cases.append(Case(name, problem, bounds, minimum, solves, seed, minimizer.tolist(), 0, integers))
    return cases


def _on_levels(minimizer: FloatArray, problem: Any) -> FloatArray:
    """The mixed problem's minimiser, which COCO does not give.

    An integer's levels stand for evenly spaced points strictly inside [-4, 4], and the level nearest to the
    continuous minimiser is shifted on to it (Tusar, Brockhoff and Hansen, 2019).
    """
    integers = problem.number_of_integer_variables
    top = problem.upper_bounds[:integers]
    levels = np.floor((minimizer[:integers] + 4) / 8 * (top + 2) - 0.5)
    return np.concatenate((np.clip(levels, 0, top), minimizer[integers:]))
