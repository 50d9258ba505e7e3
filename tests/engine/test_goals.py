import json
import sys

import numpy as np
import pytest

import asyncglob
from asyncglob import SetupError
from asyncglob.engine.journal import folders
from asyncglob.report.as_json import as_json

BOX = {"a": (0, 1), "b": (0, 1)}
GOALS = {"goal": ["cost", "power"], "maximize": [False, True]}


def design(p):
    return {"cost": p["a"] + p["b"], "power": p["a"] ** 0.5 - p["b"]}


def run(objective=design, **arguments):
    return asyncglob.minimize(objective, BOX, **{"method": "adaptive", **GOALS, **arguments})


def numbers(trials):
    return [trial.number for trial in trials]


def test_the_front_is_what_no_feasible_trial_beats_also_from_the_run_folder(tmp_path):
    result = run(max_trials=60, constraints="cost >= 0.2", journal=tmp_path)
    feasible = sorted((each for each in result.trials if each.feasible), key=lambda each: each.value)
    unbeaten = [
        each
        for each in feasible
        if not any(
            o is not each and o.values[0] <= each.values[0] and o.values[1] >= each.values[1]
            for o in feasible
        )
    ]
    assert result.front == unbeaten
    assert result.best in result.front[1:-1]
    assert result.best.values == (result.fun, result.outputs["power"])
    stored = asyncglob.load(tmp_path)
    assert [each.values for each in stored.front] == [each.values for each in result.front]
    shown = json.loads(json.dumps(as_json(stored)))
    assert [each["number"] for each in shown["front"]] == numbers(result.front)
    assert shown["values"] == list(result.best.values)


def test_a_run_gains_a_goal_and_loses_it_again_with_every_trial_kept(tmp_path):
    calls = []

    def counted(p):
        calls.append(p)
        return design(p)

    one = run(counted, goal="cost", maximize=False, max_trials=15, journal=tmp_path, method="auto")
    two = run(counted, max_trials=30, journal=tmp_path, method="auto")
    assert (one.front, len(two.front) > 5) == ([one.best], True)
    assert all(len(each.values) == 2 for each in asyncglob.load(tmp_path).trials)
    back = run(counted, goal="power", maximize=True, max_trials=35, journal=tmp_path, method="auto")
    assert len(calls) == len(back.trials) == 35
    assert asyncglob.load(tmp_path).best.values == (max(design(p)["power"] for p in calls),)


def test_stall_counts_the_trials_that_add_no_hypervolume():
    # The first three extend the front. The others are beaten, or add a sliver.
    given = iter([(0, 0), (1, 1), (0.5, 0.6), (0.7, 0.5), (0.5 + 1e-6, 0.6 + 1e-6), (1, 1), (0.2, 0.5)])
    result = run(lambda p: dict(zip(GOALS["goal"], next(given), strict=True)), stall=3)
    assert (result.nfev, result.stop_reason) == (6, "stall")
    assert "the front has stopped growing" in result.message


def test_a_target_is_for_the_first_goal_or_for_each():
    assert run(target=0.1, max_trials=500).front[0].value <= 0.1
    result = run(target=[0.6, 0.65], max_trials=500)
    assert result.stop_reason == "target"
    assert [each.values[0] <= 0.6 and each.values[1] >= 0.65 for each in result.trials].index(
        True
    ) == result.nfev - 1


def test_a_trial_that_lacks_one_goal_has_failed():
    result = run(lambda p: design(p) | ({"power": np.nan} if p["a"] < 0.3 else {}), max_trials=30)
    assert result.failed
    assert min(each.params["a"] for each in result.front) >= 0.3


def test_with_nothing_feasible_there_is_no_front():
    result = run(constraints="power >= 2", max_trials=10)
    assert (result.front, result.success) == ([], False)
    assert result.outputs["power"] == max(each.outputs["power"] for each in result.trials)


def test_the_fronts_folders_stay_up_to_a_bound(tmp_path, monkeypatch):
    class Files:
        async def evaluate(self, job):
            job.folder.mkdir(parents=True, exist_ok=True)
            return design(job.params)

    def kept(folder):
        return {int(path.name) for path in (folder / "trials").iterdir()}

    result = run(Files(), max_trials=60, journal=tmp_path / "all")
    assert kept(tmp_path / "all") == set(numbers(result.front))
    monkeypatch.setattr(folders, "FRONT_KEPT", 5)
    result = run(Files(), max_trials=60, journal=tmp_path / "few")
    assert len(result.front) > 5 >= len(kept(tmp_path / "few"))
    assert {result.front[0].number, result.front[-1].number} <= kept(tmp_path / "few")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"goal": list("uvwxyz"), "maximize": False}, "the limit is 5"),
        ({"maximize": [True]}, "maximize has 1 values, but goal names 2"),
        ({"goal": ["cost", "cost"]}, "given twice"),
        ({"goal": ["cost", "powr"]}, "Did you mean 'power'"),
        ({"goal": []}, "or a list of them"),
        ({"target": [1, 2, 3]}, "one for each goal, in the order cost, power"),
        ({"method": "diagonal"}, "cannot take several goals"),
    ],
)
def test_mistakes(arguments, words):
    with pytest.raises(SetupError, match=words):
        run(max_trials=5, **arguments)


def test_a_huge_mark_in_any_goal_keeps_a_trial_off_the_front():
    result = run(
        lambda p: design(p) | ({"power": -sys.float_info.max} if p["a"] < 0.3 else {}), max_trials=30
    )
    assert min(each.params["a"] for each in result.front) >= 0.3
