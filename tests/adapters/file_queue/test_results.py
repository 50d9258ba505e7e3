import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob_adapters.file_queue.results import read_result
from asyncglob_base.errors import SimulatorError

FORMS = [
    ("-5.46\n", -5.46),
    ("  1.0D+03  \n\n", 1000.0),
    ("\u22125.46", -5.46),
    ("# rig 2, M\u00fcller\nleak = -5.46\n\nmass: 2\nerror\t0.5\n", {"leak": -5.46, "mass": 2, "error": 0.5}),
    ("gain = [9.5, 10 1e1]\nhz = [1;2]\n", {"gain": [9.5, 10, 10], "hz": [1, 2]}),
    ('{"gain": [9.5, "10"]}', {"gain": [9.5, 10]}),
    ("error: 0.5\n", {"error": 0.5}),
    ("failure = 0.01\n", {"failure": 0.01}),
    ('{\n "leak": -5.46\n}\n', {"leak": -5.46}),
    ("{\u201cleak\u201d:\u00a0-5.46}", {"leak": -5.46}),
    ('{"leak": "-5.46", "rig": "B2"}', {"leak": -5.46, "rig": "B2"}),
    ('{"outputs": {"leak": -5.46}, "worker": "rig"}', {"leak": -5.46}),
]


@pytest.mark.parametrize(("text", "outcome"), FORMS)
def test_every_form_from_every_editor(text, outcome):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        for line_end in ("\n", "\r\n", "\r"):
            assert read_result(text.replace("\n", line_end).encode(encoding)).outcome == outcome


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("text", "outcome"), FORMS)
def test_no_beginning_of_a_file_passes_for_another_whole_result(text, outcome, encoding):
    data = text.encode(encoding)
    for length in range(len(data)):
        try:
            reading = read_result(data[:length])
        except ValueError:
            continue
        assert reading is None or not reading.whole or reading.outcome == outcome


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("FAIL", "says that it failed"),
        ("failed: the specimen slipped\n", "the specimen slipped"),
        ("Error: no licence", "no licence"),
        ('{"error": "diverged", "log": "step 9"}', "diverged"),
    ],
)
def test_failures(text, cause):
    outcome = read_result(text.encode()).outcome
    assert isinstance(outcome, SimulatorError)
    assert cause in str(outcome)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1,234", "decimal point"),
        ("leak = -5,46", "decimal point"),
        ("a = 1\nleak = 5 dB", "line 2 is not a number"),
        ("1\n2\n", "line 1 is not of the form"),
        ("a = 1\na = 2", "a second time"),
        ('{"leak": -5,46}', "not JSON"),
    ],
)
def test_nothing_is_guessed(text, reason):
    with pytest.raises(ValueError, match=reason):
        read_result(text.encode())


@pytest.mark.parametrize("data", [b"", b"\xef\xbb\xbf", b"\r\n", b"\0" * 9, b"# to come\n"])
def test_a_file_with_nothing_in_it_yet(data):
    assert read_result(data) is None


def test_a_result_past_the_limit():
    assert "limit of 16 MiB" in str(read_result(b"1" * (17 << 20)).outcome)


PIECES = [
    *'{}[]":=,#\\ \t\r\n\0',
    "f",
    "1.5",
    "nan",
    "error",
    "fail",
    '"outputs"',
    '"status"',
    '"error"',
    "null",
]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.sampled_from(["utf-8", "utf-16"]))
def test_any_file_gives_an_outcome_or_a_reason(text, encoding):
    try:
        reading = read_result(text.encode(encoding))
    except ValueError as error:
        explained = "line" in str(error)
    else:
        explained = reading is None or isinstance(reading.outcome, float | dict | SimulatorError)
    assert explained
