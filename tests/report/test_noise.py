"""What the summary and the report say of a noisy run."""

import re

import numpy as np

from asyncglob.report.summary import print_summary

SPACE = {"a": (-2, 2), "b": (-2, 2)}


def noisy(function, deviation=0.2):
    rng = np.random.default_rng(0)
    return lambda p: {name: value + rng.normal(0, deviation) for name, value in function(**p).items()}


def bowl(a, b):
    return {"f": a**2 + b**2, "g": a + b}


def two_wells(a, b):
    return {"f": min(4 * (a - 1) ** 2, 4 * (a + 1) ** 2 + 0.3) + b**2}


def summary(page, capsys):
    print_summary(page.result, None)
    return capsys.readouterr().out


def test_one_bowl_has_error_bars_and_no_other_basin(report_of, capsys):
    page = report_of(noisy(bowl), SPACE, 60, "auto", goal="f", constraints="g >= 1", noisy=True)
    printed = summary(page, capsys)
    assert re.search(r"Best: f = 0\.\d+ \+- 0\.\d+  \(the mean of 12 fresh trials\)", printed)
    assert re.search(r"limit 1, margin 0\.\d+ \+- 0\.\d+", printed)
    assert "separate basins" not in printed
    assert "no separate basin besides the best one that stands out from the noise" in page.text
    traces = {each["name"]: each for each in page.data["figures"]["by-trial"]["data"]}
    assert len(traces["fresh trial"]["x"]) == 12
    assert traces["best"]["error_y"]["array"][0] > 0
    assert "seed" in page.data["table"]["columns"]


def test_a_real_second_basin_is_listed_with_its_error(report_of, capsys):
    page = report_of(noisy(two_wells), SPACE, 70, "auto", noisy=True)
    [listed] = re.findall(r"\n  \S+ \+- \S+ \(trial \d+\) at a = (\S+),", summary(page, capsys))
    assert abs(float(listed) + page.result.params["a"]) < 0.5
    assert "rises by more than the noise can explain" in page.text


def test_a_front_has_error_bars_in_both_goals(report_of):
    page = report_of(noisy(bowl), SPACE, 50, "auto", goal=["f", "g"], noisy=True)
    [front] = [each for each in page.data["figures"]["front-0-1"]["data"] if each["name"] == "front"]
    for goal, axis in enumerate("xy"):
        assert front[f"error_{axis}"]["array"] == [2 * each.uncertainties[goal] for each in page.result.front]
