"""A simulator that shares only a folder with the solver."""

import os
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import anyio
from anyio import to_thread

from asyncglob_adapters.command import Command
from asyncglob_adapters.file_queue.broker import Broker
from asyncglob_adapters.file_queue.folder import FORMAT, QueueFolder
from asyncglob_adapters.file_queue.results import Outcome
from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.outage import Outage, OutageLimits, back_off, poll_pause
from asyncglob_adapters.provenance import Provenance
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext
from asyncglob_base.errors import SetupError, SimulatorOutage
from asyncglob_base.formats.durations import Duration, to_seconds
from asyncglob_base.processes.background import in_background
from asyncglob_base.values import Value

T = TypeVar("T")


class FileQueue(Adapter):
    """Write each trial as a request in `folder`, and wait for a result file to appear.

    `asyncglob worker`, a shell loop or a person serves the queue.

    Args:
        folder: The queue. It is created if its parent exists.
        command: What the workers run. It is not run here, but a resumed run notices if it has changed.
        timeout: The limit for one trial, from the moment it is claimed. By default the command's.
        lease: A worker that is silent for so long is taken for dead, and its jobs are queued again.
        max_outage: How long to wait when the folder cannot be read or written.
    """

    keeps_time = True
    outlives_solver = True

    def __init__(
        self,
        folder: str | os.PathLike[str],
        command: Command | None = None,
        *,
        timeout: Duration | None = None,
        lease: Duration = "60s",
        max_outage: Duration = "10m",
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder) or "\0" in os.fspath(folder):
            raise SetupError(f"queue must be the path of a folder, not {folder!r}")
        if command is not None and not isinstance(command, Command):
            raise SetupError(f"the queue's command must be an asyncglob.Command, not {command!r}")
        self.folder = Path(folder).expanduser().absolute()
        self.command = command
        inherited = command.timeout if command else None
        self.timeout = inherited if timeout is None else to_seconds(timeout, "timeout")
        self.lease = to_seconds(lease, "lease")
        self._limits = OutageLimits.read(max_outage)
        self._runs: dict[str, _Run] = {}

    def output_names(self) -> tuple[str, ...] | None:
        return self.command.output_names() if self.command else None

    def as_sent(self, params: Mapping[str, Value]) -> Mapping[str, Value] | None:
        return self.command.as_sent(params) if self.command else None

    def is_sent(self, derived: str) -> bool:
        return self.command is None or self.command.is_sent(derived)

    def fingerprint(self) -> Mapping[str, str]:
        return self.command.fingerprint() if self.command else {}

    def _provenance(self) -> Provenance:
        own = self.command._provenance() if self.command else Provenance("workers")
        return own.on("through a file queue")

    @asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        folder = QueueFolder(self.folder)
        try:
            await to_thread.run_sync(folder.create)
        except OSError as error:
            advice = "Is the share mounted?" if isinstance(error, FileNotFoundError) else "Choose another."
            raise SetupError(
                f"cannot use the queue folder {self.folder}: {error.strerror}. {advice}"
            ) from None
        model = await to_thread.run_sync(self.fingerprint)
        run = self._runs[context.run_id] = _Run(folder, context, model, self.lease, self._limits)
        try:
            async with in_background(run.watch):
                yield
        finally:
            del self._runs[context.run_id]
            await run.tidy(partial(run.broker.close, context.run_id))

    async def evaluate(self, job: Job) -> float | Outputs:
        return await self._runs[job.run_id].evaluate(job, job.timeout or self.timeout)

    async def release(self, job: Job) -> None:
        self._runs[job.run_id].broker.release(job.id)

    async def cancel_jobs(self, ledger: Ledger, job_ids: Sequence[str]) -> None:
        broker = Broker(QueueFolder(self.folder), self.lease, ledger=ledger)
        for job_id in job_ids:
            await to_thread.run_sync(broker.withdraw, job_id)


class _Run:
    """One task watches the folder for all the trials of a run, however many there are."""

    def __init__(
        self,
        folder: QueueFolder,
        context: RunContext,
        model: Mapping[str, str],
        lease: float,
        limits: OutageLimits,
    ) -> None:
        self.broker = Broker(folder, lease, ledger=context.ledger)
        self._context = context
        self._model = dict(model)
        self._longest_pause = min(lease / 6, 1.0)
        self._outage = Outage(f"the queue folder {folder.path}", limits)
        self._outage.answered()
        self._one_thread = anyio.CapacityLimiter(1)
        self._ended: dict[str, anyio.Event] = {}
        self._outcomes: dict[str, Outcome | SimulatorOutage] = {}
        self._active_at = time.monotonic()

    async def evaluate(self, job: Job, timeout: float | None) -> float | Outputs:
        request = {
            "format": FORMAT,
            "id": job.id,
            "params": dict(job.params),
            "derived": dict(job.derived),
            "seed": job.seed,
            "timeout": timeout,
            "model": self._model,
        }
        ended = self._ended[job.id] = anyio.Event()
        try:
            await self._persist(partial(self.broker.post, request, resumed=self._context.resumed))
            self._active_at = time.monotonic()
            await ended.wait()
        except anyio.get_cancelled_exc_class():
            if not self._context.ledger.leaving:
                await self.tidy(partial(self.broker.withdraw, job.id))
            raise
        finally:
            del self._ended[job.id]
            outcome = self._outcomes.pop(job.id, None)
        if isinstance(outcome, Exception):
            raise outcome
        assert outcome is not None
        return outcome

    async def watch(self) -> None:
        offered = 0
        while True:
            outcomes: Mapping[str, Outcome | SimulatorOutage]
            try:
                outcomes = await self._persist(self.broker.scan)
            except SimulatorOutage as outage:
                outcomes = {job_id: SimulatorOutage(*outage.args) for job_id in self._ended}
            for job_id in outcomes.keys() & self._ended.keys():
                self._outcomes[job_id] = outcomes[job_id]
                self._ended[job_id].set()
                self._active_at = time.monotonic()
            if self.broker.slots != offered:
                offered = self.broker.slots
                self._context.offer_workers(max(offered, 1))
            # Quick trials are seen at once, and slow ones cost the file server a look a second.
            await anyio.sleep(poll_pause(time.monotonic() - self._active_at, 0.02, self._longest_pause))

    async def tidy(self, work: Callable[[], None]) -> None:
        with anyio.CancelScope(shield=True):
            await to_thread.run_sync(work, limiter=self._one_thread)

    async def _persist(self, work: Callable[[], T]) -> T:
        failures = 0
        since = time.monotonic()
        while True:
            try:
                done = await to_thread.run_sync(work, limiter=self._one_thread)
            except OSError as error:
                cause = error.strerror or str(error)
                # A full disk can be read but not written, so each piece of work keeps its own time too.
                left = min(self._outage.missed(cause), since + self._outage.limit - time.monotonic())
                if left <= 0:
                    raise self._outage.error(cause) from None
                failures += 1
                await anyio.sleep(min(back_off(failures), left))
            else:
                self._outage.answered()
                return done
