"""The one watch that a run keeps on all its jobs: often on the shared folder, and seldom on SLURM."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import anyio

from asyncglob_adapters.outage import Outage, OutageLimits, poll_pause
from asyncglob_adapters.slurm.client import Client, Refusal, Row
from asyncglob_adapters.slurm.endings import BLOCKED
from asyncglob_adapters.slurm.submission import Markers, list_markers, submission_in
from asyncglob_base.log import get_logger
from asyncglob_base.processes.threads import in_stoppable_thread, in_thread

QUERY_EVERY = 20.0
"""Seconds between calls of squeue. A result needs none: it is seen in the folder."""

QUERY_COST, QUERY_BURST = 15.0, 4
"""A trial may ask for an earlier call, from a token bucket: the seconds that refill a token, and its size."""


@dataclass(frozen=True, slots=True)
class Snapshot:
    """What one call of squeue gave, and when it began and ended."""

    began: float = -math.inf
    ended: float = -math.inf
    rows: dict[str, Row] = field(default_factory=dict)
    """By submission or, where the script's name shows none, by SLURM's id."""

    @classmethod
    def of(cls, rows: Sequence[Row], began: float) -> "Snapshot":
        return cls(began, time.monotonic(), {submission_in(row.script) or row.id: row for row in rows})

    def find(self, submission: str, slurm_id: str | None) -> Row | None:
        return self.rows.get(submission) or self.rows.get(slurm_id or "")


class Monitor:
    def __init__(self, client: Client, folder: Path, limits: OutageLimits) -> None:
        self._client, self._folder = client, folder
        self.outage = Outage("the SLURM controller", limits)
        self._failure: str | None = None
        self._disk = Outage(f"the folder {folder}", limits)
        self._disk.answered()
        self._disk_failure: str | None = None
        self.snapshot = Snapshot()
        self.markers: dict[str, Markers] = {}
        self.listed_at = -math.inf
        self.watchers = 0
        self._active_at = time.monotonic()
        self._urgent = False
        self._tick = anyio.Event()
        self._reasons: set[str] = set()

    async def tick(self) -> None:
        """Wait for the next look at the folder. Raises once SLURM or the folder has been away too long."""
        await self._tick.wait()
        for outage, cause in ((self.outage, self._failure), (self._disk, self._disk_failure)):
            if cause:
                raise outage.error(cause)

    def note_activity(self) -> None:
        """List the folder more often for a while."""
        self._active_at = time.monotonic()

    def request_query(self) -> None:
        """A trial cannot go on until SLURM is asked."""
        self._urgent = True

    def warn_if_blocked(self, row: Row) -> None:
        if row.waiting and BLOCKED.search(row.reason) and row.reason not in self._reasons:
            self._reasons.add(row.reason)
            get_logger().warning("SLURM will not start a job as things stand", job=row.id, reason=row.reason)

    async def watch_folder(self) -> None:
        while True:
            began = time.monotonic()
            try:
                markers = await in_thread(partial(list_markers, self._folder))
            except OSError as error:
                cause = error.strerror or str(error)
                self._disk_failure = cause if self._disk.missed(cause) <= 0 else None
            else:
                self._disk.answered()
                if markers != self.markers:
                    self.note_activity()
                self.markers, self.listed_at, self._disk_failure = markers, began, None
            tick, self._tick = self._tick, anyio.Event()
            tick.set()
            # Quick jobs are seen at once, and slow ones cost the file server a look a second.
            cost = time.monotonic() - began
            await anyio.sleep(poll_pause(began - self._active_at, max(10 * cost, 0.05), 1.0))

    async def watch_queue(self) -> None:
        paid_until = -math.inf
        due = time.monotonic() + min(QUERY_EVERY, 5.0)  # an early look finds a job that can never start
        while True:
            await self._tick.wait()
            now = time.monotonic()
            affordable = paid_until - now <= (QUERY_BURST - 1) * QUERY_COST
            wanted = (self.watchers and now >= due) or (self._urgent and now - self.snapshot.ended > 1)
            if not (wanted and affordable):
                continue
            paid_until = max(paid_until, now) + QUERY_COST
            try:
                self.snapshot = Snapshot.of(await in_stoppable_thread(self._client.jobs), now)
            except Refusal as refusal:
                left = self.outage.missed(str(refusal))
                self._failure = str(refusal) if left <= 0 else None
                due = time.monotonic() + min(QUERY_EVERY, left if left > 0 else math.inf)
            else:
                self.outage.answered()
                self._failure, due = None, now + QUERY_EVERY
            self._urgent = False
