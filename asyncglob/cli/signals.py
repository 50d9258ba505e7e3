"""Ctrl-C, TERM and HUP as events on the loop, by means that Windows has too."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import FrameType
from typing import NoReturn, TypeVar

import anyio
import typer

from asyncglob_base.processes.background import in_background

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SHOW_CURSOR = b"\x1b[?25h\n"

T = TypeVar("T")


def _ending_signals(*more: str) -> list[signal.Signals]:
    present = [signal.Signals[name] for name in (*_NAMES, *more) if hasattr(signal, name)]
    # Under nohup the user has asked us to outlive the terminal.
    return [each for each in present if each.name != "SIGHUP" or signal.getsignal(each) != signal.SIG_IGN]


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None], *more: str) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread may set handlers
            for number in _ending_signals(*more):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def exit_now(number: int) -> NoReturn:
    """Exit without raising: an import could swallow the exception, and a compiling thread would delay it."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, RuntimeError):  # the signal may have come in the middle of a write
            stream.flush()
    os._exit(128 + number)


def machine_is_shutting_down() -> bool:
    """systemd sends every process TERM before a reboot, and meanwhile reports the state "stopping"."""
    try:
        state = subprocess.run(["systemctl", "is-system-running"], capture_output=True, timeout=2).stdout
    except (OSError, subprocess.TimeoutExpired):
        return False
    return state.strip() == b"stopping"


@contextmanager
def exiting_on_signal() -> Iterator[None]:
    """Within the block a signal ends the process at once, which is safe during start-up."""

    def handle(number: int, frame: FrameType | None) -> None:
        with suppress(OSError):
            os.write(
                2, (_SHOW_CURSOR if os.isatty(2) else b"") + b"Interrupted while starting; nothing is lost.\n"
            )
        exit_now(number)

    with _handled_by(handle):
        yield


class Signals:
    """Within `with`, which must run on the event loop, signals only queue up for `listen`."""

    def __init__(self, *more: str) -> None:
        """`more` names further signals to take."""
        self._more = more
        self.received: list[int] = []
        self._stack = ExitStack()

    def __enter__(self) -> "Signals":
        # Python writes each signal's number to this socket from whichever thread the system chose.
        self._reader, writer = map(self._stack.enter_context, socket.socketpair())
        writer.setblocking(False)
        with suppress(ValueError):
            self._stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        self._stack.enter_context(_handled_by(lambda number, frame: None, *self._more))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    async def listen(self, react: Callable[[], None]) -> None:
        """Call `react` after each signal, until cancelled."""
        while True:
            await anyio.wait_readable(self._reader)
            if (number := self._reader.recv(1)[0]) in _ending_signals(*self._more):
                self.received.append(number)
                react()


def until_signal(work: Callable[[], Awaitable[T]]) -> T:
    """Run `work`. A signal cancels it, waits for its clean-up, and ends the command with 128 + N."""

    async def listen_and_work() -> T:
        with Signals() as signals, anyio.CancelScope() as scope:
            async with in_background(partial(signals.listen, scope.cancel)):
                return await work()
        raise typer.Exit(128 + signals.received[-1])

    return anyio.run(listen_and_work)
