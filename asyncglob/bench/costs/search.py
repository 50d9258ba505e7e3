"""The cost of `Search` alone, in CPU time."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import psutil

from asyncglob.bench.case import Case
from asyncglob.bench.comparison import timed_attempt
from asyncglob.bench.costs.ratio import Row, endless, in_fresh_process, times
from asyncglob.bench.problems import calibration, nist
from asyncglob.bench.runner import make_search, run_method
from asyncglob.bench.solver import find_solvers
from asyncglob.bench.summary import summarise
from asyncglob.bench.table import duration
from asyncglob.bench.tally import Attempt
from asyncglob.problem.variables import Integer
from asyncglob.search.search import Search


def ask_tell(trials: int = 10_000, problems: int = 5) -> list[Row]:
    cases = endless("gkls-4-simple")[:problems]
    return _against_peers("ask + tell, adaptive, GKLS 4 simple", ["adaptive", "iopt", "ags"], cases, trials)


def auto(trials: int = 500, functions: Sequence[int] = (2, 6, 10, 15, 17, 21)) -> list[Row]:
    """Functions from each of BBOB's five groups: dlib would take minutes over all."""
    cases = endless("bbob-10")
    chosen = [cases[number - 1] for number in functions]
    return _against_peers("a trial of auto, BBOB 10", ["auto", "dlib"], chosen, trials)


def _against_peers(measured: str, names: list[str], cases: Sequence[Case], trials: int) -> list[Row]:
    own, *peers = solvers = find_solvers(names)
    attempts: dict[str, list[Attempt]] = {solver.name: [] for solver in solvers if solver.build}
    for case in cases:  # in turns, so that a change in the machine's load falls on all alike
        for solver in solvers:
            if solver.build:
                attempts[solver.name].append(timed_attempt(solver, case, trials))
    cost = {name: summarise(made, trials).cpu_per_trial for name, made in attempts.items()}
    return [
        times(measured, cost[own.name], f"a trial of {peer.name}", cost[peer.name])
        if peer.build
        else Row(measured, duration(cost[own.name]), f"a trial of {peer.name}", "absent")
        for peer in peers
    ]


def auto_outputs(trials: int = 300, residuals: int = 1000) -> list[Row]:
    """Fits of 6 and 8 parameters, given the residuals and given only their sum of squares."""
    (solver,) = find_solvers(["auto"])
    x, rng = np.linspace(0, 10, residuals), np.random.default_rng(0)
    cases = []
    for name, best in (("Lanczos3", [1, 0.2, -2.5, 1.5, 2, 9]), ("Gauss1", [2, 0.3, 1, 3, 0.8, 1.5, 7, 1.2])):
        model = nist.MODELS[name]
        measured = model(np.array(best), x) + rng.normal(0, 0.01, residuals)
        case = calibration.make_case(name, partial(calibration.misfit, model, x, measured), best, 0, rng, 1)
        cases.append(case)  # no trial reaches a sum of 0, so each runs to the cap
    curve, number = (
        summarise([timed_attempt(solver, case, trials) for case in stated], trials).cpu_per_trial
        for stated in (cases, [case.as_numbers() for case in cases])
    )
    return [times(f"a trial of auto with {residuals:,} residuals", curve, "with only their sum", number)]


def auto_linear(trials: int = 200, dimension: int = 50) -> list[Row]:
    """A rippled bowl, with and without each kind of linear constraint."""
    centre, weights = np.random.default_rng(0).random((2, dimension))

    def cost(space: list[Any], constraints: list[str], count: int) -> float:
        search, started = Search(space, "auto", count, constraints=constraints), time.process_time()
        while (trial := search.ask()) is not None:
            search.tell(trial, weights @ (trial.x - centre) ** 2 + 0.1 * np.cos(3 * trial.x.sum()))
        return (time.process_time() - started) / search.result().nfev

    rows = []
    reals = {"a budget": "sum(x) == 1", "an ordering": "diff(x) >= 0"}
    for kind, variable, limits in (
        ("reals", (0, 1), reals),
        ("bits", Integer(0, 1), {"a count": "sum(x) == 5"}),
    ):
        cost([variable] * dimension, [*limits.values()][:1], min(trials, dimension + 10))  # loads the kernels
        free = cost([variable] * dimension, [], trials)
        for name, limit in limits.items():
            own = cost([variable] * dimension, [limit], trials)
            rows.append(times(f"a trial of auto under {name}, {dimension} {kind}", own, "with none", free))
    return rows


def growth(trials: int = 1_000_000) -> list[Row]:
    early, late, memory = in_fresh_process(_long_search, trials)
    return [
        times(f"ask + tell, adaptive, over {trials:,} trials", late, f"over {trials // 10:,}", early),
        Row(f"memory of that search, {trials:,} trials of 4 variables", f"{memory:,.0f} B a trial"),
    ]


def _long_search(trials: int) -> tuple[float, float, float]:
    """Seconds a trial over the first tenth and over the whole, and resident bytes a trial."""
    case = endless("gkls-4-simple")[0]
    run_method("adaptive", case, 100)
    resident = psutil.Process().memory_info().rss
    search = make_search("adaptive", case, trials, case.seed)
    means = []
    started = time.process_time()
    for number in range(1, trials + 1):
        if (trial := search.ask()) is None:
            raise RuntimeError(f"adaptive stopped after {number - 1} of {trials} trials")
        search.tell(trial, case.function(trial.x))
        if number in (trials // 10, trials):
            means.append((time.process_time() - started) / number)
    return means[0], means[1], (psutil.Process().memory_info().rss - resident) / trials


def auto_growth(trials: int = 5000) -> list[Row]:
    """Two runs, and not the start of one, since `auto` plans by its budget."""
    (solver,) = find_solvers(["auto"])
    rows = []
    for label, cases in (
        ("GKLS 4 simple", endless("gkls-4-simple")[:3]),
        ("BBOB 10", endless("bbob-10")[7:24:7]),
    ):
        late, early = (
            summarise([timed_attempt(solver, case, cap) for case in cases], cap).cpu_per_trial
            for cap in (trials, trials // 10)
        )
        rows.append(
            times(f"a trial of auto, {label}, over {trials:,}", late, f"over {trials // 10:,}", early)
        )
    return rows
