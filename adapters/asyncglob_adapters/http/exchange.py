"""One trial, from its first post to its last reply. Every job that it gives up on the way gets its cancel."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import anyio
import httpx2

from asyncglob_adapters.http.jobs import GRACE, POLL_RANGE, UNDER_WAY, Jobs
from asyncglob_adapters.http.routes import LOCATION, Handle, fields_of
from asyncglob_adapters.http.server import Reply, Server, TransientError
from asyncglob_adapters.outage import poll_pause
from asyncglob_adapters.replies import FAILED_STATES, state_of
from asyncglob_adapters.simulator import Job, timed_out
from asyncglob_base.errors import SetupError, SimulatorOutage, suggest

_OUTSTANDING = re.compile(r"outstanding|progress|process|in.use|running|pending|concurrent", re.IGNORECASE)


class Exchange:
    """`run` gives the content of the final reply."""

    def __init__(
        self,
        jobs: Jobs,
        job: Job,
        target: Callable[[Server], httpx2.URL],
        body: Any,
        timeout: float | None,
        resumed: bool,
    ) -> None:
        self._jobs, self._service, self._id, self._seed = jobs, jobs.service, job.id, job.seed
        self._target, self._body = target, body
        self._timeout = timeout or math.inf
        self._repeated = resumed
        """A server may have had this key before."""
        self._adopted = jobs.noted(job.id)
        self._key = self._adopted.fields["key"] if self._adopted else job.id
        self._was_cancelled = jobs.ledger.stages.get(job.id) == "cancelled"
        self._open: list[Handle] = []
        """The jobs that may be running and can be cancelled, the present one last."""

    async def run(self) -> Any:
        leave, ledger = False, self._jobs.ledger
        try:
            return await self._service.persist(self._attempt, self._adopted.server if self._adopted else None)
        except SimulatorOutage:
            leave = ledger.folder is not None and self._id in ledger.notes  # the resumed run will ask for it
            raise
        except anyio.get_cancelled_exc_class():
            leave = ledger.leaving
            raise
        finally:
            for handle in self._open[:-1] if leave else self._open:
                await self._jobs.give_up(self._id, handle)

    async def _attempt(self, server: Server) -> Any:
        handle, self._adopted = self._adopted, None
        if handle and handle.fills(self._jobs.poll_route) and not self._was_cancelled:
            self._hold(handle)
            content = await self._jobs.follow(self._id, handle, self._timeout, None)
        else:
            handle, content = await self._submit(server)
        self._drop(handle)
        if self._was_cancelled and state_of(content) in FAILED_STATES:
            # The server answers this key with the job that we ourselves ended.
            self._was_cancelled, self._key = False, f"{self._id}-{time.time_ns():x}"
            return await self._attempt(server)
        return content

    async def _submit(self, server: Server) -> tuple[Handle, Any]:
        if (closed := server.closed_until - time.monotonic()) > 0:
            raise TransientError("busy", f"{server.name} asks for a pause of {math.ceil(closed)} s more")
        handle, reply = await self._post_until_taken(server)
        if not self._is_job(handle, reply):
            if reply.status < 500:
                self._drop(handle)
            return handle, self._service.content(server, reply)
        self._service.answered(server)
        self._check_fields(handle)
        for earlier in [each for each in self._open if each is not handle]:
            if not await self._jobs.cancel(earlier):  # else once more at the end
                self._drop(earlier)
        return handle, await self._jobs.follow(self._id, handle, self._timeout, reply)

    async def _post_until_taken(self, server: Server) -> tuple[Handle, Reply]:
        """A 409 to a repeated key means that the first request is still at work (the IETF's draft, 2.7)."""
        began = time.monotonic()
        with anyio.move_on_after(self._timeout) as clock:
            while True:
                handle, reply = await self._post_shielded(server)
                age = time.monotonic() - began
                if reply.status != 409 or self._is_job(handle, reply) or not self._may_wait(reply, age):
                    return handle, reply
                self._service.answered(server)
                pause = reply.retry_after or poll_pause(age, *POLL_RANGE)
                clock.deadline += 0 if self._repeated else pause
                await anyio.sleep(pause)
        raise timed_out(self._timeout)

    def _may_wait(self, conflict: Reply, age: float) -> bool:
        if "Retry-After" in conflict.headers:
            return True
        if not self._repeated or state_of(conflict.content) in FAILED_STATES:
            return False
        # A conflict that does not say what it is may be the simulator's own, and never pass.
        return bool(_OUTSTANDING.search(conflict.text)) or age < self._service.outage.limit

    async def _post_shielded(self, server: Server) -> tuple[Handle, Reply]:
        """Only the reply names the job. One whose post was cut short could not be cancelled or found."""
        jobs = self._jobs
        if jobs.poll_route is LOCATION and (jobs.cancel_route is None or jobs.cancel_route.fields <= {"key"}):
            return await self._post(server)
        outcome: list[tuple[Handle, Reply] | Exception] = []
        shield = anyio.CancelScope(shield=True)

        async def shielded() -> None:
            with shield:
                try:
                    outcome.append(await self._post(server))
                except Exception as error:
                    outcome.append(error)
            group.cancel_scope.cancel()

        async with anyio.create_task_group() as group:
            group.start_soon(shielded)
            try:
                await anyio.sleep_forever()
            finally:
                shield.deadline = anyio.current_time() + GRACE
        await anyio.lowlevel.checkpoint()
        if isinstance(outcome[0], Exception):
            raise outcome[0]
        return outcome[0]

    async def _post(self, server: Server) -> tuple[Handle, Reply]:
        url, before = self._target(server), list(self._open)
        self._hold(Handle(server, {"key": self._key}, url))
        try:
            # A host that never accepts the connection must show as an outage before the trial times out.
            within = min(10.0, self._timeout / 2)
            ours = {"Idempotency-Key": self._key, "Asyncglob-Seed": str(self._seed)}
            reply = await server.request("POST", url, self._body, added=ours, connect_within=within)
        except TransientError as fault:
            if fault.kind == "dropped":
                self._repeated = True
            else:
                self._open = before
            raise
        fields = fields_of(reply) if reply.status < 300 or reply.status == 409 else {}
        handle = Handle(server, fields | {"key": self._key}, reply.request.url)
        if reply.request.method == "GET" and (reply.status == 202 or state_of(reply.content) in UNDER_WAY):
            # A 303 has led to the job's own page.
            handle = replace(handle, fields={"location": reply.request.url.raw_path.decode()} | handle.fields)
        if self._is_job(handle, reply):
            self._hold(handle)
            await self._jobs.note(self._id, handle)
        return handle, reply

    def _is_job(self, handle: Handle, reply: Reply) -> bool:
        route = self._jobs.poll_route
        if state_of(reply.content) in FAILED_STATES:
            return False
        if reply.status == 409:  # "there is such a job already", with its name
            return self._repeated and handle.fills(route)
        if route is LOCATION and reply.status != 202:
            return reply.status < 300 and state_of(reply.content) in UNDER_WAY and handle.fills(route)
        return reply.status < 300

    def _hold(self, handle: Handle) -> None:
        if handle.fills(self._jobs.cancel_route):
            self._drop(handle)
            self._open.append(handle)

    def _drop(self, handle: Handle) -> None:
        self._open = [each for each in self._open if not self._jobs.is_same(each, handle)]

    def _check_fields(self, handle: Handle) -> None:
        jobs, name = self._jobs, handle.server.name
        if jobs.poll_route is LOCATION and not handle.fills(LOCATION):
            raise SetupError(
                f"{name} accepted the trial as a job (HTTP 202) without a Location header: "
                'say where to ask for it, as in poll = "/jobs/{{id}}"'
            )
        for key, route in (("poll", jobs.poll_route), ("cancel", jobs.cancel_route)):
            if route and (missing := sorted(route.fields - handle.fields.keys())):
                raise SetupError(
                    f"{key} uses {{{{{missing[0]}}}}}, which the reply from {name} lacks. "
                    + self._service.secrets.mask(suggest(missing[0], handle.fields))
                )
