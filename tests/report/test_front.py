import csv
import io
import json
import re
import sys

import pytest

from asyncglob import minimize
from asyncglob.cli import main

GOALS = {"goal": ["2 * cost", "power"], "maximize": [False, True]}
BOX = {"a": (0, 1), "b": (0, 1)}


def design(p):
    return {"cost": p["a"] + p["b"], "power": p["a"] ** 0.5 - p["b"]}


@pytest.mark.parametrize("width", [30, 80])
def test_the_summary_gives_the_ends_and_the_balanced_design(tmp_path, capsys, monkeypatch, width):
    result = minimize(design, BOX, method="adaptive", max_trials=40, journal=tmp_path, progress=True, **GOALS)
    assert re.search(rf"front of {len(result.front)}, \d+ from the last 20 trials", capsys.readouterr().err)
    monkeypatch.setenv("COLUMNS", str(width))
    assert main(["status", str(tmp_path)]) == 0
    shown = capsys.readouterr().out.partition("The front has")[2]
    assert max(map(len, shown.splitlines())) <= width
    named = re.findall(r"(least 2 \* cost|greatest power|balanced|Balanced).*?trial (\d+)", shown, re.DOTALL)
    expected = (result.front[0], result.front[-1], result.best, result.best)
    assert [int(number) for _, number in named] == [trial.number for trial in expected]


def test_the_exported_front_reads_back(tmp_path, capsys):
    result = minimize(design, BOX, method="adaptive", max_trials=40, journal=tmp_path, **GOALS)
    assert main(["export", str(tmp_path), "--front"]) == 0
    (tmp_path / "front.csv").write_text(text := capsys.readouterr().out)
    values = [trial.values for trial in result.front]
    assert [
        (float(row["goal: 2 * cost"]), float(row["goal: power"])) for row in csv.DictReader(io.StringIO(text))
    ] == values
    again = minimize(design, BOX, max_trials=0, known=tmp_path / "front.csv", **GOALS)
    assert [trial.values for trial in again.front] == values
    assert set(again.outputs) == {"cost", "power"}


def test_flags_name_several_goals(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--var x=0:1 --output y=y: --minimize x --maximize y --max-trials 4 --method adaptive --json"
    assert main(["run", *flags.split(), "--", sys.executable, "-Sc", "print('y:', 2 * {{x}})"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["goals"] == [{"goal": "x", "maximize": False}, {"goal": "y", "maximize": True}]
    assert [each["values"] for each in shown["front"]] == [
        [each["params"]["x"], each["outputs"]["y"]] for each in shown["front"]
    ]
    assert len(shown["front"]) == 4


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (lambda p: {"cost": 1, "power": 1}, {}, "nothing to trade"),
        (design, {"constraints": "power >= 5"}, "No feasible design"),
        (lambda p: None, {}, "No result"),
        (design, {"known": [({"a": 0.3, "b": 0}, {"cost": 0.3, "power": 0.5})]}, "Known result 1"),
        (design, {"noisy": True, "max_trials": 40, "method": "auto"}, "Click a point"),
    ],
)
def test_a_report_of_an_odd_front(report_of, function, arguments, words):
    assert words in report_of(function, BOX, **GOALS, **arguments).text
