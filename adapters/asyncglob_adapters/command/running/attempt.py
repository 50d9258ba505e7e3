"""One trial of a command, from an empty folder to its outputs. It blocks, and runs in a worker thread."""

import contextlib
import errno
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asyncglob_adapters.command.filling import folders
from asyncglob_adapters.command.plan import Call, Plan
from asyncglob_adapters.command.reading.readers import Reading
from asyncglob_adapters.command.reading.results import Results
from asyncglob_adapters.command.recipe import STREAMS
from asyncglob_adapters.command.running.leftovers import NOTE, write_note
from asyncglob_adapters.command.running.process import Process, Sink
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SimulatorError, SimulatorOutage
from asyncglob_base.formats.durations import describe_seconds
from asyncglob_base.log import get_logger
from asyncglob_base.processes.process_tree import describe_exit, new_mark
from asyncglob_base.processes.threads import TICK, Stopped, stop_if_shutting_down

CANCEL_LIMIT = 30.0


class Attempt:
    def __init__(self, plan: Plan, job: Job, stop: threading.Event) -> None:
        self.commands: list[list[str]] = []
        """The steps that were started."""
        self.readings: list[Reading] = []
        self.results: Results | None = None
        self._plan, self._job, self._stop = plan, job, stop
        self._values = job.values
        self._limit = job.timeout or plan.recipe.timeout or math.inf

    def run(self) -> dict[str, Any]:
        with self._own_folder() as folder:
            self.fill(folder)
            return self._judge(folder, Results(self._plan, folder, self._stop))

    def fill(self, folder: Path) -> None:
        """Write all that the trial is given."""
        folders.fill(folder, self._plan, self._values, self._stop)
        for name, text in self._plan.parameters(self._job).items():
            (folder / name).write_text(text, encoding="utf-8")

    def invocation(self, call: Call, folder: Path) -> tuple[list[str], dict[str, str]]:
        """A step's words, and all that is added to its environment, here or on a cluster's node."""
        words, added = self._plan.fill(call, self._values, folder)
        ours = {"PWD": str(folder), "ASYNCGLOB_TRIAL": str(self._job.number), "ASYNCGLOB_JOB": self._job.id}
        return words, ours | {"ASYNCGLOB_SEED": str(self._job.seed)} | added

    def cancel(self, folder: Path) -> None:
        """Run the `cancel` command. If it fails there is still the signal, so that is only a warning."""
        for call in self._plan.cancel:
            printed = bytearray()

            def keep_end(data: bytes, printed: bytearray = printed) -> None:
                printed[:] = (printed + data)[-500:]

            try:
                with self._start(
                    call, folder, None, (keep_end, keep_end), new_mark(self._job.run_id)
                ) as process:
                    status = process.wait(CANCEL_LIMIT)
                problem = status != 0 and f"{describe_exit(status)}: {printed.decode(errors='replace')}"
            except (OSError, ValueError, SimulatorError, SimulatorOutage) as error:
                problem = str(error)
            if problem:
                get_logger().warning("the cancel command failed", trial=self._job.number, error=problem)

    def _judge(self, folder: Path, results: Results) -> dict[str, Any]:
        with contextlib.closing(results) as self.results:
            try:
                return self._run_steps(folder, results)
            except SimulatorError as error:
                # A program that could not write its files says nothing about the point.
                if _is_full(folder):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder)) from error
                error.log = results.log()
                raise

    def _run_steps(self, folder: Path, results: Results) -> dict[str, Any]:
        calls, proceed = self._plan.calls, self._job.proceed
        deadline = time.monotonic() + self._limit
        outputs: dict[str, Any] = {}
        for step, call in enumerate(calls, 1):
            name = os.path.basename(call.program.fill(self._values))
            name += f" (step {step})" if len(calls) > 1 else ""
            status = self._run_step(call, folder, results, deadline)
            if status is None:
                raise SimulatorError(f"{name} timed out after {describe_seconds(self._limit)}")
            stop_if_shutting_down(status, self._stop)
            results.end_step()
            readings = results.read(step)
            self.readings += readings
            unread = next((reading for reading in readings if reading.error), None)
            excused = status > 0 and step == len(calls) and not self._plan.recipe.driver.heeds_exit_status
            if sign := results.sign_of_failure():
                raise SimulatorError(f"{name} printed {sign}")
            if status and (unread or not excused):
                raise SimulatorError(f"{name} {describe_exit(status)}")
            if unread:
                raise SimulatorError(f"cannot read {unread.name} from {unread.source}: {unread.error}")
            outputs |= {reading.name: reading.value for reading in readings}
            if readings and step < len(calls) and proceed is not None and not proceed(outputs):
                break
        return outputs

    def _run_step(self, call: Call, folder: Path, results: Results, deadline: float) -> int | None:
        """The exit status, or None after a time-out."""
        if self._stop.is_set():
            if self.commands:
                self.cancel(folder)  # an earlier step may have submitted a job
            raise Stopped
        mark = new_mark(self._job.run_id)
        stdout, stderr = (results.streams[name].add for name in STREAMS)
        with contextlib.ExitStack() as stack:
            process = stack.enter_context(self._start(call, folder, self._plan.stdin, (stdout, stderr), mark))
            # The note for `end_leftovers` is written only if the step outlasts one tick, to save a write.
            status = None if self._plan.cancel else process.wait(min(TICK, deadline - time.monotonic()))
            if status is not None:
                return status
            try:
                write_note(folder, self._job, mark, process.pid)
                while status is None and not self._stop.is_set() and time.monotonic() < deadline:
                    status = process.wait(min(TICK, deadline - time.monotonic()))
            finally:
                if status is None:
                    self.cancel(folder)
        (folder / NOTE).unlink(missing_ok=True)
        if status is None and self._stop.is_set():
            raise Stopped
        return status

    def _start(
        self, call: Call, folder: Path, stdin: str | None, sinks: tuple[Sink, Sink], mark: str
    ) -> Process:
        words, added = self.invocation(call, folder)
        env = self._plan.environment | added
        self.commands.append(words)
        try:
            # An earlier step may be the one that writes the input.
            with (
                open(folder / stdin, "rb")
                if stdin and (folder / stdin).exists()
                else contextlib.nullcontext() as file
            ):
                return Process(words, folder, env, file, sinks, mark)
        except ValueError as error:
            raise SimulatorError(f"cannot start {words[0]}: {error}") from None
        except OSError as error:
            unusable = error.errno in (errno.ENOENT, errno.EACCES, errno.ENOEXEC)
            if error.errno == errno.E2BIG or (call.is_local and unusable):
                raise SimulatorError(f"cannot start {os.path.basename(words[0])}: {error.strerror}") from None
            raise SimulatorOutage(f"cannot start {words[0]}: {error.strerror}") from None

    @contextlib.contextmanager
    def _own_folder(self) -> Iterator[Path]:
        if self._job.folder is not None:
            folder = self._job.folder.absolute()
            folders.make_empty(folder)
            yield folder
            return
        folder = Path(tempfile.mkdtemp(prefix="asyncglob-"))
        try:
            yield folder
        finally:
            folders.discard(folder)


def _is_full(folder: Path) -> bool:
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return False
    return usage.total > 0 and usage.free < 2**16  # some network file systems report no size at all
