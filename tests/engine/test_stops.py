import math
import threading

import anyio
import pytest
import trio
import trio.testing

import asyncglob
from asyncglob import SetupError, SimulatorError, minimize
from tests.engine.objectives import BOX, LIGHT, NAMED, Counted, Gates, async_bowl, bowl


def test_target_stops_at_the_first_trial_that_reaches_it():
    result = minimize(lambda x: -bowl(x), BOX, maximize=True, target=-0.01, max_trials=999, **LIGHT)
    assert result.stop_reason == "target"
    assert [trial.value >= -0.01 for trial in result.trials] == [False] * (result.nfev - 1) + [True]


def test_an_infeasible_trial_does_not_reach_the_target():
    result = minimize(
        lambda p: {"f": bowl(p), "g": 1},
        NAMED,
        goal="f",
        constraints=["g <= 0"],
        target=9,
        max_trials=9,
        **LIGHT,
    )
    assert (result.stop_reason, result.success) == ("max_trials", False)
    assert "least violating" in result.message


def test_stall_counts_trials_since_the_last_gain(tmp_path):
    result = minimize(lambda x: max(bowl(x), 0.05), BOX, stall=15, journal=tmp_path, **LIGHT)
    assert (result.stop_reason, result.nfev) == ("stall", result.best.number + 15)
    assert minimize(bowl, BOX, stall=15, journal=tmp_path, **LIGHT).nfev == result.nfev


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_true_callback_stops_the_run(asynchronous):
    async def later(trial):
        return trial.number == 6

    callback = later if asynchronous else lambda trial: trial.number == 6
    result = minimize(bowl, BOX, callback=callback, **LIGHT)
    assert (result.stop_reason, result.nfev) == ("callback", 6)


def on_a_virtual_clock(function):
    """The clock leaps only once the run has begun, since setting up waits on real threads."""
    clock = trio.testing.MockClock()

    async def main():
        return await function(lambda: setattr(clock, "autojump_threshold", 0))

    return trio.run(main, clock=clock)


def test_max_time_ends_the_running_trials():
    async def main(leap):
        async def hour(point):
            leap()
            await anyio.sleep(3600)
            return bowl(point)

        return await asyncglob.optimize(hour, BOX, max_time="2h30m", workers=2, **LIGHT), trio.current_time()

    result, now = on_a_virtual_clock(main)
    assert (result.stop_reason, result.nfev, now) == ("max_time", 4, 9000)


def test_a_hung_trial_times_out_and_retries_back_off():
    async def main(leap):
        starts = []

        class Hangs:
            async def evaluate(self, job):
                leap()
                starts.append((job.number, job.attempt, trio.current_time()))
                await anyio.sleep(math.inf if job.number == 1 else 0)
                return 1.0

        return await asyncglob.optimize(Hangs(), BOX, max_trials=2, timeout=10, retries=2, **LIGHT), starts

    result, starts = on_a_virtual_clock(main)
    assert starts == [(1, 0, 0), (1, 1, 10.25), (1, 2, 21.25), (2, 0, 31.25)]
    assert [trial.error for trial in result.trials] == ["timed out after 10 s", None]


def test_a_retry_that_succeeds_is_one_trial():
    failures = [SimulatorError("no licence")]

    def flaky(point):
        if failures:
            raise failures.pop()
        return bowl(point)

    result = minimize(flaky, BOX, max_trials=3, retries=1, **LIGHT)
    assert (result.nfev, result.failed, failures) == (3, 0, [])


def test_a_thread_that_times_out_is_said_to_be_unstoppable():
    release = threading.Event()
    result = minimize(lambda x: release.wait(60), BOX, max_trials=1, timeout=0.01, **LIGHT)
    release.set()
    assert "cannot be stopped" in result.trials[0].error


def test_in_worker_processes_a_crash_costs_one_trial():
    def fragile(point):
        import os

        return os._exit(9) if point[0] == 0.25 else float(point[0])

    result = minimize(fragile, BOX, x0=[0.25, 0], max_trials=3, processes=True, **LIGHT)
    assert [trial.status for trial in result.trials] == ["failed", "ok", "ok"]


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_value_that_is_not_finite_never_ranks_first(bad, maximize):
    objective = Counted(lambda x: bad if x[0] < 0.01 else bowl(x))
    result = minimize(objective, BOX, max_trials=150, maximize=maximize, **LIGHT)
    assert result.success
    assert result.fun == bowl(result.x)
    assert result.failed > 0
    assert len(set(objective.calls)) == result.nfev == 150


@pytest.mark.parametrize(("budget", "reason", "count"), [(4, "max_trials", 4), (99, "all_failed", 10)])
def test_a_run_with_no_valid_point_says_so_and_why(budget, reason, count):
    def broken(point):
        raise SimulatorError("no answer", log="mesh error 17")

    result = minimize(broken, BOX, max_trials=budget, **LIGHT)
    assert (result.success, result.stop_reason, result.nfev, result.x) == (False, reason, count, None)
    assert math.isnan(result.fun)
    for words in ("No valid point", "no answer", "mesh error 17"):
        assert words in result.message


@pytest.mark.anyio
async def test_quick_failures_do_not_stop_a_run_whose_slow_trial_succeeds():
    class MostlyBroken(Gates):
        async def evaluate(self, job):
            if 2 <= job.number <= 11:
                raise SimulatorError("mesher")
            return await super().evaluate(job)

    gates = MostlyBroken()
    async with asyncglob.start(gates, BOX, workers=2, **LIGHT):
        await gates.hold(1)
        gates.open(1)
        await gates.hold(12, 13)


def test_an_outage_stops_the_run_and_retry_failed_charges_nothing(tmp_path):
    licence = {"left": 20}

    def licensed(point):
        licence["left"] -= 1
        if licence["left"] < 0:
            raise SimulatorError("licence server is down")
        return bowl(point)

    arguments = {"max_trials": 60, "journal": tmp_path, **LIGHT}
    stopped = minimize(licensed, BOX, **arguments)
    assert (stopped.stop_reason, stopped.nfev, stopped.failed) == ("outage", 30, 10)
    assert "licence server is down" in stopped.message
    objective = Counted()
    result = minimize(objective, BOX, retry_failed=True, **arguments)
    assert objective.calls[:10] == [tuple(trial.x) for trial in stopped.trials[20:]]
    assert (len(objective.calls), result.nfev, result.failed) == (40, 60, 0)
    assert asyncglob.load(tmp_path).failed == 0


@pytest.mark.parametrize("method", ["adaptive", "auto", "genetic"])
def test_a_large_failing_region_is_not_taken_for_an_outage(method):
    objective = Counted(lambda x: bowl(x) if abs(x[0]) < 0.45 else math.nan)
    result = minimize(objective, BOX, max_trials=600, method=method)
    assert (result.stop_reason, result.success) == ("max_trials", True)


def test_a_simulator_out_of_reach_costs_no_trial(tmp_path):
    async def unreachable(point):
        raise asyncglob.SimulatorOutage("connection refused")

    result = minimize(unreachable, BOX, max_trials=5, journal=tmp_path, **LIGHT)
    assert (result.stop_reason, result.nfev) == ("outage", 0)
    assert minimize(async_bowl, BOX, max_trials=5, journal=tmp_path, **LIGHT).nfev == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"max_trials": None}, "say when to stop"),
        ({"max_trials": -1}, "max_trials must be a whole number"),
        ({"workers": 2.5}, "workers must be a whole number"),
        ({"timeout": "soon"}, "timeout must be"),
        ({"target": "low"}, "target must be a number"),
        ({"keep": "bets"}, "Did you mean 'best'"),
        ({"method": "adaptiv"}, "Did you mean 'adaptive'"),
        ({"method": "adaptive(rr=2)"}, "no option 'rr'"),
        ({"method": "genetic", "constraints": ["x0**2 <= 1"]}, "'genetic' cannot take constraints"),
        ({"maximize": "lift"}, "name the output in goal"),
        ({"x0": [5, 0]}, "x0: x0: 5 is outside"),
        ({"goal": "valeu"}, "Did you mean 'value'"),
        ({"processes": True}, "for a plain function"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    with pytest.raises(SetupError, match=words):
        minimize(async_bowl, BOX, **{"max_trials": 3, **LIGHT, **arguments})


def test_a_misspelt_argument_or_an_answer_of_the_wrong_type_is_named():
    with pytest.raises(TypeError, match="Did you mean 'max_trials'"):
        minimize(bowl, BOX, max_trails=3)
    with pytest.raises(SetupError, match="must give a number"):
        minimize(lambda x: "done", BOX, max_trials=3, **LIGHT)
