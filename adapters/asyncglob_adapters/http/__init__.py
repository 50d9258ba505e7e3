"""A simulator behind a web service.

`exchange` sees one trial through, `service` picks its server and retries, `jobs` follows and cancels a job
that a server has accepted, and `server` sends one request.
"""

import json
import re
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import anyio
import httpx2

from asyncglob_adapters.http import umbridge as um
from asyncglob_adapters.http.exchange import Exchange
from asyncglob_adapters.http.jobs import Jobs
from asyncglob_adapters.http.network import Cert, make_tls, read_cert
from asyncglob_adapters.http.outputs import from_json, from_text, from_vectors, make_readers
from asyncglob_adapters.http.routes import Route
from asyncglob_adapters.http.secrets import Secrets
from asyncglob_adapters.http.server import Server
from asyncglob_adapters.http.service import Service
from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.outage import OutageLimits
from asyncglob_adapters.provenance import Provenance
from asyncglob_adapters.replies import raise_if_failed
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import Duration, to_seconds
from asyncglob_base.processes.threads import in_thread


@dataclass(frozen=True, slots=True)
class _Run:
    jobs: Jobs
    resumed: bool
    model: um.Model | None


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
        cert: A client certificate: a PEM file that holds its key too, or a list of the certificate's file,
            the key's file and, if it has one, the key's password.
    """

    keeps_time = True
    outlives_solver = True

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
        cert: Cert | None = None,
    ) -> None:
        self._urls: list[Any] = list(url) if isinstance(url, list | tuple) else [url]
        if not self._urls or not all(isinstance(each, str) for each in self._urls):
            raise SetupError('url must be an address such as "http://localhost:8000/run", or a list of them')
        for each in self._urls:
            if "${" not in each:
                _read_url(each)
        self._headers = _read_headers(headers or {})
        self._cert = read_cert(cert)
        self._poll = None if poll is None else Route.parse(poll, "poll", "GET")
        self._cancel = None if cancel is None else Route.parse(cancel, "cancel", "DELETE")
        self._model = _read_model(umbridge, config)
        if self._model and (self._poll or self._cancel):
            raise SetupError("UM-Bridge has no jobs to poll or cancel: remove poll and cancel, or umbridge")
        self._readers = make_readers(outputs or {})
        self.timeout = None if timeout is None else to_seconds(timeout, "timeout")
        self._limits = OutageLimits.read(max_outage)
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
        async with self._connected(context.ledger) as jobs:
            service, model = jobs.service, self._model
            if model:
                model = await service.persist(partial(model.introduced, service, sample=context.sample))
            context.offer_workers(len(service.servers))
            self._runs[context.run_id] = _Run(jobs, context.resumed, model)
            try:
                yield
            finally:
                del self._runs[context.run_id]

    async def evaluate(self, job: Job) -> float | Outputs:
        run = self._runs[job.run_id]
        # A service may refuse a field that it does not know, so only a noisy run adds the seed to the body.
        body: Mapping[str, Any] = job.values if job.noisy else {**job.params, **job.derived}
        if run.model:
            body = run.model.request(job.params, job.seed if job.noisy else None)

        def target(server: Server) -> httpx2.URL:
            return um.route(server, "Evaluate") if run.model else server.url

        reply = await Exchange(run.jobs, job, target, body, job.timeout or self.timeout, run.resumed).run()
        raise_if_failed(reply)
        if run.model:
            return from_vectors(reply, self._readers)
        if isinstance(reply, str):
            return await in_thread(partial(from_text, reply, self._readers, run.jobs.service.secrets))
        return from_json(reply, self._readers)

    async def cancel_jobs(self, ledger: Ledger, job_ids: Sequence[str]) -> None:
        async with self._connected(ledger) as jobs, anyio.create_task_group() as group:
            for job_id in job_ids:
                group.start_soon(jobs.cancel_noted, job_id)

    @asynccontextmanager
    async def _connected(self, ledger: Ledger) -> AsyncIterator[Jobs]:
        jobs = await in_thread(partial(self._prepare, ledger))
        try:
            yield jobs
        finally:
            with anyio.CancelScope(shield=True):
                for server in jobs.service.servers:
                    await server.close()

    def _prepare(self, ledger: Ledger) -> Jobs:
        """Read the environment, and the system's certificates, which is slow."""
        secrets = Secrets()
        headers = {name: secrets.expand(text, f"headers.{name}") for name, text in self._headers.items()}
        urls = [_read_url(secrets.expand(url, "url")) for url in self._urls]
        poll, cancel = (
            route and replace(route, path=secrets.expand(route.path, name))
            for name, route in (("poll", self._poll), ("cancel", self._cancel))
        )
        tls = make_tls(any(url.scheme == "https" for url in urls), self._cert, secrets)
        servers = [Server(url, _read_headers(headers), secrets, tls) for url in urls]
        return Jobs(Service(servers, secrets, self._limits), poll, cancel, ledger)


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
