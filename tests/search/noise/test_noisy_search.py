"""Noisy runs through `Search`, against functions whose true means are known."""

import math
from collections import Counter, deque

import numpy as np
import pytest

from asyncglob import Choice, Integer, Search, SetupError
from asyncglob.problem.variables import Permutation
from asyncglob.search.catalogue import METHODS

BOX = [(-2, 2), (-2, 2)]


def bowl(x):
    return float((x[0] - 0.5) ** 2 + 2 * (x[1] + 0.3) ** 2)


def drive(search, answer, workers=1):
    running = deque()
    while not search.done:
        while len(running) < workers and (trial := search.ask()) is not None:
            running.append(trial)
        trial = running.popleft()
        search.tell(trial, answer(trial))
    return search.result()


def with_noise(function, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda trial: function(trial.x) + deviation * rng.standard_normal()


@pytest.mark.parametrize("workers", [1, 6])
def test_the_answer_is_close_and_its_value_comes_from_fresh_trials(workers):
    result = drive(Search(BOX, max_trials=80, noisy=True), with_noise(bowl, 0.3), workers)
    fresh = result.best.trials
    assert result.nfev == 80
    assert [each.number for each in fresh] == list(range(72, 81))
    assert all(each.params == result.params for each in fresh)
    assert len({each.seed for each in fresh}) == 9
    assert not {each.seed for each in fresh} & {each.seed for each in result.trials[:71]}
    assert result.fun == pytest.approx(np.mean([each.value for each in fresh]))
    assert abs(result.fun - bowl(result.x)) < 3 * result.uncertainty < 0.6
    assert bowl(result.x) < 0.1
    assert "mean of 9 fresh trials" in result.message


def test_the_value_is_unbiased_and_its_error_covers_the_truth():
    scores = []
    for seed in range(40):
        search = Search([(0, 1)], "genetic", 24, noisy=True, seed=seed)
        result = drive(search, with_noise(lambda x: 0.0, 1.0, seed))
        scores.append((result.fun, abs(result.fun) <= 2 * result.uncertainty))
    bias, covered = np.mean(scores, axis=0)
    assert abs(bias) < 0.2  # the least of 24 draws is about -2
    assert covered >= 0.85


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name not in ("hopfield", "boltzmann", "gomory")]
)
def test_every_method_confirms_inside_the_budget(method):
    result = drive(Search(BOX, method, 40, noisy=True), with_noise(bowl, 0.2), workers=2)
    assert result.nfev <= 40
    assert result.best.trials == result.trials[-len(result.best.trials) :]
    assert len(result.best.trials) >= 7
    assert abs(result.fun - bowl(result.x)) < 4 * result.uncertainty


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_repeats_go_to_the_designs_that_are_hard_to_tell_apart(method):
    means = {"a": 0.0, "b": 0.4, "c": 8.0, "d": 9.0, "e": 12.0}
    rng = np.random.default_rng(1)
    search = Search({"kind": Choice(list(means))}, method, 120, noisy=True)
    result = drive(search, lambda trial: means[trial.params["kind"]] + rng.standard_normal())
    counts = Counter(each.params["kind"] for each in result.trials if each not in result.best.trials)
    assert result.params == {"kind": "a"}
    assert min(counts["a"], counts["b"]) > 1.5 * max(counts["c"], counts["d"], counts["e"])


def test_a_constraint_holds_in_the_mean_and_the_result_says_how_surely():
    rng = np.random.default_rng(0)
    search = Search(
        {"a": (0, 2), "b": (0, 2)}, max_trials=90, goal="a + b", constraints="service >= 1", noisy=True
    )
    result = drive(search, lambda trial: {"service": np.prod(trial.x) + 0.1 * rng.standard_normal()})
    assert np.prod(result.x) >= 1
    assert (result.fun, result.uncertainty) == (result.x.sum(), 0.0)
    assert result.fun < 2.2
    assert result.success
    assert 0.5 < result.feasible_probability <= 1
    assert result.margins["service >= 1"] == pytest.approx(result.outputs["service"] - 1)
    assert "hold in the mean with a probability of" in result.message


def test_a_fit_closes_in_through_its_residuals():
    time, rng = np.linspace(0, 4, 30), np.random.default_rng(0)

    def curve(x):
        return x[0] * np.exp(-x[1] * time) + x[2]

    measured = curve([2.0, 0.7, 0.3])
    search = Search(
        [(0, 5), (0.1, 3), (-1, 1)],
        max_trials=70,
        fit={"simulated": "v", "measured": "y"},
        data={"y": measured},
        noisy=True,
    )
    result = drive(search, lambda trial: {"v": curve(trial.x) + 0.01 * rng.standard_normal(30)})
    misfit = np.sum((curve(result.x) - measured) ** 2)
    assert misfit < 0.01**2  # less than one residual's noise
    assert abs(result.fun - (misfit + 30 * 0.01**2)) < 3 * result.uncertainty
    assert np.std(result.fit.residuals) < 0.005  # of the mean curve


def test_each_design_of_a_front_has_its_own_fresh_trials():
    rng = np.random.default_rng(0)

    def goals(x):
        return np.array([x[0] ** 2 + x[1] ** 2, -((x[0] - 1) ** 2) - x[1] ** 2])

    search = Search([(-1, 2), (-1, 1)], max_trials=100, goal=["f", "g"], maximize=[False, True], noisy=True)
    result = drive(
        search, lambda trial: dict(zip("fg", goals(trial.x) + 0.05 * rng.standard_normal(2), strict=True))
    )
    assert len(result.front) >= 4
    assert result.best in result.front
    assert np.ptp([each.x[0] for each in result.front]) > 0.6
    for each in result.front:
        assert min(trial.number for trial in each.trials) > 70
        assert (np.abs(each.values - goals(each.x)) < 0.08).all()
        assert abs(each.x[1]) < 0.3


def test_common_seeds_take_out_the_noise_that_designs_share():
    def answer(trial):
        return bowl(trial.x) + np.random.default_rng(trial.seed).standard_normal()

    result = drive(Search(BOX, max_trials=70, noisy=True), answer)
    runs = [(each.seed, *each.x) for each in result.trials]
    assert len(set(runs)) == len(runs) > len({each.seed for each in result.trials})
    assert bowl(result.x) < 1e-3


def test_a_search_that_is_cut_short_gives_the_models_estimate():
    search, answer = (
        Search(BOX, max_trials=200, noisy=True, maximize=True),
        with_noise(lambda x: -bowl(x), 0.5),
    )
    for _ in range(50):
        trial = search.ask()
        search.tell(trial, answer(trial))
    result = search.result()
    assert "model's estimate" in result.message
    assert abs(result.fun + bowl(result.x)) < 3 * result.uncertainty < 0.75
    assert result.fun < max(each.value for each in result.trials) - 0.3
    assert result.outputs == {"value": result.fun}
    assert search.best.value == pytest.approx(result.fun)


def test_known_rows_count_as_repeats_even_if_they_are_equal():
    known = [({"n": 1}, value) for value in (0, 9, 9, 9, 9, 9)] + [
        ({"n": 2}, value) for value in (5, 6, 4, 5, 5, 5)
    ]
    result = Search({"n": Integer(1, 2)}, max_trials=0, known=known, noisy=True).result()
    assert (len(result.trials), result.params) == (12, {"n": 2})
    assert result.fun == pytest.approx(5, abs=0.7)


def test_the_answer_avoids_designs_that_fail():
    answer = with_noise(bowl, 0.1)
    search = Search(BOX, max_trials=70, noisy=True)
    result = drive(search, lambda trial: math.nan if trial.x[0] > 0.2 else answer(trial))
    assert -0.3 < result.x[0] <= 0.2
    assert len(result.best.trials) == 9


@pytest.mark.parametrize("budget", [1, 3, 7, 8])
@pytest.mark.parametrize("space", [BOX, [(1, 1), (2, 2)]])
def test_a_tiny_budget_or_a_single_design_still_gives_an_answer(space, budget):
    result = drive(Search(space, max_trials=budget, noisy=True), with_noise(bowl, 0.1))
    assert result.success
    assert 1 <= result.nfev <= budget
    assert abs(result.fun - bowl(result.x)) < 1.5


def test_trials_that_all_fail_end_with_the_budget():
    result = drive(Search(BOX, max_trials=20, noisy=True), lambda trial: math.nan)
    assert (result.best, result.nfev, result.stop_reason) == (None, 20, "max_trials")


def test_orders_and_linear_constraints_are_kept():
    rng = np.random.default_rng(0)
    space = {"order": Permutation(list("abcd")), "p": (0, 1), "q": (0, 1)}

    def answer(trial):
        order, p = trial.params["order"], trial.params["p"]
        return order.index("c") + 4 * (p - 0.3) ** 2 + 0.1 * rng.standard_normal()

    result = drive(Search(space, max_trials=40, constraints="p + q == 1", noisy=True), answer)
    assert all(each.feasible for each in result.trials)
    assert result.params["order"][0] == "c"
    assert result.success


def test_without_noisy_no_point_runs_twice_and_each_has_its_own_seed():
    result = drive(Search([Integer(0, 5)] * 2, max_trials=60), with_noise(bowl, 1.0))
    assert len({tuple(each.x) for each in result.trials}) == result.nfev == 36
    assert len({each.seed for each in result.trials}) == 36
    assert result.uncertainty is None


def test_noisy_must_be_true_or_false():
    with pytest.raises(SetupError, match="noisy must be True or False"):
        Search(BOX, noisy=0.1)


def test_an_event_that_the_fresh_trials_never_saw_is_not_called_impossible():
    search = Search([(0, 1)], max_trials=40, noisy=True)
    result = drive(search, lambda trial: float(trial.number % 2 and trial.x[0] > 0.5 and trial.number < 30))
    assert (result.fun, result.uncertainty) == (0, pytest.approx(1 / 9))


def test_a_repeatable_simulator_has_no_uncertainty():
    result = drive(Search(BOX, max_trials=40, noisy=True), lambda trial: bowl(trial.x))
    assert (result.fun, result.uncertainty) == (bowl(result.x), 0)
    assert result.fun < 1e-4


def test_a_mark_for_no_value_stays_out_of_the_mean():
    answer = with_noise(bowl, 0.1)
    result = drive(
        Search(BOX, max_trials=40, noisy=True), lambda trial: answer(trial) if trial.number % 6 else 1e30
    )
    assert len(result.best.trials) == 6
    assert abs(result.fun) < 0.3


def test_if_nothing_is_feasible_the_least_violating_mean_is_reported():
    rng = np.random.default_rng(0)
    search = Search(BOX, max_trials=40, goal="f", constraints="g <= 0", noisy=True)
    result = drive(search, lambda trial: {"f": bowl(trial.x), "g": 5 + trial.x[0] + rng.normal(0, 0.5)})
    assert not result.success
    assert result.x[0] < -1.7
    assert "probability of under 1%" in result.message
