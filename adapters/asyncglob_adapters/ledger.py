"""The jobs that a run has out on other machines, kept in its folder so that they outlive the solver.

<job id>.json    the adapter's note: what it needs to find the job again
<job id>.stage   one word, written by the solver or by the job itself
<job id>.*       any other file of the adapter's; all go once the journal has the outcome
"""

import json
import os
import shutil
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from asyncglob_adapters.shared_files import discard, publish

JOBS = "jobs"

Stage = Literal["queued", "running", "ended", "cancelled"]
Note = Mapping[str, Any]


class Ledger:
    """Building one reads the folder; with none, it lasts as long as the process. Changes block."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.leaving = False
        """The solver is going and its jobs are not: a cancelled `evaluate` leaves its job alone."""
        self.notes: dict[str, Note] = {}
        self.stages: dict[str, str] = {}
        for path in folder.glob("*.json") if folder else ():
            with suppress(OSError, ValueError):
                if isinstance(note := json.loads(path.read_bytes()), dict):
                    self.notes[path.stem] = note
                    self.stages[path.stem] = path.with_suffix(".stage").read_text("ascii").strip()

    def outstanding(self) -> list[str]:
        """The jobs that may still be queued or running."""
        return [
            job_id for job_id in list(self.notes) if self.stages.get(job_id) not in ("ended", "cancelled")
        ]

    def census(self) -> Counter[str]:
        """How many jobs are at each stage."""
        return Counter(list(self.stages.values()))

    def write(self, job_id: str, note: Note) -> None:
        if self.folder is not None:
            self.folder.mkdir(exist_ok=True)
            publish(self.folder / f"{job_id}.json", note, durable=True)
        self.notes[job_id] = note

    def mark(self, job_id: str, stage: Stage) -> None:
        if self.stages.get(job_id) != stage:
            self.stages[job_id] = stage
            if self.folder is not None:
                with suppress(OSError):  # no result depends on it
                    (self.folder / f"{job_id}.stage").write_text(f"{stage}\n", "ascii")

    def clear(self, job_id: str, keep_note: bool = False) -> None:
        """Remove the job's files. The note goes last, so that a crash leaves none without one."""
        self.stages.pop(job_id, None)
        if self.folder is not None and job_id in self.notes:
            note = self.folder / f"{job_id}.json"
            with suppress(OSError):
                for name in os.listdir(self.folder):
                    if name.startswith(f"{job_id}.") and (path := self.folder / name) != note:
                        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else discard(path)
            if not keep_note:
                discard(note)
        if not keep_note:
            self.notes.pop(job_id, None)
