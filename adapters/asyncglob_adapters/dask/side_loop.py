"""An asyncio loop in a thread, for a library that knows no other, driven from asyncio or trio."""

import concurrent.futures
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from typing import TypeVar

import anyio
from anyio import from_thread, lowlevel
from anyio.abc import TaskStatus

from asyncglob_base.log import get_logger
from asyncglob_base.processes.background import in_background
from asyncglob_base.processes.threads import in_thread

T = TypeVar("T")


class SideLoop:
    """The host's loop never blocks on this one, so this one may block on the host's."""

    def __init__(self, portal: from_thread.BlockingPortal) -> None:
        self._portal = portal
        self._host = lowlevel.current_token()
        self._messenger = anyio.CapacityLimiter(1)

    def tell_host(self, function: Callable[[], object]) -> None:
        """From the side loop: call a function on the host's."""
        from_thread.run_sync(function, token=self._host)

    async def run(self, work: Callable[[], Awaitable[T]]) -> T:
        """Await work on the side loop. When cancelled, cancel it there and wait until it has cleaned up."""
        done = anyio.Event()
        outcome: concurrent.futures.Future[T] = concurrent.futures.Future()

        async def guest(*, task_status: TaskStatus[anyio.CancelScope]) -> None:
            try:
                with anyio.CancelScope() as scope:
                    task_status.started(scope)
                    outcome.set_result(await work())
            except BaseException as error:
                outcome.set_exception(error)
            self.tell_host(done.set)

        _, scope = await self._send(partial(self._portal.start_task, guest))
        try:
            await done.wait()
        except BaseException:
            await self._send(partial(self._portal.call, scope.cancel))
            with anyio.CancelScope(shield=True):
                await done.wait()
            if outcome.done() and (error := outcome.exception()):
                get_logger().warning("Dask work ended badly as it was cancelled", error=repr(error))
            raise
        return outcome.result(timeout=0)

    @asynccontextmanager
    async def holding(self, manager: AbstractAsyncContextManager[None]) -> AsyncIterator[None]:
        """Keep a context open on the side loop for the length of a block on the host's."""
        entered = anyio.Event()

        async def hold() -> None:
            async with manager:
                self.tell_host(entered.set)
                await anyio.sleep_forever()

        # A cancellation must reach the block first, which needs the context to clean up.
        scope = anyio.CancelScope(shield=True)

        async def keep() -> None:
            with scope:
                await self.run(hold)

        async with in_background(keep):
            try:
                await entered.wait()
                yield
            finally:
                scope.cancel()

    async def _send(self, call: Callable[[], T]) -> T:
        with anyio.CancelScope(shield=True):
            return await anyio.to_thread.run_sync(call, limiter=self._messenger)
        raise AssertionError("nothing cancels that scope")


@asynccontextmanager
async def side_loop() -> AsyncIterator[SideLoop]:
    thread = from_thread.start_blocking_portal("asyncio", name="asyncglob-dask")
    portal = await in_thread(thread.__enter__)
    try:
        yield SideLoop(portal)
    finally:
        await in_thread(partial(thread.__exit__, None, None, None))
