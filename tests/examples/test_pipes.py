"""The water network, through the real command line and the real EPANET."""

import json
import os
import shutil
from pathlib import Path

import pytest

from asyncglob import SetupError
from asyncglob.bench.problems.networks import HANOI
from asyncglob.cli import main
from asyncglob.study.study import load_study

EXAMPLE = Path(__file__).parents[2] / "examples" / "pipes"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "pipes", ignore=shutil.ignore_patterns("*.run")) / "study.toml"


def test_it_finds_a_cheap_design_that_epanets_library_confirms(study, capsys, monkeypatch):
    packages = Path(pytest.importorskip("epanet").__path__[0]).parent
    monkeypatch.setenv("PATH", str(packages.parents[2]), prepend=os.pathsep)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(packages / "owa_epanet.libs"))
    assert main(["run", str(study), "--max-trials", "100", "--workers", "1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    sizes = [HANOI.inches.index(item["inches"]) for item in answer["params"]["pipe"]]
    assert answer["outputs"]["pressure"] == pytest.approx(HANOI.pressures(sizes), abs=0.01)
    assert min(answer["outputs"]["pressure"]) >= 30
    assert HANOI.least_cost * 0.9999 < answer["value"] < HANOI.least_cost * 1.1


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace("price", "PRICE").encode(),
        lambda text: text.replace("price", "Price ($/m)").encode(),
    ],
    ids=["bom", "utf-16", "semicolons", "capitals", "units"],
)
def test_the_catalogue_reads_as_people_save_it(study, saved):
    def items():
        return load_study(study).space.declared["pipe"].choices

    clean, table = items(), study.with_name("pipes.csv")
    table.write_bytes(saved(table.read_text()))
    assert items() == clean


def test_a_price_that_is_no_number_is_named_with_its_line(study):
    table = study.with_name("pipes.csv")
    table.write_text(table.read_text().replace("70.400", "7O.4"))
    with pytest.raises(SetupError, match=r"pipes.csv: line 3, column 'price'"):
        load_study(study)
