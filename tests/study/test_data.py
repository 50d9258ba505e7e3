import pytest

from asyncglob import SetupError
from asyncglob.study.study import load_study

STUDY = """\
[variables]
a = [0, 2]

[data]
scope = { file = "scope.csv" }

[simulator]
command = "sim {{a}}"

[[fit]]
simulated = "v"
measured = "scope.volts"
sigma = 'scope["time (s)"]'
"""
CLEAN = "time (s),volts\n1,0.5\n2,\n4,1.5\n"


def load(folder, table=CLEAN, study=STUDY, encoding="utf-8"):
    (folder / "scope.csv").write_bytes(table.encode(encoding))
    (folder / "study.toml").write_text(study)
    return load_study(folder)


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Messung März\n\nTime (s);Volts [V];Notiz\n1;0,5;\n2;;\n4;1,5;\n", "cp1252"),
    ],
)
def test_a_table_as_people_save_it_serves_a_fit(tmp_path, table, encoding):
    problem = load(tmp_path, table, encoding=encoding).problem
    assert problem.assess(problem.space.key({"a": 1}), {"v": [1.5, 9.0, 3.5]}).value == 1 + 0.5**2
    assert problem.record.units["scope.time (s)"] == "s"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("scope.csv", "scopes.csv", r"line 5: data\.scope.*scopes\.csv"),
        ("scope.volts", "scope.volt", "no column 'volt'. Did you mean 'volts'"),
        ('" }', '", encodng = "cp1251" }', "Did you mean 'encoding'"),
        ('" }', '", columns = [1] }', "a list of names"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, old, new, words):
    with pytest.raises(SetupError, match=words):
        load(tmp_path, study=STUDY.replace(old, new))
