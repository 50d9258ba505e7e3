import itertools
import math

import numpy as np
import pytest

from asyncglob.bench import runner
from asyncglob.bench.runner import run_method, trial_times
from asyncglob.bench.tally import Tally
from tests.bench.cases import bowl, watched


def test_it_stops_at_the_first_trial_that_solves_the_problem():
    case, points = watched()
    attempt = run_method("hooke-jeeves", case, None)
    values = list(map(bowl, points))
    assert attempt.solved
    assert attempt.trials == len(values)
    assert values[-1] <= 0.01 < min(values[:-1])
    records = [
        (n, value) for n, value in enumerate(values, 1) if value < min(values[: n - 1], default=math.inf)
    ]
    assert attempt.curve == records


@pytest.mark.parametrize("workers", [1, 7, 1000])
def test_the_cap_is_exact(workers):
    case, points = watched(gap=-1)
    attempt = run_method("adaptive", case, 150, workers)
    assert (attempt.solved, attempt.trials, len(points)) == (False, 150, 150)


def test_trial_times_are_uniform_from_a_half_to_two():
    times = np.fromiter(trial_times(3), float, 20_000)
    assert np.quantile(times, [0, 0.25, 0.5, 1]) == pytest.approx([0.5, 0.875, 1.25, 2], abs=0.02)


def test_one_worker_takes_the_sum_of_the_times():
    attempt = run_method("adaptive", watched(gap=-1)[0], 40)
    assert attempt.clock == pytest.approx(sum(itertools.islice(trial_times(1), 40)))


@pytest.mark.parametrize("workers", [2, 16])
def test_a_free_worker_is_refilled_at_once(workers):
    free_at = [0.0] * workers
    for time in itertools.islice(trial_times(1), 200):
        free_at[np.argmin(free_at)] += time
    assert run_method("adaptive", watched(gap=-1)[0], 200, workers).clock == pytest.approx(max(free_at))


def test_results_arrive_in_the_order_of_the_clock(monkeypatch):
    case, points = watched(gap=-1)
    search = runner.make_search("adaptive", case, 3, case.seed)
    asked = [search.ask().x for _ in range(3)]
    monkeypatch.setattr(runner, "trial_times", lambda seed: iter([5.0, 1.0, 2.0]))
    assert run_method("adaptive", case, 3, workers=3).clock == 5
    assert np.array_equal(points, [asked[1], asked[2], asked[0]])


def test_a_method_that_converges_unsolved_starts_again(monkeypatch):
    budgets = []
    make_search = runner.make_search

    def stops_after_ten(method, case, cap, seed, x0=None):
        budgets.append(cap)
        return make_search(method, case, min(cap, 10), seed, x0)

    monkeypatch.setattr(runner, "make_search", stops_after_ten)
    case, points = watched(gap=-1)
    assert run_method("adaptive", case, 25).trials == 25
    assert budgets == [25, 15, 5]
    assert len({tuple(points[first]) for first in (0, 10, 20)}) == 3


def test_failures_are_counted_and_the_search_goes_on():
    case, points = watched(lambda x: math.nan if x[1] > 1 else bowl(x), gap=0.05)
    attempt = run_method("adaptive", case, 500)
    assert attempt.solved
    assert attempt.failed == sum(x[1] > 1 for x in points) > 0


def test_constraints_and_integers_reach_the_method():
    case, points = watched(lambda x: (bowl(x), x[0] - 1), 0.05, 1.0, constraints=1, integers=1)
    assert run_method("adaptive", case, 500).solved
    assert all(x[0] == round(x[0]) for x in points)
    assert points[-1][0] == 1


def test_an_infeasible_trial_neither_solves_nor_improves():
    tally = Tally(watched(lambda x: (0.0, x[0]), constraints=1)[0], None)
    tally.evaluate(np.array([2e-6, 0]))
    assert not tally.over
    assert tally.close().gap == math.inf
    tally.evaluate(np.array([5e-7, 0]))
    assert tally.solved


def test_the_functions_time_is_not_the_solvers(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.process_time", lambda: now[0])

    def slow(x):
        now[0] += 100
        return 1.0

    tally = Tally(watched(slow)[0], None)
    now[0] += 3
    tally.evaluate(np.zeros(2))
    assert tally.close().cpu == 3
