"""One attempt at one trial on one server: post it, poll it if need be, and cancel it if it is abandoned."""

import re
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import anyio
import httpx2

from asyncglob_adapters.http.server import Reply, Server, Trouble
from asyncglob_adapters.http.service import JobLost, Service
from asyncglob_adapters.outage import back_off
from asyncglob_adapters.replies import FAILED_STATES, state_of
from asyncglob_base.errors import SetupError, SimulatorError, suggest
from asyncglob_base.formats.durations import describe_seconds
from asyncglob_base.log import get_logger

_WAITING = frozenset({"queued", "pending", "waiting", "submitted", "accepted", "created", "scheduled"})
_RUNNING = frozenset({"running", "started", "processing", "in_progress", "active", "busy"})
_FINISHED = frozenset(
    {"done", "finished", "complete", "completed", "success", "successful", "succeeded", "ok"}
)
_PLACEHOLDER = re.compile(r"\{\{\s*([\w.-]+)\s*\}\}")
_GRACE = 5.0
"""Seconds that an abandoned trial may take to learn its job's name, and again to cancel the job."""


@dataclass(frozen=True, slots=True)
class Route:
    """A method and a path with placeholders, such as "DELETE /jobs/{{id}}"."""

    method: str
    path: str

    @classmethod
    def parse(cls, text: str, name: str, default_method: str) -> "Route":
        found = isinstance(text, str) and re.fullmatch(
            r"\s*(?:([A-Za-z]+)\s+)?((?:\{\{.*?\}\}|\S)+)\s*", text
        )
        if not found or re.search(r"(?<!\$)\{", _PLACEHOLDER.sub("", found[2])):
            raise SetupError(
                f'{name} must be a route such as "{default_method} /jobs/{{{{id}}}}", not {text!r}'
            )
        return cls((found[1] or default_method).upper(), found[2])

    @property
    def fields(self) -> set[str]:
        return set(_PLACEHOLDER.findall(self.path))

    def fill(self, fields: dict[str, str]) -> str:
        """A field that opens the route is a link and stands as it is. Any other is one piece of text."""
        return _PLACEHOLDER.sub(
            lambda m: quote(fields[m[1]], safe="") if m.start() else fields[m[1]], self.path
        )


_LOCATION = Route("GET", "{{location}}")


class Attempt:
    """`run` gives the content of the final reply."""

    def __init__(
        self,
        service: Service,
        server: Server,
        key: str,
        timeout: float | None,
        poll: Route | None,
        cancel: Route | None,
    ) -> None:
        self._service = service
        self._server = server
        self._key = key
        self._timeout = timeout or float("inf")
        self._poll = poll
        self._cancel = cancel
        self._fields = {"key": key}

    async def run(self, url: httpx2.URL, body: Any) -> Any:
        try:
            with anyio.move_on_after(self._timeout) as clock:
                reply = await self._submit(url, body)
            if clock.cancelled_caught:
                raise self._timed_out()
            content = self._service.content(self._server, reply)
            if self._poll is None and reply.status != 202:
                return content
            return await self._follow(self._poll or _LOCATION, reply, content)
        except (anyio.get_cancelled_exc_class(), _TimedOut, SetupError):
            await self._abandon()
            raise

    async def _submit(self, url: httpx2.URL, body: Any) -> Reply:
        async def post() -> Reply:
            # A host that never accepts the connection must show as an outage before the trial times out.
            connect_within = min(10.0, self._timeout / 2)
            reply = await self._server.request(
                "POST", url, body, key=self._key, connect_within=connect_within
            )
            if reply.status < 300 and (self._poll or self._cancel or reply.status == 202):
                self._fields = {**_fields_of(reply), "key": self._key}
            return reply

        if self._cancel is None or self._cancel.fields <= {"key"}:
            return await post()

        # Only the reply names the job, so a job whose submission was cut short could never be cancelled.
        outcome: list[Reply | Exception] = []
        shelter = anyio.CancelScope(shield=True)

        async def sheltered() -> None:
            with shelter:
                try:
                    outcome.append(await post())
                except Exception as error:
                    outcome.append(error)
            group.cancel_scope.cancel()

        async with anyio.create_task_group() as group:
            group.start_soon(sheltered)
            try:
                await anyio.sleep_forever()
            finally:
                shelter.deadline = anyio.current_time() + _GRACE
        await anyio.lowlevel.checkpoint()
        if isinstance(outcome[0], Exception):
            raise outcome[0]
        return outcome[0]

    async def _follow(self, route: Route, reply: Reply, content: Any) -> Any:
        if state_of(content) in FAILED_STATES:
            return content
        self._check_fields(route)
        url = self._server.resolve(route.fill(self._fields))
        began = seen = time.monotonic()
        running = 0.0
        odd_states: set[str | None] = {None}
        while True:
            # Asking at a twentieth of the job's age wastes at most 5% of a worker's time.
            pause = reply.retry_after or min(max((seen - began) / 20, 0.05), 30.0)
            await anyio.sleep(min(pause, max(self._timeout - running, 0.05)))
            reply, interrupted = await self._ask(route.method, url)
            content = self._service.content(self._server, reply)
            state = state_of(content)
            if _is_final(reply, content, state):
                return content
            if state not in _WAITING | _RUNNING | odd_states:
                odd_states.add(state)
                get_logger().info("unknown job status, taken as running", status=state, job=self._key)
            now = time.monotonic()
            if state not in _WAITING and not interrupted:
                running += now - seen
            seen = now
            if running >= self._timeout:
                raise self._timed_out()

    async def _ask(self, method: str, url: httpx2.URL) -> tuple[Reply, bool]:
        """The job's status from the server that has it, and whether that took more than one request."""
        outage = self._service.outage
        since = time.monotonic()
        failures = 0
        while True:
            cause = f"{self._server.name} does not answer"
            try:
                with anyio.move_on_after(60):
                    reply = await self._server.request(method, url)
                    self._service.expect_job(self._server, reply, self._key)
                    return reply, failures > 0
            except JobLost:
                raise
            except Trouble as trouble:
                cause = str(trouble)
            failures += 1
            if outage.missed(cause) <= 0:
                raise outage.error(cause)
            elsewhere = len(self._service.servers) > 1 or outage.answered_at > since
            if elsewhere and time.monotonic() - since > min(outage.limit / 2, 60):
                raise JobLost(cause)
            await anyio.sleep(min(back_off(failures), outage.limit / 10))

    def _check_fields(self, route: Route) -> None:
        if route is _LOCATION and "location" not in self._fields:
            raise SetupError(
                f"{self._server.name} accepted the trial as a job (HTTP 202) without a Location header: "
                'say where to ask for it, as in poll = "/jobs/{{id}}"'
            )
        for name, needed in (("poll", route), ("cancel", self._cancel)):
            if needed and (missing := sorted(needed.fields - self._fields.keys())):
                raise SetupError(
                    f"{name} uses {{{{{missing[0]}}}}}, which the reply from {self._server.name} lacks. "
                    + self._service.secrets.mask(suggest(missing[0], self._fields))
                )

    def _timed_out(self) -> SimulatorError:
        return _TimedOut(f"timed out after {describe_seconds(self._timeout)}")

    async def _abandon(self) -> None:
        if self._cancel is None or not self._cancel.fields <= self._fields.keys():
            return
        cause = "no answer"
        with anyio.move_on_after(_GRACE, shield=True):
            try:
                url = self._server.resolve(self._cancel.fill(self._fields))
                reply = await self._server.request(self._cancel.method, url)
                if reply.status < 300 or reply.status in (404, 409, 410):
                    return
                cause = self._server.describe(reply)
            except (Trouble, SimulatorError, SetupError) as error:
                cause = str(error)
        get_logger().warning("could not cancel a job, which may still run", job=self._key, cause=cause)


class _TimedOut(SimulatorError):
    """Unlike other failures, this one leaves a job running."""


def _fields_of(reply: Reply) -> dict[str, str]:
    """What a route can refer to: the reply's fields, nested ones with dots, and its Location header."""
    fields = {"location": reply.headers["Location"]} if "Location" in reply.headers else {}
    # A reply that is a bare name or number is the job's id.
    pending = list(reply.content.items()) if isinstance(reply.content, dict) else [("id", reply.content)]
    while pending:
        name, value = pending.pop()
        if isinstance(value, dict):
            pending += [(f"{name}.{inner}", item) for inner, item in value.items()]
        elif isinstance(value, str | int):
            fields[name] = str(value)
    return fields


def _is_final(reply: Reply, content: Any, state: str | None) -> bool:
    if state in FAILED_STATES:
        return True
    if reply.status == 202 or state in _WAITING | _RUNNING:
        return False
    if state is None:
        return not (isinstance(content, dict) and content.get("done") is False)
    return state in _FINISHED or any(content.get(field) for field in ("outputs", "result", "error"))
