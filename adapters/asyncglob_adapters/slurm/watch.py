"""Waiting for one ticket's outcome. The folder gives a result; only SLURM can explain why there is none."""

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
from asyncglob_adapters.slurm.gate import Gate, is_being_submitted
from asyncglob_adapters.slurm.monitor import Monitor
from asyncglob_adapters.slurm.options import Options
from asyncglob_adapters.slurm.replay import Replay, Unfinished, Unfit
from asyncglob_adapters.slurm.script import NodePlan
from asyncglob_adapters.slurm.ticket import LATE, NO_TRACES, Ticket, tail
from asyncglob_base.errors import SimulatorError
from asyncglob_base.processes.threads import in_stoppable_thread, in_thread


@dataclass(slots=True)
class Cluster:
    """What the trials of one run share."""

    plan: NodePlan
    options: Options
    ledger: Ledger
    monitor: Monitor
    gate: Gate
    canceller: Canceller
    has_worked: bool
    """A node may have run the command before, so one that cannot is at fault itself."""


class Lost(Exception):
    """The job is gone, and its trial must be submitted again. With no cause, there is nothing to report."""

    def __init__(self, cause: str = "", *, suspect: bool = False) -> None:
        super().__init__(cause)
        self.suspect = suspect
        """The trial itself may have brought this about."""


class Watch:
    def __init__(self, cluster: Cluster, job: Job, ticket: Ticket, note: Mapping[str, Any]) -> None:
        self._cluster, self._monitor = cluster, cluster.monitor
        self._job, self._ticket, self._note = job, ticket, note
        self._traces = NO_TRACES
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
            if not await in_thread(self._ticket.script.exists):
                raise Lost
            while await in_thread(partial(is_being_submitted, self._ticket.script)):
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
                await self._read_queue(cancelled, hurry=adopted or "slurm_id" not in self._note)
        finally:
            monitor.watchers -= 1

    async def _read_folder(self) -> Outputs | None:
        now, before = time.monotonic(), self._traces
        self._traces = traces = self._monitor.traces.get(self._ticket.name, NO_TRACES)
        if (traces.life, traces.steps, traces.over) != (before.life, before.steps, before.over):
            self._changed_at = self._next_replay = now
        if traces.life != before.life:
            self._failure, self._awaits_file = None, False
            if not traces.over:
                await self._mark("running")
        if not traces.steps or self._failure or now < self._next_replay:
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
        judge = Replay(self._cluster.plan, self._job, stop, self._ticket, self._traces, given, waited)
        try:
            return judge.run()
        except SimulatorError as failure:
            self._failure = failure if judge.may_be_slurms_doing(failure) else None
            raise

    async def _conclude(self) -> None:
        """The trial is decided. Let its script end before its files go, and run no further step."""
        self._cluster.has_worked = True
        has_steps_left = not self._traces.over and self._traces.steps < len(self._cluster.plan.calls)
        if has_steps_left:
            with suppress(OSError):
                await in_thread(self._ticket.path(self._traces.life, "enough").touch)
        deadline = time.monotonic() + 3
        while not self._monitor.traces.get(self._ticket.name, NO_TRACES).over:
            if time.monotonic() > deadline:
                if has_steps_left:
                    await self._cluster.canceller.cancel(self._job.id)
                return
            await self._monitor.tick()

    async def _read_queue(self, cancelled: bool, hurry: bool) -> None:
        monitor, snapshot = self._monitor, self._monitor.snapshot
        in_doubt = self._traces.over or cancelled
        if snapshot.began < self._since:
            if hurry or in_doubt:
                monitor.hurry()
            return
        row = snapshot.find(self._ticket.name, self._note.get("slurm_id"))
        self._row = row or (self._row if self._row and self._row.ended else None)
        if row and not row.ended:
            self._gone_at = math.inf
            self._seen_alive |= row.state != "COMPLETING"
            await self._check_reason(row)
            if row.waiting and snapshot.began > self._changed_at:
                await self._mark("queued")
            elif in_doubt or row.state == "COMPLETING":
                monitor.hurry()
            return
        self._gone_at = min(self._gone_at, snapshot.ended)
        if monitor.listed_at > self._gone_at:  # else its last traces may be yet to be listed
            await self._explain(cancelled)

    async def _check_reason(self, row: Row) -> None:
        cluster = self._cluster
        if row.waiting and TOO_LARGE.search(row.reason) and not (cluster.options.vary or self._any_started()):
            await cluster.canceller.cancel(self._job.id)
            raise Unfit(
                f"slurm: SLURM would never start a job with these options; its reason is {row.reason}"
            )
        self._monitor.warn_if_stuck(row)

    def _any_started(self) -> bool:
        """Then the options are sound, and the other jobs must not be cancelled for a mistake."""
        return self._cluster.has_worked or any(
            each.life is not None for each in self._monitor.traces.values()
        )

    async def _explain(self, cancelled: bool) -> None:
        """Raise what the job's end means, unless its traces may still be on their way."""
        row, traces = self._row, self._traces
        if cancelled or (row is None and traces.life is None and await in_thread(self._ticket.revoke)):
            raise Lost
        name = f"job {row.id if row else self._note.get('slurm_id', '')}".strip()
        log = await in_thread(self._ticket.log)
        evidence = "\n".join(
            filter(None, (self._failure.log if self._failure else await in_thread(self._printed), log))
        )
        state = "PREEMPTED" if "preempted" in traces.names else row and row.state
        match read_ending(state or None, evidence):
            case "time":
                raise SimulatorError(f"{name} reached its time limit; raise slurm.time", evidence)
            case "memory":
                raise SimulatorError(f"{name} ran out of memory; raise slurm.mem", evidence)
            case "preempted":
                raise Lost(f"{name} was pre-empted")
            case "node":
                raise Lost(f"a node of {name} failed", suspect=True)
            case "deadline":
                raise Unfit(f"{name} could not end by slurm.deadline")
            case "cancelled" if self._seen_alive:
                raise SimulatorError(f"{name} was cancelled by a user or an administrator", evidence)
            case "cancelled":
                raise Lost(f"{name} was cancelled while the solver was away")
        if self._failure:
            self._cluster.has_worked = True
            raise self._failure
        # A script that has exited with 0 has left its traces. Any other may have died first.
        may_have_finished = row.state == "COMPLETED" if row else self._seen_alive
        if time.monotonic() - self._gone_at < (LATE if may_have_finished else replay.LATE_ON_NODE):
            return
        if row and traces.life is None:
            raise Unfit(
                f"{name} ended as {row.state} ({row.reason}) and left no trace in {self._ticket.folder}. "
                f"The nodes must see that folder, under the same path. {log}".rstrip()
            )
        raise Lost(f"{name} ended before its command did", suspect=True)

    def _printed(self) -> str:
        assert self._job.folder
        return "\n".join(filter(None, (tail(self._job.folder / name, 1000) for name in STREAMS)))

    async def _mark(self, stage: Stage) -> None:
        if self._cluster.ledger.stages.get(self._job.id) != stage:
            await in_thread(partial(self._cluster.ledger.mark, self._job.id, stage))
