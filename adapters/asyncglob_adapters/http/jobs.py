"""Jobs that a server has accepted: noting them, polling them, and cancelling them."""

import itertools
import time
from contextlib import suppress
from functools import partial
from typing import Any

import anyio
import httpx2

from asyncglob_adapters.http.routes import LOCATION, Handle, Route
from asyncglob_adapters.http.server import Reply, Server, TransientError
from asyncglob_adapters.http.service import JobLost, Service
from asyncglob_adapters.ledger import Ledger, Stage
from asyncglob_adapters.outage import back_off, poll_pause
from asyncglob_adapters.replies import FAILED_STATES, state_of
from asyncglob_adapters.simulator import timed_out
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.log import get_logger
from asyncglob_base.processes.threads import in_thread

_WAITING = frozenset({"queued", "pending", "waiting", "submitted", "accepted", "created", "scheduled"})
_RUNNING = frozenset({"running", "started", "processing", "in_progress", "active", "busy"})
_FINISHED = frozenset(
    {"done", "finished", "complete", "completed", "success", "successful", "succeeded", "ok"}
)
UNDER_WAY = _WAITING | _RUNNING

GRACE = 5.0
"""Seconds that an abandoned trial may take to learn its job's name, and again to cancel the job."""


POLL_RANGE = 0.05, 30.0


class Jobs:
    def __init__(self, service: Service, poll: Route | None, cancel: Route | None, ledger: Ledger) -> None:
        self.service = service
        self.poll_route = poll or LOCATION
        self.cancel_route = cancel
        self.ledger = ledger

    async def note(self, job_id: str, handle: Handle) -> None:
        """Keep what a resumed run needs to go on polling, so that it need not post the trial again."""
        mask = self.service.secrets.mask
        note = {
            "server": self._address(handle.server),
            "base": mask(handle.base.raw_path.decode()),
            # All short ones, since the user may mend a route before resuming.
            "fields": {name: mask(text) for name, text in handle.fields.items() if len(text) < 4096},
        }
        await in_thread(partial(self.ledger.write, job_id, note))

    def noted(self, job_id: str) -> Handle | None:
        """The job of an earlier start, if its server is still among ours."""
        if not (note := self.ledger.notes.get(job_id)):
            return None
        servers, unmask = self.service.servers, self.service.secrets.unmask
        for server in servers:
            if len(servers) == 1 or self._address(server) == note.get("server"):  # a lone server may move
                with suppress(KeyError, SetupError, SimulatorError):
                    fields = {name: unmask(text) for name, text in note["fields"].items()}
                    return Handle(server, fields, server.resolve(unmask(note["base"])))
        return None

    async def mark(self, job_id: str, stage: Stage) -> None:
        if job_id in self.ledger.notes and self.ledger.stages.get(job_id) != stage:
            await in_thread(partial(self.ledger.mark, job_id, stage))

    async def follow(self, job_id: str, handle: Handle, timeout: float, accepted: Reply | None) -> Any:
        """Poll until the job ends. Gives the content of the last reply."""
        url, reply = handle.url(self.poll_route), accepted
        if accepted:
            await self.mark(job_id, "running" if state_of(accepted.content) in _RUNNING else "queued")
        began = seen = time.monotonic()
        running = 0.0
        odd_states: set[str | None] = {None}
        while True:
            if reply:
                pause = reply.retry_after or poll_pause(seen - began, *POLL_RANGE)
                await anyio.sleep(min(pause, max(timeout - running, 0.05)))
            reply, interrupted = await self._ask(handle, url)
            content = self.service.content(handle.server, reply)
            state = state_of(content)
            if _is_final(reply):
                return content
            if state not in UNDER_WAY | odd_states:
                odd_states.add(state)
                get_logger().info("unknown job status, taken as running", status=state, job=job_id)
            await self.mark(job_id, "queued" if state in _WAITING else "running")
            now = time.monotonic()
            if state not in _WAITING and not interrupted:
                running += now - seen
            seen = now
            if running >= timeout:
                raise timed_out(timeout)

    async def cancel(self, handle: Handle) -> str | None:
        """Send the cancel, again if need be, even while we are being cancelled. Gives why it failed."""
        assert self.cancel_route
        server, cause = handle.server, "no answer"
        with anyio.move_on_after(GRACE, shield=True):
            for failures in range(1, 7):
                try:
                    reply = await server.request(self.cancel_route.method, handle.url(self.cancel_route))
                    if reply.status < 300 or reply.status in (404, 409, 410):
                        return None
                    cause, pause = server.describe(reply), reply.retry_after
                    if reply.status < 500:
                        break
                except TransientError as fault:
                    cause, pause = str(fault), fault.retry_after
                except (SimulatorError, SetupError) as error:
                    return str(error)
                await anyio.sleep(pause or back_off(failures - 1))
        return cause

    async def give_up(self, job_id: str, handle: Handle) -> None:
        if cause := await self.cancel(handle):
            get_logger().warning("could not cancel a job, which may still run", job=job_id, cause=cause)
        elif (noted := self.noted(job_id)) and self.is_same(noted, handle):
            await self.mark(job_id, "cancelled")

    def is_same(self, one: Handle, other: Handle) -> bool:
        """One cancel would reach both."""
        names = self.cancel_route.fields if self.cancel_route else ()
        return one.server is other.server and all(one.fields.get(n) == other.fields.get(n) for n in names)

    async def cancel_noted(self, job_id: str) -> None:
        """A job that has ended is left alone, since a cancel may delete its result."""
        if (handle := self.noted(job_id)) is None:
            return
        if handle.fills(self.poll_route):
            with anyio.move_on_after(GRACE), suppress(TransientError, SimulatorError, SetupError):
                reply = await handle.server.request(self.poll_route.method, handle.url(self.poll_route))
                if reply.status < 300 and not _is_transient(reply) and _is_final(reply):
                    await self.mark(job_id, "ended")
                    return
        if handle.fills(self.cancel_route):
            await self.give_up(job_id, handle)

    async def _ask(self, handle: Handle, url: httpx2.URL) -> tuple[Reply, bool]:
        """The job's status from the server that has it, and whether that took more than one request."""
        server, outage = handle.server, self.service.outage
        since = time.monotonic()
        for failures in itertools.count(1):
            fault = TransientError("unreachable", f"{server.name} does not answer")
            try:
                with anyio.move_on_after(60):
                    reply = await server.request(self.poll_route.method, url)
                    if not _is_transient(reply) or (reply.status in (405, 501) and not outage.ever_answered):
                        self.service.expect_job(server, reply, handle.fields["key"])
                        return reply, failures > 1
                    fault = TransientError("dropped", server.describe(reply), reply)
            except JobLost:
                raise
            except TransientError as caught:
                fault = caught
            server.failures = max(server.failures, 1)
            left = outage.missed(str(fault))
            if time.monotonic() - since > min(outage.limit / 2, 60):
                self._check_if_isolated(server, fault, since)
            if left <= 0:
                raise outage.error(str(fault))
            await anyio.sleep(max(min(fault.retry_after, left), min(back_off(failures), outage.limit / 10)))
        raise AssertionError("the count has no end")

    def _check_if_isolated(self, server: Server, fault: TransientError, since: float) -> None:
        """Raise if polls that keep failing are the fault of this job or this server, not of the service."""
        reply, servers = fault.reply, self.service.servers
        if fault.retry_after or (reply and reply.status == 429):
            return
        others_answer = self.service.outage.answered_at > (since + time.monotonic()) / 2
        if reply and reply.status in (409, 500):
            # Some services have no other way to say that a job failed.
            explains = isinstance(reply.content, dict) and reply.content.get("error")
            if explains or (others_answer and len(servers) == 1):
                raise SimulatorError(str(fault), self.service.secrets.mask(reply.text)[-4000:])
        if others_answer or any(not other.failures for other in servers):
            raise JobLost(str(fault))

    def _address(self, server: Server) -> str:
        return self.service.secrets.mask(f"{server.name}{server.url.path}")


def _is_transient(reply: Reply) -> bool:
    """A reply to a poll that says nothing about the job. Asking again is safe (RFC 9110, 9.2.2)."""
    state = state_of(reply.content)
    if reply.status >= 500 or reply.status in (405, 409, 423):
        return state == "error" or state not in FAILED_STATES  # "error" is also said of the request itself
    is_page = reply.status == 200 and reply.text.lstrip()[:14].lower().startswith(("<!doctype html", "<html"))
    return is_page or (reply.status in (200, 204) and reply.content is None)


def _is_final(reply: Reply) -> bool:
    content, state = reply.content, state_of(reply.content)
    if state in FAILED_STATES:
        return True
    if reply.status == 202 or state in UNDER_WAY:
        return False
    if state is None:
        return not (isinstance(content, dict) and content.get("done") is False)
    return state in _FINISHED or any(content.get(field) for field in ("outputs", "result", "error"))
