"""One submission of a trial, and the files in the ledger's folder by which its job and the solver talk.

Each file's name is the submission's, then one of these. R counts the times that SLURM has requeued the job.

.sh           the job script, written last: the trial's folder is ready
.claim        made by the one job that may run it, or by a solver that revokes the submission
.log          what SLURM and the lines of `setup` print
.R.start      the job has begun
.R.step<k>    how step k ended, and the sizes of the files that are read after it
.R.go<k>      from the solver: run the next step. `enough`: do not
.R.done       the script has ended by itself. `stop`: SLURM has ended it
.R.preempted  written before `stop`, for a pre-emption that the job's state will not show
"""

import os
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_SUBMISSION = r"\w*-\d+-\d+-[0-9a-f]{8}\.\d+"
_FILE = re.compile(rf"({_SUBMISSION})\.(.+)")


class Markers(NamedTuple):
    """The marker files of a job's latest start."""

    restart: int | None
    """SLURM_RESTART_COUNT, or None until the job starts."""
    names: frozenset[str]

    @classmethod
    def among(cls, suffixes: Collection[str]) -> "Markers":
        restarts = [
            int(suffix.removesuffix(".start")) for suffix in suffixes if re.fullmatch(r"\d+\.start", suffix)
        ]
        restart = max(restarts, default=None)
        return cls(restart, frozenset(s.partition(".")[2] for s in suffixes if s.startswith(f"{restart}.")))

    @property
    def steps(self) -> int:
        return sum(name.startswith("step") for name in self.names)

    @property
    def over(self) -> bool:
        return bool(self.names & {"done", "stop"})


LATE = 90.0
"""Seconds for which a file that one machine has written may be invisible on another. NFS caches for 60."""

NO_MARKERS = Markers(None, frozenset())


def list_markers(folder: Path) -> dict[str, Markers]:
    """One look at the folder serves every job."""
    suffixes = defaultdict(list)
    with suppress(FileNotFoundError):
        for name in os.listdir(folder):
            if found := _FILE.fullmatch(name):
                suffixes[found[1]].append(found[2])
    return {submission: Markers.among(each) for submission, each in suffixes.items()}


def submission_in(script: str) -> str | None:
    """The submission of a job, from the path of its script. The job's name and comment stay the user's."""
    found = _FILE.fullmatch(os.path.basename(script))
    return found[1] if found and found[2] == "sh" else None


@dataclass(frozen=True, slots=True)
class Submission:
    folder: Path
    job_id: str
    serial: int

    @property
    def name(self) -> str:
        return f"{self.job_id}.{self.serial}"

    @property
    def script(self) -> Path:
        return self.path("sh")

    def path(self, *parts: object) -> Path:
        return self.folder / ".".join(map(str, (self.name, *parts)))

    def revoke(self) -> bool:
        """Make sure that no job will run this submission. False if one has begun to."""
        claim = self.path("claim")
        try:
            # Creating is decided by the file server, so no cache can mislead it.
            with open(claim, "x", encoding="ascii") as file:
                file.write("revoked\n")
        except FileExistsError:
            return claim.read_bytes() == b"revoked\n"
        return True

    def log(self) -> str:
        return tail(self.path("log"), 2000)


def tail(path: Path, size: int) -> str:
    try:
        with open(path, "rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
            return file.read().decode(errors="replace").strip()
    except OSError:
        return ""
