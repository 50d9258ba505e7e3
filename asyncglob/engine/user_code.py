"""Where the user's plain functions run: the objective, the constraints and the callback.

As a rule the objective runs in a worker thread, and the quick ones in the event loop. But COM, MATLAB and
SQLite handles work only in the thread that made them. So when a blocking call has one worker and no time-out,
the event loop moves to a thread of its own, and the caller's thread runs them all, as it would under SciPy.
"""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, InvalidStateError
from typing import Any, TypeVar, cast

import anyio
from anyio.from_thread import start_blocking_portal

from asyncglob_base.processes.threads import TICK, unlimited_threads

T = TypeVar("T")
_Outcome = tuple[Any, BaseException | None]

RAISED = (Exception, SystemExit, KeyboardInterrupt)
"""What the user's code may raise, as opposed to a cancellation."""


class UserCode:
    async def run_objective(self, call: Callable[[], T]) -> T:
        # In a list, since trio refuses a thread that gives a coroutine.
        [answer] = await anyio.to_thread.run_sync(
            lambda: [call()], abandon_on_cancel=True, limiter=unlimited_threads()
        )
        return answer

    async def run_search(self, call: Callable[[], T], abandon: bool = False) -> T:
        """Slow work that may call constraints. With `abandon`, a cancellation does not wait for it."""
        return await anyio.to_thread.run_sync(call, abandon_on_cancel=abandon, limiter=unlimited_threads())

    async def run_constraints(self, call: Callable[[], T]) -> T:
        return call()

    async def run_callback(self, call: Callable[[], T]) -> T:
        return call()


class CallersThread(UserCode):
    def __init__(self, constraints: Any) -> None:
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        self._constraints = not all(isinstance(each, str | None) for each in listed)
        """Whether some constraint is a function, which the search itself may call."""
        self._calls: deque[tuple[Callable[[], Any], Future[_Outcome]]] = deque()
        self._wake = threading.Event()
        self._gone = False

    async def run_objective(self, call: Callable[[], T]) -> T:
        return await self._submit(call)

    async def run_search(self, call: Callable[[], T], abandon: bool = False) -> T:
        return await (self._submit(call) if self._constraints else super().run_search(call, abandon))

    async def run_constraints(self, call: Callable[[], T]) -> T:
        return await self._submit(call) if self._constraints else call()

    async def run_callback(self, call: Callable[[], T]) -> T:
        return await self._submit(call)

    def run(self, main: Callable[[], Awaitable[T]]) -> T:
        """Run `main` in an event loop in another thread, and serve its calls here until it ends."""

        async def attempt() -> _Outcome:
            try:
                return await main(), None
            except BaseException as error:  # a KeyboardInterrupt would end the event loop itself
                return None, error

        with start_blocking_portal() as portal:  # leaving by an exception cancels `main`, and waits for it
            try:
                task = portal.start_task_soon(attempt)
                task.add_done_callback(lambda _: self._wake.set())
                while not task.done():
                    self._wake.wait(TICK)  # on Windows, Ctrl-C does not end a wait
                    self._wake.clear()
                    self._serve()
            finally:
                self._gone = True
                self._refuse()
        return cast(T, _unpack(task.result()))

    async def _submit(self, call: Callable[[], T]) -> T:
        future: Future[_Outcome] = Future()
        self._calls.append((call, future))
        self._wake.set()
        if self._gone:
            self._refuse()
        with anyio.CancelScope(shield=True):
            outcome = await asyncio.wrap_future(future)
        return cast(T, _unpack(outcome))

    def _serve(self) -> None:
        while self._calls:
            call, future = self._calls[0]  # it stays listed until answered, since Ctrl-C can strike anywhere
            try:
                outcome: _Outcome = call(), None
            except BaseException as error:
                outcome = None, error
            future.set_result(outcome)
            self._calls.popleft()

    def _refuse(self) -> None:
        for _, future in self._calls.copy():
            with contextlib.suppress(InvalidStateError):
                future.set_result((None, KeyboardInterrupt()))


def _unpack(outcome: _Outcome) -> Any:
    value, error = outcome
    if error is not None:
        raise error
    return value
