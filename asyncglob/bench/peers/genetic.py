"""pymoo's genetic algorithm, with the operators that it offers for each kind of variable."""

from typing import Any

import numpy as np

from asyncglob.bench.peers.oracle import Oracle
from asyncglob.bench.problems.discrete import Order

POPULATION = 20
"""Its default of 100 would leave these budgets only a few generations."""


def solve(oracle: Oracle) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling, PermutationRandomSampling
    from pymoo.optimize import minimize

    case, scale = oracle.case, 1
    operators: dict[str, Any] = {}
    if isinstance(case.statement, Order):
        scale = case.dimension
        operators = {
            "sampling": PermutationRandomSampling(),
            "crossover": OrderCrossover(),
            "mutation": InversionMutation(),
        }
    elif case.integers == case.dimension:
        rounded = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        operators = {
            "sampling": IntegerRandomSampling(),
            "crossover": SBX(**rounded),
            "mutation": PM(**rounded),
        }

    def evaluate(x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        value, *constraints = np.nan_to_num(oracle.trial(x / scale), nan=1e100)
        out["F"] = value
        if constraints:
            out["G"] = constraints

    problem = ElementwiseProblem(
        n_var=case.dimension, n_ieq_constr=case.constraints, xl=oracle.low, xu=oracle.high
    )
    problem._evaluate = evaluate
    minimize(problem, GA(POPULATION, **operators), ("n_eval", oracle.budget), seed=oracle.seed)
