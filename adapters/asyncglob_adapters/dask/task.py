"""What runs on a Dask worker, on its event loop. The simulator itself runs in a process that can be ended.

Dask neither stops a running task nor says how often it has started one. So a task watches its own state, and
notes each start in the scheduler's metadata, where the simulator's files wait for any worker that joins.
"""

import asyncio
import functools
import pickle
import shutil
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anyio
from distributed import get_worker

from asyncglob_adapters.command.portable import PackedCommand
from asyncglob_adapters.pool.adapter import Processes
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.processes.background import in_background
from asyncglob_base.processes.threads import in_thread
from asyncglob_base.processes.watchdog import Watchdog

MAX_DEATHS = 2
"""A worker can die of anything, but a trial that two have died with is the likely cause."""

MAX_STARTS = 5
"""Also counts workers that were shut down in good order, as at the end of their batch job."""

_KEPT_WARM = 60.0
"""Seconds for which a worker keeps the files of a run that sends no trial, and may have been killed."""


@dataclass(frozen=True, slots=True)
class Report:
    outcome: float | Outputs | SimulatorError
    lost_workers: list[str]


def metadata_key(run_id: str, *path: str) -> list[str]:
    """Where a run keeps something in the scheduler's metadata. A resumed run takes the same place over."""
    return ["asyncglob", run_id, *path]


_sessions: dict[tuple[str, str], "_WorkerSession"] = {}
_running: dict[str, tuple[anyio.CancelScope, anyio.Event]] = {}


async def run_trial(session: str, key: str, job: Job) -> Report | None:
    """None if the trial was cancelled, or the scheduler has lost what it needs."""
    worker: Any = get_worker()
    where = metadata_key(job.run_id, "starts", job.id)
    scope, ended = _running[key] = anyio.CancelScope(), anyio.Event()

    async def watch() -> None:
        while key in worker.state.tasks and worker.state.tasks[key].state != "cancelled":
            await anyio.sleep(0.2)
        scope.cancel()

    async def note(starts: list[Any]) -> None:
        with suppress(OSError):
            await worker.scheduler.set_metadata(keys=where, value=starts)

    try:
        try:
            starts = list(await worker.scheduler.get_metadata(keys=where, default=[]))
        except OSError:
            return None
        lost = [address for address, _ in starts]
        if sum(died for _, died in starts) >= MAX_DEATHS or len(starts) >= MAX_STARTS:
            cause = (
                f"{len(lost)} Dask workers ended while they ran this trial: does it need more memory or time?"
            )
            return Report(SimulatorError(cause), lost)
        await note([*starts, (worker.address, True)])
        try:
            async with in_background(watch):
                with scope:
                    async with _simulator(worker, session, job.run_id) as simulator:
                        return None if simulator is None else Report(await simulator.evaluate(job), lost)
        except SimulatorError as failure:
            return Report(failure, lost)
        except asyncio.CancelledError:
            with anyio.move_on_after(1):
                await note([*starts, (worker.address, False)])
            raise
        return None
    finally:
        del _running[key]
        ended.set()


async def end_trial(key: str) -> None:
    """Return once the trial has left no process on this worker."""
    if key in _running:
        scope, ended = _running[key]
        scope.cancel()
        await ended.wait()


async def end_session(session: str, dask_worker: Any) -> None:
    if held := _sessions.get((dask_worker.address, session)):
        held.dismissed.set()
        await asyncio.wait([held.task])


@asynccontextmanager
async def _simulator(worker: Any, session: str, run_id: str) -> AsyncIterator[Adapter | None]:
    name = worker.address, session
    if name not in _sessions:
        _sessions[name] = _WorkerSession(worker, session, run_id)
    held = _sessions[name]
    held.users += 1
    try:
        await held.ready.wait()
        if held.error:
            raise held.error
        yield held.simulator
    finally:
        held.users -= 1
        held.used_at = time.monotonic()


class _WorkerSession:
    """Holds a simulator's session open on one worker, so that files and processes serve many trials."""

    def __init__(self, worker: Any, session: str, run_id: str) -> None:
        self.simulator: Adapter | None = None
        self.error: Exception | None = None
        self.users = 0
        self.used_at = time.monotonic()
        self.ready, self.dismissed = anyio.Event(), anyio.Event()
        self._name = worker.address, session
        # It outlives the Dask task that needed it first, so no task group can hold it.
        self.task = asyncio.ensure_future(self._live(worker, run_id))

    async def _live(self, worker: Any, run_id: str) -> None:
        folder = None
        try:
            payload: Any = None
            with suppress(OSError):
                payload = await worker.scheduler.get_metadata(
                    keys=metadata_key(run_id, "payload"), default=None
                )
            if payload is None:
                return
            folder = Path(tempfile.mkdtemp(prefix="asyncglob-", dir=worker.local_directory))
            simulator, sample = await in_thread(lambda: _unpack(payload, folder))
            payload = None
            async with simulator.session(RunContext(run_id, sample)):
                self.simulator = simulator
                self.ready.set()
                while self.users or not (
                    self.dismissed.is_set() or time.monotonic() - self.used_at > _KEPT_WARM
                ):
                    with anyio.move_on_after(1):
                        await (anyio.sleep(0.05) if self.dismissed.is_set() else self.dismissed.wait())
                self._retire()
        except SetupError as error:
            self.error = SetupError(f"on the Dask worker {worker.address}: {error}")
        except Exception as error:
            self.error = error
        finally:
            self._retire()
            if folder:
                await in_thread(lambda: shutil.rmtree(folder, ignore_errors=True))

    def _retire(self) -> None:
        if _sessions.get(self._name) is self:
            del _sessions[self._name]
        self.ready.set()


def _unpack(payload: bytes, folder: Path) -> tuple[Adapter, Any]:
    forms, sample = pickle.loads(payload)
    for form in forms:
        try:
            objective = pickle.loads(form)
        except (ImportError, AttributeError) as error:
            problem = str(error)
            continue
        if not isinstance(objective, PackedCommand):
            return Processes(objective), sample
        _guard_this_process()
        return objective.unpack(folder), sample
    raise SetupError(f"cannot load the objective ({problem}): install what it imports there")


@functools.cache
def _guard_this_process() -> Watchdog:
    """It ends every command of this process, so it stays for as long as any run may use the worker."""
    return Watchdog()
