"""Waiting for one job's outcome. The folder gives a result; only SLURM can explain why there is none."""

import math
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from asyncglob_adapters.command.recipe import STREAMS
from asyncglob_adapters.ledger import Ledger, Stage
from asyncglob_adapters.simulator import Job, Outputs
from asyncglob_adapters.slurm import replay
from asyncglob_adapters.slurm.cancelling import Canceller
from asyncglob_adapters.slurm.client import Row
from asyncglob_adapters.slurm.endings import TOO_LARGE, read_ending
from asyncglob_adapters.slurm.monitor import Monitor
from asyncglob_adapters.slurm.options import Options
from asyncglob_adapters.slurm.replay import CannotRun, Replay, Unfinished
from asyncglob_adapters.slurm.script import NodePlan
from asyncglob_adapters.slurm.submission import LATE, NO_MARKERS, Submission, tail
from asyncglob_adapters.slurm.submitter import Submitter, is_being_submitted
from asyncglob_base.errors import SimulatorError
from asyncglob_base.processes.threads import in_stoppable_thread, in_thread


@dataclass(slots=True)
class Cluster:
    """What the trials of one run share."""

    plan: NodePlan
    options: Options
    ledger: Ledger
    monitor: Monitor
    submitter: Submitter
    canceller: Canceller
    has_worked: bool
    """A node may have run the command before, so one that cannot is at fault itself."""


class JobLost(Exception):
    """The job is gone, and its trial must be submitted again. With no cause, there is nothing to report."""

    def __init__(self, cause: str = "", *, suspect: bool = False) -> None:
        super().__init__(cause)
        self.suspect = suspect
        """The trial itself may have brought this about."""


class Watch:
    def __init__(self, cluster: Cluster, job: Job, submission: Submission, note: Mapping[str, Any]) -> None:
        self._cluster, self._monitor = cluster, cluster.monitor
        self._job, self._submission, self._note = job, submission, note
        self._markers = NO_MARKERS
        self._since = self._changed_at = self._next_replay = time.monotonic()
        self._gone_at = math.inf
        self._row: Row | None = None
        self._seen_alive = False
        self._awaits_file = False
        self._failure: SimulatorError | None = None
        """It stands unless SLURM has a better explanation."""

    async def outcome(self, adopted: bool) -> Outputs:
        monitor = self._monitor
        self._seen_alive = not adopted
        cancelled = adopted and self._cluster.ledger.stages.get(self._job.id) == "cancelled"
        if adopted and "slurm_id" not in self._note:
            if not await in_thread(self._submission.script.exists):
                raise JobLost
            while await in_thread(partial(is_being_submitted, self._submission.script)):
                await monitor.tick()
            self._since = time.monotonic()
        monitor.watchers += 1
        try:
            while True:
                await monitor.tick()
                if (outputs := await self._read_folder()) is not None:
                    return outputs
                if self._awaits_file:
                    continue
                await self._read_queue(cancelled, urgent=adopted or "slurm_id" not in self._note)
        finally:
            monitor.watchers -= 1

    async def _read_folder(self) -> Outputs | None:
        now, before = time.monotonic(), self._markers
        self._markers = markers = self._monitor.markers.get(self._submission.name, NO_MARKERS)
        if (markers.restart, markers.steps, markers.over) != (before.restart, before.steps, before.over):
            self._changed_at = self._next_replay = now
        if markers.restart != before.restart:
            self._failure, self._awaits_file = None, False
            if not markers.over:
                await self._mark("running")
        if not markers.steps or self._failure or now < self._next_replay:
            return None
        try:
            outputs = await in_stoppable_thread(self._replay)
        except Unfinished as unfinished:
            self._awaits_file = unfinished.late
            waited = now - self._changed_at
            self._next_replay = now + max(waited / 10, 0.2) if unfinished.late else math.inf
            return None
        except SimulatorError:
            self._awaits_file = False
            if self._failure:
                return None
            await self._conclude()
            raise
        await self._conclude()
        return outputs

    def _replay(self, stop: threading.Event) -> Outputs:
        waited, given = time.monotonic() - self._changed_at, self._note.get("given", {})
        judge = Replay(self._cluster.plan, self._job, stop, self._submission, self._markers, given, waited)
        try:
            return judge.run()
        except SimulatorError as failure:
            self._failure = failure if judge.may_be_caused_by_slurm(failure) else None
            raise

    async def _conclude(self) -> None:
        """The trial is decided. Let its script end before its files go, and run no further step."""
        self._cluster.has_worked = True
        has_steps_left = not self._markers.over and self._markers.steps < len(self._cluster.plan.calls)
        if has_steps_left:
            with suppress(OSError):
                await in_thread(self._submission.path(self._markers.restart, "enough").touch)
        deadline = time.monotonic() + 3
        while not self._monitor.markers.get(self._submission.name, NO_MARKERS).over:
            if time.monotonic() > deadline:
                if has_steps_left:
                    await self._cluster.canceller.cancel(self._job.id)
                return
            await self._monitor.tick()

    async def _read_queue(self, cancelled: bool, urgent: bool) -> None:
        monitor, snapshot = self._monitor, self._monitor.snapshot
        in_doubt = self._markers.over or cancelled
        if snapshot.began < self._since:
            if urgent or in_doubt:
                monitor.request_query()
            return
        row = snapshot.find(self._submission.name, self._note.get("slurm_id"))
        self._row = row or (self._row if self._row and self._row.ended else None)
        if row and not row.ended:
            self._gone_at = math.inf
            self._seen_alive |= row.state != "COMPLETING"
            await self._check_reason(row)
            if row.waiting and snapshot.began > self._changed_at:
                await self._mark("queued")
            elif in_doubt or row.state == "COMPLETING":
                monitor.request_query()
            return
        self._gone_at = min(self._gone_at, snapshot.ended)
        if monitor.listed_at > self._gone_at:  # else its last markers may be yet to be listed
            await self._explain(cancelled)

    async def _check_reason(self, row: Row) -> None:
        cluster = self._cluster
        if row.waiting and TOO_LARGE.search(row.reason) and not (cluster.options.vary or self._any_started()):
            await cluster.canceller.cancel(self._job.id)
            raise CannotRun(
                f"slurm: SLURM would never start a job with these options; its reason is {row.reason}"
            )
        self._monitor.warn_if_blocked(row)

    def _any_started(self) -> bool:
        """Then the options are sound, and the other jobs must not be cancelled for a mistake."""
        markers = self._monitor.markers.values()
        return self._cluster.has_worked or any(each.restart is not None for each in markers)

    async def _explain(self, cancelled: bool) -> None:
        """Raise what the job's end means, unless its markers may still be on their way."""
        row, markers = self._row, self._markers
        if cancelled or (
            row is None and markers.restart is None and await in_thread(self._submission.revoke)
        ):
            raise JobLost
        name = f"job {row.id if row else self._note.get('slurm_id', '')}".strip()
        log = await in_thread(self._submission.log)
        evidence = "\n".join(
            filter(None, (self._failure.log if self._failure else await in_thread(self._printed), log))
        )
        state = "PREEMPTED" if "preempted" in markers.names else row and row.state
        match read_ending(state or None, evidence):
            case "time":
                raise SimulatorError(f"{name} reached its time limit; raise slurm.time", evidence)
            case "memory":
                raise SimulatorError(f"{name} ran out of memory; raise slurm.mem", evidence)
            case "preempted":
                raise JobLost(f"{name} was pre-empted")
            case "node":
                raise JobLost(f"a node of {name} failed", suspect=True)
            case "deadline":
                raise CannotRun(f"{name} could not end by slurm.deadline")
            case "cancelled" if self._seen_alive:
                raise SimulatorError(f"{name} was cancelled by a user or an administrator", evidence)
            case "cancelled":
                raise JobLost(f"{name} was cancelled while the solver was away")
        if self._failure:
            self._cluster.has_worked = True
            raise self._failure
        # A script that has exited with 0 has left its markers. Any other may have died first.
        may_have_finished = row.state == "COMPLETED" if row else self._seen_alive
        if time.monotonic() - self._gone_at < (LATE if may_have_finished else replay.LATE_ON_NODE):
            return
        if row and markers.restart is None:
            raise CannotRun(
                f"{name} ended as {row.state} ({row.reason}) and wrote nothing in {self._submission.folder}. "
                f"The nodes must see that folder, under the same path. {log}".rstrip()
            )
        raise JobLost(f"{name} ended before its command did", suspect=True)

    def _printed(self) -> str:
        assert self._job.folder
        return "\n".join(filter(None, (tail(self._job.folder / name, 1000) for name in STREAMS)))

    async def _mark(self, stage: Stage) -> None:
        if self._cluster.ledger.stages.get(self._job.id) != stage:
            await in_thread(partial(self._cluster.ledger.mark, self._job.id, stage))
