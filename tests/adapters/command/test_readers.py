import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob_adapters.command.reading.settings import make_reader
from asyncglob_adapters.command.reading.transcript import BLOCK, MAX_FILE, Transcript
from asyncglob_base.errors import SetupError

CCX = " displacements (vx,vy,vz) for set TIP and time  0.1E+01\n\n   7  8.02E-15 -3.456883E+00  3.82E-10\n"
POLAR = " Mach = 0.0\n  alpha    CL      CD\n ------ ------- -------\n  4.000  0.7146  0.00693\n\n"


def read(text, settings, limit=MAX_FILE):
    reader = make_reader("f", settings, 1)
    transcript = Transcript(limit, [reader.pattern()] if reader.pattern() else [])
    transcript.add(text if isinstance(text, bytes) else text.encode())
    return reader.read(transcript)


FOUND = [
    ("f = 1\nf = 2\ncoef = 3\n", {"after": "f ="}, 2),
    ("x1 5\nx10 6\n", {"after": "x1"}, 5),
    ("passmin      =  -5.09e-01 at=  1.0e+06\n", {"after": "passmin ="}, -0.509),
    ("passmin      =  -5.09e-01 at=  1.0e+06\n", {"after": "passmin =", "column": 3}, 1e6),
    ("cost: 4, time: 9\n", {"after": "cost"}, 4),
    ("fit(f=1.5,g=2)\n", {"after": "f="}, 1.5),
    ("fit(f=1.5,g=2)\n", {"after": "g="}, 2),
    ("Maß:\n  7.5\n", {"after": "Maß:"}, 7.5),
    ("f = \x1b[1;32m0.1D+02\x1b[0m\n", {"after": "f ="}, 10),
    ("f = 1,5\n", {"after": "f =", "decimal_comma": True}, 1.5),
    ("f = 4.7k\n", {"after": "f =", "spice_suffixes": True}, 4700),
    (CCX, {"after": "displacements", "line": 2, "column": 3}, -3.456883),
    ("8\ndone\n", {"after": "done", "line": -1}, 8),
    (POLAR, {"line": -1, "column": 2}, 0.7146),
    (POLAR, {"line": 4, "column": -1}, 0.00693),
    (POLAR, {"column": "cd"}, 0.00693),
    ("-1234.5678-2345.6789 1.234-105\n", {"column": 2}, -2345.6789),
    ("-1234.5678-2345.6789 1.234-105\n", {"column": 3}, 1.234e-105),
    (" X= 3*1.50000000 , 2.5,\n", {"after": "X=", "column": 4}, 2.5),
    ("v = (1.0,2.0)\n", {"after": "v =", "column": 2}, 2),
    ("1;;3\n", {"column": 3}, 3),
    ("1,5 2,5\n", {"column": 2, "decimal_comma": True}, 2.5),
    ("a,b\n1,5\n", {"file": "out.csv", "column": 2}, 5),
    ('a,b\n"x, y",5\n', {"file": "out.csv", "column": 2}, 5),
    ("Title\n\nT;F\n1;2,5\n2;3,5\n;\n", {"column": "f", "line": 1, "decimal_comma": True}, 2.5),
    ("g = 1\ng = 2\n", {"regex": r"g\s*=\s*(\S+)"}, 2),
    ('{"results": {"F": 2.5, "note": "inf"}}', {"key": "results.f"}, 2.5),
    ('{"modes": [{"hz": 1}, {"hz": "2"}]}', {"key": "modes[-1].hz"}, 2),
    ('{"in": "C:\\work", "g": [.5, -nan(ind),], "f": 1.0D+03,\n}', {"key": "f"}, 1000),
    ('{"a.b": 4}', {"key": "a.b"}, 4),
    ('{"f": -inf}', {"key": "f"}, -math.inf),
    ('start\n{"f": 1}\n{\n "f": 2\n}\ndone\n', {"key": "f"}, 2),
]


@pytest.mark.parametrize(("text", "settings", "value"), FOUND)
def test_an_output_is_found_however_the_text_was_saved(text, settings, value):
    windows = text.replace("\n", "\r\n")
    for data in (text, windows.encode("utf-8-sig"), windows.encode("utf-16"), windows.encode("cp1252")):
        reading = read(data, settings)
        assert (reading.value, reading.error) == (value, None)


def test_a_reading_says_where_it_was_made():
    reading = read(CCX, {"file": "job.dat", "after": "displacements", "line": 2, "column": 3})
    assert (reading.source, reading.line, reading.text) == ("job.dat", 3, CCX.splitlines()[2])


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("", {"after": "f ="}, "empty"),
        ("coef = 3\n", {"after": "f ="}, "'f =' is not there"),
        ("F = 3\n", {"after": "f ="}, "another letter case"),
        ("f = 1\nf = failed!\n", {"after": "f ="}, "'failed!' is not a number"),
        ("f =\n3 warnings\n", {"after": "f ="}, "nothing follows"),
        ("f = 1,5\n", {"after": "f ="}, "decimal_comma = true"),
        ("f = 5.4dB\n", {"after": "f ="}, "unit"),
        ("f = 1.0e+00,2.0e+00\n", {"after": "f ="}, "complex"),
        ("f = 1.0,2.0\n", {"after": "f =", "decimal_comma": True}, "complex"),
        ("1,5 2,5\n", {"column": 2}, "decimal comma"),
        ("7 1,234.56\n", {"column": 2}, "thousands"),
        ("f = 1\xa0234,5\n", {"after": "f =", "decimal_comma": True}, "thousands"),
        ("1,5;2,5\n", {"file": "out.csv", "column": 1}, "decimal comma"),
        ("f\n1,5\n", {"file": "out.csv", "column": 1}, "decimal comma"),
        ("f\n1,5\n", {"column": "f"}, "decimal comma|columns"),
        ("1 2\n", {"file": "out.txt"}, "not a number"),
        (" 1.0**************** 4.0 5.0\n", {"column": 2}, "Fortran field"),
        (CCX, {"after": "displacements", "line": 2, "column": 5}, "no column 5"),
        (CCX, {"after": "displacements", "line": 3}, "no line 4"),
        (POLAR.rpartition("  4.000")[0], {"column": "CL"}, "no rows"),
        (POLAR.rpartition("  4.000")[0], {"line": -1, "column": 2}, "not a number"),
        ("a b c\n1 3\n", {"column": "b"}, "3 columns"),
        ('{"results": {"force": 1}}', {"key": "results.forse"}, "Did you mean 'force'"),
        ("a,b,c\n1,,3\n", {"column": "b"}, "is empty"),
        ("d\xe9bit = 1\n", {"after": "\u043c\u0430\u0441\u0441\u0430 ="}, "look for plain ASCII"),
        ('{"f": null}', {"key": "f"}, "null"),
        ('{"f": 1}\n{"f": 2', {"key": "f"}, "not JSON"),
        ('{"f": 1,5}', {"key": "f"}, "not JSON"),
        pytest.param("[" * 100_000, {"key": "f"}, "too deeply", id="deep"),
    ],
)
def test_a_doubtful_output_is_refused_with_the_cause(text, settings, cause):
    reading = read(text, settings)
    assert reading.value is None
    assert any(part in reading.error for part in cause.split("|"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"afer": "f"}, "Did you mean 'after'"),
        ({"line": "2"}, "line must be a whole number"),
        ({"after": " "}, "after must be"),
        ({"column": 0}, "counted from 1"),
        ({"regex": "("}, "not a regular expression"),
        ({"regex": "(a)(b)"}, "one group"),
        ({"key": "f", "line": 1}, "remove line"),
        ({"step": 2}, "steps are 1 to 1"),
        ("f =", "must be a table"),
    ],
)
def test_a_mistaken_reader_is_named(settings, cause):
    with pytest.raises(SetupError, match=f"outputs.f.*{cause}"):
        make_reader("f", settings, 1)


@pytest.mark.parametrize("offset", range(-12, 3, 2))
def test_a_match_in_the_part_that_is_left_out_is_kept(offset):
    lines, rest = divmod(4 * BLOCK + offset, 8)
    text = "f = 1.0\n" * lines + " " * rest + "f = 12345.5\n" + "noise 1\n" * (BLOCK // 2)
    reading = read(text, {"after": "f ="}, limit=2 * BLOCK)
    assert (reading.value, reading.line) == (12345.5, lines + 1)


def test_a_line_that_was_left_out_is_not_mistaken_for_another():
    text = "".join(f"{number}\n" for number in range(1, 200_000))
    assert read(text, {"line": 5}, limit=2 * BLOCK).value == 5
    assert read(text, {"line": -2}, limit=2 * BLOCK).value == 199_998
    assert "from both ends" in read(text, {"line": 100_000}, limit=2 * BLOCK).error


@given(st.lists(st.sampled_from([*'f=,;.*-1 \n\t"{}[]:#\0|', "f =", "1.5", '"f"', "nan"])).map("".join))
def test_any_text_gives_a_number_or_a_reason(text):
    for _, settings, _ in FOUND:
        reading = read(text, settings)
        assert isinstance(reading.value, float) != bool(reading.error)
