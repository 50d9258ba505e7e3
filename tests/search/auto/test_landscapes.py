"""What simulators do to an optimiser. The budgets are generous: they catch a method that has broken."""

import math
import zlib

import numpy as np
import pytest

from asyncglob import Choice, Integer, Real
from tests.search.auto.driving import bowl, cube, offsets, points, ripples, run

pytestmark = pytest.mark.filterwarnings("error")


def noise(x):
    return np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal()


@pytest.mark.parametrize(
    ("function", "within"),
    [
        pytest.param(bowl, 1e-12, id="smooth"),
        pytest.param(lambda x: 10 ** (20 * bowl(x)), 1e-6, id="twenty orders"),
        pytest.param(lambda x: 1e-120 * bowl(x), 1e-6, id="tiny"),
        pytest.param(lambda x: float(f"{1 + 10 * bowl(x):.3g}"), 1e-3, id="three digits"),
        pytest.param(lambda x: bowl(x) + 1e-3 * noise(x), 2e-3, id="noise"),
        pytest.param(lambda x: min(bowl(x), 0.1), 1e-8, id="plateau"),
        pytest.param(lambda x: math.floor(100 * bowl(x)), 0.01, id="terraces"),
        pytest.param(lambda x: float(np.abs(offsets(x)).max()), 1e-8, id="kinks"),
        pytest.param(lambda x: -1 / (0.001 + bowl(x)), 1e-8, id="narrow well"),
        pytest.param(lambda x: bowl(x) if x[0] < 0.6 else 1e30, 1e-8, id="penalty"),
        pytest.param(lambda x: bowl(x) if x[0] + x[2] > 0.9 else math.nan, 1e-8, id="failing region"),
    ],
)
def test_it_finds_the_bottom_and_runs_no_point_twice(function, within):
    search = run(function, cube(3), 150)
    assert bowl(search.best.x) < within
    assert len(np.unique(points(search), axis=0)) == 150


def test_an_optimum_on_a_bound_is_reached_exactly():
    best = run(lambda x: x[0] + (x[1] - 0.3) ** 2 - x[2] ** 2, cube(3), 60).best
    assert best.x.tolist() == [0, pytest.approx(0.3, abs=1e-5), 1]


def test_it_reaches_the_edge_of_a_failing_region_and_spends_little_inside():
    search = run(lambda x: float(x @ x) if x.sum() > 1 else math.nan, cube(2), 200)
    assert search.best.value < 0.502
    assert (points(search).sum(axis=1) < 0.9).mean() < 0.2  # which is 40% of the box


@pytest.mark.parametrize("seed", range(3))
def test_it_leaves_a_local_minimum(seed):
    assert run(ripples, cube(2), 300, until=1e-3, seed=seed).best.value < 1e-3


@pytest.mark.parametrize(("dimension", "trials"), [(1, 20), (20, 200), (50, 350)])
def test_few_and_many_variables(dimension, trials):
    def function(x):
        return float(((x - 0.3) ** 2).sum())

    assert run(function, cube(dimension), trials, until=1e-4).best.value < 1e-4


def test_a_thin_feasible_set():
    def outputs(x):
        return {"f": x[0] + x[1], "ring": math.hypot(*(x - 0.6))}

    arguments = {"goal": "f", "constraints": ["0.4 <= ring <= 0.401"]}
    best = run(outputs, cube(2), 80, **arguments).best
    assert best.feasible
    assert best.value == pytest.approx(1.2 - 0.401 * math.sqrt(2), abs=1e-4)


def test_a_constraint_that_spans_orders_of_magnitude():
    loads = np.array([27.0, 8.0, 1.0])

    def beam(x):
        return {"mass": x.sum(), "sag": loads @ x**-3.0}

    least = (loads**0.25).sum() ** (4 / 3)
    search = run(beam, [(0.3, 30)] * 3, 150, until=1.002 * least, goal="mass", constraints=["sag <= 1"])
    assert search.best.feasible
    assert search.best.value < 1.002 * least


def test_a_grid_and_a_real_variable_move_together_along_a_constraint():
    def tank(p):
        volume = p["radius"] ** 2 * p["length"]
        return {"cost": p["wall"] * p["radius"] * (p["radius"] + p["length"]), "volume": volume}

    space = {"wall": Real(0.1, 2, step=0.1), "radius": (1, 20), "length": (1, 30)}
    arguments = {"goal": "cost", "constraints": ["volume >= 1000", "wall >= 0.11 * radius"]}
    least = 0.7 * (0.7 / 0.11) * (0.7 / 0.11 + 1000 / (0.7 / 0.11) ** 2)
    best = run(tank, space, 150, until=1.001 * least, **arguments).best
    assert best.feasible
    assert best.value == pytest.approx(least, rel=1e-3)


def test_each_label_has_its_own_best_point():
    centres = {"a": (0.1, 2, 0.3), "b": (0.8, 7, 0.0), "c": (0.4, 4, 0.2)}

    def function(p):
        x, n, floor = centres[p["kind"]]
        return floor + 3 * (p["x"] - x) ** 2 + 0.1 * (p["n"] - n) ** 2

    space = {"x": (0, 1), "n": Integer(0, 9), "kind": Choice(list(centres))}
    best = run(function, space, 150, until=1e-6).best
    assert best.params == {"x": pytest.approx(0.8, abs=1e-3), "n": 7, "kind": "b"}
