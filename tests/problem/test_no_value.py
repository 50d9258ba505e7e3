"""What is not a number never wins, and a tolerance follows the size of its terms."""

import decimal
import math
import sys

import numpy as np
import pandas
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asyncglob import Choice, Search
from asyncglob.problem.problem import Problem

NO_VALUES = [
    None, math.nan, np.ma.masked, np.ma.array([0.0], mask=[True]), np.ma.array(0.0, mask=True), pandas.NA,
    pandas.NaT, np.timedelta64("NaT"), decimal.Decimal("NaN"), np.array([]), (-1) ** 0.5, -math.inf,
    -sys.float_info.max, np.float32("nan"),
]  # fmt: skip
each_no_value = pytest.mark.parametrize("nothing", NO_VALUES, ids=repr)


def told(*answers, **problem):
    search = Search([(0, 1)], "adaptive", **problem)
    for answer in answers:
        search.tell(search.ask(), answer)
    return search.result()


@each_no_value
def test_a_goal_with_no_value_fails_its_trial_on_every_path(nothing):
    results = [
        told(1.0, nothing),
        told({"f": 1.0}, {"f": nothing}, goal="f"),
        told({"f": 1.0, "g": 1.0}, {"f": 0.0, "g": nothing}, goal=["f", "g"]),
        told({"f": [1.0, 2.0]}, {"f": [nothing, 0.0]}, goal="min(f)"),
        told(1.0, known=[([0.9], nothing)]),
    ]
    assert [(each.fun, sum(trial.status == "failed" for trial in each.trials)) for each in results] == [
        (1.0, 1)
    ] * 5


@pytest.mark.parametrize("nothing", NO_VALUES[:-2], ids=repr)
@pytest.mark.parametrize("constraint", ["g <= 0", "g != 1", lambda x, outputs: outputs["g"]])
def test_a_constraint_with_no_value_is_not_met(nothing, constraint):
    if constraint == "g != 1" and any(nothing is each for each in NO_VALUES[-4:-2]):
        nothing = math.nan  # a complex number and an infinity do differ from 1
    assert told({"f": 1.0, "g": -1.0}, {"f": 0.0, "g": nothing}, goal="f", constraints=constraint).fun == 1.0


@pytest.mark.parametrize("mark", [1e20, 9.9e37, 1e300, sys.float_info.max])
def test_a_huge_mark_steers_the_search_as_nan_does(mark):
    def trials(bad):
        search = Search([(0, 1)] * 2, "adaptive", 30)
        while trial := search.ask():
            search.tell(trial, bad if trial.x[0] > 0.7 else float(trial.x @ trial.x))
        return [trial.x.tolist() for trial in search.result().trials]

    assert trials(mark) == trials(math.nan)


@pytest.mark.parametrize("scale", [1e-12, 1e-3, 1.0])
def test_an_equalitys_tolerance_follows_its_terms(scale):
    forms = [
        "x0 == 2 * x1",
        "x0 - 2 * x1 == 0",
        "twice == x0",
        f"x0 + x1 == {6 * scale}",
        {"type": "eq", "fun": lambda x: x[0] - 2 * x[1]},
        LinearConstraint([[1, -2]], 0, 0),
        NonlinearConstraint(lambda x: x[0] + x[1], 6 * scale, 6 * scale),
    ]
    for form in forms:
        problem = Problem([(scale, 9 * scale)] * 2, "x0", constraints=form)
        for miss, holds in ((1e-6, True), (1e-2, False)):
            key = problem.space.key({"x0": (4 + miss) * scale, "x1": 2 * scale})
            assert (max(problem.assess(key, {"twice": 4 * scale}).constraints) <= 0) == holds, form


@pytest.mark.parametrize("name", ["lambda", "\N{MICRO SIGN}", "pipe.d", "sum", "data", "e"])
def test_a_variables_name_serves_in_a_constraint(name):
    problem = Problem({name: (0, 1)}, constraints=f"{name} <= 0.25")
    assert problem.screen(problem.space.key({name: 1.0})) == [0.75]


def test_any_object_is_a_choice_and_arrives_as_it_was_given():
    options = [None, (1, 2), "a", math.sin]
    search = Search({"c": Choice(options)}, "adaptive")
    while trial := search.ask():
        search.tell(trial, options.index(trial.params["c"]))
    assert sorted(trial.value for trial in search.result().trials) == [0, 1, 2, 3]
    assert search.best.params == {"c": None}
