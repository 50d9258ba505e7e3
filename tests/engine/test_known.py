import csv
import io
import math

import numpy as np
import pytest
import structlog
from hypothesis import given
from hypothesis import strategies as st

from asyncglob import Choice, Command, Integer, Real, SetupError, SimulatorError, load, minimize
from asyncglob.engine.known.results import read_known_table
from asyncglob.problem.problem import Problem
from asyncglob.report.export import write_csv, write_json_lines
from tests.engine.objectives import BOX, LIGHT, NAMED, Counted, bowl, points


def test_start_points_run_first_and_only_once(tmp_path):
    objective = Counted()
    for budget in (1, 5):
        minimize(objective, BOX, x0=[[0.1, 0.2], [0.3, 0.4]], max_trials=budget, journal=tmp_path, **LIGHT)
    assert objective.calls[:2] == [(0.1, 0.2), (0.3, 0.4)]
    assert len(set(objective.calls)) == 5


@pytest.mark.parametrize(("maximize", "best"), [(False, -5), (True, 50)])
def test_known_results_are_not_run_or_charged_and_keep_their_sign(maximize, best):
    objective = Counted()
    known = [([0.5, 0.5], -5), ([0.1, 0.1], 50), ([0.2, 0.2], None), ([7, 7], -99), ([8, 8], 99)]
    result = minimize(objective, BOX, known=known, x0=[0.5, 0.5], maximize=maximize, max_trials=6, **LIGHT)
    assert (result.fun, result.best.known, result.nfev, len(result.trials)) == (best, True, 6, 11)
    assert (0.5, 0.5) not in objective.calls


def test_known_results_are_stored_once_and_outlive_their_source(tmp_path):
    first = minimize(bowl, BOX, max_trials=20, journal=tmp_path / "first", **LIGHT)
    objective = Counted()
    for budget, known in ((3, tmp_path / "first"), (6, first), (9, None)):
        second = minimize(
            objective, BOX, known=known, max_trials=budget, journal=tmp_path / "second", **LIGHT
        )
    assert points(second)[:20] == points(first) == points(load(tmp_path / "second"))[:20]
    assert len(set(objective.calls) - set(points(first))) == len(second.trials) - 20 == 9


def test_a_known_result_that_lacks_a_needed_output_is_refused():
    with pytest.raises(SetupError, match="no output 'tip'"):
        minimize(
            bowl, NAMED, goal="f", constraints=["tip <= 1"], known=[([0, 0], {"f": 1})], max_trials=1, **LIGHT
        )


ODD_SPACE = {
    "status": (0, 1),
    "n": Integer(1, 9),
    "kind": Choice(["=1+1", "-a; =b", "'q", 'é,"x"']),
    "load": 5,
}


def odd_objective(params):
    if params["n"] == 3:
        raise SimulatorError("=HYPERLINK(1)\x1b[2J")
    return {"f": params["status"] * params["n"], "n": 1.5, "note": "@SUM(A1)", "far": -math.inf}


@pytest.mark.parametrize("write", [write_csv, write_json_lines])
def test_an_export_reads_back_as_known(write, tmp_path):
    arguments = {"goal": "2 * f", "maximize": True, **LIGHT}
    first = minimize(odd_objective, ODD_SPACE, max_trials=40, x0=[0.5, 3, "'q"], **arguments)
    with open(tmp_path / "trials", "w", encoding="utf-8") as file:
        write(first, file)
    second = minimize(odd_objective, ODD_SPACE, max_trials=0, known=tmp_path / "trials", **arguments)

    def facts(result):
        return [
            (trial.params, trial.status, trial.value, trial.outputs.get("note")) for trial in result.trials
        ]

    assert facts(second) == facts(first)
    assert {trial.params["kind"] for trial in first.trials} == set(ODD_SPACE["kind"].choices)


@pytest.mark.parametrize("goal", ["error", "status", "number", "finished"])
def test_a_goal_named_like_a_column_of_the_export_reads_back(goal, tmp_path):
    first = minimize(lambda x: {goal: bowl(x), "other": 1}, BOX, goal=goal, max_trials=5, **LIGHT)
    with open(tmp_path / "trials.csv", "w", encoding="utf-8") as file:
        write_csv(first, file)
    second = minimize(bowl, BOX, goal=goal, max_trials=0, known=tmp_path / "trials.csv", **LIGHT)
    assert [trial.outputs for trial in second.trials] == [trial.outputs for trial in first.trials]


def test_exported_text_cannot_become_a_formula():
    result = minimize(
        odd_objective, ODD_SPACE | {"=name": 1}, goal="f", max_trials=40, x0=[0.5, 3, "'q"], **LIGHT
    )
    write_csv(result, file := io.StringIO())
    rows = list(csv.reader(io.StringIO(file.getvalue())))
    assert rows[0][:5] == ["number", "status", "value", "params.status", "n"]
    assert len(rows) == 41
    assert not [
        cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@")) or "\x1b" in cell
    ]


SPACE = {"länge": (0, 2), "metal": Choice(["steel", "brass"])}
CLEAN = "länge,metal,mass\n0.5,steel,1.25\n1.5,brass,0.75\n"


def from_table(data, tmp_path, goal="mass"):
    (tmp_path / "old.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    result = minimize(bowl, SPACE, goal=goal, known=tmp_path / "old.csv", max_trials=0, **LIGHT)
    return [(*trial.params.values(), trial.value) for trial in result.trials]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.upper(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Runs of May,,\n,,\n" + CLEAN + "1,steel,\n",
        CLEAN.replace("mass", "value"),
    ],
)
@pytest.mark.parametrize("goal", ["mass", None])
def test_a_table_as_people_save_it_gives_the_clean_result(data, goal, tmp_path):
    assert from_table(data, tmp_path, goal) == [(0.5, "steel", 1.25), (1.5, "brass", 0.75)]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN.replace(".", ","), "line 2: it has 5 cells under 3 headings"),
        (CLEAN.replace("1.25", "1.25 kg"), "line 2: mass: '1.25 kg' is not a number"),
        (CLEAN.replace("1.5", ""), "line 3: länge: the cell is empty"),
        (CLEAN.replace("brass", ""), "line 3: metal: the cell is empty"),
        (CLEAN.replace("1.5", "NaN"), "line 3: länge: 'NaN' is not a finite number"),
        (CLEAN.replace("metal", "metall"), "no column for the variable 'metal'. Did you mean 'metall'"),
        (CLEAN.replace("mass", "mas"), "unknown name 'mass'. Did you mean 'mas'"),
        ("länge;metal;mass\n1;steel;1,250\n", "line 2: mass"),
        (b"PK\x03\x04", "workbook"),
        ("", "empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(data, words, tmp_path):
    with pytest.raises(SetupError, match=f"old.csv.*{words}"):
        from_table(data, tmp_path)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN.replace("brass", "bras"), "metal: 'bras' is not among the choices. Did you mean 'brass'?"),
        (CLEAN.replace("1.5", "15"), "länge: 15.0 is outside 0 to 2"),
        (CLEAN.splitlines()[0], "the table has no rows"),
    ],
)
def test_rows_that_cannot_be_used_are_warned_of_with_the_cause(data, words, tmp_path):
    try:
        with structlog.testing.capture_logs() as events:
            from_table(data, tmp_path)
    finally:
        structlog.reset_defaults()
    assert any(words in event["event"] for event in events if event["log_level"] == "warning")


PIECES = [
    *',;\t|" \n\r#\0{}',
    "länge",
    "metal",
    "mass",
    "status",
    "value",
    "failed",
    "steel",
    "1",
    "0,5",
    "nan",
]


@given(
    st.sampled_from([CLEAN, CLEAN.replace(",", ";"), '{"länge": 1, "metal": "steel", "mass": 2}\n']),
    st.lists(st.tuples(st.integers(0, 50), st.integers(0, 6), st.sampled_from(PIECES)), max_size=5),
)
def test_a_damaged_table_is_read_or_refused_with_the_files_name(tmp_path_factory, text, edits):
    for place, cut, piece in edits:
        text = text[:place] + piece + text[place + cut :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(text.encode())
    try:
        rows = read_known_table(path, Problem(SPACE, "mass"))
    except SetupError as error:
        sound = "damaged.csv" in str(error)
    else:
        sound = all(row.params.keys() == SPACE.keys() and math.isfinite(row.params["länge"]) for row in rows)
    assert sound


def known_from(text, tmp_path, objective=bowl, space=None, **arguments):
    (tmp_path / "old.csv").write_text(text, encoding="utf-8")
    space = space or {"x": (0, 1)}
    return minimize(objective, space, known=tmp_path / "old.csv", max_trials=0, **arguments, **LIGHT)


@pytest.mark.parametrize(
    "text",
    [
        "x,value,seconds\n0.5,1.0,30\n0.1,5.0,2\n",
        "x,seconds,Value,note\n0.5,30,1.0,measured twice\n0.1,2,5.0,\n0.7,3,,not run\n",
        "x,value,note\n0.5,1.0,measured twice\n0.1,5.0,\n",
        "x,value\nmm,kg\n0.5,1.0\n0.1,5.0\n",
        "x;value\n[1/s];-\n0,5;1\n0,1;5\n",
        "Runs of May\nX (mm);Value [kg];seconds\n0,5;1;30\n0,1;5;2\n",
        '[{"x": 0.5, "value": 1, "seconds": 30},\n {"x": 0.1, "value": 5, "seconds": 2}]',
        "x,value\n0.5,1.0\n0.5,5.0\n0.5,1.0\n",
    ],
)
def test_the_column_named_value_is_the_goal_whatever_stands_beside_it(text, tmp_path):
    assert [trial.value for trial in known_from(text, tmp_path).trials] == [1.0, 5.0]


@pytest.mark.parametrize("head", ["x (mm),value", "x,value\n[mm],kg"])
def test_a_unit_that_differs_from_the_variables_is_warned_of(head, tmp_path):
    try:
        with structlog.testing.capture_logs() as events:
            known_from(f"{head}\n0.5,1\n", tmp_path, space={"x": Real(0, 1, unit="m")})
    finally:
        structlog.reset_defaults()
    assert any("x is in mm here and in m in the study" in event["event"] for event in events)


def test_the_simulators_only_output_is_found_among_other_columns(tmp_path):
    command = Command(["echo", "{{x}}"], outputs={"mass": {"after": "mass"}})
    assert known_from("x,seconds,mass\n0.5,30,2\n", tmp_path, command).fun == 2


def test_a_second_reading_counts_and_is_stored_once(tmp_path):
    for _ in range(2):
        result = known_from("x,value\n0.5,5\n0.5,1\n", tmp_path, journal=tmp_path / "run")
        assert (len(result.trials), result.fun, load(tmp_path / "run").fun) == (2, 1, 1)


def test_a_spreadsheets_marks_for_no_value_fail_their_rows(tmp_path):
    result = known_from("x,value\n0.1,#N/A\n0.2,None\n0.3,nan\n0.4,2\n", tmp_path)
    assert [trial.status for trial in result.trials] == ["failed"] * 3 + ["ok"]


ARRAYS = {
    "space": {
        "half": Real(0, 1, count=2),
        "pipe": Choice(
            [{"mm": 10, "kind": "=a"}, {"mm": 10, "kind": "b"}, {"mm": 20.5, "kind": "b"}], count=2
        ),
        "shape": Choice([None, (1, 2), True]),
    },
    "derived": {"length": "sum(half)", "far": "cumsum(half)", "peak": "max(gain)"},
    "goal": "peak + sum(pipe.mm) + mean(long)",
    "constraints": ["gain >= 0.1"],
    **LIGHT,
}


def sweep(params):
    long = np.linspace(0, params["half"][0] + 0.1, 9000)  # past the csv module's limit for a cell
    return {"gain": params["half"] + 0.05, "long": long, "gaps": [1.5, math.nan], "half": 3.0}


@pytest.mark.parametrize("write", [write_csv, write_json_lines, None])
def test_arrays_and_derived_values_are_exported_and_read_back(write, tmp_path):
    first = minimize(sweep, max_trials=12, **ARRAYS)
    frame = first.to_frame()
    assert list(frame)[3:-4] == [
        "half[0]", "half[1]", "pipe[0].mm", "pipe[0].kind", "pipe[1].mm", "pipe[1].kind", "shape",
        "gain", "long", "gaps", "outputs.half", "length", "far", "peak",
    ]  # fmt: skip
    assert list(frame["peak"]) == [max(trial.outputs["gain"]) for trial in first.trials]
    table = tmp_path / "trials" if write else frame
    if write:
        with table.open("w", encoding="utf-8") as file:
            write(first, file)
    second = minimize(sweep, max_trials=0, known=table, **ARRAYS)
    third = minimize(sweep, max_trials=12, x0=table, seed=5, **ARRAYS)

    def facts(result):
        return [
            repr((*trial.x, trial.value, trial.feasible, sorted(trial.outputs.items())))
            for trial in result.trials
        ]

    assert facts(second) == facts(third) == facts(first)


COUNTED = {"half": Real(0, 1, count=2)}


@pytest.mark.parametrize(
    "text",
    [
        'half,gain\n"[0.25, 0.5]","[1.5, 4]"\n',
        "half[0];half[1];gain[0];gain[1];gain[2]\n0,25;0,5;1,5;4;\n",
        '{"half": [0.25, 0.5], "gain": [1.5, 4]}\n',
    ],
)
def test_an_array_may_be_one_cell_or_a_column_for_each_element(text, tmp_path):
    result = known_from(text, tmp_path, space=COUNTED, goal="sum(gain)")
    assert (list(result.x), result.fun) == ([0.25, 0.5], 5.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('half,gain\n[0.25],"[1, 2]"\n', "line 2: half: expected a list of 2 values, not 1"),
        ('half,gain\n"[0.2, null]","[1, 2]"\n', "not a list of finite numbers"),
        ('half[0],gain\n0.5,"[1, 2]"\n', r"no column for the variable 'half\[1\]'"),
        ('half,gain\n"[0, 1]","[1, 2"\n', "gain: .* is not a list"),
        (f'half,gain\n"[0, 1]","{str([1.5] * 9000)[:32767]}"\n', "gain: the list is cut short"),
    ],
    ids=range(5),
)
def test_a_doubtful_array_is_refused_with_the_cause(text, words, tmp_path):
    with pytest.raises(SetupError, match=words):
        known_from(text, tmp_path, space=COUNTED, goal="sum(gain)")


def test_a_start_point_outside_the_space_is_refused_with_its_line(tmp_path):
    (tmp_path / "starts.csv").write_text("a,b\n0.5,0.5\n0.5,7\n")
    with pytest.raises(SetupError, match=r"starts.csv: line 3: b: 7.0 is outside"):
        minimize(bowl, NAMED, x0=str(tmp_path / "starts.csv"), max_trials=1, **LIGHT)
