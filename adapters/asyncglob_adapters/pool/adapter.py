"""A plain Python function in reused worker processes, where a crash or a time-out costs one trial.

Workers are new interpreters that never import the user's script, so it needs no `__main__` guard.
"""

import contextlib
import math
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import AsyncIterator, Callable
from typing import Any, ClassVar

import cloudpickle

from asyncglob_adapters.provenance import Provenance, of_function
from asyncglob_adapters.seeding import Seeding
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext, timed_out
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.processes.pickles import pickles_of
from asyncglob_base.processes.process_tree import DETACHED, describe_exit, end_tree, new_mark, with_mark
from asyncglob_base.processes.threads import (
    TICK,
    Stopped,
    in_stoppable_thread,
    in_thread,
    stop_if_shutting_down,
)
from asyncglob_base.processes.watchdog import Watchdog


class WorkerTraceback(Exception):
    """Where in the worker process the exception below was raised."""


class Processes(Adapter):
    """Calls `function(job.argument)`. There are as many workers as trials have been in flight at once."""

    keeps_time: ClassVar[bool] = True  # so that starting a worker does not count against a trial

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self._seeding = function, Seeding(function)
        self._pool: _Pool | None = None

    def _provenance(self) -> Provenance:
        return of_function(self._function).on("in worker processes")

    async def evaluate(self, job: Job) -> float | Outputs:
        async with contextlib.AsyncExitStack() as stack:
            pool = self._pool or await stack.enter_async_context(self._open_pool())
            keywords = self._seeding.keywords(job)
            result: float | Outputs = await in_stoppable_thread(lambda stop: pool.call(job, keywords, stop))
        return result

    @contextlib.asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        async with self._open_pool() as self._pool:
            try:
                yield
            finally:
                self._pool = None

    @contextlib.asynccontextmanager
    async def _open_pool(self) -> AsyncIterator["_Pool"]:
        pool = _Pool()
        try:
            await in_stoppable_thread(lambda stop: pool.open(self._function, stop))
            yield pool
        finally:
            await in_thread(pool.close)


class _Pool:
    """Its methods block."""

    def __init__(self) -> None:
        self._id = uuid.uuid4().hex
        self._payload = b""
        self._idle: list[_Worker] = []
        self._watchdog: Watchdog | None = None

    def open(self, function: Callable[[Any], Any], stop: threading.Event) -> None:
        """Start the first worker, to learn before any trial whether the function can travel."""
        self._watchdog = Watchdog(self._id)
        for self._payload in pickles_of(function):
            try:
                self._idle.append(self._start_worker(stop))
                return
            except SetupError as error:
                refusal = error
        raise refusal

    def call(self, job: Job, keywords: dict[str, int], stop: threading.Event) -> Any:
        argument = cloudpickle.dumps((job.argument, keywords))
        worker = self._take_idle() or self._start_worker(stop)
        result, trace = worker.ask(argument, stop, job.timeout or math.inf)
        self._idle.append(worker)
        if trace is not None:
            raise result from WorkerTraceback(f"\n{trace}")
        return result

    def close(self) -> None:
        try:
            for worker in self._idle:
                worker.channel.close()
            # A worker that leaves by itself flushes the user's files and runs their exit handlers.
            deadline = time.monotonic() + 2
            for worker in self._idle:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    worker.process.wait(max(deadline - time.monotonic(), 0))
            end_tree(lambda mark: mark.startswith(self._id))
            for worker in self._idle:
                worker.process.poll()
        finally:
            if self._watchdog is not None:
                self._watchdog.close()

    def _take_idle(self) -> "_Worker | None":
        with contextlib.suppress(IndexError):
            while (worker := self._idle.pop()).process.poll() is not None:
                worker.end()  # it died while idle, which is no trial's fault
            return worker
        return None

    def _start_worker(self, stop: threading.Event) -> "_Worker":
        worker = _Worker(new_mark(self._id))
        try:
            problem = worker.ask(self._payload, stop, math.inf)
        except SimulatorError as error:
            problem = str(error)
        if problem is not None:
            worker.end()
            raise SetupError(f"a worker process cannot load the function: {problem}")
        return worker


class _Worker:
    def __init__(self, mark: str) -> None:
        self._mark = mark
        self.channel, theirs = multiprocessing.Pipe()
        handle = theirs.fileno()
        handing: dict[str, Any]
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            handing = {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}
        else:
            handing = {"pass_fds": [handle]}
        code = (
            f"import sys; sys.path[:] = {sys.path!r}; "
            f"from asyncglob_adapters.pool.worker import serve; serve({handle})"
        )
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", code],
                stdin=subprocess.DEVNULL,
                env={**os.environ, **with_mark(mark)},
                **DETACHED | handing,
            )

    def ask(self, message: bytes, stop: threading.Event, limit: float) -> Any:
        """The reply. If none comes, the worker and all that it started are ended."""
        try:
            return pickle.loads(self._exchange(message, stop, limit))
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        end_tree(self._mark.__eq__, [self.process.pid] if self.process.returncode is None else [])
        self.process.poll()
        self.channel.close()

    def _exchange(self, message: bytes, stop: threading.Event, limit: float) -> bytes:
        deadline = time.monotonic() + limit
        with contextlib.suppress(EOFError, ConnectionError):
            self.channel.send_bytes(message)
            while not self.channel.poll(max(min(TICK, deadline - time.monotonic()), 0)):
                if stop.is_set():
                    raise Stopped
                if time.monotonic() >= deadline:
                    raise timed_out(limit)
                if self.process.poll() is not None and not self.channel.poll():
                    raise EOFError  # a child of the worker holds the channel open
            return self.channel.recv_bytes()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        stop_if_shutting_down(self.process.returncode, stop)
        raise SimulatorError(f"the worker process {describe_exit(self.process.returncode)}")
