"""Judging a job from its markers, step by step, with the code that judges a local command. It blocks."""

import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asyncglob_adapters.command.plan import Call
from asyncglob_adapters.command.reading.results import Results
from asyncglob_adapters.command.reading.transcript import BLOCK
from asyncglob_adapters.command.recipe import STREAMS
from asyncglob_adapters.command.running.attempt import Attempt
from asyncglob_adapters.simulator import Job
from asyncglob_adapters.slurm.script import NodePlan
from asyncglob_adapters.slurm.submission import LATE, Markers, Submission
from asyncglob_base.errors import SimulatorError
from asyncglob_base.processes.threads import Stopped

LATE_ON_NODE = 10.0
"""Seconds to wait for a file that the job's first node lacked too, which another node may have written."""


class Unfinished(Exception):
    """Nothing to judge yet: a step is still to end, or a file to appear."""

    def __init__(self, *, late: bool = True) -> None:
        super().__init__()
        self.late = late


class CannotRun(Exception):
    """The node could not run the command at all, which says nothing about the point."""


class Replay(Attempt):
    def __init__(
        self,
        plan: NodePlan,
        job: Job,
        stop: threading.Event,
        submission: Submission,
        markers: Markers,
        given: Mapping[str, Any],
        waited: float,
    ) -> None:
        """`waited` is how long the last of the markers has been visible."""
        super().__init__(plan, job, stop)
        self._node_plan, self._submission, self._markers, self._waited = plan, submission, markers, waited
        self._step = self._status = 0
        self._offsets = dict.fromkeys(STREAMS, 0)
        assert job.folder
        self._folder = job.folder
        self._recorded = _Recorded(plan, job.folder, stop, given)

    def run(self) -> dict[str, Any]:
        return self._judge(self._folder, self._recorded)

    def may_be_caused_by_slurm(self, failure: SimulatorError) -> bool:
        """A lost node or a memory limit can end the program, and leave the script time to note it."""
        return self._status < 0 or (
            self._status > 0 and any(w in failure.log for w in ("srun:", "slurmstepd"))
        )

    def _run_step(self, call: Call, folder: Path, results: Results, deadline: float) -> int | None:
        plan, submission, restart = self._node_plan, self._submission, self._markers.restart
        self._step = step = self._step + 1
        if f"step{step}" not in self._markers.names:
            if step > 1 and plan.pauses_after(step - 1) and f"go{step - 1}" not in self._markers.names:
                submission.path(restart, f"go{step - 1}").touch()
            raise Unfinished(late=False)
        status, sizes = self._read_marker(step)
        if status == "setup":
            raise CannotRun(f"a line of slurm.setup failed: {submission.log() or 'it printed nothing'}")
        if status == "missing":
            self._report_missing(call)
        files = plan.files_after(step)
        kept = plan.pauses_after(step) and status == "0"
        paths = [
            submission.path(restart, f"kept{step}-{n}") if kept else folder / name
            for n, name in enumerate(files)
        ]
        self._recorded.paths = {
            name: path for name, path, size in zip(files, paths, sizes[2:], strict=False) if size >= 0
        }
        for name, size in zip((*STREAMS, *files), sizes, strict=False):
            self._await(name, size, needed=status == "0" and name in files)
        for name, size in zip(STREAMS, sizes, strict=False):
            self._feed(name, None if step == len(plan.calls) else size)
        if status == "timeout":
            return None
        # A shell gives 128 + N for a program that signal N has killed.
        self._status = 128 - int(status) if 128 < int(status) < 160 else int(status)
        return self._status

    def _read_marker(self, step: int) -> tuple[str, list[int]]:
        try:
            status, *sizes = (
                self._submission.path(self._markers.restart, f"step{step}").read_text("ascii").split()
            )
            return status, [int(size) for size in sizes]
        except (OSError, ValueError) as error:
            if self._waited < LATE:
                raise Unfinished from None
            raise CannotRun(f"the job's record of step {step} cannot be read: {error}") from None

    def _report_missing(self, call: Call) -> None:
        name = call.program.fill(self._values)
        if call.is_local:
            raise SimulatorError(f"cannot start {name}: it is not in the trial's folder, or not executable")
        raise CannotRun(
            f"the program {name!r} was not found on the node. "
            'If a module provides it, load that in slurm.setup, as in setup = ["module load NAME"].'
        )

    def _await(self, name: str, size: int, needed: bool) -> None:
        """Wait until the file is as long here as it was on the node: half a number would be read as one."""
        path = self._recorded.paths.get(name, self._folder / name)
        try:
            with open(path, "rb") as file:  # opening makes NFS ask the server
                here = os.fstat(file.fileno()).st_size
        except OSError:
            here = -1
        if here < size:
            if self._waited < LATE:
                raise Unfinished
            raise CannotRun(f"{self._folder / name} was written on the node, but has not arrived here whole")
        if needed and here <= 0 and self._waited < LATE_ON_NODE:
            raise Unfinished

    def _feed(self, name: str, end: int | None) -> None:
        if not (self._folder / name).is_file():
            return
        with open(self._folder / name, "rb") as file:
            file.seek(self._offsets[name])
            while data := file.read(BLOCK if end is None else max(min(BLOCK, end - file.tell()), 0)):
                if self._stop.is_set():
                    raise Stopped
                self._recorded.streams[name].add(data)
            self._offsets[name] = file.tell()


class _Recorded(Results):
    """The node has written the streams, and kept a copy of each file that a later step may overwrite."""

    def __init__(self, plan: NodePlan, folder: Path, stop: threading.Event, given: Mapping[str, Any]) -> None:
        super().__init__(plan, folder, stop)
        self._given = {name: stamp and tuple(stamp) for name, stamp in given.items()}
        self.paths: dict[str, Path] = {}

    def _copy_of(self, stream: str) -> Path:
        return Path(os.devnull)

    def _path_of(self, name: str) -> Path:
        return self.paths.get(name) or super()._path_of(name)
