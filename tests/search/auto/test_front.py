import math
from collections import deque

import numpy as np
import pytest

from asyncglob import Choice, Integer, Search
from asyncglob.problem import pareto

SQUARE = {"a": (0, 1), "b": (0, 1)}


def front(function, space, trials, workers=1, goal=("f", "g"), **arguments):
    search, running = Search(space, max_trials=trials, goal=goal, **arguments), deque()
    while not search.done:
        while len(running) < workers and (trial := search.ask()):
            running.append(trial)
        trial = running.popleft()
        search.tell(trial, function(trial.params))
    return search.result().front


def values(trials):
    return np.array([trial.values for trial in trials])


def shortfall(found, true):
    """By how much the front would have to move to cover every true point."""
    return (values(found)[None] - true[:, None]).max(axis=2).min(axis=1).max()


def concave(p):
    return {"f": p["a"], "g": 1 - p["a"] ** 2 + (p["b"] - 0.3) ** 2}


T = np.linspace(0, 1, 201)
CONCAVE = np.column_stack([T, 1 - T**2])


@pytest.mark.parametrize(
    ("method", "trials", "workers"), [("auto", 50, 1), ("auto", 60, 8), ("adaptive", 600, 4)]
)
def test_a_concave_front_is_covered_from_end_to_end(method, trials, workers):
    found = front(concave, SQUARE, trials, workers, method=method)
    assert shortfall(found, CONCAVE) < 0.04
    assert values(found).min(axis=0) == pytest.approx([0, 0], abs=0.02)


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_the_goals_units_do_not_matter(method):
    def in_other_units(p):
        return {"f": concave(p)["f"] * 2.0**-40, "g": concave(p)["g"] * -(2.0**30)}

    plain = front(concave, SQUARE, 25, method=method)
    other = front(in_other_units, SQUARE, 25, method=method, maximize=[False, True])
    assert np.array([each.x for each in other]) == pytest.approx(
        np.array([each.x for each in plain]), abs=1e-3
    )


def test_every_piece_of_a_broken_front_is_found():
    def broken(a):
        return 1 - a + 0.15 * np.sin(6 * math.pi * a)

    true = np.column_stack([T, broken(T)])
    found = front(lambda p: {"f": p["a"], "g": broken(p["a"]) + (p["b"] - 0.6) ** 2}, SQUARE, 70)
    assert shortfall(found, true[pareto.nondominated(true)]) < 0.03


def test_a_constraint_on_a_goal_keeps_the_search_to_its_part():
    found = front(concave, SQUARE, 40, constraints=["0.6 <= f <= 0.8"])
    assert shortfall(found, CONCAVE[120:161]) < 0.015


def test_an_equality_failures_and_a_goal_of_the_variables_alone():
    def mixture(p):
        return None if p["a"] > 0.8 else {"g": 1 - p["a"] ** 2 + (p["b"] - 2 * p["c"]) ** 2}

    found = front(mixture, SQUARE | {"c": (0, 1)}, 60, goal=["a", "g"], constraints=["a + b + c == 1"])
    assert shortfall(found, CONCAVE[:150]) < 0.04


def test_goals_that_need_no_output():
    assert shortfall(front(lambda p: 0, SQUARE, 30, goal=["a", "1 - a**2 + (b - 0.3)**2"]), CONCAVE) < 0.04


def test_discrete_variables_and_labels():
    def beam(p):
        # Steel serves the light end, and wood is never of use.
        extra = {"steel": 0.02 * p["n"], "brass": 0.11, "wood": 0.5}[p["metal"]]
        return {"f": p["n"], "g": 1 / p["n"] + extra * 0.1 + (p["b"] - 0.3) ** 2}

    found = front(beam, {"n": Integer(1, 8), "metal": Choice(["wood", "steel", "brass"]), "b": (0, 1)}, 70)
    assert [each.params["n"] for each in found] == list(range(1, 9))
    assert (found[0].params["metal"], found[-1].params["metal"]) == ("steel", "brass")


def test_goals_that_agree_give_their_common_optimum():
    def bowl(p):
        return (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2

    [only] = front(lambda p: {"f": bowl(p), "g": 3 * bowl(p) + 1}, SQUARE, 30)
    assert only.value < 1e-6


def test_five_goals_that_are_formulas_of_a_curve():
    corners = 0.5 + 0.4 * np.exp(2j * math.pi * np.arange(5) / 5) + 0.5j
    goals = [f"d[{place}]" for place in range(5)]
    found = front(lambda p: {"d": np.abs(corners - p["a"] - 1j * p["b"]) ** 2}, SQUARE, 70, goal=goals)
    assert len(found) > 30
    assert values(found).min(axis=0).max() < 0.01


def test_an_accuracy_ends_the_scheme_once_every_scalarisation_has_it():
    search = Search(SQUARE, "adaptive(eps=0.05)", goal=["f", "g"])
    while trial := search.ask():
        search.tell(trial, concave(trial.params))
    assert search.result().stop_reason == "converged"
    assert shortfall(search.result().front, CONCAVE) < 0.1
