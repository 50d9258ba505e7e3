import errno
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from asyncglob import Choice, Integer, Real, SetupError, load, minimize
from asyncglob.engine.journal.records import encode, scan
from tests.engine.objectives import BOX, LIGHT, Counted, bowl, points, records


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    minimize(bowl, BOX, max_trials=4, journal=folder, **LIGHT)
    return (folder / "journal.jsonl").read_bytes()


def folder_with(data, tmp_path):
    (tmp_path / "journal.jsonl").write_bytes(data)
    return tmp_path


def test_cut_at_every_byte_it_opens_with_every_whole_record(journal, tmp_path):
    whole = scan(journal).records
    for length in range(len(journal) + 1):
        count = journal[: length + 1].count(b"\n")
        found = scan(journal[:length])
        assert (found.records, found.damaged) == (whole[:count], [])
        if count:
            assert load(folder_with(journal[:length], tmp_path)).nfev == sum(
                r["type"] == "end" for r in whole[:count]
            )


@pytest.mark.parametrize(
    "damage", [lambda byte: byte ^ 1, lambda byte: byte ^ 0x80, lambda byte: 0, lambda byte: 10]
)
def test_damage_at_every_byte_is_named_and_costs_at_most_its_record(journal, damage):
    whole = scan(journal).records
    for place in range(len(journal) - 1):
        data = bytearray(journal)
        data[place] = damage(data[place])
        if data != journal:
            line = journal[:place].count(b"\n")
            found = scan(bytes(data))
            assert found.records == (whole if journal[place] == 10 else whole[:line] + whole[line + 1 :])
            assert {line + 1, line + 2} & set(found.damaged)


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_or_damaged_journal_resumes_without_paying_twice(journal, seed, tmp_path):
    place = seed * len(journal) // 12 + 5
    data = journal[:place] if seed % 2 else journal[:place] + b"\0\0" + journal[place + 2 :]
    kept = {tuple(record["params"].values()) for record in scan(data).records if record["type"] == "end"}
    objective = Counted()
    result = minimize(objective, BOX, max_trials=8, journal=folder_with(data, tmp_path), **LIGHT)
    assert (result.nfev, len(objective.calls), kept & set(objective.calls)) == (8, 8 - len(kept), set())
    assert points(load(tmp_path)) == points(result)
    line = journal[:place].count(b"\n") + 1
    assert (f"damaged at line {line};" in result.message) == (seed % 2 == 0)


def test_blank_lines_windows_line_ends_and_a_mark_do_no_harm(journal):
    found = scan(b"\xef\xbb\xbf" + journal.replace(b"\n", b"\r\n\r\n"))
    assert (found.records, found.damaged) == (scan(journal).records, [])


@pytest.mark.parametrize("data", [b"hello", b"a,b\n1,2\n", '{"type":"header"}\n'.encode("utf-16")])
def test_another_file_is_refused_and_left_alone(data, tmp_path):
    with pytest.raises(SetupError, match="no sound record"):
        minimize(bowl, BOX, max_trials=3, journal=folder_with(data, tmp_path))
    assert (tmp_path / "journal.jsonl").read_bytes() == data


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(SetupError, match="format 3: open it with a newer"):
        load(folder_with(encode({"type": "header", "format": 3}), tmp_path))


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "crc", "é"]), inner),
    max_leaves=6,
)


@given(values, st.binary(max_size=40))
@example(["\udcff", 10**40, -0.0, 5e-324], b"")
@example(json.loads("[" * 300 + "]" * 300), b"")
def test_any_outputs_make_strict_json_and_come_back_even_beside_rubbish(outputs, rubbish):
    record = {"type": "end", "outputs": outputs}
    line = encode(record)
    json.loads(line, parse_constant=pytest.fail)
    assert repr(scan(rubbish + line + rubbish).records) == repr([record])


def test_a_second_writer_that_the_lock_missed_is_noticed(tmp_path):
    def intrude(trial):
        with open(tmp_path / "journal.jsonl", "ab") as file:
            file.write(b"\n")

    with pytest.raises(SetupError, match="something else has written"):
        minimize(bowl, BOX, max_trials=5, journal=tmp_path, callback=intrude, **LIGHT)


def test_a_full_disk_stops_the_run_and_the_reserve_saves_the_running_trials(tmp_path, monkeypatch):
    write = os.write

    def filling_write(descriptor, data):
        if bytes(data).startswith(b'{"type":"end","number":5,') and (tmp_path / ".reserve").exists():
            write(descriptor, data[:20])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data)

    monkeypatch.setattr(os, "write", filling_write)
    objective = Counted()
    result = minimize(objective, BOX, max_trials=50, workers=3, journal=tmp_path, **LIGHT)
    assert result.stop_reason == "disk_full"
    assert len(records(tmp_path, "end")) == len(objective.calls) == result.nfev < 50


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_file_that_cannot_grow_leaves_a_sound_journal(tmp_path):
    script = (
        "import asyncglob, resource, sys\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))\n"
        "print(asyncglob.minimize(sum, [(0, 1)], max_trials=500, method='genetic', journal=sys.argv[1]))"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert "the disk is full" in done.stdout
    assert len(records(tmp_path, "end")) == load(tmp_path).nfev > 0


SAMPLE = Path(__file__).parent / "format_1"
SAMPLE_PROBLEM = {
    "space": {
        "c": Real(0.1, 4, log=True),
        "n": Integer(1, 5),
        "metal": Choice(["steel", "brass"]),
        "load": 500,
    },
    "goal": "mass + n",
    "constraints": ["abs(tip) <= 2"],
}


def test_the_sample_of_format_1_opens_whole_and_resumes(tmp_path):
    stored = load(SAMPLE)
    assert (stored.nfev, stored.failed, len(stored.trials), stored.stop_reason) == (12, 2, 13, "interrupted")
    assert "damaged" not in stored.message
    for trial in stored.trials:
        if trial.status == "ok":
            assert trial.value == trial.outputs["mass"] + trial.params["n"]
            assert trial.feasible == (abs(trial.outputs["tip"]) <= 2)
    assert {trial.error for trial in stored.trials} == {None, "the mesher crashed", "mass + n is nan"}
    assert any(math.isnan(trial.outputs.get("mass", 0)) for trial in stored.trials)

    shutil.copytree(SAMPLE, tmp_path / "run")
    objective = Counted(lambda params: {"mass": 99.0, "tip": 0.0})
    resumed = minimize(objective, max_trials=15, journal=tmp_path / "run", **SAMPLE_PROBLEM, **LIGHT)
    assert (len(objective.calls), resumed.fun) == (3, stored.fun)
    assert objective.calls[0] == tuple(records(SAMPLE, "start")[-1]["params"].values())


def test_the_sample_of_format_1_with_the_default_methods_origins_resumes(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("format_1_auto"), tmp_path / "run")
    stored = load(folder)
    objective = Counted(lambda params: {"mass": 99.0, "tip": 0.0})
    resumed = minimize(objective, max_trials=30, journal=folder, **SAMPLE_PROBLEM)
    assert (stored.nfev, len(objective.calls), resumed.fun) == (24, 6, stored.fun)


@pytest.mark.parametrize("cause", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_file_locks_a_run_works_and_still_turns_a_second_away(cause, tmp_path, monkeypatch):
    def flock(*arguments):
        raise OSError(cause, "no locks here")

    def second(trial):
        with pytest.raises(SetupError, match="in use by process"):
            minimize(bowl, BOX, max_trials=9, journal=tmp_path, **LIGHT)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    (tmp_path / ".owner").write_text('{"host": "a node that crashed", "pid": 1, "since": 0}')
    assert minimize(bowl, BOX, max_trials=2, journal=tmp_path, callback=second, **LIGHT).nfev == 2
    assert minimize(bowl, BOX, max_trials=3, journal=tmp_path, **LIGHT).nfev == 3
