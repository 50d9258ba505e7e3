"""The simulator's side of the queue: claim a request, keep a heartbeat, run it, and publish the result."""

import itertools
import json
import math
import re
import secrets
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import anyio
from anyio import to_thread

from asyncglob_adapters.file_queue.folder import FORMAT, QueueFolder
from asyncglob_adapters.outage import Outage, OutageLimits, back_off, poll_pause
from asyncglob_adapters.shared_files import discard, publish
from asyncglob_adapters.simulator import Adapter, Job
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.log import get_logger
from asyncglob_base.processes.background import in_background
from asyncglob_base.processes.threads import in_thread
from asyncglob_base.processes.watchdog import Watchdog


class Worker:
    """Serves a queue with a simulator whose session is open. `tell` gets a line for each trial."""

    def __init__(
        self, path: Path, simulator: Adapter, *, slots: int, lease: float, tell: Callable[[str], None]
    ) -> None:
        self._folder = QueueFolder(path)
        self._simulator = simulator
        self._slots = slots
        self._beat_every = min(lease / 6, 2.0)
        self._tell = tell
        self._running: dict[Path, anyio.CancelScope] = {}
        self._freed = anyio.Event()
        self._outage = Outage(str(path), OutageLimits(math.inf, math.inf))
        # Its own thread, so that the heartbeat never waits behind the trials' copying.
        self._heartbeat_thread = anyio.CapacityLimiter(1)
        self._model: Mapping[str, str] = {}
        self._differences: set[str] = set()
        host = re.sub(r"[^\w-]", "-", socket.gethostname(), flags=re.ASCII)[:40]
        self.name = f"{host}-{secrets.token_hex(4)}"

    async def serve(self, idle: float = math.inf) -> None:
        """Return after `idle` seconds with nothing to do. When cancelled, hand the running jobs back."""
        try:
            await to_thread.run_sync(self._folder.create)
        except OSError as error:
            raise SetupError(f"cannot use the queue folder {self._folder.path}: {error.strerror}") from None
        self._model = await to_thread.run_sync(self._simulator.fingerprint)
        self._tell(f"{self.name} serves {self._folder.path}, {self._slots} at a time")
        watchdog = await in_thread(Watchdog)
        try:
            async with in_background(self._beat) as group:
                active_at = busy_at = time.monotonic()
                while self._running or time.monotonic() - busy_at < idle:
                    for claim in await self._look():
                        self._running[claim] = anyio.CancelScope()
                        group.start_soon(self._run, claim)
                        active_at = time.monotonic()
                    with anyio.move_on_after(poll_pause(time.monotonic() - active_at, 0.02, 1.0)):
                        busy = bool(self._running)
                        await self._freed.wait()
                        self._freed = anyio.Event()
                        active_at = time.monotonic()
                    busy_at = max(active_at, time.monotonic() if busy else busy_at)
        finally:
            await in_thread(self._leave)
            await in_thread(watchdog.close)

    async def _beat(self) -> None:
        path = self._folder.workers / f"{self.name}.json"
        for beat in itertools.count():
            with suppress(OSError):
                await to_thread.run_sync(
                    publish, path, {"slots": self._slots, "beat": beat}, limiter=self._heartbeat_thread
                )
            await anyio.sleep(self._beat_every)

    async def _look(self) -> list[Path]:
        """Stop the jobs whose claims have been taken away, and claim new ones for the free slots."""
        try:
            held = await to_thread.run_sync(self._held) if self._running else []
            for claim in self._running.keys() - set(held):
                self._running[claim].cancel()
            claims = await to_thread.run_sync(self._claim, set(self._running))
        except OSError as error:
            self._outage.missed(error.strerror or str(error))
            return []
        self._outage.answered()
        return claims

    def _held(self) -> list[Path]:
        return [claim for claim, (_, worker) in self._folder.claims().items() if worker == self.name]

    def _claim(self, running: set[Path]) -> list[Path]:
        claims: list[Path] = []
        if len(running) >= self._slots:
            return claims
        for job_id in sorted(self._folder.waiting(), key=lambda name: (len(name), name)):
            claim = self._folder.running / f"{job_id}@{self.name}.json"
            if claim in running:
                continue
            try:
                self._folder.request(job_id).rename(claim)
            except OSError as error:
                # Over NFS, a rename that succeeded reports failure if its reply was lost.
                if not claim.exists():
                    if isinstance(error, FileNotFoundError) or claims:
                        continue
                    raise
            claims.append(claim)
            if len(running) + len(claims) >= self._slots:
                break
        return claims

    async def _run(self, claim: Path) -> None:
        job_id = claim.name.partition("@")[0]
        started = time.monotonic()
        result = None
        with self._running[claim]:
            result = await self._evaluate(claim)
        if result is None:
            self._tell(f"{job_id} was withdrawn")
        else:
            seconds = round(time.monotonic() - started, 3)
            await self._deliver(job_id, {**result, "worker": self.name, "seconds": seconds})
            self._tell(
                f"{job_id} " + (f"failed: {result['error']}" if "error" in result else f"took {seconds} s")
            )
        del self._running[claim]
        self._freed.set()

    async def _evaluate(self, claim: Path) -> dict[str, Any] | None:
        for failures in itertools.count(1):
            # If the claim is gone, the next look cancels this.
            with suppress(OSError):
                data = await to_thread.run_sync(claim.read_bytes)
                break
            await anyio.sleep(back_off(failures))
        try:
            job = self._job_in(json.loads(data))
        except SetupError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            return {"error": f"the request is damaged: {error!r}"}
        try:
            outputs = await self._simulator.evaluate(job)
        except SimulatorError as error:
            return {"error": str(error) or "the simulator failed", "log": error.log}
        return {"outputs": dict(outputs) if isinstance(outputs, Mapping) else {"value": outputs}}

    def _job_in(self, request: Mapping[str, Any]) -> Job:
        if request["format"] > FORMAT:
            raise SetupError("the queue is written by a newer asyncglob: upgrade it on this machine")
        theirs = request.get("model", {})
        if (
            differing := {part for part in theirs if theirs[part] != self._model.get(part)}
            - self._differences
        ):
            self._differences |= differing
            get_logger().warning("this worker's study differs from the solver's", parts=sorted(differing))
        run_id, number, attempt, _ = request["id"].rsplit("-", 3)
        return Job(
            int(number),
            dict(request["params"]),
            dict(request["derived"]),
            run_id=run_id,
            attempt=int(attempt),
            timeout=request["timeout"],
            seed=int(request.get("seed", 1)),
        )

    async def _deliver(self, job_id: str, result: Mapping[str, Any]) -> None:
        """A result is worth hours, so this tries for as long as the share is away."""
        path = self._folder.results / f"{job_id}.json"
        for failures in itertools.count(1):
            try:
                await in_thread(lambda: publish(path, result, durable=True))
                return
            except OSError as error:
                if failures == 1:
                    get_logger().warning("cannot write a result yet", file=str(path), cause=error.strerror)
            await anyio.sleep(back_off(failures))

    def _leave(self) -> None:
        with suppress(OSError):
            answered = self._folder.result_files()
            for claim in self._held():
                job_id = claim.name.partition("@")[0]
                if job_id.lower() not in answered:
                    with suppress(OSError):
                        claim.replace(self._folder.request(job_id))
        discard(self._folder.workers / f"{self.name}.json")
