"""The search's slow work, done in threads so that it holds up neither the event loop nor a stop.

A compile or a call of a linear solver cannot be interrupted. So a stop does not wait for the thread: it cuts
the search off from its method (`SearchState.interrupt`), and the finished trials are filed without it.
"""

import contextlib
import threading
import time
from collections.abc import Callable

import anyio

from asyncglob.engine.user_code import UserCode
from asyncglob.search.state import Pending, SearchState
from asyncglob_base.processes.threads import unlimited_threads

GRACE = 0.5  # seconds that the end of a run waits for such a thread; most proposals take milliseconds


class Proposer:
    def __init__(self, state: SearchState, user_code: UserCode) -> None:
        self._state, self._user_code = state, user_code
        self._scope = anyio.CancelScope()
        self._asking = threading.Lock()
        self._warming: threading.Thread | None = None

    async def ask(self) -> Pending | None:
        """The next trial; None if there is none for now, or if `interrupt` came first."""
        if not self._state.slow:
            return self._state.ask()
        with anyio.CancelScope() as self._scope:
            return await self._user_code.run_search(self._ask, abandon=True)
        return None

    def _ask(self) -> Pending | None:
        with self._asking:
            return self._state.ask()

    @property
    def cold(self) -> bool:
        return self._warming is None

    def warm_up(self, then: Callable[[], None]) -> None:
        """Have the method load or compile its kernels in the background. `then` runs in that thread."""
        method = self._state.method

        def work() -> None:
            # A proposal that needs the kernel meets the same error, and reports it.
            with contextlib.suppress(Exception):
                method.warm_up()
            then()

        self._warming = threading.Thread(target=work, name="asyncglob-warm-up", daemon=True)
        self._warming.start()

    def interrupt(self) -> None:
        self._state.interrupt()
        self._scope.cancel()

    async def close(self) -> None:
        self.interrupt()
        if self._asking.locked() or (self._warming and self._warming.is_alive()):
            with anyio.CancelScope(shield=True):
                await anyio.to_thread.run_sync(self._join, limiter=unlimited_threads())

    def _join(self) -> None:
        deadline = time.monotonic() + GRACE
        if self._asking.acquire(timeout=GRACE):
            self._asking.release()
        if self._warming:
            self._warming.join(deadline - time.monotonic())
