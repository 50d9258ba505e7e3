"""The user's handle on a run, which `start` gives."""

from asyncglob.engine.live import LiveRun
from asyncglob.engine.stops import Stop
from asyncglob.problem.result import STOP_REASONS, Result
from asyncglob.problem.trial import Trial
from asyncglob.search.search import whole_number
from asyncglob_base.errors import SetupError, suggest


class Run:
    """A run in progress. Iterate over it for each trial as it finishes. Use it from its own event loop."""

    def __init__(self, live: LiveRun) -> None:
        self._live = live
        self._delivered = 0

    @property
    def best(self) -> Trial | None:
        """The best feasible trial so far or, while there is none, the least violating one."""
        return self._live.best

    @property
    def running(self) -> int:
        """How many trials are in flight."""
        return self._live.running

    @property
    def workers(self) -> int:
        """How many trials may be in flight. Raising it acts at once; lowering it ends no trial."""
        return self._live.workers

    @workers.setter
    def workers(self, count: int) -> None:
        self._live.set_workers(whole_number(count, "workers", 1), by_user=True)

    def stop(self, *, now: bool = False, reason: str = "stopped", leave_jobs: bool = False) -> None:
        """Start nothing new. Running trials finish and count, unless `now` ends them.

        `leave_jobs` stops now, but lets remote jobs run on, for a later call with this `journal` to collect.
        """
        if reason not in STOP_REASONS:
            raise SetupError(f"reason cannot be {reason!r}. {suggest(reason, ['stopped', 'interrupted'])}")
        self._live.stop(Stop(reason, now=now or leave_jobs, leave_jobs=leave_jobs))

    async def wait(self) -> Result:
        """The result, once the run has ended. It can also be awaited after the `async with` block."""
        while not self._live.ended:
            await self._live.changed()
        if self._live.error is not None:
            raise self._live.error
        return self._live.result

    def __aiter__(self) -> "Run":
        return self

    async def __anext__(self) -> Trial:
        live = self._live
        while self._delivered == len(live.finished):
            if live.ended:
                await self.wait()
                raise StopAsyncIteration
            await live.changed()
        self._delivered += 1
        return live.finished[self._delivered - 1]
