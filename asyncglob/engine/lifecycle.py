"""The life cycle of a run. It passes through four phases, and can go from any of them to the last.

opening   Lock and read the journal, and find the mistakes that need no simulator (`Preparation`).
starting  Reach the simulator, build the search, and restore the earlier trials. The user has a `Run` now.
running   The `Dispatcher` hands out trials until a stop rule, the user or an error ends it.
ended     The journal is closed, and the result is there.

Only this module changes the phase, which `LiveRun` holds for all to see. Whatever blocks runs in a thread.
"""

import contextlib
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

import anyio

from asyncglob.engine.dispatcher import Dispatcher
from asyncglob.engine.evaluation import Evaluator
from asyncglob.engine.jobs import sample
from asyncglob.engine.journal import entries
from asyncglob.engine.journal.events import Events
from asyncglob.engine.journal.folders import TRIALS, Folders
from asyncglob.engine.journal.stored import stored_result
from asyncglob.engine.journal.writer import Journal
from asyncglob.engine.live import LiveRun
from asyncglob.engine.objective import Function
from asyncglob.engine.preparation import Preparation
from asyncglob.engine.run import Run
from asyncglob.engine.settings import Settings
from asyncglob.engine.stops import Stop, cause
from asyncglob.engine.user_code import RAISED, UserCode
from asyncglob.kernels.compiling import watch_compiler
from asyncglob.problem.noise.detection import ADVICE, SEEDED
from asyncglob.problem.problem import Problem
from asyncglob.problem.result import Result
from asyncglob.problem.trial import Trial
from asyncglob.search.state import SearchState
from asyncglob_adapters.simulator import Adapter, RunContext
from asyncglob_base.errors import SetupError

Watcher = Callable[[LiveRun], Coroutine[Any, Any, None]]


@contextlib.asynccontextmanager
async def start_run(
    adapter: Adapter, problem: Problem, settings: Settings, user_code: UserCode, *watchers: Watcher
) -> AsyncIterator[Run]:
    """Run beside the caller's block. Nothing of the run outlives the block, and no error is wrapped."""
    live = LiveRun(problem, settings)
    failure: BaseException | None = None

    async def run() -> None:
        await Lifecycle(adapter, live, user_code).run()
        if live.error is not None:
            tasks.cancel_scope.cancel()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(run, name="dispatcher")
        for watcher in watchers:
            tasks.start_soon(watcher, live)
        while live.phase == "opening":
            await live.changed()
        if live.error is None:
            try:
                yield Run(live)
            except anyio.get_cancelled_exc_class():
                raise
            except BaseException as error:
                failure = error
                live.stop(Stop("interrupted", now=True))
            if live.stopping is None:
                live.stop(Stop("stopped", now=True))
    if failure := failure or live.error:
        raise failure


class Lifecycle:
    def __init__(self, adapter: Adapter, live: LiveRun, user_code: UserCode) -> None:
        self._adapter, self._live, self._user_code = adapter, live, user_code
        self._problem, self._settings = live.problem, live.settings
        self._events = Events()
        self._state: SearchState | None = None
        self._journal: Journal | None = None
        self._folders: Folders | None = None
        self._capacity: list[tuple[float, int]] = []

    async def run(self) -> None:
        """Never raises, unless cancelled: an error waits in `live.error`."""
        live, stop = self._live, Stop("interrupted")
        try:
            with anyio.CancelScope() as scope, watch_compiler(self._note_compiling):
                live.on_stop = lambda _: scope.cancel()  # the dispatcher replaces this
                with anyio.CancelScope(shield=True):  # or a cancellation could leave the folder locked
                    preparation = await self._user_code.run_search(self._open)
                    live.ledger = preparation.outstanding.ledger
                    live.can_leave = live.ledger.folder is not None
                    live.ledger.leaving = self._settings.leave_jobs
                live.enter("starting")
                async with self._session(preparation):
                    try:
                        # This may compile for long. It changes no file, so a stop can abandon it.
                        state = await self._user_code.run_search(preparation.build_search, abandon=True)
                        await preparation.outstanding.drop_stale(preparation.in_flight)
                        await anyio.to_thread.run_sync(self._begin, state, preparation)
                        await anyio.lowlevel.checkpoint_if_cancelled()
                        live.enter("running")
                        stop = await self._dispatch(state, preparation)
                    except RAISED as error:  # caught here, or the session's task group would wrap it
                        live.fail(error)
                    finally:
                        if live.cancels_inherited_jobs:
                            await preparation.outstanding.cancel_inherited()
        except RAISED as error:
            live.fail(error)
        finally:
            with anyio.CancelScope(shield=True):
                live.result = await anyio.to_thread.run_sync(self._close, live.stopping or stop)
            live.enter("ended")

    def _open(self) -> Preparation:
        if self._settings.journal is not None:
            self._journal = Journal(self._settings.journal)
        return Preparation(self._adapter, self._problem, self._settings, self._journal)

    def _session(self, preparation: Preparation) -> contextlib.AbstractAsyncContextManager[None]:
        if preparation.spent:
            return contextlib.nullcontext()
        folder = self._journal.folder / TRIALS if self._journal else None
        context = RunContext(
            preparation.run_id,
            sample(self._problem),
            folder,
            preparation.resumed,
            self._live.set_workers,
            self._live.ledger,
            preparation.has_results,
        )
        return self._adapter.session(context)

    def _begin(self, state: SearchState, preparation: Preparation) -> None:
        """Take the search over, and put this call on record."""
        self._state = state
        self._live.earlier, self._live.best = list(state.trials), state.best
        self._live.front = state.front.trials
        if journal := self._journal:
            self._capacity = journal.history.capacity
            journal.begin(preparation.records)
            self._events.folder = journal.folder
            if not isinstance(self._adapter, Function):
                self._folders = Folders(journal.folder, self._settings.keep, state.front)
                # Folders that an earlier call kept under keep="all" are never removed.
                if all(call["keep"] != "all" for call in journal.history.calls):
                    self._folders.inherit(state.trials)
        self._events.emit(
            "info",
            "run resumed" if preparation.resumed else "run started",
            method=self._settings.method.name,
            trials=state.charged,
            max_trials=self._settings.max_trials,
            workers=self._live.workers,
        )
        preparation.warn(state, self._events)

    async def _dispatch(self, state: SearchState, preparation: Preparation) -> Stop:
        live, journal, settings = self._live, self._journal, self._settings
        evaluator = Evaluator(
            self._adapter,
            self._problem,
            settings,
            preparation.run_id,
            journal,
            self._events,
            self._user_code,
            preparation.outstanding,
        )
        dispatcher = Dispatcher(state, evaluator, live, self._announce)
        self._note_capacity(live.workers)
        live.on_workers = self._note_capacity
        async with anyio.create_task_group() as chores:
            if self._folders is not None:
                chores.start_soon(self._folders.tidy, name="folders")
            if settings.max_time is not None:
                chores.start_soon(self._stop_after, settings.max_time, name="max-time")
            try:
                stop = await dispatcher.run()
            finally:
                live.on_workers = lambda count: None
                self._note_capacity(0)
            chores.cancel_scope.cancel()
        return stop

    def _close(self, stop: Stop) -> Result:
        journal, trials = self._journal, self._state.trials if self._state else []
        if self._live.best is None and (failed := [trial for trial in trials if trial.error]):
            stop = stop._replace(detail=f"{stop.detail}\n{cause(failed[-1])}".lstrip(" "))
        elif self._live.best is not None and not self._problem.record.noisy and self._is_seeded():
            stop = stop._replace(detail=f"{stop.detail} {SEEDED} {ADVICE}".lstrip(" "))
        if journal is not None:
            # Every finished trial is on the disk already, so a failure here loses none.
            with contextlib.closing(journal), contextlib.suppress(OSError, SetupError):
                if journal.begun:
                    journal.write(entries.stop(stop))
                    journal.sync()
        if self._state is None and journal and journal.history.calls:  # stopped before they were restored
            result = stored_result(journal.history, stop.reason, stop.detail)
        else:
            damage = journal.history.damage if journal else ""
            result = Result(self._problem.record, trials, stop.reason, f"{stop.detail} {damage}".rstrip())
            result._capacity = self._capacity
        self._events.emit("info", "run stopped", reason=stop.reason, trials=result.nfev)
        return result

    def _is_seeded(self) -> bool:
        """The simulator asks for the seed by name, and is not merely sent every value."""
        adapter = self._adapter
        if isinstance(adapter, Function):
            return adapter.seeding.required
        # No value is named "", so only an adapter that sends them all says that it sends that one.
        return (
            "seed" not in self._problem.space.inputs and adapter.is_sent("seed") and not adapter.is_sent("")
        )

    async def _stop_after(self, seconds: float) -> None:
        await anyio.sleep(seconds)
        self._live.stop(Stop("max_time", now=True))

    def _note_compiling(self) -> None:
        if not self._live.compiled:
            self._events.emit("info", "compiling the solver; later runs will find it cached")
        self._live.compiling = self._live.compiled = True

    def _note_capacity(self, count: int) -> None:
        self._capacity.append((time.time(), count))
        if self._journal is not None:
            with contextlib.suppress(OSError, SetupError):  # only a report needs it
                self._journal.write(entries.workers(*self._capacity[-1]))

    def _announce(self, trial: Trial) -> None:
        if self._folders is not None:
            self._folders.note(trial)
        if trial.error is not None:
            self._events.emit("info", "trial failed", trial=trial.number, error=trial.error)
        elif self._events.verbose:
            self._events.emit("debug", "trial finished", trial=trial.number, value=trial.value)
