"""A task for each subproblem with trials pending. It awaits them, reports each, and ends with the last."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import anyio
from anyio.abc import TaskGroup

from asyncglob.engine.evaluation import Report
from asyncglob.search.state import Pending


@dataclass(slots=True)
class _Subproblem:
    name: str
    waiting: list[Pending]
    """The trials that were handed over before the task had begun."""
    open_trials: int = 1
    group: TaskGroup | None = None


class Subproblems:
    def __init__(
        self,
        tasks: TaskGroup,
        evaluate: Callable[[Pending], Awaitable[Report]],
        send: Callable[[Report], None],
    ) -> None:
        self._tasks, self._evaluate, self._send = tasks, evaluate, send
        self._live: dict[int, _Subproblem] = {}
        self._cancelled = False

    def hand_over(self, pending: Pending) -> None:
        subproblem = self._live.get(pending.subproblem)
        if subproblem is None:
            subproblem = self._live[pending.subproblem] = _Subproblem(
                f"subproblem-{pending.subproblem}", [pending]
            )
            self._tasks.start_soon(self._serve, subproblem, name=subproblem.name)
            return
        subproblem.open_trials += 1
        subproblem.waiting.append(pending)
        if subproblem.group is not None:
            self._start_waiting(subproblem, subproblem.group)

    def cancel(self) -> None:
        """End every running trial. Each still sends its report."""
        self._cancelled = True
        for subproblem in self._live.values():
            if subproblem.group is not None:
                subproblem.group.cancel_scope.cancel()

    async def _serve(self, subproblem: _Subproblem) -> None:
        first = subproblem.waiting.pop(0)
        async with anyio.create_task_group() as subproblem.group:
            self._start_waiting(subproblem, subproblem.group)
            await self._await_trial(subproblem, first)

    def _start_waiting(self, subproblem: _Subproblem, group: TaskGroup) -> None:
        for pending in subproblem.waiting:
            group.start_soon(self._await_trial, subproblem, pending, name=f"trial-{pending.trial.number}")
        subproblem.waiting.clear()

    async def _await_trial(self, subproblem: _Subproblem, pending: Pending) -> None:
        report = Report(pending.trial)
        try:
            if not self._cancelled:
                report = await self._evaluate(pending)
        except anyio.get_cancelled_exc_class() as cancellation:
            if anyio.current_effective_deadline() == -math.inf:
                raise
            report = Report(pending.trial, fatal=cancellation)  # the user's own, from a task they awaited
        except BaseException as error:  # carried, not raised, so that no ExceptionGroup wraps it
            report = Report(pending.trial, fatal=error)
        finally:
            subproblem.open_trials -= 1
            if not subproblem.open_trials:
                del self._live[pending.subproblem]
            self._send(report)
