"""A run in the foreground: it answers signals, and ends with a summary and an exit status."""

import json
import signal
from contextlib import ExitStack
from functools import partial
from typing import Any

import anyio

from asyncglob.api import start
from asyncglob.cli.signals import Signals, exit_now, machine_is_shutting_down
from asyncglob.cli.streams import note
from asyncglob.engine.journal.stored import JOURNAL
from asyncglob.engine.run import Run
from asyncglob.problem.result import Result
from asyncglob.report.as_json import as_json
from asyncglob.report.jobs import describe_left_jobs
from asyncglob.report.summary import print_summary
from asyncglob.study.study import Study
from asyncglob_base.processes.background import in_background

_ADVICE = {
    "interrupted": "The same command goes on.",
    "max_time": "The same command goes on.",
    "max_trials": "A higher --max-trials goes on.",
}


def run_study(study: Study, settings: dict[str, Any], json_wanted: bool) -> int:
    """The exit status. After a signal, the process ends here."""
    for warning in study.warnings():
        note(f"warning: {warning}")
    with study.locating():
        return anyio.run(_run, study, settings, json_wanted)


async def _run(study: Study, settings: dict[str, Any], json_wanted: bool) -> int:
    resumed = (settings["journal"] / JOURNAL).is_file()
    with ExitStack() as stack:
        async with start(study.simulator, study.problem, **settings) as run:
            # Trials may be running from here on, so we handle signals until the summary is printed.
            signals = stack.enter_context(Signals("SIGQUIT") if run._live.can_leave else Signals())
            if settings["progress"] and resumed:
                note(f"Going on with the run in {settings['journal']}.")
            async with in_background(partial(signals.listen, lambda: _stop_on_signal(run, signals.received))):
                result = await run.wait()
        if advice := settings["progress"] and _advise(result):
            note(f"The run is in {settings['journal']}.\n{advice}")
        if jobs := describe_left_jobs(run._live.ledger):
            note(jobs)
        if json_wanted:
            print(json.dumps(as_json(result), allow_nan=False))
        else:
            print_summary(result, settings["journal"])
        if signals.received:
            exit_now(signals.received[-1])
    return 0 if result.success else 1


def _advise(result: Result) -> str | None:
    if result.stop_reason == "max_trials" and result.best is None:
        return "Once the cause is mended, --retry-failed runs the failed trials again."
    return _ADVICE.get(result.stop_reason)


def _stop_on_signal(run: Run, received: list[int]) -> None:
    gently, can_leave = received == [signal.SIGINT], run._live.can_leave
    run.stop(now=not gently, reason="interrupted", leave_jobs=can_leave and _lets_jobs_run(received[-1]))
    if not run.running:
        return
    trials = f"{run.running} running trial{'s' * (run.running > 1)}"
    if gently:
        note(f"Interrupted: waiting for {trials} to finish. Press Ctrl-C again to stop at once.")
        if can_leave and hasattr(signal, "SIGQUIT"):
            note("Ctrl-\\ leaves now, and lets the jobs run on.")
    elif run._live.ledger.leaving:
        note("Leaving; the jobs run on.")
    else:
        note(f"Ending {trials}, to be run again when the run goes on.")


def _lets_jobs_run(number: int) -> bool:
    """A lost terminal or a reboot is not the user's wish to cancel the jobs."""
    name = signal.Signals(number).name
    return name in ("SIGHUP", "SIGQUIT") or (name == "SIGTERM" and machine_is_shutting_down())
