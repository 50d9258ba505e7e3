"""Keeping a number of batch jobs submitted, each of which holds Dask workers. Needs asyncio.

Dask's own adaptive scaling replaces only a job of one worker: it looks for a job by its worker's name, which
in a job of several has a suffix. Nor does it notice a job that ends before its workers have connected.
"""

import importlib
import itertools
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import anyio

from asyncglob_adapters.replies import excerpt
from asyncglob_adapters.slurm.client import Client, Refusal
from asyncglob_base.log import get_logger
from asyncglob_base.processes.threads import in_stoppable_thread

QUERY_EVERY = 30.0
"""Seconds between questions to SLURM about jobs whose workers have yet to appear."""


@dataclass(slots=True)
class _BatchJob:
    job: Any
    seen_at: float | None = None
    """When the scheduler last had one of its workers."""


class JobPool:
    def __init__(self, cluster: Any, size: int, *, is_slurm: bool) -> None:
        self._cluster, self._size = cluster, size
        self._slurm = Client() if is_slurm else None
        self._members: dict[str, _BatchJob] = {}
        self._serial = itertools.count()
        self._failures = 0
        self._next_try = 0.0
        dask = importlib.import_module("dask")
        # A worker that its nanny restarts is back within this time.
        self._grace = dask.utils.parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))

    async def fill(self) -> None:
        spec, scheduler = self._cluster.new_spec, self._cluster.scheduler
        while len(self._members) < self._size:
            name = f"asyncglob-{next(self._serial)}"
            job = spec["cls"](scheduler.contact_address or scheduler.address, name=name, **spec["options"])
            with anyio.move_on_after(300, shield=True) as clock:
                await job
                self._members[name] = _BatchJob(job)
            if clock.cancelled_caught:
                raise TimeoutError(f"{job.submit_command} does not answer")

    async def keep(self) -> None:
        asked_at = time.monotonic()
        while True:
            await anyio.sleep(0.5)
            ended = self._without_workers()
            if time.monotonic() - asked_at > QUERY_EVERY:
                asked_at = time.monotonic()
                ended += await self._ended_unseen()
            for name in ended:
                await self._cancel(name)
            if time.monotonic() >= self._next_try:
                try:
                    await self.fill()
                except (ValueError, RuntimeError, OSError) as error:
                    self._back_off("a batch job was refused, and will be submitted again", str(error))

    async def close(self) -> None:
        async with anyio.create_task_group() as group:
            for name in list(self._members):
                group.start_soon(self._cancel, name)
        # A worker that gets its job's TERM just as its scheduler tells it to close can hang for good.
        with anyio.move_on_after(10):
            while self._cluster.scheduler.workers:
                await anyio.sleep(0.05)

    def _without_workers(self) -> list[str]:
        """The jobs that had workers and have lost them all."""
        now = time.monotonic()
        for worker in self._cluster.scheduler.workers.values():
            name = str(worker.name)
            if member := self._members.get(name) or self._members.get(name.rpartition("-")[0]):
                self._failures = self._failures if member.seen_at else 0
                member.seen_at = now
        return [name for name, each in self._members.items() if now - (each.seen_at or now) > self._grace]

    async def _ended_unseen(self) -> list[str]:
        unseen = {str(each.job.job_id): name for name, each in self._members.items() if not each.seen_at}
        if not (unseen and self._slurm):
            return []
        try:
            rows = await in_stoppable_thread(self._slurm.jobs)
        except Refusal:
            return []
        # Not those that are merely absent, which may be on another cluster. Ended ones stay for minutes.
        ended = {row.id: row.state for row in rows if row.ended and row.id in unseen}
        if ended:
            states = ", ".join(f"job {number} {state}" for number, state in ended.items())
            self._back_off("a batch job ended before its workers connected; see its log", states)
        return [unseen[number] for number in ended]

    def _back_off(self, event: str, cause: str) -> None:
        if not self._failures:
            get_logger().warning(event, cause=excerpt(cause, 1500))
        self._next_try = time.monotonic() + min(2.0 ** min(self._failures + 1, 10), 300.0)
        self._failures += 1

    async def _cancel(self, name: str) -> None:
        with anyio.move_on_after(60, shield=True), suppress(OSError):
            await self._members.pop(name).job.close()
