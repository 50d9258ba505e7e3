"""Each measurement runs, at a small size. Its figures are for a quiet machine, and not for a test."""

import pytest

from asyncglob.bench.costs import engine, resuming, search, size, workers
from asyncglob.bench.costs.ratio import times


@pytest.mark.parametrize(
    ("measure", "small"),
    [
        (search.ask_tell, {"trials": 200, "problems": 1}),
        (search.growth, {"trials": 1000}),
        (search.auto, {"trials": 30, "functions": [1]}),
        (search.auto_growth, {"trials": 30}),
        (search.auto_outputs, {"trials": 20, "residuals": 50}),
        (search.auto_linear, {"trials": 10, "dimension": 8}),
        (engine.engine, {"trials": 50}),
        (engine.command, {"trials": 3}),
        (engine.resume, {"trials": 200}),
        (resuming.auto_resume, {"every": 10, "problems": 1}),
        (engine.startup, {"rounds": 1}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_it_gives_a_ratio(measure, small):
    if measure in (search.auto, search.auto_growth):
        pytest.importorskip("cocoex")
    row = measure(**small)[0]
    assert float(row.figure.split()[0].replace(",", "")) > 0
    assert row.yardstick == "absent" or float(row.ratio.replace(",", "")) > 0


def test_compiling_is_timed_in_a_cache_of_its_own():
    compiling, first_trial = engine.compiling("diagonal", 10)
    assert float(compiling.figure.split()[0]) > 0
    assert float(first_trial.ratio) > 0


def test_each_stage_of_a_run_with_long_curves_gets_a_time_and_a_memory(monkeypatch):
    stages = list(size._stages(5, 600, "adaptive"))  # once for both sizes, since each stage is a process
    monkeypatch.setattr(size, "_stages", lambda *_: stages)
    assert [float(row.ratio) for row in size.size()] == [1.0] * 8
    assert all(seconds > 0 and memory > 10e6 for _, (seconds, memory) in stages)


def test_a_ratio_is_our_time_over_the_yardsticks():
    assert times("ours", 0.0025, "theirs", 2) == ("ours", "2.5 ms", "theirs", "2 s", "0.00125")


def test_only_sleep_before_the_last_start_counts_as_busy():
    # One worker sleeps through 0-4 and 6-10; the other through 1-12. The last trial starts at 10.
    spans = [(0, 4, 4), (0, 11, 12), (5, 4, 10), (10, 3, 14)]
    assert workers.busy_share(spans, 2) == (4 + 4 + 9) / 20


def test_a_real_run_gives_a_share_and_a_stall():
    share, stall = workers.real_run("adaptive", 4, 24, 0.01)
    assert 0 < share <= 1
    assert stall > 0
