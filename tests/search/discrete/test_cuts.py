import numpy as np
import pytest
from scipy.optimize import milp

from asyncglob.search.discrete.cuts import solve_by_cuts


def programs(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        variables, rows = rng.integers(2, 7), rng.integers(1, 5)
        costs, matrix = rng.integers(-9, 10, variables), rng.integers(-6, 10, (rows, variables))
        yield costs, matrix, rng.integers(-8, 25, rows), rng.integers(0, 7, variables)


def by_highs(costs, matrix, limits, tops, whole):
    return milp(costs, constraints=(matrix, -np.inf, limits), bounds=(0, tops), integrality=int(whole))


def test_the_cuts_reach_the_optimum_that_highs_finds():
    cut, empty = 0, 0
    for costs, matrix, limits, tops in programs(120):
        x, cuts = solve_by_cuts(costs, matrix, limits, tops, 10_000)
        reference = by_highs(costs, matrix, limits, tops, whole=True)
        assert (x is None) == (reference.x is None)
        if x is not None:
            assert np.all((x == x.round()) & (x >= 0) & (x <= tops))
            assert np.all(matrix @ x <= limits)
            assert costs @ x == pytest.approx(reference.fun, abs=1e-4)
        cut, empty = cut + (cuts > 0), empty + (x is None)
    assert cut > 40
    assert empty > 5


def test_with_no_cuts_it_solves_the_relaxation():
    for program in programs(30):
        x, cuts = solve_by_cuts(*program, 0)
        reference = by_highs(*program, whole=False)
        assert cuts == 0
        assert x is None if reference.x is None else program[0] @ x == pytest.approx(reference.fun)
