"""Models of the outputs, and the scales of the variables. The budgets are generous."""

import numpy as np
import pytest

from asyncglob import Search
from tests.search.auto.driving import run

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.linspace(0, 6, 40)
BOX = [(0.5, 6), (0.05, 1), (0.5, 6), (1.2, 9)]


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES)


def misfit(x):
    return decay(x) - decay([2.0, 0.3, 3.0, 2.5])


@pytest.mark.parametrize(("goal", "enough"), [("sum(r**2)", 1e-8), ("max(abs(r))", 1e-5)])
def test_a_formula_of_a_curve_takes_a_few_trials_for_each_variable(goal, enough):
    assert run(lambda x: {"r": misfit(x)}, BOX, 35, until=enough, goal=goal).best.value < enough


def test_a_formula_of_a_few_outputs_finds_its_kink():
    def outputs(x):
        return {"lift": x[0] + 0.3 * x[1] ** 2, "drag": 1 + (x[1] - 0.4) ** 2 + (x[2] - x[0]) ** 2}

    search = run(outputs, [(0, 1)] * 3, 60, until=1 + 1e-7, goal="drag + 5 * abs(lift - 0.7)")
    assert search.best.value < 1 + 1e-7


def test_outputs_that_model_badly_do_not_hide_a_smooth_goal():
    def outputs(x):
        wild = 1e3 * np.sin(1e6 * x.sum())
        return {"a": ((x - 0.3) ** 2).sum() + wild, "b": wild}

    assert run(outputs, [(0, 1)] * 3, 120, until=1e-6, goal="a - b").best.value < 1e-6


def test_a_goal_of_the_variables_is_computed_however_rugged():
    def outputs(x):
        return {"load": x[0] + x[1]}

    goal = "x0 + 2 * x1 + 30 * abs(x0 - 0.6)"
    search = run(outputs, [(0, 1)] * 2, 25, until=1.4001, goal=goal, constraints=["load >= 1"])
    assert search.best.feasible
    assert search.best.value == pytest.approx(1.4, abs=1e-4)


def test_outputs_that_blow_up_in_part_of_the_box_do_not_spoil_the_fit():
    def outputs(x):
        return {"r": misfit(x) * (1e15 if x[0] + x[2] > 7 else 1)}

    assert run(outputs, BOX, 150, until=1e-8, goal="sum(r**2)").best.value < 1e-8


def test_a_good_guess_inside_very_wide_bounds_is_refined():
    def valley(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    box = [(-1e4, 1.3e4)] * 2
    assert run(valley, box, 300, until=1e-3, search=Search(box, "auto", 300, x0=[-1.2, 1])).best.value < 1e-3


@pytest.mark.parametrize("low", [1e-8, 0.0])
def test_variables_that_span_decades_need_no_word_from_the_user(low):
    def function(x):
        return float(((np.log10(x + 1e-12) - [-4, 2]) ** 2).sum())

    assert run(function, [(low, 1), (low, 1e6)], 150, until=1e-3).best.value < 1e-3
