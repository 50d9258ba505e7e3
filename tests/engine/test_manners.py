"""The library leaves its host's logging, signals and streams alone."""

import json
import logging
import re
import signal
import subprocess
import sys

import anyio
import pytest
import structlog

import asyncglob
from tests.engine.objectives import BOX, LIGHT, bowl


@pytest.mark.anyio
async def test_a_run_prints_nothing_and_installs_nothing(capfd):
    def surroundings():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        return handlers, list(logging.getLogger().handlers), structlog.is_configured()

    seen = [surroundings()]
    await asyncglob.optimize(bowl, BOX, max_trials=2, callback=lambda _: seen.append(surroundings()), **LIGHT)
    assert seen == [surroundings()] * 3
    assert capfd.readouterr() == ("", "")


COLLECTOR = """
import gc, asyncglob
{before}
def state(): print(gc.isenabled(), gc.get_freeze_count() > 0)
for _ in range(2):
    asyncglob.minimize(sum, [(0, 1)], method="nelder-mead", max_trials=1, callback=lambda trial: state())
    state()
"""


@pytest.mark.parametrize(
    ("before", "states"),
    [
        ("", ["True False"] * 4),
        ("gc.disable()", ["False False"] * 4),
        ("gc.freeze()", ["True True"] * 4),
    ],
)
def test_the_collector_is_left_alone(before, states):
    printed = subprocess.check_output([sys.executable, "-c", COLLECTOR.format(before=before)], text=True)
    assert printed.splitlines() == states


def test_events_follow_the_hosts_structlog_and_reach_the_run_folder(tmp_path):
    try:
        with structlog.testing.capture_logs() as events:
            asyncglob.minimize(bowl, BOX, max_trials=2, journal=tmp_path, **LIGHT)
    finally:
        structlog.reset_defaults()
    names = [event["event"] for event in events if "compiling" not in event["event"]]
    assert names == ["run started", "trial finished", "trial finished", "run stopped"]
    logged = [json.loads(line)["event"] for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert logged == ["run started", "run stopped"]


def test_progress_off_a_terminal_is_plain_lines_on_stderr(capfd):
    result = asyncglob.minimize(bowl, BOX, max_trials=5, progress=True, **LIGHT)
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "\x1b" not in printed.err
    assert printed.err.splitlines()[-1].startswith(
        f"5/5 trials, 0/1 workers busy; best value = {result.fun:.7g}"
    )


def test_a_narrow_live_display_leaves_room_for_the_echo_of_ctrl_c(capfd, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "40"}.items():
        monkeypatch.setenv(name, value)

    async def slow(x):
        await anyio.sleep(0.06)
        return sum(x)

    asyncglob.minimize(slow, [(0, 1)] * 6, max_trials=5, progress=True, **LIGHT)
    frames = [frame for frame in capfd.readouterr().err.split("\r") if "best value" in frame]
    assert frames
    assert all(re.search(r"\nat x0 = [\d.]+.{,20} and \d more\n$", frame) for frame in frames[:-1])
    assert all(re.search(r"\d/5 trials, \d/1 workers busy", frame) for frame in frames)
