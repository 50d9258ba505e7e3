"""A simulator behind a web service.

`service` picks a server for each trial and retries, `jobs` makes one attempt, and `server` sends one request.
"""

import json
import re
import ssl
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import anyio
import httpx2

from asyncglob_adapters.http import umbridge as um
from asyncglob_adapters.http.jobs import Attempt, Route
from asyncglob_adapters.http.outputs import from_json, from_text, from_vectors, make_readers
from asyncglob_adapters.http.secrets import Secrets
from asyncglob_adapters.http.server import Server
from asyncglob_adapters.http.service import Service
from asyncglob_adapters.outage import Patience
from asyncglob_adapters.provenance import Provenance
from asyncglob_adapters.replies import raise_if_failed
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import Duration, to_seconds
from asyncglob_base.processes.threads import in_thread


@dataclass(frozen=True, slots=True)
class _Run:
    service: Service
    poll: Route | None
    cancel: Route | None
    model: um.Model | None = None


class Http(Adapter):
    """Post each trial's variables as a JSON object, and read its outputs from the JSON reply.

    `${NAME}` in a URL, a route or a header is taken from the environment, and is never recorded.

    Args:
        url: Where to post, or a list of such addresses that share the load.
        headers: Sent with every request, such as `{"Authorization": "Bearer ${TOKEN}"}`.
        poll: Where to ask for a submitted job, such as "/jobs/{{id}}", with fields of the reply to the post.
            A reply of 202 with a Location header needs none.
        cancel: How to end an abandoned job, such as "DELETE /jobs/{{id}}". `{{key}}` is the idempotency key.
        umbridge: The name of a model, if `url` is a UM-Bridge server.
        config: The UM-Bridge model's config.
        outputs: Where outputs are in the reply, if not under their names, such as
            `{"drag": {"key": "forces.x"}}`.
        timeout: The limit for one trial. Time in an outage, or in the server's queue, does not count.
        max_outage: How long to retry while no server answers. By default ten minutes, or 30 s if none
            ever has.
    """

    keeps_time = True

    def __init__(
        self,
        url: str | Sequence[str],
        *,
        headers: Mapping[str, str] | None = None,
        poll: str | None = None,
        cancel: str | None = None,
        umbridge: str | None = None,
        config: Mapping[str, Any] | None = None,
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        timeout: Duration | None = None,
        max_outage: Duration | None = None,
    ) -> None:
        self._urls: list[Any] = list(url) if isinstance(url, list | tuple) else [url]
        if not self._urls or not all(isinstance(each, str) for each in self._urls):
            raise SetupError('url must be an address such as "http://localhost:8000/run", or a list of them')
        for each in self._urls:
            if "${" not in each:
                _read_url(each)
        self._headers = _read_headers(headers or {})
        self._poll = None if poll is None else Route.parse(poll, "poll", "GET")
        self._cancel = None if cancel is None else Route.parse(cancel, "cancel", "DELETE")
        self._model = _read_model(umbridge, config)
        if self._model and (self._poll or self._cancel):
            raise SetupError("UM-Bridge has no jobs to poll or cancel: remove poll and cancel, or umbridge")
        self._readers = make_readers(outputs or {})
        self.timeout = None if timeout is None else to_seconds(timeout, "timeout")
        self._patience = Patience.read(max_outage)
        self._runs: dict[str, _Run] = {}

    def output_names(self) -> tuple[str, ...] | None:
        return tuple(reader.name for reader in self._readers) or None

    def fingerprint(self) -> Mapping[str, str]:
        prints = {
            f"output {each.name}": json.dumps(each.settings(), ensure_ascii=False) for each in self._readers
        }
        if self._model:
            prints |= {"umbridge": self._model.name, "config": json.dumps(self._model.config, sort_keys=True)}
        return prints

    def _provenance(self) -> Provenance:
        return Provenance("a UM-Bridge server" if self._model else "an HTTP service")

    @asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        run = await in_thread(self._prepare)
        try:
            if self._model:
                introduce = partial(self._model.introduced, run.service, sample=context.sample)
                run = replace(run, model=await run.service.persist(introduce))
            context.offer_workers(len(run.service.servers))
            self._runs[context.run_id] = run
            yield
        finally:
            self._runs.pop(context.run_id, None)
            with anyio.CancelScope(shield=True):
                for server in run.service.servers:
                    await server.close()

    async def evaluate(self, job: Job) -> float | Outputs:
        run = self._runs[job.run_id]
        body = run.model.request(job.params) if run.model else {**job.params, **job.derived}

        async def attempt(server: Server) -> Any:
            url = um.route(server, "Evaluate") if run.model else server.url
            timeout = job.timeout or self.timeout
            return await Attempt(run.service, server, job.id, timeout, run.poll, run.cancel).run(url, body)

        reply = await run.service.persist(attempt)
        raise_if_failed(reply)
        if run.model:
            return from_vectors(reply, self._readers)
        if isinstance(reply, str):
            return await in_thread(partial(from_text, reply, self._readers, run.service.secrets))
        return from_json(reply, self._readers)

    def _prepare(self) -> _Run:
        """Read the environment, and the system's certificates, which is slow."""
        secrets = Secrets()
        headers = {name: secrets.expand(text, f"headers.{name}") for name, text in self._headers.items()}
        urls = [_read_url(secrets.expand(url, "url")) for url in self._urls]
        poll, cancel = (
            route and replace(route, path=secrets.expand(route.path, name))
            for name, route in (("poll", self._poll), ("cancel", self._cancel))
        )
        try:
            secure = any(url.scheme == "https" for url in urls)
            tls = httpx2.create_ssl_context() if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        except OSError as error:
            raise SetupError(
                f"cannot load the certificates in SSL_CERT_FILE or SSL_CERT_DIR: {error}"
            ) from None
        servers = [Server(url, _read_headers(headers), secrets, tls) for url in urls]
        return _Run(Service(servers, secrets, self._patience), poll, cancel)


def _read_url(text: str) -> httpx2.URL:
    # No message quotes the address, which can hold a password.
    if "{{" in text:
        raise SetupError("url cannot hold placeholders: the variables are posted as a JSON object")
    try:
        url = httpx2.URL(text.strip())
        if url.scheme in ("http", "https") and url.host and 0 < (url.port or 80) < 2**16:
            return url
    except (httpx2.InvalidURL, ValueError):
        pass
    raise SetupError('url must begin with http:// or https:// and a host, as in "http://localhost:8000/run"')


def _read_headers(headers: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(headers, Mapping):
        raise SetupError('headers must be a table such as { Authorization = "Bearer ${TOKEN}" }')
    for name, text in headers.items():
        if not isinstance(name, str) or not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            raise SetupError("a name in headers has a space, a colon or another character that HTTP forbids")
        if not isinstance(text, str) or not re.fullmatch(r"[\t -~]*", text):
            raise SetupError(f"headers.{name} must be one line of ASCII text")
    return {name: text.strip() for name, text in headers.items()}


def _read_model(name: str | None, config: Mapping[str, Any] | None) -> um.Model | None:
    if name is None:
        if config is not None:
            raise SetupError(
                "config belongs to a UM-Bridge model: set umbridge, or send constants as variables"
            )
        return None
    if not isinstance(name, str) or not name:
        raise SetupError(f'umbridge must be the name of a model, such as "forward", not {name!r}')
    try:
        return um.Model(name, json.loads(json.dumps({**(config or {})}, allow_nan=False)))
    except (TypeError, ValueError) as error:
        raise SetupError(f"config must be a table of values that JSON can hold: {error}") from None
