"""Each method does what its textbook promises."""

import math

import numpy as np
import pytest
from scipy import optimize

from asyncglob import Integer, Search, SetupError
from asyncglob.problem.space import Space
from asyncglob.search.classical.stochastic import _GrayCode
from tests.search.classical.problems import GLOBAL, LOCAL, MINIMISER, SQUARE, drive, points, tilted


def trials_to(level, method, function, bounds, **arguments):
    trials = drive(Search(bounds, method, 1500, **arguments), function)
    return next((trial.number for trial in trials if trial.value < level), math.inf)


@pytest.mark.parametrize("method", LOCAL)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_a_local_method_stops_at_the_minimum_of_a_tilted_quadratic_in_any_units(method, scale):
    search = Search(SQUARE, method, 1500)
    drive(search, lambda x: scale * tilted(x))
    assert search.result().stop_reason == "converged"
    assert search.best.x == pytest.approx(MINIMISER, abs=5e-4)


@pytest.mark.parametrize("method", LOCAL)
@pytest.mark.parametrize("x0", [None, [5, 5, 5], [-5, 5, -5]])
def test_a_local_method_finds_a_minimum_on_a_face(method, x0):
    search = Search([(-5, 5)] * 3, method, 2000, x0=x0)
    drive(search, lambda x: (x[0] - 7) ** 2 + (x[1] - 0.3 * x[0]) ** 2 + (x[2] - x[1]) ** 2)
    assert search.best.x == pytest.approx([5, 1.5, 1.5], abs=1e-3)


@pytest.mark.parametrize("method", LOCAL)
def test_a_local_method_copes_with_five_printed_digits(method):
    search = Search(SQUARE, method, 1500)
    drive(search, lambda x: float(f"{10 + tilted(x):.5g}"))
    assert search.best.value < 10.01


@pytest.mark.parametrize("method", LOCAL)
def test_a_local_method_ends_on_a_plateau(method):
    search = Search(SQUARE, method, 500)
    drive(search, lambda x: 1.0)
    assert search.result().stop_reason == "converged"


@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0], [1.5, -1], [-1.2, 1, -1.2, 1]])
def test_the_simplex_keeps_up_with_scipy_on_rosenbrocks_function(start):
    theirs = optimize.minimize(optimize.rosen, start, method="Nelder-Mead")
    search = Search([(-2, 2)] * len(start), "nelder-mead", 2000, x0=start)
    assert len(drive(search, optimize.rosen)) <= 1.2 * theirs.nfev
    assert search.best.value < 1e-8


def test_newton_solves_a_quadratic_with_one_stencil_and_one_line():
    assert trials_to(1e-15, "newton", tilted, SQUARE) <= 10


def test_rotating_the_axes_pays_in_a_tilted_valley():
    def valley(x):
        return 100 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 3) ** 2

    assert 5 * trials_to(1e-6, "rosenbrock", valley, SQUARE) < trials_to(1e-6, "coordinate", valley, SQUARE)


def test_kiefer_wolfowitz_averages_noise_away():
    rng = np.random.default_rng(1)
    trials = drive(Search(SQUARE, "kiefer-wolfowitz", 1500), lambda x: tilted(x) + rng.normal(0, 0.3))
    assert tilted(points(trials[-5:]).mean(axis=0)) < 0.03


@pytest.mark.parametrize("method", GLOBAL)
def test_a_global_method_leaves_the_basin_of_its_start(method):
    def rugged(x):
        return float(np.sum((x - 2) ** 2 / 4 - np.cos(2 * np.pi * x)))

    search = Search(SQUARE, method, 1000, x0=[-3, -3])
    drive(search, rugged)
    assert search.best.x == pytest.approx([2, 2], abs=0.05)


def test_the_gray_code_reaches_every_value_and_neighbours_differ_by_one_bit():
    space = Space([Integer(0, 4), (0, 1)])
    code = _GrayCode(space, bits=5)
    ladder = np.column_stack([np.ones(32), np.arange(32) / 31])
    strings = code.encode(ladder)
    assert (np.diff(strings, axis=0).sum(axis=1) == 1).all()
    assert code.decode(strings) == pytest.approx(ladder)
    every = (np.arange(256)[:, np.newaxis] >> np.arange(8) & 1).astype(bool)
    assert len({space.decode(point) for point in code.decode(every)}) == 5 * 32


@pytest.mark.parametrize(
    ("space", "arguments", "words"),
    [
        (SQUARE, {"method": "spiral(step=0.01, tol=0.1)"}, "must be below step"),
        (SQUARE, {"method": "nelder-mead(step=2)"}, "step=2"),
        (SQUARE, {"method": "genetic(population=1)"}, "population=1"),
        (SQUARE, {"method": "gradient", "constraints": ["x0**2 <= 1"]}, "cannot take constraints"),
        ([(0, 1)] * 101, {"method": "newton"}, "5252 trials"),
    ],
)
def test_what_a_method_cannot_do_is_refused(space, arguments, words):
    with pytest.raises(SetupError, match=words):
        Search(space, **arguments)
