"""NSGA-II, as pymoo has it."""

from typing import Any

import numpy as np

from asyncglob.bench.peers.oracle import Oracle

POPULATION = 20  # pymoo's default of 100 would spend the whole budget on its first generation
_WORST = 1e30


def solve(oracle: Oracle) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    case = oracle.case

    class Problem(ElementwiseProblem):  # type: ignore[misc]
        def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **keywords: Any) -> None:
            answer, numbers = oracle.answer(x)
            out["F"] = np.nan_to_num(case.statement.goals(answer, numbers), nan=_WORST, posinf=_WORST)
            out["G"] = np.nan_to_num(numbers[1:], nan=_WORST)

    sizes = {"n_var": case.dimension, "n_obj": case.statement.goal_count, "n_ieq_constr": case.constraints}
    problem = Problem(xl=oracle.low, xu=oracle.high, **sizes)
    minimize(problem, NSGA2(pop_size=POPULATION), ("n_eval", oracle.budget), seed=oracle.seed)
