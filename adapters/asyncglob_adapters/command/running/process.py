"""One running program: draining what it prints, and leaving nothing of it behind.

All of this blocks and runs in a worker thread, so it needs nothing from the host's event loop.
"""

import contextlib
import errno
import os
import queue
import select
import subprocess
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

from asyncglob_base.processes.process_tree import DETACHED, end_tree, live_roots, may_have_strays, with_mark

LINGER = 1.0
"""Seconds for which output is still taken after the exit, as from a `tee` that the program started."""

Sink = Callable[[bytes], None]


class Process:
    """Leaving the `with` block ends whatever is left of the program's tree."""

    def __init__(
        self,
        words: list[str],
        folder: Path,
        env: Mapping[str, str],
        stdin: IO[bytes] | None,
        sinks: tuple[Sink, Sink],
        mark: str,
    ) -> None:
        self._mark = mark
        self._started = time.monotonic()
        self._child = _spawn(words, folder, {**env, **with_mark(mark)}, stdin)
        self.pid = self._child.pid
        live_roots.add(self.pid)
        self._pipes = (_PolledPipes if hasattr(select, "poll") else _ThreadedPipes)(self._child, sinks)

    def __enter__(self) -> "Process":
        return self

    def wait(self, seconds: float) -> int | None:
        """Take output for at most so long. The exit status, or None if the program still runs."""
        deadline = time.monotonic() + seconds
        while (status := self._child.poll()) is None and (left := deadline - time.monotonic()) > 0:
            self._pipes.drain(left)
        if status is not None:
            self._drain_to_end(LINGER)
        return status

    def __exit__(self, *exception: object) -> None:
        try:
            age = time.monotonic() - self._started
            if self._child.poll() is None or self._pipes.open or may_have_strays(self.pid, self._mark, age):
                end_tree(self._mark.__eq__, [self.pid], self._pause)
                self._child.poll()
                with contextlib.suppress(OSError):
                    self._drain_to_end(0.05)
        finally:
            live_roots.discard(self.pid)
            self._pipes.close()

    def _pause(self, seconds: float) -> None:
        # Keep reading, so that a program can print as it shuts down. A full disk must not stop the kill.
        with contextlib.suppress(OSError):
            self._pipes.drain(seconds)

    def _drain_to_end(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._pipes.open and (left := deadline - time.monotonic()) > 0:
            self._pipes.drain(left)


def _spawn(
    words: list[str], folder: Path, env: Mapping[str, str], stdin: IO[bytes] | None
) -> subprocess.Popen[bytes]:
    deadline = time.monotonic() + 2
    while True:
        try:
            return subprocess.Popen(
                words,
                bufsize=0,
                cwd=folder,
                env=env,
                stdin=stdin or subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                **DETACHED,
            )
        except OSError as error:
            # A script that we have just written is still open in a child that has yet to exec.
            if error.errno != errno.ETXTBSY or time.monotonic() > deadline:
                raise
            time.sleep(0.005)


class _PolledPipes:
    def __init__(self, child: subprocess.Popen[bytes], sinks: tuple[Sink, Sink]) -> None:
        assert child.stdout
        assert child.stderr
        self._files = child.stdout, child.stderr
        self.open = {file.fileno(): sink for file, sink in zip(self._files, sinks, strict=True)}
        self._poll = select.poll()
        self._exit: int | None = None
        with contextlib.suppress(AttributeError, OSError):  # Linux 5.3 and later
            self._exit = os.pidfd_open(child.pid)
        for descriptor in [*self.open, *([] if self._exit is None else [self._exit])]:
            self._poll.register(descriptor, select.POLLIN)
        self._backoff = 0.0002

    def drain(self, seconds: float) -> None:
        """Return after some output, the exit, or `seconds`."""
        if not self.open and self._exit is None:
            time.sleep(min(self._backoff, seconds))
            self._backoff = min(2 * self._backoff, 0.05)
            return
        for descriptor, _ in self._poll.poll(1000 * seconds):
            if descriptor == self._exit:
                self._poll.unregister(descriptor)
                os.close(descriptor)
                self._exit = None
            elif data := os.read(descriptor, 2**16):
                self.open[descriptor](data)
            else:
                self._poll.unregister(descriptor)
                del self.open[descriptor]

    def close(self) -> None:
        for file in self._files:
            file.close()
        if self._exit is not None:
            os.close(self._exit)


class _ThreadedPipes:
    """Windows cannot wait on a pipe, so a thread reads each."""

    def __init__(self, child: subprocess.Popen[bytes], sinks: tuple[Sink, Sink]) -> None:
        self.open = dict(enumerate(sinks))
        self._chunks: queue.Queue[tuple[int, bytes]] = queue.Queue(16)
        self._closed = False
        for index, file in enumerate((child.stdout, child.stderr)):
            threading.Thread(target=self._forward, args=(index, file), daemon=True).start()

    def drain(self, seconds: float) -> None:
        with contextlib.suppress(queue.Empty):
            index, data = self._chunks.get(timeout=seconds if self.open else min(seconds, 0.005))
            if data:
                self.open[index](data)
            else:
                del self.open[index]

    def close(self) -> None:
        self._closed = True
        while not self._chunks.empty():
            self._chunks.get()

    def _forward(self, index: int, file: IO[bytes]) -> None:
        with file:
            while not self._closed and (data := file.read(2**16)):
                self._chunks.put((index, data))
        self._chunks.put((index, b""))
