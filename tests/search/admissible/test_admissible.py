import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from asyncglob import Choice, Integer, Real
from asyncglob.problem.linear import LinearSystem
from asyncglob.search.admissible.admissible import Admissible
from asyncglob.search.admissible.axes import Axes, reorderings


def admissible(variables, slopes, low, high, tables=None, orders=()):
    slopes = np.atleast_2d(slopes).astype(float)
    count = len(slopes)
    low, high = (np.broadcast_to(bound, count).astype(float) for bound in (low, high))
    linear = LinearSystem(slopes, tables or {}, low, high, np.zeros(count), np.zeros(count, bool))
    return Admissible(Axes(variables, orders), linear)


@pytest.mark.parametrize("seed", range(20))
def test_among_reals_the_nearest_member_is_the_one_that_slsqp_finds(seed):
    rng = np.random.default_rng(seed)
    slopes = rng.normal(size=(1 + seed % 4, 5))
    inside = slopes @ rng.random(5)
    low, high = inside - rng.choice([0, 0.1, np.inf], len(inside)), inside
    point = rng.random(5)
    found = admissible([Real(0, 1)] * 5, slopes, low, high).nearest(point)
    reference = minimize(
        lambda x: ((x - point) ** 2).sum(),
        point,
        method="SLSQP",
        bounds=[(0, 1)] * 5,
        constraints=[LinearConstraint(*row) for row in zip(slopes, low, high, strict=True)],
        tol=1e-12,
    )
    assert found == pytest.approx(reference.x, abs=1e-5)


def test_listing_finding_and_proving_agree_with_trying_every_point():
    rng = np.random.default_rng(0)
    variables = [Integer(-1, 2), Integer(0, 4, step=2), Choice(["p", "q"]), *[Choice(list("abc"))] * 3]
    grid = itertools.product(range(4), range(3), range(2), itertools.permutations(range(3)))
    levels = np.array([(*head, *order) for *head, order in grid])
    empties = 0
    for _ in range(40):
        slopes = np.hstack([rng.integers(-3, 4, (2, 2)), np.zeros((2, 4))])
        tables = {2: rng.integers(-4, 5, (2, 2)) * 1.0, 4: rng.integers(-4, 5, (3, 2)) * 1.0}
        high = rng.integers(-4, 5, 2)
        low = high - rng.choice([0, 2], 2)
        sums = (
            (levels[:, :2] * [1, 2] - [1, 0]) @ slopes[:, :2].T
            + tables[2][levels[:, 2]]
            + tables[4][levels[:, 4]]
        )
        expected = {tuple(row) for row in levels[((low <= sums) & (sums <= high)).all(axis=1)]}
        region = admissible(variables, slopes, low, high, tables, [(3, 4, 5)])
        sizes = region.axes.sizes
        assert {tuple(point * sizes // 1) for point in region.members() if point is not None} == expected
        found, empty = region.member, region.empty
        assert empty if not expected else tuple(found * sizes // 1) in expected
        empties += empty
    assert 5 < empties < 35


def test_samples_are_even_in_a_simplex_and_in_an_ordering():
    rng = np.random.default_rng(0)
    shares = admissible([Real(0, 1)] * 6, np.ones(6), 1, 1).sample(rng, 1000)
    assert shares.sum(axis=1) == pytest.approx(np.ones(1000), abs=1e-13)
    assert shares.std(axis=0) == pytest.approx([np.sqrt(5 / 252)] * 6, rel=0.2)  # Dirichlet's
    rising = admissible([Real(0, 1)] * 8, np.diff(np.eye(8), axis=0), 0, np.inf).sample(rng, 1000)
    assert rising.mean(axis=0) == pytest.approx(np.arange(1, 9) / 9, abs=0.04)


def test_the_rows_in_the_cube_say_what_the_constraints_say():
    region = admissible([Real(2, 6), Integer(0, 9), Real(0, 1, step=0.25)], [1, -2, 4], -3, 5)
    points = region.axes.points(
        region.axes.round(region.axes.coordinates(np.random.default_rng(0).random((200, 3))))
    )
    matrix, low, high = region.rows(points[0])
    inside = ((low <= points @ matrix.T) & (points @ matrix.T <= high)).all(axis=1)
    assert 20 < inside.sum() < 180
    assert inside.tolist() == region.holds(points).tolist()


@pytest.mark.parametrize("count", [2, 5, 40])
def test_reorderings_are_permutations(count):
    places = reorderings(count, np.random.default_rng(0))
    assert (np.sort(places, axis=1) == np.arange(count)).all()


def test_what_c_prints_while_highs_runs_is_dropped_and_nothing_else():
    program = """
import ctypes
from asyncglob.search.admissible.highs import _silence
with _silence():
    ctypes.CDLL(None).puts(b"noise")
    print("python", flush=True)
ctypes.CDLL(None).puts(b"after")
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert printed.stdout.split() == ["python", "after"]
