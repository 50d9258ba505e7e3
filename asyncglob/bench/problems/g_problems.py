"""The constrained "g" problems of the CEC 2006 competition, as pymoo states them."""

import functools
from typing import Any

import numpy as np

from asyncglob.bench.case import Case, solver_seed, within_value
from asyncglob.problem.space import FloatArray
from asyncglob_base.errors import SetupError

SEEDS = 3
SETS = {
    "g-inequalities": (1, 4, 7, 9, 10, 16, 18, 19),
    "g-equalities": (3, 5, 11, 13, 14, 15, 17, 21, 23),
}


def make_cases(name: str, seed: int) -> list[Case]:
    try:
        from pymoo.problems import get_problem
    except ImportError:
        raise SetupError(f"the suite {name} needs pymoo: pip install 'asyncglob[bench]'") from None
    problems = {number: get_problem(f"g{number}") for number in SETS[name]}
    cases: list[Case] = []
    for run in range(SEEDS):
        for number, problem in problems.items():
            minimum = float(np.min(problem.pareto_front()))
            cases.append(
                Case(
                    f"g{number}/{run + 1}",
                    functools.partial(_evaluate, problem),
                    list(zip(problem.xl.tolist(), problem.xu.tolist(), strict=True)),
                    minimum,
                    within_value(minimum, 0.01 * abs(minimum)),
                    solver_seed(seed, len(cases)),
                    np.atleast_2d(problem.pareto_set())[0].tolist(),
                    constraints=problem.n_ieq_constr + problem.n_eq_constr,
                    equalities=problem.n_eq_constr,
                    repeat=run > 0,
                )
            )
    return cases


def _evaluate(problem: Any, x: FloatArray) -> tuple[float, ...]:
    with np.errstate(all="ignore"):
        return tuple(np.concatenate(problem.evaluate(np.array(x), return_values_of=["F", "G", "H"])).tolist())
