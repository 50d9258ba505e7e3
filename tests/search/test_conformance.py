"""What every method must do."""

import math

import numpy as np
import pytest

from asyncglob import Choice, Integer, Real, Search, SetupError, methods
from asyncglob.problem.variables import Permutation
from asyncglob.search.catalogue import METHODS, describe, options_class, resolve
from tests.search.driving import drive
from tests.search.resume import remember, resumed

pytestmark = pytest.mark.parametrize("method", METHODS)

BOX = [(-2.0, 3.0), (10.0, 11.0), (-1e-3, 0.0)]
LOW, HIGH = np.array(BOX).T


def tilted(x):
    unit = (x - LOW) / (HIGH - LOW) - [0.3, 0.6, 1.2]  # least beyond a bound, to tempt a method across it
    return float(unit @ unit + unit[0] * unit[1])


def spent(search, told, budget):
    distinct = len({trial.x.tobytes() for trial in told})
    reason = search.result().stop_reason
    return distinct == len(told) and (len(told) == budget if reason == "max_trials" else len(told) < budget)


@pytest.mark.parametrize("workers", [1, 7])
def test_it_keeps_to_the_bounds_and_the_budget_with_results_in_any_order(method, workers):
    search = Search(BOX, method, 70)
    told = drive(search, lambda trial: tilted(trial.x), workers)
    assert spent(search, told, 70)
    assert all(np.all((trial.x >= LOW) & (trial.x <= HIGH)) for trial in told)
    assert search.best.value == min(trial.value for trial in told) < told[0].value


def test_the_same_seed_gives_the_same_trials(method):
    first, second = (drive(Search(BOX, method, 25, seed=3), lambda trial: tilted(trial.x)) for _ in range(2))
    assert [trial.params for trial in first] == [trial.params for trial in second]


@pytest.mark.parametrize(
    "function",
    [
        lambda trial: math.nan if trial.x[0] < 0.6 else tilted(trial.x),
        lambda trial: math.nan if trial.number % 3 else tilted(trial.x),
        lambda trial: math.nan,
        lambda trial: 4.0,
        lambda trial: 10.0 ** (100 * tilted(trial.x)) * (-1) ** trial.number,
    ],
    ids=["region", "most", "all", "flat", "huge"],
)
@pytest.mark.filterwarnings("error")
def test_it_goes_on_through_failures_and_awkward_values(method, function):
    search = Search(BOX, method, 45)
    told = drive(search, function, workers=3)
    assert spent(search, told, 45)
    values = [trial.value for trial in told if trial.status == "ok"]
    assert (search.best.value if search.best else None) == min(values, default=None)


@pytest.mark.parametrize("workers", [1, 4])
def test_it_resumes_without_paying_twice(method, workers):
    first = remember(Search(BOX, method, 50))
    before = drive(first, lambda trial: tilted(trial.x), workers, stop_after=20)
    second = resumed(first, BOX, method=method, max_trials=50)
    after = drive(second, lambda trial: tilted(trial.x), workers)
    assert after
    assert spent(second, before + after, 50)
    assert second.best.value <= first.best.value


def test_it_takes_start_points_and_known_results(method):
    start, known = [0.0, 10.5, -5e-4], [([1.0, 10.1, 0.0], -1.0), ([1.0, 10.2, 0.0], None)]
    search = Search(BOX, method, 20, x0=start, known=known)
    told = drive(search, lambda trial: tilted(trial.x), workers=2)
    assert min(told, key=lambda trial: trial.number).x.tolist() == start
    assert spent(search, told, 20)
    assert search.best.known


@pytest.mark.parametrize(
    "space",
    [
        {"a": (0, 1)},
        {"a": Real(0.1, 9, log=True), "n": Integer(-3, 3), "m": Choice(["p", "q", "r"]), "fixed": (2, 2)},
        {"a": Real(0, 0.3, step=0.1), "n": Integer(0, 2)},
    ],
    ids=["line", "mixed", "finite"],
)
def test_it_takes_every_kind_of_variable(method, space):
    search = Search(space, method, 30)
    told = drive(search, lambda trial: (trial.params["a"] - 0.2) ** 2 + trial.params.get("n", 0), workers=2)
    assert spent(search, told, 30)
    assert all(type(trial.params.get("n", 0)) is int for trial in told)


def test_it_keeps_constraints_or_refuses_them_by_name(method):
    arguments = {"goal": "f", "constraints": ["x0 >= 1", "g <= 10.5"]}
    if not options_class(method).takes_constraints:
        with pytest.raises(SetupError, match=f"'{method}' cannot take constraints"):
            Search(BOX, method, **arguments)
        return
    search = Search(BOX, method, 60, **arguments)
    told = drive(search, lambda trial: {"f": tilted(trial.x), "g": trial.x[1]}, workers=3)
    assert all(trial.x[0] >= 1 for trial in told)
    assert search.best.feasible


@pytest.mark.parametrize(
    ("space", "constraint", "holds"),
    [
        ([(0, 1e5)] * 3, "sum(x) == 1e5", lambda x: abs(x.sum() - 1e5) < 1e-8),
        ([(0, 1)] * 3, "x0 < x1 < x2", lambda x: x[0] < x[1] < x[2]),
        ([Integer(0, 1)] * 12, "sum(x) == 3", lambda x: x.sum() == 3),
        ([Permutation(range(5))], "x[0] > x[4]", lambda x: x[0] > x[4] and sorted(x) == [0, 1, 2, 3, 4]),
    ],
    ids=["budget", "ordering", "count", "order"],
)
def test_it_meets_linear_constraints(method, space, constraint, holds):
    search = Search(space, method, 14, constraints=constraint)
    told = drive(search, lambda trial: float(np.sqrt(trial.x) @ np.cos(range(len(trial.x)))), workers=2)
    assert spent(search, told, 14)
    assert len(told) > 3
    assert all(holds(trial.x) for trial in told)


def test_its_options_are_public_frozen_and_read_back_from_text(method):
    options = resolve(method)
    assert type(options).__name__ in methods.__all__
    assert resolve(describe(options)) == options
    assert options.model_config["frozen"]
