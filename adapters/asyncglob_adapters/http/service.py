"""The servers of one run: which gets a trial, and when to try again or give up."""

import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

import anyio

from asyncglob_adapters.http.secrets import Secrets
from asyncglob_adapters.http.server import CertificateRefused, Reply, Server, TransientError
from asyncglob_adapters.outage import Outage, OutageLimits, back_off
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from asyncglob_base.processes.open_files import allow_open_files

T = TypeVar("T")

MAX_LOSSES = 5
"""A trial that the server took and lost so often is the likely cause, and fails."""

# An attempt that lasted this long had reached the simulator. It is longer than any wait to connect.
_TAKEN_AFTER = 15.0


class JobLost(TransientError):
    """The server had accepted the job, and it must be submitted afresh."""

    def __init__(self, cause: str) -> None:
        super().__init__("dropped", cause)


class Service:
    """Shares trials among interchangeable servers, and sees them through outages."""

    def __init__(self, servers: Sequence[Server], secrets: Secrets, limits: OutageLimits) -> None:
        self.servers = servers
        self.secrets = secrets
        self.outage = Outage(" and ".join(dict.fromkeys(server.name for server in servers)), limits)
        self._attempts: dict[object, float] = {}
        self._turn = 0
        self._never_found: set[str] | None = set()

    async def persist(self, attempt: Callable[[Server], Awaitable[T]], first: Server | None = None) -> T:
        """Make the attempt on `first` or the least busy server, and again after a `TransientError`."""
        failures = losses = 0
        since = 0.0
        dropped_by: Server | None = None
        while True:
            server, first = first or self._choose(), None
            started = self._attempts[ticket := object()] = time.monotonic()
            server.load += 1
            allow_open_files(2 * len(self._attempts))
            try:
                return await attempt(server)
            except CertificateRefused as refusal:
                raise self._refused(f"{refusal}. Check the client certificate in cert") from None
            except TransientError as caught:
                fault = caught
            finally:
                server.load -= 1
                del self._attempts[ticket]

            self.outage.found |= fault.kind != "unreachable"
            now = time.monotonic()
            server.closed_until = max(server.closed_until, now + fault.retry_after)
            taken = isinstance(fault, JobLost) or now - started > _TAKEN_AFTER
            crashed = fault.kind == "unreachable" and dropped_by is server
            dropped_by = server if fault.kind == "dropped" and not taken else None
            losses += crashed or (taken and fault.kind == "dropped")
            if losses >= MAX_LOSSES:
                raise SimulatorError(
                    f"the server lost this trial {losses} times, which may crash it or outlast a gateway's "
                    f"time limit: {fault}"
                )
            if taken or not failures:
                failures, since = 0, now
            failures += 1
            if failures == 1 and dropped_by and not fault.retry_after:
                first = dropped_by  # it may be at work on the trial, and only it knows the key
            await self._pause(server, fault, failures, since)

    def content(self, server: Server, reply: Reply) -> Any:
        """The content of a good reply. Any other raises the error that says whose fault it is."""
        if reply.status in (401, 403, 404, 405, 407, 501) or 300 <= reply.status < 400:
            if reply.status in (401, 403, 407):
                raise self._refused(f"{server.describe(reply)}. Check the credentials in headers")
            if not self.outage.ever_answered:
                raise SetupError(f"{server.describe(reply)}. Check url")
            # A gateway says "not found" while the service behind it restarts.
            raise TransientError("unreachable", server.describe(reply))
        self.answered(server)
        if reply.status >= 400:
            raise SimulatorError(server.describe(reply), self.secrets.mask(reply.text)[-4000:])
        if reply.content is None and reply.status not in (201, 202):
            raise SimulatorError(f"the reply from {server.name} is empty")
        # Text is masked later: its numbers are yet to be read, and their digits may spell a secret.
        return reply.content if isinstance(reply.content, str) else self.secrets.mask_all(reply.content)

    def expect_job(self, server: Server, reply: Reply, key: str) -> None:
        """Raise `JobLost` if a poll finds no job, or `SetupError` if it seems that none ever will."""
        if reply.status not in (404, 410):
            self._never_found = None
            return
        if self._never_found is not None:
            if key in self._never_found:
                raise SetupError(f"no job is found where it is polled: {server.describe(reply)}. Check poll")
            self._never_found.add(key)
        raise JobLost(f"the job is unknown ({server.describe(reply)})")

    def answered(self, server: Server) -> None:
        server.failures = 0
        self.outage.answered()

    def _refused(self, problem: str) -> Exception:
        if self.outage.ever_answered:
            return SimulatorOutage(f"{problem}, which may have expired, and resume the run.")
        return SetupError(problem)

    def _choose(self) -> Server:
        now = time.monotonic()
        self._turn = (self._turn + 1) % len(self.servers)
        in_turn = [*self.servers[self._turn :], *self.servers[: self._turn]]
        return min(
            in_turn, key=lambda server: (server.closed_until > now, server.avoid_until > now, server.load)
        )

    async def _pause(self, server: Server, fault: TransientError, failures: int, since: float) -> None:
        now = time.monotonic()
        if server.avoid_until <= now:
            server.failures += 1
            server.avoid_until = now + 4 * back_off(server.failures)
        if failures < len(self.servers):
            return
        self.outage.missed(str(fault))
        limit = self.outage.limit
        if now - since >= limit:
            if now - self.outage.answered_at < limit:
                if fault.kind == "dropped":
                    raise SimulatorError(f"the server answers other trials, but never this one: {fault}")
            # A full server refuses new trials for as long as its running ones take.
            elif fault.kind != "busy" or now - min(self._attempts.values(), default=now) < limit / 2:
                raise self.outage.error(str(fault))
        closed = min(other.closed_until for other in self.servers) - now
        await anyio.sleep(min(max(closed, 0) + back_off(failures), max(since + limit - now, limit / 10)))
