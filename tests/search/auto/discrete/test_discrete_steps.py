import itertools

import numpy as np
import pytest

from asyncglob import Choice, Integer, Permutation, Search
from tests.search.auto.driving import points, run, switch_off
from tests.search.resume import remember, resumed

SECTIONS = [{"depth": depth, "mass": depth**1.3} for depth in (2, 3, 4, 5, 6, 8, 10)]
MOMENTS = np.array([90.0, 70, 45, 30, 12, 5])
BEAM = {"space": {"part": Choice(SECTIONS, count=6)}, "goal": "sum(part.mass)"}


def sags(depths):
    return np.cumsum(MOMENTS / np.asarray(depths, float) ** 3, axis=-1)


def beam(params):
    return {"sag": sags([item["depth"] for item in params["part"]])}


def lightest():
    every = np.array(list(itertools.product([item["depth"] for item in SECTIONS], repeat=6)))
    return (every[sags(every)[:, -1] <= 1] ** 1.3).sum(axis=1).min() + 1e-9


@pytest.mark.parametrize(("limit", "workers"), [("sag <= 1", 1), ("max(sag) <= 1", 1), ("sag <= 1", 6)])
def test_a_catalogue_is_solved_with_few_trials_that_cannot_win(limit, workers):
    result = run(beam, trials=90, workers=workers, until=lightest(), constraints=limit, **BEAM).result()
    assert result.fun < lightest()
    best, hopeless = np.inf, 0
    for trial in result.trials:
        hopeless += trial.value >= best
        best = min(best, trial.value) if trial.feasible else best
    assert hopeless < 0.5 * result.nfev


def test_it_is_the_discrete_steps_that_solve_it(monkeypatch):
    rng = np.random.default_rng(0)
    places = rng.random((10, 2))

    def length(params):
        return np.linalg.norm(places[params["tour"]] - np.roll(places[params["tour"]], 1, 0), axis=1).sum()

    found = run(length, {"tour": Permutation(range(10))}, 50).best.value
    switch_off(monkeypatch, "discrete steps")
    assert found < 0.95 * run(length, {"tour": Permutation(range(10))}, 50).best.value


def test_a_schedule_is_ordered_by_smiths_rule():
    rng = np.random.default_rng(1)
    jobs = [{"hours": hours, "weight": weight} for hours, weight in rng.uniform(1, 9, (8, 2)).tolist()]

    def delay(params):
        hours, weights = np.array([[job["hours"], job["weight"]] for job in params["jobs"]]).T
        return weights @ np.cumsum(hours)

    least = delay({"jobs": sorted(jobs, key=lambda job: job["hours"] / job["weight"])}) + 1e-9
    assert run(delay, {"jobs": Permutation(jobs)}, 80, until=least).best.value < least


def test_five_of_thirty_are_chosen():
    costs = np.random.default_rng(0).random(30)
    least = np.sort(costs)[:5].sum() + 1e-9
    search = run(lambda x: costs @ x, [Integer(0, 1)] * 30, 60, until=least, constraints="sum(x) == 5")
    assert search.best.value < least


def test_failures_and_real_variables_do_not_stop_it():
    def model(params):
        depths = [item["depth"] for item in params["part"]]
        return {"sag": sags(depths) / params["width"] * (np.nan if depths[0] == depths[1] == 10 else 1)}

    space = BEAM["space"] | {"width": (0.5, 1.0)}
    result = run(model, space, 80, goal="sum(part.mass) + 10 * width", constraints="sag <= 1").result()
    assert result.success
    assert result.fun < 1.05 * (lightest() + 10)


def test_a_resumed_search_goes_on_to_the_optimum():
    first = remember(Search(max_trials=90, constraints="sag <= 1", **BEAM))
    for _ in range(12):
        trial = first.ask()
        first.tell(trial, beam(trial.params))
    second = resumed(first, max_trials=90, constraints="sag <= 1", **BEAM)
    assert run(beam, BEAM["space"], 78, search=second, until=lightest()).best.value < lightest()
    assert len(np.unique(points(second), axis=0)) == len(points(second))
