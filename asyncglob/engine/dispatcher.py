"""The one coroutine that touches the search: wait for a free worker, ask, hand over, record, tell."""

import errno
import inspect
import time
from collections import deque
from collections.abc import Callable

import anyio

from asyncglob.engine.evaluation import Evaluator, Report, name_trial
from asyncglob.engine.journal import entries
from asyncglob.engine.journal.writer import DiskFull
from asyncglob.engine.live import LiveRun
from asyncglob.engine.proposer import Proposer
from asyncglob.engine.stops import Stop, StopRules
from asyncglob.engine.subproblems import Subproblems
from asyncglob.engine.user_code import RAISED
from asyncglob.problem.trial import Trial
from asyncglob.search.state import SearchState

TURN = 0.002  # seconds of work, after which the host's other tasks get theirs
IDLE = 0.2  # seconds with nothing to do, after which the method is asked to warm up


class Dispatcher:
    def __init__(
        self, state: SearchState, evaluator: Evaluator, live: LiveRun, announce: Callable[[Trial], None]
    ) -> None:
        self._state, self._evaluator, self._live, self._announce = state, evaluator, live, announce
        self._rules = StopRules(state, evaluator.settings)
        self._reports: deque[Report] = deque()
        self._user_code = evaluator.user_code
        self._proposer = Proposer(state, evaluator.user_code)

    async def run(self) -> Stop:
        try:
            async with anyio.create_task_group() as tasks:
                return await self._loop(Subproblems(tasks, self._evaluator, self._receive))
        finally:
            await self._proposer.close()
            while self._reports:  # left by a cancellation, and finished all the same
                self._record(self._reports.popleft())
        raise AssertionError("unreachable: nothing cancels the group from within")

    async def _loop(self, subproblems: Subproblems) -> Stop:
        live = self._live

        def on_stop(stop: Stop) -> None:
            self._proposer.interrupt()
            if stop.now:
                subproblems.cancel()

        live.on_stop = on_stop
        live.stop(self._rules.check())
        turn_began = time.perf_counter()
        while True:
            try:
                if self._reports:
                    await self._tell(self._reports.popleft())
                elif await self._refill(subproblems) or self._reports:
                    pass  # another worker may be free, or a report came in during the proposal
                elif live.running:
                    await self._wait()
                    turn_began = time.perf_counter()
                else:
                    return live.stopping or self._rules.at_rest()
            except RAISED as error:
                live.fail(error)
            if time.perf_counter() - turn_began > TURN:
                await anyio.lowlevel.checkpoint()
                turn_began = time.perf_counter()

    async def _refill(self, subproblems: Subproblems) -> bool:
        """Give a free worker the next trial of the best subproblem, if there are both."""
        live, state = self._live, self._state
        if live.running >= live.workers or live.stopping or self._rules.hold or state.ending:
            return False
        pending = await self._proposer.ask()
        live.compiling = False
        if pending is None or live.stopping:
            return False
        earlier = self._evaluator.outstanding.started.get((pending.trial.number, pending.attempt))
        pending.trial.started = earlier or time.time()
        if journal := self._evaluator.journal:
            journal.write(entries.start(pending))
            if journal.full:
                raise DiskFull(errno.ENOSPC, "No space left on device")
        live.running += 1
        subproblems.hand_over(pending)
        if live.running < live.workers:
            # Otherwise all the new tasks would start their threads in one long pass of the event loop.
            await anyio.lowlevel.checkpoint()
        return True

    async def _wait(self) -> None:
        """Until something happens. If trials take long, use the time to compile what later ones will need."""
        live = self._live
        if self._proposer.cold and not live.stopping:
            with anyio.move_on_after(IDLE) as idle:
                await live.changed()
            if idle.cancelled_caught:
                self._proposer.warm_up(lambda: setattr(live, "compiling", False))
        else:
            await live.changed()

    def _receive(self, report: Report) -> None:
        self._reports.append(report)
        self._live.notify()

    def _record(self, report: Report) -> None:
        """Free the worker and give the result to the search. It never waits, so it works when cancelled."""
        trial, answer, assessment, fatal = report
        live = self._live
        live.running -= 1
        if fatal is not None:
            live.fail(fatal)
        if assessment is not None:
            self._state.finish(trial, answer, assessment)
            self._rules.note(trial)
            live.best, live.front = self._state.best, self._state.front.trials
            live.finished.append(trial)
            live.notify()
            self._announce(trial)

    async def _tell(self, report: Report) -> None:
        """Record the result, then apply the stop rules and the user's callback."""
        self._record(report)
        trial, answer, assessment, _ = report
        if assessment is None:
            return
        if answer is not None:
            self._state.check_outputs(answer, assessment)
        self._live.stop(self._rules.check())
        callback = self._live.settings.callback
        if callback is not None and self._live.error is None:
            try:
                wish = await self._user_code.run_callback(lambda: callback(trial))
                if await wish if inspect.isawaitable(wish) else wish:
                    self._live.stop(Stop("callback"))
            except Exception as error:
                name_trial(error, trial)
                raise
