"""The course of one call: open the journal, reach the simulator, build the search, dispatch, and close."""

import contextlib
import time
from typing import Literal

import anyio

from asyncglob.engine.collector import Collector
from asyncglob.engine.control import Control
from asyncglob.engine.dispatcher import Dispatcher
from asyncglob.engine.evaluation import Evaluator
from asyncglob.engine.jobs import sample
from asyncglob.engine.journal import entries
from asyncglob.engine.journal.events import Events
from asyncglob.engine.journal.folders import TRIALS, Folders
from asyncglob.engine.journal.stored import stored_result
from asyncglob.engine.journal.writer import Journal
from asyncglob.engine.objective import Function
from asyncglob.engine.preparation import Preparation
from asyncglob.engine.settings import Settings
from asyncglob.engine.stops import Stop, cause
from asyncglob.problem.problem import Problem
from asyncglob.problem.result import Result
from asyncglob.problem.trial import Trial
from asyncglob.search.state import SearchState
from asyncglob_adapters.simulator import Adapter, RunContext
from asyncglob_base.errors import SetupError


class Course:
    result: Result
    """Set when the course has ended."""

    def __init__(self, adapter: Adapter, problem: Problem, settings: Settings) -> None:
        self.adapter, self.problem, self.settings = adapter, problem, settings
        self.control = Control(settings.workers or 1)
        self.phase: Literal["starting", "compiling", "running"] = "starting"
        self.opened = False
        self.closed = anyio.Event()
        self.earlier: list[Trial] = []
        self.finished: list[Trial] = []
        """By this call, in the order of finishing."""
        self.began = 0.0
        self._events = Events()
        self._collector = Collector()
        self._state: SearchState | None = None
        self._journal: Journal | None = None
        self._folders: Folders | None = None
        self._workers_chosen = settings.workers is not None
        self._capacity: list[tuple[float, int]] = []
        self._starting = anyio.CancelScope()
        self._news: anyio.Event | None = None

    @property
    def best(self) -> Trial | None:
        return self._state.best if self._state else None

    @property
    def ended(self) -> bool:
        return self.closed.is_set()

    async def news(self) -> None:
        """Wait until the run has opened, a trial has finished, or the run has ended."""
        self._news = self._news or anyio.Event()
        await self._news.wait()

    def _spread_news(self) -> None:
        if self._news is not None:
            self._news.set()
            self._news = None

    def stop(self, stop: Stop) -> None:
        self.control.stop(stop)
        if self.phase != "running":
            self._starting.cancel()

    def set_workers(self, count: int, by_user: bool = False) -> None:
        if self._workers_chosen and not by_user:
            return
        self._workers_chosen = by_user
        if max(count, 1) != self.control.workers:
            self.control.workers = max(count, 1)
            self.control.wake()
            if self.phase == "running" and not self.ended:
                self._note_capacity(self.control.workers)

    def _note_capacity(self, count: int) -> None:
        self._capacity.append((time.time(), count))
        if self._journal is not None:
            with contextlib.suppress(OSError):  # only a report needs it
                self._journal.write(entries.workers(*self._capacity[-1]))

    async def follow(self) -> None:
        """Never raises, unless cancelled: an error waits in `control.error`."""
        stop = Stop("interrupted")
        try:
            with self._starting:
                stop = await self._run()
        except Exception as error:
            self.control.fail(error)
        finally:
            with anyio.CancelScope(shield=True):
                await anyio.to_thread.run_sync(self._close, self.control.stopping or stop)
            self.closed.set()
            self._spread_news()

    async def _run(self) -> Stop:
        with anyio.CancelScope(shield=True):  # a lock that is taken must be seen to be released
            preparation = await anyio.to_thread.run_sync(self._open)
        self.opened = True
        self._spread_news()
        folder = self._journal.folder / TRIALS if self._journal else None
        context = RunContext(
            preparation.run_id, sample(self.problem), folder, preparation.resumed, self.set_workers
        )
        async with contextlib.nullcontext() if preparation.spent else self.adapter.session(context):
            try:
                # Compiling touches nothing of the run's, and takes too long for a Ctrl-C to wait on.
                state = await anyio.to_thread.run_sync(self._build, preparation, abandon_on_cancel=True)
                return await self._dispatch(state, preparation)
            except Exception as error:  # kept from the session, whose task group would wrap it
                self.control.fail(error)
        return Stop("error")

    def _open(self) -> Preparation:
        if self.settings.journal is not None:
            self._journal = Journal(self.settings.journal)
        return Preparation(self.adapter, self.problem, self.settings, self._journal)

    def _build(self, preparation: Preparation) -> SearchState:
        with self._collector.loading():
            return preparation.build_search(self._compiling)

    def _compiling(self) -> None:
        self._collector.let_go()
        if self.phase == "starting":
            self.phase = "compiling"
            self._events.emit("info", "compiling the solver; later runs will find it cached")

    async def _dispatch(self, state: SearchState, preparation: Preparation) -> Stop:
        if self._journal is not None and not isinstance(self.adapter, Function):
            self._folders = Folders(self._journal.folder, self.settings.keep)
        evaluator = Evaluator(
            self.adapter, self.problem, self.settings, preparation.run_id, self._journal, self._events
        )
        await anyio.to_thread.run_sync(self._begin, state, preparation)
        dispatcher = Dispatcher(state, evaluator, self.control, self._announce)
        self.phase, self.began = "running", time.monotonic()
        self._note_capacity(self.control.workers)
        async with anyio.create_task_group() as helpers:
            if self._folders is not None:
                helpers.start_soon(self._folders.tidy, name="folders")
            if self.settings.max_time is not None:
                helpers.start_soon(self._keep_time, self.settings.max_time, name="max-time")
            stop = await dispatcher.run()
            self._note_capacity(0)
            helpers.cancel_scope.cancel()
        return stop

    def _begin(self, state: SearchState, preparation: Preparation) -> None:
        self._state, self.earlier = state, list(state.trials)
        if journal := self._journal:
            self._capacity = journal.history.capacity
            journal.begin(preparation.records)
            self._events.folder = journal.folder
            # Folders that an earlier call was told to keep are the user's now.
            if self._folders and all(call["keep"] != "all" for call in journal.history.calls):
                self._folders.inherit(state.trials, state.best)
        self._events.emit(
            "info",
            "run resumed" if preparation.resumed else "run started",
            method=self.settings.method.name,
            trials=state.charged,
            max_trials=self.settings.max_trials,
            workers=self.control.workers,
        )
        preparation.warn(state, self._events)

    async def _keep_time(self, seconds: float) -> None:
        await anyio.sleep(seconds)
        self.control.stop(Stop("max_time", now=True))

    def _announce(self, trial: Trial) -> None:
        self.finished.append(trial)
        if self._folders is not None:
            self._folders.note(trial, self.best)
        if trial.error is not None:
            self._events.emit("info", "trial failed", trial=trial.number, error=trial.error)
        elif self._events.verbose:
            self._events.emit("debug", "trial finished", trial=trial.number, value=trial.value)
        self._spread_news()

    def _close(self, stop: Stop) -> None:
        self._collector.close()
        journal, trials = self._journal, self._state.trials if self._state else []
        detail = stop.detail
        if self.best is None and (failed := [trial for trial in trials if trial.error]):
            detail = f"{detail}\n{cause(failed[-1])}".lstrip(" ")
        if journal is not None:
            # If this fails, the trials are still safe, and that is what counts.
            with contextlib.closing(journal), contextlib.suppress(OSError, SetupError):
                if self.phase == "running":
                    journal.write(entries.stop(stop.reason, detail))
                    journal.sync()
        if self._state is None and journal and journal.history.calls:  # stopped before they were restored
            self.result = stored_result(journal.history, stop.reason, detail)
        else:
            damage = journal.history.damage if journal else ""
            self.result = Result(self.problem.brief, trials, stop.reason, f"{detail} {damage}".rstrip())
            self.result._capacity = self._capacity
        self._events.emit("info", "run stopped", reason=stop.reason, trials=self.result.nfev)
