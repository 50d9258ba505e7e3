import itertools
import re
from pathlib import Path

import pytest

import asyncglob
from asyncglob import Choice, Integer, Real, SetupError
from asyncglob.problem.variables import MAX_VARIABLES
from asyncglob.study.document import Document
from asyncglob.study.study import MAX_BYTES, Study, load_study
from asyncglob.study.tables import OutputTable, RunTable, SimulatorTable, StudyFile, VariableTable

STUDY = """\
minimize = "leak"
constraints = ["c1 + c2 <= 6"]

[variables]
c1 = { low = 0.1, high = 4, log = true }
c2 = [0.1, 4]
turns = { low = 2, high = 15, integer = true }
gap = { low = 1, high = 3, step = 0.25 }
metal = { choices = ["steel", "b\u00e9ton"] }
load = 500

[derived]
total = "c1 + c2"

[simulator]
command = "sim {{c1}}"
timeout = "20s"

[outputs]
leak = { after = "leak =" }

[run]
max_trials = 200
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        Path("study.toml").write_bytes(text.encode(encoding))
        return load_study("study.toml")

    return load


def test_every_kind_of_entry_is_read(load):
    study = load(STUDY)
    assert study.space.variables == {
        "c1": Real(0.1, 4, log=True),
        "c2": Real(0.1, 4),
        "turns": Integer(2, 15),
        "gap": Real(1, 3, step=0.25),
        "metal": Choice(["steel", "b\u00e9ton"]),
    }
    assert study.space.derive({"c1": 1, "c2": 2}) == {"total": 3}
    assert study.space.constants == {"load": 500}
    assert (study.goal, study.maximize, study.constraints) == ("leak", False, ["c1 + c2 <= 6"])
    assert study.settings == {"max_trials": 200, "journal": Path("study.run")}
    assert load(STUDY.replace("minimize", "maximize")).maximize


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_study_as_windows_saves_it_is_the_same_study(load, encoding):
    assert load(STUDY.replace("\n", "\r\n"), encoding).tables == load(STUDY).tables


MISTAKES = [
    ("minimize", "minimise", "line 1: minimise: there is no such key. Did you mean 'minimize'?"),
    ('"leak"\n', '"laek"\n', "line 1: minimize: ... Did you mean 'leak'?"),
    ('"leak"\n', '"leak"\nmaximize = "leak"\n', "line 2: maximize: the goal 'leak' is given twice"),
    ('minimize = "leak"', "workers = 2", "line 1: workers: this key belongs under [run]"),
    ("c2 <= 6", "c3 <= 6", "line 2: constraints (item 1): ...unknown name 'c3'"),
    ("c2 <= 6", "c2 <= 6,5", "line 2: constraints (item 1): ...decimals with a point"),
    ("[variables]", "[Variables]", "line 4: Variables: there is no such key. Did you mean 'variables'?"),
    ("log = true", "Log = true", "line 5: variables.c1.Log: there is no such key. Did you mean 'log'?"),
    ("low = 0.1", "min = 0.1", "line 5: variables.c1.min: there is no such key. Did you mean 'low'?"),
    ("low = 0.1", 'low = "0,1"', 'line 5: variables.c1.low: must be a number or a list in [ ], not "0,1"'),
    ("low = 0.1", "low = 0", "line 5: variables.c1: a log scale needs low above 0"),
    ("low = 0.1, ", "", "line 5: variables.c1: give both low and high"),
    ("[0.1, 4]", "[4, 0.1]", "line 6: variables.c2: low (4) is above high (0.1)"),
    ("[0.1, 4]", "[0,1,4]", "line 6: variables.c2: a range is [low, high], not [0, 1, 4]"),
    ("[0.1, 4]", "[0.1, inf]", "line 6: variables.c2: high must be a finite number"),
    ("[0.1, 4]", '["a", "b"]', "line 6: variables.c2 (item 1): ...choices"),
    ("[0.1, 4]", '"0.1:4"', "line 6: variables.c2: ...[low, high]"),
    ("low = 2,", "low = 2.5,", "line 7: variables.turns: ...whole number"),
    ("{ choices", "{ log = true, choices", "line 9: variables.metal: choices stands alone; remove log"),
    ("load = 500", 'maximize = "leak"', "line 10: variables.maximize: this key belongs at the top"),
    ("load = 500", "load = nan", "line 10: variables.load: a constant must be finite"),
    ('"c1 + c2"\n', '"c1 + cc2"\n', "line 13: derived.total: ... Did you mean 'c2'?"),
    ('"c1 + c2"\n', '"half * 2"\nhalf = "c1"\n', "line 13: derived.total: 'half' must be defined above"),
    ("total =", "gap =", "line 13: derived.gap: a variable has this name already"),
    ('command = "sim {{c1}}"', "", "line 15: simulator: give a command, a url or a queue"),
    ('"sim {{c1}}"', "5", "line 16: simulator.command: must be text in quotes or a list in [ ], not 5"),
    ('"sim {{c1}}"', '["sim", 5]', "line 16: simulator.command (item 2): must be text in quotes"),
    ("timeout =", "timout =", "line 17: simulator.timout: there is no such key. Did you mean 'timeout'?"),
    ('timeout = "20s"', 'url = "http://127.0.0.1"', "line 17: simulator.url: cannot go with command"),
    ("timeout =", "lease =", "line 17: simulator.lease: has no effect without queue"),
    ('{ after = "leak =" }', '"leak ="', "line 20: outputs.leak: must be a table such as"),
    ("after =", "afer =", "line 20: outputs.leak.afer: there is no such key. Did you mean 'after'?"),
    ("leak = {", 'gap = { after = "g" }\nleak = {', "line 20: outputs.gap: a variable has this name"),
    ("max_trials", "max-trials", "line 23: run.max-trials: there is no such key. Did you mean 'max_trials'?"),
    ("= 200", "= 0", "line 23: run.max_trials: must be at least 1, not 0"),
    ("= 200", "= true", "line 23: run.max_trials: must be a whole number, not true"),
    ("max_trials = 200", 'max_time = "soon"', "line 23: run.max_time: ...positive number of seconds"),
    ("max_trials = 200", 'keep = "bets"', "line 23: run.keep: must be 'best', 'all' or 'none', not \"bets\""),
    ("max_trials = 200", 'method = "adaptiv"', "line 23: run.method: ... Did you mean 'adaptive'?"),
    ("max_trials = 200", "method = { r = 4 }", "line 23: run.method: the table needs a name"),
    ("max_trials = 200", "x0 = { c11 = 1 }", "line 23: run.x0: ... Did you mean 'c1'?"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[each[2][:40] for each in MISTAKES])
def test_a_mistake_is_named_with_file_line_and_key(load, old, new, message):
    assert old in STUDY
    with pytest.raises(SetupError, match=".*".join(map(re.escape, f"study.toml, {message}".split("...")))):
        load(STUDY.replace(old, new, 1))


def test_several_mistakes_are_reported_together(load):
    with pytest.raises(SetupError, match=r"line 5: .*\n.*line 23: "):
        load(STUDY.replace("log =", "lg =").replace("= 200", "= -1"))


def test_an_empty_study_says_what_it_lacks(load):
    with pytest.raises(SetupError, match=r"no \[variables\] and no \[simulator\]"):
        load("")


def test_a_missing_study_points_to_its_neighbour(load):
    load(STUDY)
    with pytest.raises(SetupError, match=r"no study stuy\.toml\. Did you mean 'study\.toml'"):
        load_study("stuy.toml")


@pytest.mark.parametrize(
    "method", ['"adaptive(r=4, blocks=[2, 3])"', '{ name = "Adaptive", r = 4, blocks = [2, 3] }']
)
def test_a_method_takes_options_as_text_or_as_a_table(load, method):
    study = load(f"{STUDY}method = {method}")
    assert study.settings["method"] == asyncglob.methods.Adaptive(r=4, blocks=(2, 3))


def test_paths_start_at_the_study(tmp_path):
    folder = tmp_path / "mes \u00e9tudes"
    folder.mkdir()
    (folder / "a.toml").write_text(f"{STUDY}known = 'old\\runs.csv'\njournal = 'out'", encoding="utf-8")
    settings = load_study(folder / "a.toml").settings
    assert (settings["known"], settings["journal"]) == (folder / "old" / "runs.csv", folder / "out")


def test_limits(load):
    with pytest.raises(SetupError, match="limit"):
        load(STUDY + "#" * MAX_BYTES)
    many = "".join(f"v{place} = [0, 1]\n" for place in range(MAX_VARIABLES))
    with pytest.raises(SetupError, match=f"line 4: variables: .*the limit is {MAX_VARIABLES}"):
        load(STUDY.replace("load = 500\n", many))


ODD_VALUES = [
    "0", "-1", "1e400", "nan", "9" * 200, "9" * 400, "true", '""', '" "', '"x"', r'"\u0000"', "2020-01-01",
    "[]", "[[]]", '[""]', '[[""], 1]', "[1, 2]", "{}", '{ "" = "" }', "{ name = 1 }", "[{}]", "{ x = nan }",
]  # fmt: skip


@pytest.mark.parametrize(
    ("place", "model"),
    [
        ("{}", StudyFile),
        ("run.{}", RunTable),
        ("simulator.{}", SimulatorTable),
        ("outputs.f.{}", OutputTable),
        ("variables.x.{}", VariableTable),
    ],
)
def test_any_value_of_any_key_is_taken_or_refused_with_the_files_name(place, model):
    sound = {"variables.x.low": "1", "variables.x.high": "2", "simulator.command": '"sim {{x}}"'}
    for key, value in itertools.product(model.model_fields, ODD_VALUES):
        keys = sound | {place.format(key): value}
        if key in ("url", "headers", "poll", "umbridge", "config"):
            keys = {"simulator.url": '"http://127.0.0.1:1"'} | keys
            del keys["simulator.command"]
        text = "\n".join(f"{name} = {written}" for name, written in keys.items())
        try:
            assert Study(Document("s.toml", text), Path(), Path()).simulator
        except SetupError as error:
            assert str(error).startswith("s.toml"), text  # noqa: PT017


@pytest.mark.parametrize(
    ("line", "encoding", "warned"),
    [
        ("m = '\u0441\u0442'", "cp1251", True),
        ("# \u0441\u0442", "cp1251", False),
        ("m = '\xe9'", "utf-16", False),
    ],
)
def test_letters_in_a_legacy_code_page_are_not_guessed_silently(line, encoding, warned, tmp_path):
    text = f"[variables]\nx = [0, 1]\n{line}\n[simulator]\nqueue = 'jobs'\n"
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert ["save it as UTF-8" in each for each in load_study(tmp_path / "s.toml").warnings()] == [
        True
    ] * warned
