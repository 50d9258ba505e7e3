"""The queue's folder. Every change to it is a rename or a removal, so that it needs no lock.

requests/<id>.json           waits for a worker
running/<id>@<worker>.json   claimed by a worker that keeps a heartbeat
running/<id>.json            claimed by a script or a person
results/<id>.json or .txt    the outcome
workers/<worker>.json        rewritten for as long as the worker lives
"""

import os
import re
from pathlib import Path

FORMAT = 1

_CLAIM = re.compile(r"(?P<id>[^.@]+)(?:@(?P<worker>[^.]+))?\.json")
# Windows editors add ".txt", and Explorer hides that they did.
_RESULT = re.compile(r"(?P<id>[^.]+)(?:\.json|\.txt)*", re.IGNORECASE)


class QueueFolder:
    """Its methods block, and raise `OSError` when the share is away."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.requests = path / "requests"
        self.running = path / "running"
        self.results = path / "results"
        self.workers = path / "workers"

    def create(self) -> None:
        # Not the parents: a missing one is a share that is not mounted, and nobody would see a local copy.
        for folder in (self.path, self.requests, self.running, self.results, self.workers):
            folder.mkdir(exist_ok=True)

    def request(self, job_id: str) -> Path:
        return self.requests / f"{job_id}.json"

    def waiting(self) -> set[str]:
        return {match["id"] for match in _matches(self.requests, _CLAIM) if not match["worker"]}

    def claims(self) -> dict[Path, tuple[str, str | None]]:
        """Each claim's job, and its worker if that keeps a heartbeat."""
        return {self.running / m[0]: (m["id"], m["worker"]) for m in _matches(self.running, _CLAIM)}

    def result_files(self) -> dict[str, list[Path]]:
        """By the job's id in lower case, since people type these names."""
        found: dict[str, list[Path]] = {}
        for match in _matches(self.results, _RESULT):
            found.setdefault(match["id"].strip().lower(), []).append(self.results / match[0])
        return found


def _matches(folder: Path, pattern: re.Pattern[str]) -> list[re.Match[str]]:
    return [match for name in sorted(os.listdir(folder)) if (match := pattern.fullmatch(name))]
