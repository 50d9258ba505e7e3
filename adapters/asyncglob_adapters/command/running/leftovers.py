"""Ending the simulators of a solver that was killed before it could end them itself.

A program is found by a mark in its environment, which it has from its start. A note in the trial's folder
holds its process id, in case it has replaced its environment, and the values for the `cancel` command.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from asyncglob_adapters.simulator import Job
from asyncglob_base.log import get_logger
from asyncglob_base.processes.process_tree import end_tree, is_orphaned, look_up
from asyncglob_base.values import Value

NOTE = ".running.json"


def write_note(folder: Path, job: Job, mark: str, pid: int) -> None:
    entry = look_up(pid)
    values: Mapping[str, Value] = job.values
    note = {"mark": mark, "pid": pid, "start": entry and entry.start}
    note |= {"number": job.number, "attempt": job.attempt, "seed": job.seed}
    (folder / NOTE).write_text(json.dumps({**note, "values": values}, default=str))


def end_leftovers(run_id: str, trials: Path | None, cancel: Callable[[Job], None]) -> None:
    sessions = []
    for path in trials.glob(f"*/{NOTE}") if trials else ():
        try:
            note = json.loads(path.read_bytes())
            if not is_orphaned(note["mark"], run_id):
                continue
            entry = look_up(int(note["pid"]))
            if entry is not None and entry.start == note["start"]:
                sessions.append(entry.pid)
            job = Job(note["number"], dict(note["values"]), {}, None, run_id, note["attempt"], path.parent)
            job = replace(job, seed=note.get("seed", job.seed))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            continue  # the kill left the note incomplete; the program is still found by its mark
        cancel(job)
        path.unlink(missing_ok=True)
    if count := end_tree(lambda mark: is_orphaned(mark, run_id), sessions):
        get_logger().warning("ended processes left by an earlier start", processes=count)
