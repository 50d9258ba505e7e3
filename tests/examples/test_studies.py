"""Each example study, through the real command line and the real program."""

import json
import math
import random
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest

import asyncglob
from asyncglob.bench.suites import load_suite
from asyncglob.cli import main
from asyncglob.study.study import load_study
from tests.adapters.command.support import evaluate

EXAMPLES = Path(__file__).parents[2] / "examples"


def needs(*programs):
    missing = [program for program in programs if shutil.which(program) is None]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


@pytest.fixture
def run(tmp_path, capsys):
    """Runs a copy of an example, from given points and for so many more trials. Gives the trials."""

    def run(name, *points, more=2, edits=()):
        study = shutil.copytree(EXAMPLES / name, tmp_path / name, ignore=shutil.ignore_patterns("*.run"))
        text = (study / "study.toml").read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (study / "study.toml").write_text(f"{text}x0 = {json.dumps(points)}\n" if points else text)
        budget = len(points) + more
        status = main(["run", str(study / "study.toml"), "--max-trials", str(budget), "--json"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        assert json.loads(printed.out)["trials"] == budget
        return sorted(asyncglob.load(study / "study.run").trials, key=lambda trial: trial.number)

    return run


def test_beacons(run):
    wide, in_line, *_ = trials = run("beacons", [-5222, 756, -2885, -2702], [500, 100, 900, -100])
    assert wide.value < 4 < 100 < in_line.value
    assert all(trial.status == "ok" for trial in trials)


def test_model_fit(run):
    true, wrong, *_ = run("model_fit", [0.3, 14, 6], [0.3, 20, 6])
    assert true.value == pytest.approx(100 * 0.02**2, rel=0.2)
    assert wrong.value > 100 * 0.2**2


def test_the_measurements_are_what_their_script_prints():
    folder = EXAMPLES / "model_fit"
    printed = subprocess.check_output([sys.executable, "-B", folder / "make_measurements.py"], text=True)
    assert printed == (folder / "measurements.csv").read_text()


@needs("ngspice")
def test_two_traps(run):
    best, second, *_ = run("two_traps", [2.537, 0.4222], [0.6338, 1.69])
    assert [best.value, second.value] == pytest.approx([-5.461, -5.416], abs=1e-3)


@needs("ngspice")
def test_lc_lowpass(run):
    near, best, *_ = run("lc_lowpass", [5.43, 9.79, 8.09, 9.79, 5.43], [5.09, 10.05, 7.74, 10.06, 5.09])
    assert (near.value, near.feasible) == (pytest.approx(0.0094, abs=1e-4), False)
    assert (best.value, best.feasible) == (pytest.approx(-0.097, abs=1e-3), True)


@needs("ngspice")
def test_diode_fit_finds_the_values_that_its_table_was_made_with(run, tmp_path):
    run("diode_fit", more=50)
    result = asyncglob.load(tmp_path / "diode_fit" / "study.run")
    for name, true in {"saturation": 2.5e-9, "ideality": 1.8, "resistance": 0.65}.items():
        error = result.fit.standard_errors[name]
        assert abs(result.params[name] - true) < 2 * error < 0.1 * true


def test_the_diodes_table_is_what_its_readme_says():
    rows = [line.split(",") for line in (EXAMPLES / "diode_fit" / "forward.csv").read_text().splitlines()[4:]]
    noise, thermal = random.Random(0), 1.380649e-23 * 300.15 / 1.602176634e-19
    for milliamps, millivolts in rows:
        amps = float(milliamps) / 1000
        volts = 1.8 * thermal * math.log1p(amps / 2.5e-9) + 0.65 * amps + noise.gauss(0, 0.001)
        assert millivolts == ("" if milliamps == "3" else f"{1000 * volts:.1f}")
    assert len(rows) == 27


YAGI = {"half": [0.515, 0.49, 0.45, 0.45, 0.445], "gap": [0.3] * 4}


@needs("nec2c")
def test_yagi(run):
    plain, *_ = run("yagi", [*YAGI["half"], *YAGI["gap"]])
    assert (plain.value, plain.feasible) == (9.63, True)
    assert list(plain.outputs["mhz"]) == [144, 146, 148]
    assert list(plain.outputs["r"]) == [46.99, 53.844, 47.411]


@needs("nec2c")
def test_the_yagis_readers_follow_a_changed_deck(tmp_path):
    study = shutil.copytree(EXAMPLES / "yagi", tmp_path / "yagi", ignore=shutil.ignore_patterns("*.run"))
    deck = (study / "yagi.nec.tmpl").read_text()
    for old, new in [(" 21 ", " 31 "), ("EX 0 2 11", "EX 0 2 16"), ("FR 0 3 0 0 144 2", "FR 0 5 0 0 144 1")]:
        assert old in deck
        deck = deck.replace(old, new)
    (study / "yagi.nec.tmpl").write_text(deck)
    outputs = evaluate(load_study(study).command, YAGI, derived={"x": [0.3, 0.6, 0.9, 1.2]})
    assert outputs["mhz"] == [144, 145, 146, 147, 148]
    assert outputs["gain"][::2] == pytest.approx([9.63, 9.63, 9.73], abs=0.05)
    assert outputs["r"][::2] == pytest.approx([46.99, 53.844, 47.411], rel=0.03)


@needs("nec2c")
def test_the_benchs_yagi_is_the_example():
    (case, *_) = load_suite("yagi").cases
    space = load_study(EXAMPLES / "yagi").space
    assert list(case.bounds) == [(each.low, each.high) for each in space.variables.values()]
    numbers = case.statement.numbers(case, case.function(np.array([*YAGI["half"], *YAGI["gap"]])))
    assert numbers == pytest.approx([-9.63, -0.627, -0.669, -0.715], abs=1e-3)


@needs("nec2c")
def test_check_finds_the_yagis_gain_among_all_that_nec2c_writes(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    study = shutil.copytree(EXAMPLES / "yagi", tmp_path / "yagi", ignore=shutil.ignore_patterns("*.run"))
    text = (study / "study.toml").read_text()
    (study / "study.toml").write_text(re.sub("(?m)^gain = .*", "gain = {}", text))
    assert main(["check", str(study)]) == 1
    offered = re.findall(r"gain = \{.*", capsys.readouterr().out)
    assert "reads [10.63, 10.64, 10.45]" in offered[0]
    assert all("RADIATION PATTERNS" in line for line in offered)


@needs("ccx")
def test_cantilever(run):
    stiff, *_ = run("cantilever", [50, 40, 30])
    assert stiff.outputs == pytest.approx({"tip": -3.456883, "volume": 720_000}, rel=1e-4)


@needs("xfoil", "cc")
def test_airfoil(run):
    naca2412, stalled, thin, *_ = run(
        "airfoil",
        [0.02, 0.4, 0.12, 4],
        [0.02, 0.4, 0.12, 25],
        [0.02, 0.4, 0.05, 4],
        more=1,
        edits=[("[-2, 14]", "[-2, 25]"), ('"10s"', '"2m"')],
    )
    assert naca2412.value == pytest.approx(103.1, rel=0.01)
    assert "Convergence failed" in stalled.error
    assert list(thin.outputs) == ["spar"]


@needs("xfoil", "cc")
def test_xfoil_is_ended_when_it_hangs():
    study = tomllib.loads((EXAMPLES / "airfoil" / "study.toml").read_text())
    command = asyncglob.Command(**study["simulator"], outputs=study["outputs"], base=EXAMPLES / "airfoil")
    section = {"camber": 0.023, "position": 0.847, "thickness": 0.021, "alpha": -1.613}
    before = set(psutil.Process().children(recursive=True))
    with pytest.raises(asyncglob.SimulatorError, match="timed out"):
        evaluate(command, section, timeout=3)
    assert set(psutil.Process().children(recursive=True)) <= before
