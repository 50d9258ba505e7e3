"""The noisy suites, and how an answer is judged."""

import numpy as np
import pytest

from asyncglob.bench.case import Record
from asyncglob.bench.problems.dixon_szego import branin
from asyncglob.bench.solver import find_solvers
from asyncglob.bench.suites import load_suite


@pytest.fixture(scope="module")
def suite():
    return load_suite("noisy")


def test_the_noise_is_a_twentieth_of_the_median_above_the_minimum(suite):
    case, x = suite.cases[0], np.array([np.pi, 2.275])
    draws = [case.function(x) for _ in range(2000)]
    grid = [branin(np.array([a, b])) for a in np.linspace(-5, 10, 50) for b in np.linspace(0, 15, 50)]
    assert np.std(draws) == pytest.approx(0.05 * (np.median(grid) - case.minimum), rel=0.1)
    assert (len(suite.cases), suite.cap_of(case)) == (32, 100)

    deviation = case.function.deviation
    figures = case.appraise(Record([], (x, case.minimum - deviation), 0.4 * deviation))
    assert figures == pytest.approx({"regret": 0.001, "bias": -1, "covered": 0}, abs=1e-5)
    assert case.function(x) == draws[0]  # the next solver meets the same noise


def test_a_solver_is_judged_by_its_own_answer_or_else_by_its_lowest_trial(suite):
    ours, pybads, optuna = (
        solver.run(suite.cases[0], 50).figures for solver in find_solvers(["auto", "pybads", "optuna"])
    )
    assert set(ours) == set(pybads) == {"regret", "bias", "covered"}
    assert set(optuna) == {"regret", "bias"}
    assert ours["regret"] < 1
