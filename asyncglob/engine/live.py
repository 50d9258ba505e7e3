"""What the parts of a run share while it goes: how it stands, and what has been asked of it.

The life cycle and the dispatcher keep it up to date. The user's `Run` and the progress display look at it.
"""

import time
from collections.abc import Callable
from typing import Literal

import anyio

from asyncglob.engine.journal.writer import DiskFull
from asyncglob.engine.settings import Settings
from asyncglob.engine.stops import Stop
from asyncglob.problem.problem import Problem
from asyncglob.problem.result import Result
from asyncglob.problem.trial import Trial
from asyncglob_adapters.ledger import Ledger
from asyncglob_base.errors import SimulatorOutage

Phase = Literal["opening", "starting", "running", "ended"]


class LiveRun:
    result: Result
    """Set when the run has ended."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.phase: Phase = "opening"
        """`lifecycle.py` says what happens in each."""
        self.began: float | None = None
        """When the running phase began, on the monotonic clock."""
        self.compiling = self.compiled = False
        """Whether a kernel is being compiled now, and whether any has been in this run."""
        self.earlier: list[Trial] = []
        self.finished: list[Trial] = []
        """The trials that this call has finished, in the order of finishing."""
        self.best: Trial | None = None
        self.front: list[Trial] = []
        self.running = 0
        self.workers: int = settings.workers or 1
        self.ledger = Ledger()
        """The jobs that are out on other machines."""
        self.can_leave = False
        """Whether those jobs can run on without this call, for a later one to collect."""
        self._ending_trials = False
        self.stopping: Stop | None = None
        self.error: BaseException | None = None
        """To be raised once the run has cleaned up."""
        self.closed = anyio.Event()
        self.on_stop: Callable[[Stop], None] = lambda stop: None
        self.on_workers: Callable[[int], None] = lambda count: None
        self._workers_chosen = settings.workers is not None
        self._change: anyio.Event | None = None

    @property
    def ended(self) -> bool:
        return self.phase == "ended"

    def enter(self, phase: Phase) -> None:
        self.phase = phase
        if phase == "running":
            self.began = time.monotonic()
        elif phase == "ended":
            self.closed.set()
        self.notify()

    def set_workers(self, count: int, by_user: bool = False) -> None:
        """The user's number wins over what an adapter offers."""
        if self._workers_chosen and not by_user:
            return
        self._workers_chosen = by_user
        if max(count, 1) != self.workers:
            self.workers = max(count, 1)
            self.on_workers(self.workers)
            self.notify()

    def stop(self, stop: Stop | None) -> None:
        """The first reason stands, though a later stop can still end the running trials."""
        if stop is not None:
            self.stopping = self.stopping or stop
            if stop.now and not self._ending_trials:
                self._ending_trials = True
                # At the target, no later call will want them.
                wanted = stop.leave_jobs or (self.settings.leave_jobs and stop.reason != "target")
                self.ledger.leaving = self.can_leave and wanted
            self.on_stop(stop)
            self.notify()

    @property
    def cancels_inherited_jobs(self) -> bool:
        """Whether to cancel the jobs of an earlier start that no trial of this one has taken over.

        They stay after a mistake, an outage or a first Ctrl-C, since the run is then likely to be resumed.
        """
        reason = self.stopping.reason if self.stopping else None
        if self.ledger.leaving or reason in ("error", "outage", "disk_full"):
            return False
        return self._ending_trials or reason not in ("interrupted", "stopped")

    def fail(self, error: BaseException) -> None:
        """A full disk or an outage stops the run with a result. Any other error is kept, to be raised."""
        if isinstance(error, DiskFull):
            sound = "Free some space, then resume: the journal is sound."
            self.stop(Stop("disk_full", sound if self.settings.journal else "Free some space."))
        elif isinstance(error, SimulatorOutage):
            fate = "go on" if self.ledger.outstanding() and self.can_leave else "run again"
            self.stop(
                Stop("outage", f"{error}\nThe trials that were waiting {fate} when the run is resumed.")
            )
        elif self.error is None:
            self.error = error
            cause = "\n".join([f"{type(error).__name__}: {error}"[:1000], *getattr(error, "__notes__", ())])
            interrupted = isinstance(error, KeyboardInterrupt)
            self.stopping = Stop("interrupted", now=True) if interrupted else Stop("error", cause, now=True)
            self.stop(self.stopping)

    def notify(self) -> None:
        if self._change is not None:
            self._change.set()
            self._change = None

    async def changed(self) -> None:
        """Wait for a new phase, a trial that has come back, a stop, or another number of workers."""
        self._change = self._change or anyio.Event()
        await self._change.wait()
