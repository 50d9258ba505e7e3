"""The SimPy example, through the real command line, against many fresh runs of its model."""

import json
import os
import runpy
import shutil
import sysconfig
from pathlib import Path

import numpy as np

from asyncglob.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "inventory"


def test_fresh_runs_confirm_the_reported_value(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)  # a python that has SimPy
    folder = shutil.copytree(EXAMPLE, tmp_path / "inventory", ignore=shutil.ignore_patterns("*.run"))
    assert main(["run", str(folder / "study.toml"), "--max-trials", "40", "--workers", "1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    simulate = runpy.run_path(str(folder / "inventory.py"))["simulate"]
    costs, fill_rates = np.array([simulate(**answer["params"], seed=-seed) for seed in range(300)]).T
    assert abs(answer["value"] - costs.mean()) < 3 * answer["uncertainty"] < 0.6
    assert fill_rates.mean() >= 0.95
    assert costs.mean() < 12.5  # the middle of the ranges costs 13.9
    assert answer["fresh_trials"] == 10
