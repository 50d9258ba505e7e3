"""Planning a comparison, and continuing one from its results file."""

from dataclasses import replace

import pytest

from asyncglob import SetupError
from asyncglob.bench.case import Suite
from asyncglob.bench.comparison import carry_out, plan
from asyncglob.bench.peers.catalogue import PEERS
from asyncglob.bench.results import Results
from asyncglob.bench.solver import find_solvers, source_digest
from tests.bench.cases import watched


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.jsonl"


def compare(path, method="adaptive", workers=(), count=3, build=None, **changes):
    """The entries, and how many of the problems had to be run."""
    watchers = [watched() for _ in range(count)]
    cases = [replace(case, name=str(number)) for number, (case, _) in enumerate(watchers)]
    solvers = find_solvers([method])
    solvers[0].build = build or solvers[0].build
    entries = plan([replace(Suite("bowls", cases, 30, source="seed 0"), **changes)], solvers, workers)
    list(carry_out(entries, Results(path)))
    return entries, sum(bool(points) for _, points in watchers)


def test_only_what_is_missing_is_run(path):
    first, ran = compare(path, count=2)
    assert ran == 2
    second, ran = compare(path)
    assert ran == 1
    assert second[0].attempts[:2] == first[0].attempts
    assert compare(path, " Adaptive()")[1] == 0


@pytest.mark.parametrize(
    "change",
    [
        {"cap": 31},
        {"source": "seed 1"},
        {"name": "other"},
        {"method": "adaptive(r=7.5)"},
        {"workers": [2]},
        {"build": "9"},
    ],
    ids=str,
)
def test_results_under_other_settings_are_kept_but_not_used(path, change):
    compare(path)
    assert compare(path, **change)[1] == 3
    assert compare(path)[1] == 0


def test_a_torn_or_damaged_line_costs_only_its_own_attempt(path):
    compare(path)
    header, first, second, third = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(header + first.replace(b'"trials":', b'"trials":[],"_":') + second + third[:50])
    assert Results(path).damaged == [2, 4]
    assert compare(path)[1] == 2
    assert compare(path)[1] == 0


def test_a_file_saved_again_on_windows_goes_on(path):
    compare(path, count=2)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert compare(path)[1] == 1


@pytest.mark.parametrize("content", [b"my thesis", b'{"2-hard": []}\n', b"\xff\xfe{\0"])
def test_another_file_is_left_alone(path, content):
    path.write_bytes(content)
    with pytest.raises(SetupError, match="not a results file"):
        Results(path)
    assert path.read_bytes() == content


def test_an_edit_to_a_method_or_what_it_draws_on_changes_its_build(tmp_path):
    files = {
        "search/mine/method.py": "from asyncglob.search.base.tree import Tree",
        "search/base/tree.py": "from asyncglob.kernels.base import heap",
        "kernels/base/heap.py": "",
        "search/other/method.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    for name, text in files.items():
        before = source_digest("mine", tmp_path)
        (tmp_path / name).write_text(f"{text}\nedited = True")
        assert (source_digest("mine", tmp_path) == before) == ("other" in name)


def test_an_absent_peer_is_listed(monkeypatch):
    monkeypatch.setitem(PEERS, "dlib", replace(PEERS["dlib"], module="no_such_module"))
    (entry,), ran = compare(None, "dlib")
    assert (entry.why_not_run, ran) == ("absent; it comes with dlib-bin", 0)


def test_a_peer_that_crashes_is_reported_and_leaves_no_result(path, monkeypatch):
    monkeypatch.setitem(PEERS, "direct", replace(PEERS["direct"], solve=lambda oracle: 1 / 0))
    (entry,), _ = compare(path, "direct")
    assert entry.crashed
    assert "problem 0: ZeroDivisionError" in entry.why_not_run
    assert not Results(path).attempts


def test_a_method_that_fits_no_suite_is_a_mistake():
    with pytest.raises(SetupError, match="cannot run on bowls"):
        compare(None, "adaptive(blocks=[2, 2])")
