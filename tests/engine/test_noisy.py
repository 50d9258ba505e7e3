"""Noisy runs under the engine: seeds, stop rules, and the journal."""

import numpy as np
import pytest
import trio.testing

import asyncglob
from asyncglob import SimulatorError, minimize
from asyncglob.report.export import write_csv
from asyncglob.search.seeds import trial_seed

BOX = [(-2, 2), (-2, 2)]


def bowl(x):
    return float((x[0] - 0.5) ** 2 + 2 * (x[1] + 0.3) ** 2)


def noisy_bowl(x, seed=0):
    """Designs on a common seed share nothing."""
    return bowl(x) + 0.3 * np.random.default_rng([seed, *np.asarray(x).view(np.uint32)]).standard_normal()


def test_seeds_are_distinct_and_fit_any_simulator():
    seeds = [trial_seed(run, number) for run in (0, 2**70 + 1) for number in range(1, 20_001)]
    assert len(set(seeds[:20_000])) == len(set(seeds[20_000:])) == 20_000
    assert len(set(seeds)) > 39_990
    assert min(seeds) >= 1
    assert max(seeds) <= 2**29


@pytest.mark.parametrize("kind", ["plain", "async", "processes"])
def test_a_function_gets_the_seed_only_in_a_noisy_run(kind):
    def plain(x, seed=-1):
        return {"value": 1.0, "got": seed}

    async def waiting(x, *, seed=-1):
        return plain(x, seed)

    function, how = waiting if kind == "async" else plain, {"processes": kind == "processes", "max_trials": 2}
    assert all(each.outputs["got"] == each.seed for each in minimize(function, BOX, noisy=True, **how).trials)
    assert all(each.outputs["got"] == -1 for each in minimize(function, BOX, **how).trials)


def test_a_seed_survives_a_retry_and_a_resume_under_another_run_seed(tmp_path):
    seen = []

    def flaky(x, seed):
        seen.append(seed)
        if len(seen) in (2, 3):
            raise SimulatorError("the licence server is away")
        if len(seen) == 4:
            raise OSError("cut off")
        return 1.0

    with pytest.raises(OSError, match="cut off"):
        minimize(flaky, BOX, max_trials=3, retries=1, noisy=True, journal=tmp_path)
    result = minimize(flaky, BOX, max_trials=3, retry_failed=True, seed=5, journal=tmp_path)
    first, second, third = (each.seed for each in result.trials)
    assert seen == [first, second, second, third, second, third]


def test_luck_does_not_reach_a_target():
    result = minimize(noisy_bowl, BOX, max_trials=70, target=-0.25, noisy=True)
    assert min(each.value for each in result.trials) < -0.25
    assert (result.stop_reason, result.nfev) == ("max_trials", 70)


def test_a_target_is_confirmed_and_stands_on_resuming(tmp_path):
    arguments = {"max_trials": 300, "target": 0.4, "noisy": True, "journal": tmp_path}
    result = minimize(noisy_bowl, BOX, **arguments)
    assert (result.stop_reason, result.best.trials[-1].number) == ("target", result.nfev)
    assert result.nfev < 80
    assert max(result.fun + result.uncertainty, bowl(result.x)) <= 0.4
    again = minimize(noisy_bowl, BOX, **arguments)
    assert (again.stop_reason, again.nfev, again.fun) == ("target", result.nfev, result.fun)


def test_a_stall_is_judged_on_estimates_and_then_confirmed():
    result = minimize(noisy_bowl, BOX, stall=25, noisy=True, workers=3)
    assert result.stop_reason == "stall"
    assert 30 < result.nfev < 150
    assert bowl(result.x) < 0.2
    assert "fresh trials, which" in result.message


def test_a_time_limit_leaves_room_for_the_confirmation():
    clock = trio.testing.MockClock()

    async def slow(x, seed):
        clock.jump(60)
        return noisy_bowl(x, seed)

    def run():
        return asyncglob.optimize(slow, BOX, max_time="1h", noisy=True)

    result = trio.run(run, clock=clock)
    assert result.stop_reason == "max_time"
    assert "fresh trials, which" in result.message


def test_a_run_that_looks_noisy_says_so_and_goes_on_as_a_noisy_one(tmp_path):
    plain = minimize(noisy_bowl, BOX, max_trials=80, journal=tmp_path)
    assert "looks noisy" in plain.message
    assert "noisy = true" in asyncglob.load(tmp_path).message
    assert plain.fun < bowl(plain.x) - 0.4

    judged = minimize(noisy_bowl, BOX, max_trials=80, noisy=True, journal=tmp_path)
    assert "model's estimate" in judged.message
    assert abs(judged.fun - bowl(judged.x)) < 0.25

    longer = minimize(noisy_bowl, BOX, max_trials=110, journal=tmp_path)  # it stays noisy
    assert [each.value for each in longer.trials[:80]] == [each.value for each in plain.trials]
    assert abs(longer.fun - bowl(longer.x)) < 3 * longer.uncertainty
    stored = asyncglob.load(tmp_path)
    assert (stored.fun, stored.uncertainty, stored.message) == (
        longer.fun,
        longer.uncertainty,
        longer.message,
    )


@pytest.mark.parametrize("method", ["auto", "nelder-mead"])
def test_a_confirmation_is_finished_on_resuming_and_made_anew_for_a_larger_budget(tmp_path, method):
    arguments = {"noisy": True, "journal": tmp_path, "method": method}
    cut = minimize(noisy_bowl, BOX, max_trials=36, callback=lambda trial: trial.number == 32, **arguments)
    assert "model's estimate" in cut.message or len(cut.best.trials) >= 4
    whole = minimize(noisy_bowl, BOX, max_trials=36, **arguments)
    assert {31, 32, 33, 36} <= {each.number for each in whole.best.trials}
    longer = minimize(noisy_bowl, BOX, max_trials=64, **arguments)
    assert min(each.number for each in longer.best.trials) > 36
    assert all(each.feasible for each in longer.trials)


def test_trials_that_confirmed_another_goal_are_not_passed_off_as_fresh(tmp_path):
    def both(x, seed):
        return {"f": noisy_bowl(x, seed), "g": noisy_bowl(-x, seed)}

    minimize(both, BOX, goal="f", max_trials=30, noisy=True, journal=tmp_path)
    result = minimize(both, BOX, goal="g", max_trials=30, journal=tmp_path)
    assert "model's estimate" in result.message
    assert result.x[0] < 0.3


def test_an_export_comes_back_as_known_with_every_repeat_once(tmp_path):
    first = minimize(noisy_bowl, BOX, max_trials=20, noisy=True)
    with open(tmp_path / "earlier.csv", "w") as file:
        write_csv(first, file)
    arguments = {
        "max_trials": 10,
        "known": tmp_path / "earlier.csv",
        "noisy": True,
        "journal": tmp_path / "run",
    }
    for _ in range(2):
        result = minimize(noisy_bowl, BOX, **arguments)
        assert [each.value for each in result.trials if each.known] == [each.value for each in first.trials]
    assert not {each.seed for each in first.trials} & {each.seed for each in result.trials}


def test_a_simulator_that_takes_a_seed_is_called_noisy_even_on_a_grid():
    result = minimize(lambda x, seed: noisy_bowl(x, seed), [asyncglob.Integer(0, 9)] * 2, max_trials=5)
    assert "it takes a seed" in result.message
    assert "noisy=True" in result.message


def test_a_noisy_fit_gets_its_seed_and_has_the_standard_errors_of_the_exact_one():
    time = np.linspace(0, 5, 50)
    measured = 2 * np.exp(-0.7 * time) + np.random.default_rng(0).normal(0, 0.05, 50)

    def residuals(p, seed=None):
        noise = 0 if seed is None else np.random.default_rng([seed, *p.view(np.uint32)]).normal(0, 0.03, 50)
        return p[0] * np.exp(-p[1] * time) + noise - measured

    exact, noisy = (
        asyncglob.least_squares(residuals, [(0, 5), (0.1, 3)], max_trials=70, noisy=each)
        for each in (False, True)
    )
    errors = list(exact.fit.standard_errors.values())
    assert noisy.fun == pytest.approx(exact.fun + 50 * 0.03**2, abs=3 * noisy.uncertainty)
    assert (np.abs(noisy.x - exact.x) < errors).all()
    assert list(noisy.fit.standard_errors.values()) == pytest.approx(errors, rel=0.2)
