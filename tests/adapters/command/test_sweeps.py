"""Readers that give arrays, and chains of anchors."""

import io
import itertools
import math
import random
import shutil

import numpy as np
import pytest

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.reading.settings import make_reader
from asyncglob_adapters.command.reading.suggestions import suggest_readers
from asyncglob_adapters.command.reading.transcript import BLOCK, Transcript
from asyncglob_base.errors import SetupError
from tests.adapters.command.support import evaluate
from tests.adapters.command.test_readers import read

SWEEP = "".join(
    f"FREQUENCY : {hz}\n  INPUT\n R X\n {hz - 100} -1\n\n"
    f"  PATTERNS\n PHI GAIN\n DEG DB\n 0 {gain}\n 180 -3\n\n"
    for hz, gain in [(144, 9.5), (146, 10.5), (148, 11.5)]
)
NODES = """  Node Results:
  ------------------------------
           Demand   Head  Pressure
  Node        CMH      m         m
  ------------------------------
  J2       100.00 203.25     53.25
  J3       100.00 190.46     30.46
  R1     -1120.00 210.00      0.00  Reservoir

  Link Results:
  1 2 3 4
"""
ALL = {"column": 2, "rows": "all"}
CSV = {"file": "out.csv", "column": "v", "rows": "all"}

FOUND = [
    (SWEEP, {"after": "FREQUENCY", "each": True}, [144, 146, 148]),
    (SWEEP, {"after": "PATTERNS", "line": 3, "column": 2, "each": True}, [9.5, 10.5, 11.5]),
    (SWEEP, {"regex": r"^ 0 (\S+)", "each": True}, [9.5, 10.5, 11.5]),
    (SWEEP, {"after": ["FREQUENCY : 146", "PATTERNS"], "line": 3, "column": 2}, 10.5),
    (SWEEP, {"after": ["FREQUENCY", "INPUT", "R X"], "line": 1, "each": True}, [44, 46, 48]),
    (SWEEP, {"after": "PATTERNS", **ALL}, [11.5, -3]),
    (SWEEP, {"after": ["FREQUENCY : 144", "PATTERNS"], "column": "gain", "rows": "all"}, [9.5, -3]),
    (SWEEP, {"after": "PATTERNS", "column": 2, "rows": 2, "each": True}, [9.5, -3, 10.5, -3, 11.5, -3]),
    ("f=1 f=2\nf=3\n", {"after": "f=", "each": True}, [1, 2, 3]),
    ("f = 1\n", {"after": "f =", "each": True}, [1]),
    (NODES, {"after": "Node Results:", "line": 5, "column": 4, "rows": 2}, [53.25, 30.46]),
    (NODES, {"after": "Node Results:", "column": 4, "rows": "ALL"}, [53.25, 30.46, 0]),
    ("1\n2\n3", {"rows": "all"}, [1, 2, 3]),
    ("# t v\n0 1.0D+00\n# restart\n1 -2.5-105\n2 nan\n", ALL, [1, -2.5e-105, math.nan]),
    ("0 1\nWarning: step cut\n1 2\nTotal 3\n", ALL, [1, 2]),
    ("A\n0 1\n1 2\nStep 2\n0 7\n", {"after": "A", **ALL}, [1, 2]),
    ("0 1\n1 2\n\n0 7\n1 8\n", ALL, [1, 2]),
    ("0 1\r\r\n1 2\r\r\n2 3\r\r\n", ALL, [1, 2, 3]),
    ("0 1\n1 2\n2 3\n", {"line": -2, **ALL}, [2, 3]),
    ("0 -1.5-2.5\n1 -3.5-4.5\n", {"column": -1, "rows": "all"}, [-2.5, -4.5]),
    ("t,v\n0,1\n1,25\n", ALL, [1, 25]),
    ("t,v\n0,1\n1,25\ndone\n", {"column": "v", "rows": "all"}, [1, 25]),
    ("| t | v |\n|---|---|\n| 0 | 1 |\n| 1 | 2 |\n", {"column": "v", "rows": "all"}, [1, 2]),
    ("N v\n0 1\n1 2\n\f\nN v\n---\n2 3\n", {"after": "N v", **ALL}, [1, 2, 3]),
    ("N v\n0 1\n1 2\n\f\nN v\n---\n0 3\n", {"after": "N v", **ALL}, [3]),
    ('Run 7\n"t","V",note\ns,V,\n0,1,a b\n\n1,2,\n"t","V",note\n2,3,c\n', CSV, [1, 2, 3]),
    ("t;v\n0;1,5\n1;2\n", {**CSV, "decimal_comma": True}, [1.5, 2]),
    ("name,v\nleft tip,1\nright tip,2\n", CSV, [1, 2]),
    *(
        (f"t,v,w\n{cell},1,7\n1,2,7\n{cell},3,7\n", CSV, [1, 2, 3])
        for cell in ("", "n/a", "#DIV/0!", "about 1")
    ),
    ("case,side,v\nhot,left,1\ncold,right,2\n", CSV, [1, 2]),
    ("t,v,w,z\n0,1,n/a,n/a\n1,2,7,7\n", CSV, [1, 2]),
    ("9 1.5 7\nR1 2.5 7\nN/A 3.5 7\n10 4.5 7\nResidual 0.1 7\n", ALL, [1.5, 2.5, 3.5, 4.5]),
    ("inlet 1.5 7\n12 2.5 7\n", ALL, [1.5, 2.5]),
    ("t,v\n0,1\n1,2\n2,3\n", {**CSV, "line": 2, "rows": 1}, [2]),
    ("v,q\n1970-01-01 00:01,1\n1970-01-02 00:00,2\n", CSV, [60, 86_400]),
    ("modes: 1.5 2.5 3 Hz\n4\n", {"after": "modes", "column": "*"}, [1.5, 2.5, 3]),
    ("x = [1.5, 2]\nx = [3, 4]\n", {"after": "x =", "column": "*", "each": True}, [1.5, 2, 3, 4]),
    ("x = [1. 2.\n 3. 4.\n 5.]\ndone 6\n", {"after": "x =", "column": "*", "rows": "all"}, [1, 2, 3, 4, 5]),
    ("MODES\n 2*1.5 2\n 3\n 9\n", {"after": "MODES", "column": "*", "rows": 2}, [1.5, 1.5, 2, 3]),
    ("solving\n1 2\n", {"column": "*"}, [1, 2]),
    ("1,2\n", {"file": "a.csv", "column": "*"}, [1, 2]),
    ("solving\n[1.5, 2]\n", {}, [1.5, 2]),
    ("[\n 1.5,\n 2\n]\n", {"file": "a.json", "rows": "all"}, [1.5, 2]),
    ("! by x 2\n# GHz S MA R 50\n! freq mag\n1 0.5\n2 0.4\n", {"column": "mag", "rows": "all"}, [0.5, 0.4]),
    ("# energy\n@ legend 0.78, 0.8\n 0 -1.5\n 1 -2.5\n", ALL, [-1.5, -2.5]),
    ('{"r": {"v": [1, 2.5, null, "3"]}}', {"key": "r.v"}, [1, 2.5, math.nan, 3]),
    ('{"modes": [{"hz": 1}, {"hz": 2}]}', {"key": "modes[*].hz"}, [1, 2]),
    ('[{"hz": 1}, {"hz": 2}]', {"key": "hz"}, [1, 2]),
    ('{"xy": [[0, 1], [1, 2]]}', {"key": "xy[:][1]"}, [1, 2]),
    ('{"v": 1}\nsolving\n{"v": 2}\n', {"key": "v", "each": True}, [1, 2]),
]


@pytest.mark.parametrize(("text", "settings", "value"), FOUND)
def test_an_array_is_read_whole(text, settings, value):
    reading = read(text, settings)
    assert reading.error is None
    np.testing.assert_equal(reading.value, value)
    assert isinstance(reading.value, list) == isinstance(value, list)


def test_a_reading_knows_both_of_its_ends():
    reading = read(NODES, {"after": "Node Results:", "column": 4, "rows": 2})
    assert (reading.line, reading.last_line, reading.last_text.split()[0]) == (6, 7, "J3")


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (NODES, {"after": "Node Results:", "line": 5, "column": 4, "rows": 4}, "line 8: .* 3 of its 4 rows"),
        ("f = 1\nf = ****\nf = 3\n", {"after": "f =", "each": True}, "line 2: .*Fortran field"),
        ("A\nB 1\nA\nfailed\nA\nB 3\n", {"after": ["A", "B"], "each": True}, "'B' does not follow .* line 3"),
        ("A\nB 1\nA\n", {"after": ["A", "B"]}, "'B' does not follow"),
        ("0 1 2\n1 ***** 2\n2 3 4\n", ALL, "line 2: .*Fortran field"),
        ("0 1 2\n1   2\n2 3 4\n", ALL, "line 2.* 2 numbers where the first row has 3"),
        ("0 1\n1 oops\n2 3\n", ALL, "line 2: 'oops' is not a number"),
        ("0 1\n1", ALL, "line 2.* 1 numbers"),
        ("t,v,w\n0,1,1\n1,,1\n2,3,1\n", CSV, "line 3: .*empty"),
        ("t,v,w\n0,n/a,n/a\n1,2,3\n", CSV, "line 2: 'n/a'"),
        ("t,v\n0,1\ndiverged\n2,3\n", CSV, "line 3.* not a row"),
        ("t,v\n0,1\n1,2,5\n", CSV, "line 3"),
        ("t,v\n", CSV, "no row"),
        ("t v v\n0 1 1\n1 2 3\n", {"column": "v", "rows": "all"}, "columns 2 and 3"),
        ("t v\n0 1 2\n", {"column": "v", "rows": "all"}, "3 columns under 2 names"),
        ("A\nnothing\nA\n0 1\n", {"after": "A", "each": True, **ALL}, "no row of numbers"),
        ('{"v": [[1, 2], [3, 4]]}', {"key": "v"}, r"v\[\*\]\[0\]"),
        ("x = 1 oops 3\n", {"after": "x =", "column": "*"}, "line 1: 'oops'"),
        ("x = 1 2\n3 4\n", {"after": "x =", "column": "*", "rows": 3}, "2 of its 3 rows"),
        ('{"v": []}', {"key": "v"}, "not a number"),
    ],
)
def test_nothing_is_padded_or_skipped(text, settings, cause):
    with pytest.raises(ValueError, match=cause):
        raise ValueError(read(text, settings).error)


@pytest.mark.parametrize(("separator", "settings"), [(",", CSV), (";", {**CSV, "column": 2}), ("  ", ALL)])
def test_one_bad_cell_never_costs_a_row_unnoticed(separator, settings):
    damages = ["", "n/a", "-", "#N/A", "#DIV/0!", "*****", "1.2.3", "5dB", "oops", "1 2"]
    for row, column, damage in itertools.product(range(1, 5), range(3), damages):
        if (column, damage, separator) == (0, "oops", "  "):
            continue  # in a log, a line that begins with a word is where a table ends
        table = [["t", "v", "w"], *([str(n), f"{n}.5", "7"] for n in range(1, 5))]
        table[row][column] = damage
        reading = read("".join(f"{separator.join(cells)}\n" for cells in table), settings)
        assert reading.error or reading.value == [1.5, 2.5, 3.5, 4.5], table


@pytest.mark.parametrize("settings", [{"after": "f", "each": True}, ALL, {"after": "top", **ALL}])
def test_an_array_is_not_read_from_an_output_whose_middle_is_gone(settings):
    assert "too large" in read("top\n" + "f 1.5\n" * BLOCK, settings, limit=2 * BLOCK).error


@pytest.mark.parametrize(
    "settings",
    [
        {"rows": 0},
        {"rows": "some"},
        {"each": True},
        {"after": []},
        {"after": ["a", 1]},
        {"key": "a", "rows": 2},
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings):
    with pytest.raises(SetupError, match=r"outputs\.f"):
        make_reader("f", settings, 1)


def saved(save=np.save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


GRID = saved(np.save, np.asfortranarray([[1, 2], [3, 4], [5, 6]], dtype=">f4"))


@pytest.mark.parametrize(
    ("data", "settings", "expected"),
    [
        (saved(np.save, np.arange(3)), {}, [0, 1, 2]),
        (saved(np.save, 2.5), {}, 2.5),
        (GRID, {"column": 2}, [2, 4, 6]),
        (GRID, {"column": 1, "rows": 2}, [1, 3]),
        (GRID, {"line": -1}, [5, 6]),
        (GRID, {"line": 2, "column": -1}, 4),
        (saved(np.save, np.array([(1, 2.5)], dtype=[("t", "i4"), ("v", "f8")])), {"column": "v"}, [2.5]),
        (saved(np.savez_compressed, t=[0, 1], v=[2, 3]), {"key": "v"}, [2, 3]),
        (GRID, {}, "choose a column"),
        (GRID[:-3], {"column": 1}, "cannot be read"),
        (saved(np.save, [1j]), {}, "not real numbers"),
        (saved(np.save, np.array([{}], dtype=object)), {}, "allow_pickle"),
    ],
    ids=lambda each: "npy" if isinstance(each, bytes) else None,
)
def test_numpys_files(data, settings, expected):
    reading = read(data, {"file": "out.npy", **settings})
    assert expected in reading.error if isinstance(expected, str) else reading.value == expected


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="needs ngspice")
def test_ngspice_gives_one_curve_in_each_of_its_ways(tmp_path):
    (tmp_path / "rc.cir").write_text(
        "rc\nV1 in 0 dc 0 ac 1\nR1 in out 1k\nC1 out 0 1n\n.control\nac lin 150 10k 1500k\nprint vm(out)\n"
        "wrdata bare vm(out)\nset wr_vecnames\nwrdata named vp(out) vm(out)\nquit\n.endc\n.end\n"
    )
    outputs = {
        "hz": {"file": "named", "column": "frequency", "rows": "all"},
        "bare": {"file": "bare", **ALL},
        "named": {"file": "named", "column": "vm(out)", "rows": "all"},
        "paged": {"after": "Index", "line": 2, "column": 3, "rows": "all"},
        "headed": {"column": "vm(out)", "rows": 150},
    }
    curves = evaluate(Command("ngspice -b rc.cir", outputs=outputs, base=tmp_path))
    hz = np.array(curves.pop("hz"))
    assert hz.tolist() == pytest.approx(np.arange(1, 151) * 1e4)
    for curve in curves.values():
        assert curve == pytest.approx(1 / np.hypot(1, 2e-6 * np.pi * hz), rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*created on Python 2")
def test_damaged_output_gives_numbers_or_a_cause():
    rng = random.Random(0)
    pieces = [bytes([byte]) for byte in b'\n\n \t\f,;|"#.-*[]{}09e\0\xff'] + [b"", b"nan", b"3*1", b"1:30"]
    cases = [(text.encode(), settings) for text, settings, _ in FOUND]
    cases += [(GRID, {"file": "a.npy", "column": 1}), (saved(np.savez, v=[2, 3]), {"file": "a.npz"})] * 3
    for turn in range(4000):
        data, settings = rng.choice(cases)
        settings = settings if turn % 4 else rng.choice(cases)[1]
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data = data[:at] + rng.choice(pieces) + data[at + rng.choice([0, 1, 1, 8]) :]
        reading = read(data, settings)
        if reading.error is None:
            numbers = reading.value if isinstance(reading.value, list) else [reading.value]
            assert {type(number) for number in numbers} == {float}
        else:
            assert len(reading.error) > 10
        if turn % 20 == 0:
            transcript = Transcript(BLOCK)
            transcript.add(data)
            reader = make_reader("v", settings, 1)
            for suggestion in suggest_readers(reader, {reader.file: transcript}):
                np.testing.assert_equal(read(data, suggestion.settings).value, suggestion.value)
