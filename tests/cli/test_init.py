import re
import tomllib
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from asyncglob.study.study import load_study


def test_from_a_deck_through_check_to_a_run(cli):
    Path("my decks").mkdir()
    deck = Path("my decks/mod\u00e8le.py.tmpl")
    deck.write_text("print('lift force =', {{span}} + {{chord:.3f}} + {{span}})\nprint('done')\n")
    assert "span, chord" in cli("init", deck).out
    suggestion = re.search(r"lift_force = \{.*", cli("check", "study.toml").out)[0]
    study = Path("study.toml")
    study.write_bytes(study.read_bytes().replace(b"[outputs]", f"[outputs]\n{suggestion}".encode()))
    answer = cli("run", "study.toml", "--method", "adaptive", "--max-trials", 3, "--json").json
    assert answer["value"] == pytest.approx(2 * answer["params"]["span"] + answer["params"]["chord"])


def test_the_starter_points_editors_to_the_schema_and_each_commented_key_is_valid(cli):
    assert cli("init").status == 0
    text = Path("study.toml").read_text()
    assert Path(url2pathname(urlparse(text.split()[1]).path)).is_file()
    Path("study.toml").write_text(re.sub(r"(?m)^# (?=\w+ = )", "", text))
    study = load_study("study.toml")
    assert (study.goal, study.space.dimension, study.settings["workers"]) == ("mass", 6, 4)
    assert study.simulator.output_names() == ("mass", "stress", "tip", "drag", "gain", "volts")


def test_indexed_placeholders_become_counted_variables(cli):
    Path("deck").write_text("{{half[0]}} {{half[2]:.3f}} {{pipe[1].mm}} {{pipe[0].mm}} {{pipe[0].price}}")
    assert "variables half, pipe" in cli("init", "deck").out
    study = load_study("study.toml")
    assert study.space.free_names == ["half[0]", "half[1]", "half[2]", "pipe[0]", "pipe[1]"]
    assert list(study.space.declared["pipe"].choices[0]) == ["mm", "price"]
    assert [warning.split()[0] for warning in study.warnings()] == ["half[1]"]


def test_init_never_overwrites(cli):
    Path("study.toml").write_text("mine")
    call = cli("init")
    assert (call.status, Path("study.toml").read_text()) == (2, "mine")
    assert "--out" in call.err


def test_decks_are_named_from_the_studys_folder(cli):
    Path("studies").mkdir()
    Path("a.inp").write_text("{{l\u00e4nge}} {{t.top}}", encoding="utf-16")
    Path("b.dat.tpl").write_text("{{rho}}")
    cli("init", "a.inp", "b.dat.tpl", "-o", "studies/s.toml")
    data = tomllib.loads(Path("studies/s.toml").read_text(encoding="utf-8"))
    assert list(data["variables"]) == ["l\u00e4nge", "t.top", "rho"]
    assert data["simulator"]["templates"] == {"a.inp": "../a.inp", "b.dat": "../b.dat.tpl"}


def test_a_deck_with_single_braces_needs_its_delimiters_named(cli):
    Path("deck").write_text("width = {w}")
    call = cli("init", "deck")
    assert (call.status, Path("study.toml").exists()) == (2, False)
    assert "--delimiters '{ }'" in call.err
    cli("init", "deck", "--delimiters", "{ }")
    study = load_study("study.toml")
    assert (study.space.free_names, study.warnings()) == (["w"], [])


def test_a_missing_deck_is_named(cli):
    call = cli("init", "absent.inp")
    assert call.status == 2
    assert "absent.inp" in call.err
