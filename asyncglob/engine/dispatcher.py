"""The one coroutine that touches the search: wait for a free worker, ask, hand over, record, tell."""

import errno
import inspect
import time
from collections import deque
from collections.abc import Callable

import anyio

from asyncglob.engine.control import Control
from asyncglob.engine.evaluation import Evaluator, Report
from asyncglob.engine.journal import entries
from asyncglob.engine.stops import Stop, StopRules
from asyncglob.engine.subproblems import Subproblems
from asyncglob.problem.trial import Trial
from asyncglob.search.state import SearchState

TURN = 0.002  # seconds of work, after which the host's other tasks get theirs


class Dispatcher:
    def __init__(
        self, state: SearchState, evaluator: Evaluator, control: Control, announce: Callable[[Trial], None]
    ) -> None:
        self._state, self._evaluator, self._control, self._announce = state, evaluator, control, announce
        self._rules = StopRules(state, evaluator.settings)
        self._reports: deque[Report] = deque()
        self._thread = anyio.CapacityLimiter(1)

    async def run(self) -> Stop:
        control = self._control
        control.stop(self._rules.check())
        async with anyio.create_task_group() as tasks:
            subproblems = Subproblems(tasks, self._evaluator, self._receive)
            control.end_trials = subproblems.cancel
            turn_began = time.perf_counter()
            while True:
                try:
                    if self._reports:
                        await self._tell(self._reports.popleft())
                    elif await self._refill(subproblems) or self._reports:
                        pass
                    elif control.running:
                        await control.changed()
                        turn_began = time.perf_counter()
                    else:
                        return control.stopping or self._rules.at_rest()
                except (Exception, SystemExit, KeyboardInterrupt) as error:  # a callback may raise any
                    control.fail(error)
                if time.perf_counter() - turn_began > TURN:
                    await anyio.lowlevel.checkpoint()
                    turn_began = time.perf_counter()
        raise AssertionError("unreachable: nothing cancels the group from within")

    async def _refill(self, subproblems: Subproblems) -> bool:
        """Give a free worker the next trial of the best subproblem, if there are both."""
        control, state = self._control, self._state
        if control.running >= control.workers or control.stopping or self._rules.hold or state.ending:
            return False
        pending = (
            await anyio.to_thread.run_sync(state.ask, limiter=self._thread) if state.slow else state.ask()
        )
        if pending is None or control.stopping:
            return False
        pending.trial.started = time.time()
        if journal := self._evaluator.journal:
            journal.write(entries.start(pending))
            if journal.full:
                raise OSError(errno.ENOSPC, "No space left on device")
        control.running += 1
        subproblems.hand_over(pending)
        if control.running < control.workers:
            # Else all the new tasks begin in one pass of the event loop, and each may start a thread.
            await anyio.lowlevel.checkpoint()
        return True

    def _receive(self, report: Report) -> None:
        self._reports.append(report)
        self._control.wake()

    async def _tell(self, report: Report) -> None:
        trial, answer, assessment, trouble = report
        control = self._control
        control.running -= 1
        if trouble is not None:
            control.fail(trouble)
        if assessment is None:
            return
        self._state.finish(trial, answer, assessment)
        self._rules.note(trial)
        self._announce(trial)
        if answer is not None:
            self._state.check_outputs(answer, assessment)
        control.stop(self._rules.check())
        callback = self._evaluator.settings.callback
        if callback is not None and control.error is None:
            wish = callback(trial)
            if await wish if inspect.isawaitable(wish) else wish:
                control.stop(Stop("callback"))
