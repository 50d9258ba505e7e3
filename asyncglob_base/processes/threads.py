"""Blocking work that is told when its task is cancelled, and is waited for even then."""

import math
import threading
from collections.abc import Callable
from typing import TypeVar

import anyio
import anyio.lowlevel
import anyio.to_thread

T = TypeVar("T")

TICK = 0.1
"""Seconds between looks at the request to stop."""
SHUTDOWN = 2.0

_limiter: anyio.lowlevel.RunVar[anyio.CapacityLimiter] = anyio.lowlevel.RunVar("limiter")


class Stopped(Exception):
    """The work was cancelled, and nothing of it is left running. Nobody waits for this."""


def stop_if_shutting_down(status: int | None, stop: threading.Event) -> None:
    """Raise `Stopped` if a program's end by HUP, INT or TERM is soon followed by our own cancellation.

    A batch system or a reboot signals every process at once. The program may die first, and its
    trial must then count as interrupted, not as failed.
    """
    if status in (-1, -2, -15, 129, 130, 143) and stop.wait(SHUTDOWN):
        raise Stopped


async def in_thread(work: Callable[[], T]) -> T:
    """Run to the end, even if cancelled, and outside the host's allowance of 40 threads."""
    with anyio.CancelScope(shield=True):
        result = await anyio.to_thread.run_sync(work, limiter=unlimited_threads())
    return result  # noqa: RET504 (mypy thinks that the scope may swallow an exception)


async def in_stoppable_thread(work: Callable[[threading.Event], T]) -> T:
    """On cancellation, set the event that `work` was given and wait for it to return."""
    stop, busy = threading.Event(), threading.Lock()

    def guarded() -> T:
        with busy:
            if stop.is_set():
                raise Stopped
            return work(stop)

    def join() -> None:
        with busy:
            pass

    try:
        return await anyio.to_thread.run_sync(guarded, abandon_on_cancel=True, limiter=unlimited_threads())
    except BaseException:
        stop.set()
        if busy.locked():
            await in_thread(join)
        raise


def unlimited_threads() -> anyio.CapacityLimiter:
    """`workers` is the only limit: anyio's own, of 40 threads, would cap it silently."""
    try:
        return _limiter.get()
    except LookupError:
        _limiter.set(anyio.CapacityLimiter(math.inf))
        return _limiter.get()
