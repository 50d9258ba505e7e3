"""The connection to a scheduler. It lives on an asyncio loop of its own, whatever loop the solver runs on."""

import itertools
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import anyio
import distributed

from asyncglob_adapters.dask.batch import Batch
from asyncglob_adapters.dask.task import end_session, end_trial, metadata_key, run_trial
from asyncglob_adapters.outage import Outage, OutageLimits, back_off
from asyncglob_adapters.simulator import Job, Outputs
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.log import get_logger
from asyncglob_base.processes.background import in_background

_ANSWER_WITHIN = 60.0
"""Seconds that a scheduler or a worker may take to answer. A command's `cancel` step can take half of it."""

_MAX_KILLED = 3
"""Dask gives a task up after some worker deaths, even if it only waited there. So often, we send it again."""


class Connection:
    """`offer` is called with the number of the cluster's threads whenever that changes."""

    def __init__(
        self, cluster: Any, run_id: str, payload: bytes, limits: OutageLimits, offer: Callable[[int], None]
    ) -> None:
        self._cluster = cluster
        self._run_id = run_id
        self._payload = payload
        self._limits = limits
        self._offer = offer
        self._session = secrets.token_hex(4)
        self._serial = itertools.count()
        self._client: Any = None
        self._threads = 0
        self._had_workers_at = time.monotonic()
        self._trials: set[anyio.CancelScope] = set()
        self._cause = ""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            cluster = self._cluster
            if isinstance(cluster, Batch):
                cluster = await stack.enter_async_context(cluster.started())
            self._address = _address_of(cluster)
            self._security = getattr(cluster, "security", None)
            self._outage = Outage(f"the Dask cluster at {self._address}", self._limits)
            stack.push_async_callback(self._leave)
            for failures in itertools.count(1):
                left = await self._check()
                if self._client is not None:
                    break
                if left <= 0:
                    raise self._outage.error(self._cause)
                await anyio.sleep(min(back_off(failures), left, 2.0))
            async with in_background(self._watch):
                yield

    async def evaluate(self, job: Job) -> float | Outputs:
        with anyio.CancelScope() as scope:
            self._trials.add(scope)
            try:
                return await self._persist(job)
            finally:
                self._trials.remove(scope)
        raise self._outage.error(self._cause)

    async def _persist(self, job: Job) -> float | Outputs:
        killed = 0
        while True:
            report = None
            try:
                report = await self._submit(job)
            except distributed.KilledWorker:
                if (killed := killed + 1) >= _MAX_KILLED:
                    raise SimulatorError("Dask workers keep dying when they are given this trial") from None
            if report is not None:
                break
            await anyio.sleep(0.5)
        if report.lost_workers:
            get_logger().warning(
                "a trial's Dask worker was lost", trial=job.number, workers=report.lost_workers
            )
        if isinstance(report.outcome, SimulatorError):
            raise report.outcome
        outcome: float | Outputs = report.outcome
        return outcome

    async def _submit(self, job: Job) -> Any:
        """The task's report, or None if the connection broke first."""
        client = self._client
        if client is None or client.status != "running":
            return None
        key = f"trial-{self._session}{next(self._serial):08x}"
        # Oldest first, so that a trial that is sent again does not wait behind all the others.
        future = client.submit(run_trial, self._session, key, job, key=key, priority=-job.number)
        try:
            error = await future.exception()
            if error is None:
                return await future
        except anyio.get_cancelled_exc_class():
            with anyio.move_on_after(_ANSWER_WITHIN, shield=True), suppress(OSError, KeyError):
                await self._stop(client, future, job)
            raise
        except (OSError, distributed.client.FutureCancelledError, distributed.CancelledError):
            return None
        finally:
            future.release()
        if isinstance(error, ModuleNotFoundError) and "asyncglob" in str(error):
            raise SetupError(
                "asyncglob is not installed on the Dask workers: pip install 'asyncglob[dask]' there"
            )
        raise error

    async def _stop(self, client: Any, future: Any, job: Job) -> None:
        if client.status == "running" and client is self._client:
            await future.cancel()
            if starts := await client.get_metadata(metadata_key(job.run_id, "starts", job.id), default=[]):
                address = starts[-1][0]
                if address in await client.nthreads():
                    await client.run(end_trial, future.key, workers=[address], on_error="ignore")

    async def _watch(self) -> None:
        while True:
            await anyio.sleep(min(self._outage.limit / 5, 0.5))
            if await self._check() <= 0:
                for trial in self._trials:
                    trial.cancel()

    async def _check(self) -> float:
        """Connect if need be, and follow the cluster's size. Gives the seconds left before giving up."""
        try:
            if self._client is None:
                await self._connect()
            with anyio.fail_after(_ANSWER_WITHIN):
                # A client reconnects by itself, to a scheduler that has then forgotten us.
                known = self._client.status == "running" and await self._client.get_metadata(
                    metadata_key(self._run_id, "session"), default=None
                )
                if known != self._session:
                    raise ConnectionError("the connection to the scheduler was lost")
                threads = sum((await self._client.nthreads()).values())
        except OSError as error:
            self._cause = str(error) or "the scheduler does not answer"
            await self._disconnect()
            return self._outage.missed(self._cause)
        if threads != self._threads:
            self._threads = threads
            self._offer(max(threads, 1))
        if threads or not self._trials or not self._outage.ever_answered:
            self._had_workers_at = time.monotonic()
            self._outage.answered()
        elif time.monotonic() - self._had_workers_at > min(self._outage.limit / 5, 10):
            self._cause = "it has no workers"
            return self._outage.missed(self._cause)
        return self._outage.limit

    async def _connect(self) -> None:
        try:
            self._client = distributed.Client(  # type: ignore[no-untyped-call]
                self._address,
                security=self._security,
                asynchronous=True,
                set_as_default=False,
                name="asyncglob",
                timeout=min(self._outage.limit, 10),
            )
            await self._client
        except (ValueError, TypeError, RuntimeError) as error:
            raise SetupError(f"cannot connect to the Dask scheduler at {self._address}: {error}") from None
        entry = {"session": self._session, "payload": self._payload, "starts": {}}
        await self._client.set_metadata(metadata_key(self._run_id), entry)

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            # This releases whoever awaits a future. Closing alone can leave them waiting.
            for state in list(client.futures.values()):
                state.cancel()
            with anyio.move_on_after(5, shield=True), suppress(OSError):
                await client.close()

    async def _leave(self) -> None:
        if self._client is not None and self._client.status == "running":
            with anyio.move_on_after(10, shield=True), suppress(OSError):
                await self._client.set_metadata(metadata_key(self._run_id), None)
                await self._client.run(end_session, self._session, on_error="ignore")
        await self._disconnect()


def _address_of(cluster: Any) -> str:
    if isinstance(cluster, str):
        return cluster
    if not isinstance(cluster, distributed.Client):
        return str(cluster.scheduler_address)
    if cluster.scheduler is None:
        raise SetupError("the Dask client is closed, or has not been awaited: pass one that is connected")
    return str(cluster.scheduler.address)
