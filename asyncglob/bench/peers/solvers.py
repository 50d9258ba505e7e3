"""One start of each peer, at its defaults. A peer is imported only when it runs."""

import contextlib
import logging
import math
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

from asyncglob.bench.peers.oracle import Oracle
from asyncglob.problem.space import FloatArray

_NOMAD_STOP: list[object] = []
"""NOMAD keeps a pointer to its callback, but no reference."""


def direct(oracle: Oracle, locally_biased: bool) -> None:
    # Its tolerances would stop it early, and a second start would only repeat the first.
    scipy.optimize.direct(
        oracle.value,
        scipy.optimize.Bounds(oracle.low, oracle.high),
        maxfun=oracle.budget,
        maxiter=oracle.budget,
        locally_biased=locally_biased,
        vol_tol=0,
        len_tol=0,
    )


def dual_annealing(oracle: Oracle) -> None:
    scipy.optimize.dual_annealing(oracle.value, oracle.case.bounds, maxfun=oracle.budget, rng=oracle.seed)


def scipy_local(oracle: Oracle, method: str) -> None:
    """COBYQA, or SLSQP with slopes by differences."""
    case = oracle.case

    def limit(places: range, low: float) -> Any:
        return scipy.optimize.NonlinearConstraint(lambda x: [oracle.output(x, at) for at in places], low, 0)

    first, end = 1 + case.constraints - case.equalities, 1 + case.constraints
    kinds = ((range(1, first), -np.inf), (range(first, end), 0.0))
    scipy.optimize.minimize(
        oracle.value,
        oracle.start,
        method=method,
        bounds=case.bounds,
        constraints=[limit(places, low) for places, low in kinds if places],
        options={"maxfev": oracle.budget} if method == "COBYQA" else {},
    )


def least_squares(oracle: Oracle) -> None:
    """It steps back from a failed trial by itself, but gives up on one at its start or in a Jacobian."""
    failed = False

    def residuals(x: FloatArray) -> Any:
        nonlocal failed
        answer, (value,) = oracle.answer(x)
        failed |= math.isnan(value)
        return np.full_like(answer, np.inf) if math.isnan(value) else answer

    try:
        scipy.optimize.least_squares(residuals, oracle.start, bounds=(oracle.low, oracle.high))
    except ValueError:
        if not failed:
            raise


def nlopt(oracle: Oracle, algorithm: str) -> None:
    import nlopt

    raised: list[BaseException] = []

    def output(place: int, x: FloatArray, _: object) -> float:
        try:
            return oracle.output(x, place) if place else oracle.value(x)
        except BaseException as error:  # NLopt may call again with it pending, which garbles it
            raised.append(error)
            solver.force_stop()
            return 0.0

    solver = nlopt.opt(getattr(nlopt, algorithm), oracle.case.dimension)
    solver.set_lower_bounds(oracle.low)
    solver.set_upper_bounds(oracle.high)
    solver.set_min_objective(partial(output, 0))
    for place in range(1, 1 + oracle.case.constraints):
        solver.add_inequality_constraint(partial(output, place))
    solver.set_maxeval(oracle.budget)
    solver.set_xtol_rel(1e-8)  # NLopt has no default stop rule, and a local solver needs one to be restarted
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        solver.optimize(oracle.start)
    if raised:
        raise raised[0]


def dlib(oracle: Oracle) -> None:
    """Through its ask-and-tell class: `find_min_global` tries less hard on a function that is cheap."""
    import dlib

    whole = [axis < oracle.case.integers for axis in range(oracle.case.dimension)]
    search = dlib.global_function_search(dlib.function_spec(oracle.low.tolist(), oracle.high.tolist(), whole))
    search.set_seed(oracle.seed)
    while not oracle.tally.over:
        request = search.get_next_x()
        request.set(-oracle.value(list(request.x)))


def cma(oracle: Oracle, surrogate: bool) -> None:
    import cma

    options = {
        "bounds": [oracle.low.tolist(), oracle.high.tolist()],
        "CMA_stds": oracle.high - oracle.low,
        "integer_variables": list(range(oracle.case.integers)),
        "maxfevals": oracle.budget,
        "seed": oracle.seed,
        "verbose": -9,
    }
    minimise = cma.fmin_lq_surr2 if surrogate else cma.fmin2
    minimise(oracle.value, oracle.start, 0.25, options)


def optuna(oracle: Oracle, sampler: str) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> list[float]:
        x = [
            trial.suggest_int(f"x{axis}", int(low), int(high))
            if axis < oracle.case.integers
            else trial.suggest_float(f"x{axis}", low, high)
            for axis, (low, high) in enumerate(oracle.case.bounds)
        ]
        answer, numbers = oracle.answer(x)
        if math.isfinite(numbers[0]):
            for place, amount in enumerate(numbers[1:]):
                trial.set_constraint(f"g{place}", amount)
        return list(oracle.case.statement.goals(answer, numbers))

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    try:
        study = optuna.create_study(
            directions=["minimize"] * oracle.case.statement.goal_count,
            sampler=getattr(optuna.samplers, sampler)(seed=oracle.seed),
        )
        study.optimize(objective, n_trials=oracle.budget)
    finally:
        optuna.logging.set_verbosity(verbosity)


def pybads(oracle: Oracle) -> None:
    from pybads import BADS

    box = oracle.low, oracle.high
    options = {"max_fun_evals": oracle.budget, "random_seed": oracle.seed, "display": "off"}
    if oracle.case.statement.noisy:
        options["uncertainty_handling"] = True
    # It would otherwise print its warnings among the tables, through a handler that it adds to the root.
    root, quiet = logging.getLogger(), logging.NullHandler()
    root.addHandler(quiet)
    try:
        found = BADS(oracle.value, oracle.start, *box, *box, options=options).optimize()
        oracle.tally.returned, oracle.tally.uncertainty = (found["x"].ravel(), found["fval"]), found["fsd"]
    finally:
        root.removeHandler(quiet)


def nomad(oracle: Oracle) -> None:
    import PyNomad

    case = oracle.case
    raised: list[BaseException] = []

    def black_box(point: Any) -> int:
        try:
            answer = oracle.trial([point.get_coord(axis) for axis in range(case.dimension)])
        except BaseException as error:  # NOMAD would swallow it
            raised.append(error)
            return 0
        point.setBBO(" ".join(map(repr, answer)).encode())
        return int(math.isfinite(answer[0]))

    kinds = " ".join("I" if axis < case.integers else "R" for axis in range(case.dimension))
    settings = [
        f"BB_INPUT_TYPE ( {kinds} )",
        f"BB_OUTPUT_TYPE OBJ{' PB' * case.constraints}",
        f"MAX_BB_EVAL {oracle.budget}",
        f"SEED {oracle.seed % 10_000}",  # it steps its generator that many times
        "DISPLAY_DEGREE 0",
    ]
    _NOMAD_STOP[:] = [lambda *_: oracle.tally.over or bool(raised)]
    PyNomad.setCustomMegaIterEndCallback(_NOMAD_STOP[0])
    PyNomad.setSeed(10_000)  # it ignores a SEED that equals the last one
    ending = PyNomad.optimize(
        black_box, oracle.start.tolist(), oracle.low.tolist(), oracle.high.tolist(), settings
    )
    oracle.interrupted |= "Ctrl-C" in ending["stop_reason"]  # it catches the signal itself
    if raised:
        raise raised[0]


def iopt(oracle: Oracle) -> None:
    """Stepped by hand, which sets aside the accuracy at which it would stop."""
    from iOpt.problem import Problem
    from iOpt.solver import Solver
    from iOpt.solver_parametrs import SolverParameters

    def calculate(point: Any, answer: Any) -> Any:
        answer.value = oracle.value(point.float_variables)
        return answer

    problem = Problem()
    problem.calculate = calculate
    problem.dimension = problem.number_of_float_variables = oracle.case.dimension
    problem.number_of_objectives = 1
    problem.float_variable_names = [f"x{axis}" for axis in range(oracle.case.dimension)]
    problem.lower_bound_of_float_variables, problem.upper_bound_of_float_variables = oracle.low, oracle.high
    vars(np).setdefault("infty", np.inf)  # iOpt 0.5 uses this name, which NumPy 2 dropped
    solver = Solver(problem, SolverParameters(iters_limit=oracle.budget))
    try:
        with contextlib.redirect_stdout(None):
            while not (oracle.tally.over or oracle.interrupted):  # it swallows exceptions
                solver.do_global_iteration()
    except Exception as error:
        # With no accuracy stop, it ends by splitting an interval that has run out of digits.
        if "outside of interval" not in str(error):
            raise
