"""Long curves and large data in a run folder."""

import errno
import math
import os
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from asyncglob import Choice, Command, Real, Search, SetupError, load, minimize
from asyncglob.engine.journal import curves
from asyncglob.engine.journal.appending import AppendedFile
from tests.engine.objectives import BOX, LIGHT, Counted, records

GOAL = {"goal": "rms(wave)", **LIGHT}


def waves(x, length=600):
    wave = x[0] + x[1] * np.linspace(0, 1, length + int(10 * abs(x[0])))
    return {"wave": wave, "peak": float(wave.max()), "odd": np.array([math.nan, -math.inf, -0.0, 5e-324])}


def assert_whole(result, count):
    assert len(result.trials) == count
    for trial in result.trials:
        expected = {name: np.asarray(each).tolist() for name, each in waves(trial.x).items()}
        assert repr(trial.outputs) == repr(expected)


@pytest.fixture(params=["read", "mapped"])
def folder(request, tmp_path, monkeypatch):
    if request.param == "mapped":
        monkeypatch.setattr(curves, "IN_MEMORY", 10_000)
    assert_whole(minimize(waves, BOX, max_trials=8, journal=tmp_path / "run", **GOAL), 8)
    return tmp_path / "run"


def test_curves_come_back_exactly_and_are_judged_afresh(folder):
    assert_whole(load(folder), 8)
    assert (folder / "journal.jsonl").stat().st_size < 8000
    resumed = minimize(waves, BOX, goal="max(wave)", max_trials=12, workers=3, journal=folder, **LIGHT)
    assert [trial.value for trial in resumed.trials] == [trial.outputs["peak"] for trial in resumed.trials]
    assert_whole(load(folder), 12)


def test_a_run_taken_as_known_brings_its_curves(folder, tmp_path):
    minimize(waves, BOX, known=folder, max_trials=1, journal=tmp_path / "second", **GOAL)
    shutil.rmtree(folder)
    assert_whole(load(tmp_path / "second"), 9)


def test_a_block_that_a_crash_cut_off_is_passed_over(folder):
    with (folder / "curves.bin").open("ab") as file:
        file.write(b"torn!")
    minimize(waves, BOX, max_trials=12, journal=folder, **GOAL)
    assert_whole(load(folder), 12)
    assert "damaged" not in load(folder).message


def test_curves_are_on_the_disk_before_their_record_is_written(tmp_path, monkeypatch):
    steps = []
    for name, real in (("append", AppendedFile.append), ("sync", AppendedFile.sync)):

        def spy(file, *data, name=name, real=real):
            real(file, *data)
            if file.path.suffix == ".bin" or b'"curves"' in b"".join(data):
                steps.append(f"{name} {file.path.stem}")

        monkeypatch.setattr(AppendedFile, name, spy)
    minimize(waves, BOX, max_trials=2, journal=tmp_path, **GOAL)
    assert steps == ["append curves", "sync curves", "append journal"] * 2


@pytest.mark.parametrize(("goal", "again"), [("rms(wave)", 2), ("peak", 0)])
def test_damaged_curves_are_named_and_run_again_only_if_needed(folder, goal, again):
    data = bytearray((folder / "curves.bin").read_bytes()[:-1])
    data[records(folder, "end")[2]["curves"]["at"] + 99] ^= 1
    (folder / "curves.bin").unlink()
    (folder / "curves.bin").write_bytes(data)
    stored = load(folder)
    assert "curves.bin is damaged: the curves of trials 3, 8 are lost" in stored.message
    assert [trial.number for trial in stored.trials if "wave" not in trial.outputs] == [3, 8]
    objective = Counted(waves)
    assert minimize(objective, BOX, goal=goal, max_trials=8, journal=folder, **LIGHT).nfev == 8
    assert len(objective.calls) == again
    if again:
        assert_whole(load(folder), 8)


def test_a_journal_copied_without_its_curves_opens_but_repeats_nothing_unasked(folder):
    best = load(folder).fun
    (folder / "curves.bin").unlink()
    assert (load(folder).fun, "curves.bin is missing" in load(folder).message) == (best, True)
    with pytest.raises(SetupError, match=r"curves of 8 trials\. Put it back"):
        minimize(waves, BOX, max_trials=9, journal=folder, **GOAL)
    minimize(waves, BOX, max_trials=9, journal=folder, accept_changes=True, **GOAL)
    assert_whole(load(folder), 9)


def test_a_disk_that_fills_under_the_curves_stops_the_run_soundly(tmp_path, monkeypatch):
    def write(descriptor, data, real=os.write):
        if len(data) > 4000 and os.fstat(descriptor).st_size > 12_000:
            real(descriptor, data[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(descriptor, data)

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write)
        assert minimize(waves, BOX, max_trials=8, journal=tmp_path, **GOAL).stop_reason == "disk_full"
    assert_whole(load(tmp_path), 3)
    assert_whole(minimize(waves, BOX, max_trials=8, journal=tmp_path, **GOAL), 8)


def test_a_run_does_not_keep_its_curves_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(curves, "IN_MEMORY", 2**20)
    minimize(waves, BOX, max_trials=3, **GOAL)
    tracemalloc.start()
    try:
        for budget in (50, 51):  # 40 MB
            minimize(lambda x: waves(x, 100_000), BOX, max_trials=budget, journal=tmp_path, **GOAL)
        assert load(tmp_path).nfev == 51
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_large_data_are_written_once_and_again_only_when_changed_or_lost(tmp_path):
    def call(scale, offset=0.0):
        data = {"measured": scale * np.linspace(0, 1, 5000), "offset": offset}
        goal = "peak + offset + mean(measured)"
        minimize(waves, BOX, data=data, goal=goal, max_trials=2, journal=tmp_path, **LIGHT)
        assert load(tmp_path)._record.data["measured"][-1] == scale
        return (tmp_path / "journal.jsonl").read_bytes().count(b'{"type":"part"')

    assert [call(1), call(1), call(1, offset=2.0), call(3), call(1)] == [1, 1, 1, 2, 2]
    assert all(len(str(record)) < 2000 for record in records(tmp_path, "call"))
    path = tmp_path / "journal.jsonl"
    path.write_bytes(path.read_bytes().replace(b'"value":[0.0,', b'"value":[7.0,', 1))
    assert (load(tmp_path).nfev, "damaged at line 1;" in load(tmp_path).message) == (2, True)
    assert call(1) == 3


SAMPLE = Path(__file__).parent / "format_2"
SAMPLE_PROBLEM = {
    "space": {"gain": Real(0, 1, count=2, unit="V"), "pipe": Choice([{"mm": 10}, {"mm": 20}])},
    "data": {"measured": np.linspace(0, 1, 501)},
    "derived": {"miss": "rms(wave - measured)"},
    "goal": "miss + pipe.mm / 100",
    "constraints": ["ends <= 1.5"],
}


def sample_objective(params):
    wave = params["gain"][0] + params["gain"][1] * np.arange(501) / 512
    return {"wave": wave, "ends": wave[[0, -1]]}


def test_the_sample_of_format_2_opens_whole_and_resumes(tmp_path):
    stored = load(SAMPLE)
    assert (stored.nfev, len(stored.trials), "damaged" in stored.message) == (3, 4, False)
    for trial in stored.trials:
        assert trial.outputs == {name: each.tolist() for name, each in sample_objective(trial.params).items()}
        miss = stored._record.values(trial)["miss"]
        assert trial.value == pytest.approx(miss + trial.params["pipe"]["mm"] / 100)
    objective = Counted(sample_objective)
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    resumed = minimize(objective, max_trials=5, journal=folder, **SAMPLE_PROBLEM, **LIGHT)
    assert len(objective.calls) == 2
    assert [each.value for each in resumed.trials[:4]] == pytest.approx(
        [each.value for each in stored.trials]
    )


@pytest.mark.parametrize(
    "field", [np.broadcast_to(0.5, 10**9), np.broadcast_to(0.5, (10**5, 10**4)), range(10**9)]
)
def test_outputs_past_the_limit_are_refused_before_they_are_copied(field):
    with pytest.raises(SetupError, match=r"1,000,000,001 numbers, and the limit is 10,000,000.*'field'"):
        minimize(lambda x: {"peak": 1.0, "field": field}, BOX, goal="peak", max_trials=1, **LIGHT)


def test_changed_data_rejudge_the_trials_unless_they_reached_the_simulator(tmp_path):
    def call(measured, scale):
        return minimize(
            Command(["echo", "{{sent[0]}}"]),
            {"a": (0, 1)},
            data={"measured": measured, "scale": [scale, 1]},
            derived={"scaled": "a * scale", "sent": "scaled + 1", "wanted": "2 * measured"},
            goal="abs(value - wanted)",
            max_trials=3,
            journal=tmp_path,
            **LIGHT,
        )

    first, second = call(0.0, 2.0), call(10.0, 2.0)
    assert [20 - trial.value for trial in first.trials] == [trial.value for trial in second.trials]
    with pytest.raises(SetupError, match="the data entry scale has changed"):
        call(10.0, 3.0)


def test_another_count_of_a_variable_is_another_problem(tmp_path):
    def call(count):
        minimize(
            lambda p: sum(p["a"]), {"a": Real(0, 1, count=count)}, max_trials=2, journal=tmp_path, **LIGHT
        )

    call(2)
    with pytest.raises(SetupError, match="have another count of a: this is another problem"):
        call(3)


@pytest.mark.parametrize("length", [5000, 60_000])
def test_the_default_method_fits_a_long_curve_in_little_memory(length):
    seconds = np.linspace(0, 1, length)
    arguments = {"data": {"measured": 0.3 - 0.2 * seconds}, "goal": "rms(wave - measured)", "max_trials": 25}
    Search(BOX)._state.method.warm_up()
    tracemalloc.start()
    try:
        result = minimize(lambda x: {"wave": x[0] + x[1] * seconds}, BOX, **arguments)
        assert tracemalloc.get_traced_memory()[1] < 25e6 + 4 * 25 * 8 * length
    finally:
        tracemalloc.stop()
    assert result.fun < 0.05
