"""`asyncglob status`: how a run stands, live or ended."""

import json
import time
from typing import Annotated

import typer

from asyncglob.cli.run_folder import RunFolder, open_run
from asyncglob.engine.journal.stored import StoredRun
from asyncglob.report.as_json import as_json
from asyncglob.report.jobs import count_jobs, describe_jobs, describe_left_jobs
from asyncglob.report.summary import print_summary
from asyncglob_adapters.ledger import JOBS, Ledger
from asyncglob_base.formats.durations import describe_seconds


def command(
    folder: RunFolder,
    json_wanted: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a run stands, without disturbing it."""
    run = open_run(folder)
    ledger = Ledger(run.folder / JOBS)
    if json_wanted:
        standing = {
            "running": run.result.stop_reason == "running",
            "in_flight": len(run.in_flight),
            "jobs": count_jobs(ledger),
            "max_trials": run.call["max_trials"],
            "method": run.call["method"],
        }
        print(json.dumps(as_json(run.result) | standing, allow_nan=False))
    else:
        print_summary(run.result, run.folder, _standing(run, ledger))


def _standing(run: StoredRun, ledger: Ledger) -> list[str]:
    budget, now = run.call["max_trials"], time.time()
    counts = f"{run.result.nfev:,}{'' if budget is None else f' of {budget:,}'} trials"
    lines = [f"{run.folder}: {counts}, method {run.call['method']}"]
    if run.owner is not None:
        lines.append(f"Run by {run.owner}{'' if run.owner.local else ', unless that has died'}.")
        if starts := [each.started for each in run.in_flight if each.started]:
            lines.append(f"In flight: {len(starts)}, the oldest for {describe_seconds(now - min(starts))}.")
    elif run.in_flight and not any(count_jobs(ledger).values()):
        lines.append(f"Interrupted trials, which run first when the run goes on: {len(run.in_flight)}.")
    lines += (describe_jobs(ledger) if run.owner else describe_left_jobs(ledger)).splitlines()
    if ends := [trial.finished for trial in run.result.trials if trial.finished]:
        lines.append(f"The last trial finished {describe_seconds(max(now - max(ends), 0))} ago.")
    return lines
