"""One server: its connections, and one request with its reply read and judged."""

import base64
import math
import re
import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any, Literal

import anyio
import httpx2
from socksio import SOCKSError

from asyncglob_adapters.command.reading.documents import parse_json
from asyncglob_adapters.http.network import proxy_for
from asyncglob_adapters.http.secrets import Secrets
from asyncglob_adapters.replies import MAX_REPLY_BYTES, cause_in, excerpt
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.formats.text import decode

_MAX_REDIRECTS = 5
# A trial can be silent for hours. Probes keep a firewall from forgetting it, and reveal a host that is gone.
_KEEP_ALIVE = [
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    *(
        (socket.IPPROTO_TCP, getattr(socket, option), value)
        for option, value in (("TCP_KEEPIDLE", 60), ("TCP_KEEPINTVL", 15), ("TCP_KEEPCNT", 8))
        if hasattr(socket, option)
    ),
]


Kind = Literal["unreachable", "busy", "dropped"]

# RFC 9110, RFC 6585 and RFC 8470; from 520 on, what Cloudflare and its like say of the server behind them.
_TRANSIENT: dict[int, Kind] = {
    **dict.fromkeys((408, 425, 429, 503, 529), "busy"),
    **dict.fromkeys((502, 504, 520, 524), "dropped"),
    **dict.fromkeys((521, 522, 523, 525, 526, 527, 530), "unreachable"),
}
_CERTIFICATE_ALERT = re.compile(r"alert (certificate \w+|bad certificate|unknown ca|unsupported certificate)")


class TransientError(Exception):
    """A request that may be sent again: the server is unreachable, or busy, or it dropped the request."""

    def __init__(self, kind: Kind, cause: str, reply: "Reply | None" = None) -> None:
        super().__init__(cause)
        self.kind = kind
        self.reply = reply
        self.retry_after = reply.retry_after if reply else 0.0


class CertificateRefused(TransientError):
    """The server wants a client certificate, or another one."""


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: httpx2.Headers
    text: str
    content: Any
    """The parsed JSON, or else the text, or None if there is none."""
    request: httpx2.Request
    """The last of the redirects. A relative link in the reply starts from its URL."""

    @property
    def retry_after(self) -> float:
        """The seconds that the server asks us to stay away, or 0."""
        asked = self.headers.get("Retry-After", "")
        with suppress(ValueError):
            return seconds if 0 < (seconds := float(asked)) < math.inf else 0.0
        with suppress(ValueError, OverflowError):
            # Against the server's own clock, where it gives one.
            date = self.headers.get("Date")
            now = parsedate_to_datetime(date).timestamp() if date else time.time()
            return max(0.0, parsedate_to_datetime(asked).timestamp() - now)
        return 0.0


class Server:
    """A pool scans all its connections at every request, which is quadratic with a thousand in flight.
    So each request borrows a pool of one connection, from a stack.
    """

    def __init__(
        self, url: httpx2.URL, headers: Mapping[str, str], secrets: Secrets, tls: ssl.SSLContext
    ) -> None:
        self.url = url.copy_with(userinfo=b"")
        self.name = secrets.mask(f"{url.scheme}://{url.netloc.decode()}")
        self.load = 0
        self.failures = 0
        self.avoid_until = -math.inf
        self.closed_until = -math.inf
        """It has asked for no new trials until then. Jobs that it has are still polled and cancelled."""
        self._secrets = secrets
        self._tls = tls
        self._proxy = proxy_for(url)
        self._idle: list[httpx2.AsyncHTTPTransport] = []
        self._headers = httpx2.Headers({"User-Agent": "asyncglob", "Accept": "application/json"})
        if url.userinfo:
            login = base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
            secrets.add(url.password)
            secrets.add(login)
            self._headers["Authorization"] = f"Basic {login}"
        self._headers.update(headers)

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().aclose()

    def resolve(self, route: str, base: httpx2.URL | None = None) -> httpx2.URL:
        """A route as a URL of this server. The headers hold secrets, so they go to no other."""
        try:
            url = (base or self.url).join(route)
        except (httpx2.InvalidURL, ValueError):
            raise SimulatorError(f"{self._secrets.mask(excerpt(route))!r} is not a valid route") from None
        if (url.scheme, url.netloc) != (self.url.scheme, self.url.netloc):
            elsewhere = self._secrets.mask(f"{url.scheme}://{url.netloc.decode()}")
            raise SetupError(f"{self.name} points to another server, {elsewhere}: put that address in url")
        return url

    async def request(
        self,
        method: str,
        url: httpx2.URL,
        body: Any = None,
        *,
        added: Mapping[str, str] | None = None,
        connect_within: float = 10.0,
    ) -> Reply:
        """Send a request and follow its redirects. Raises `TransientError` if it is worth sending again."""
        headers = self._headers.copy()
        headers.update(added)
        for _ in range(_MAX_REDIRECTS):
            extensions = {"timeout": {"connect": connect_within}}
            reply = await self._send(
                httpx2.Request(method, url, json=body, headers=headers, extensions=extensions)
            )
            if reply.status not in (301, 302, 303, 307, 308) or "Location" not in reply.headers:
                break
            url = self.resolve(reply.headers["Location"], url)
            if reply.status == 303:
                method, body = "GET", None
        if reply.status in _TRANSIENT:
            raise TransientError(_TRANSIENT[reply.status], self.describe(reply), reply)
        return reply

    def describe(self, reply: Reply) -> str:
        # Masked before it is cut short, since half a secret would not be recognised.
        cause = cause_in(self._secrets.mask_all(reply.content)) or excerpt(
            self._secrets.mask(reply.text), 200
        )
        status = f"HTTP {reply.status} {httpx2.codes.get_reason_phrase(reply.status)}".rstrip()
        return f"{status} from {self.name}: {cause}" if cause else f"{status} from {self.name}"

    async def _send(self, request: httpx2.Request) -> Reply:
        transport = self._idle.pop() if self._idle else self._new_transport()
        try:
            response = await transport.handle_async_request(request)
            try:
                body = bytearray()
                async for chunk in response.aiter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES:
                        raise SimulatorError(
                            f"the reply from {self.name} is over the limit of {MAX_REPLY_BYTES >> 20} MiB"
                        )
            finally:
                with anyio.CancelScope(shield=True):
                    await response.aclose()
        except httpx2.DecodingError as error:
            raise SimulatorError(f"the reply from {self.name} cannot be unpacked: {error}") from None
        except (httpx2.TransportError, OSError, SOCKSError) as error:
            cause = self._secrets.mask(f"{_root_cause(error)} ({self.name})")
            if _CERTIFICATE_ALERT.search(cause):
                raise CertificateRefused("unreachable", cause) from None
            if isinstance(error, SOCKSError):
                cause = f"the proxy for {self.name} does not speak SOCKS 5"
            unsent = isinstance(
                error, httpx2.ConnectError | httpx2.ConnectTimeout | httpx2.ProxyError | SOCKSError
            )
            raise TransientError("unreachable" if unsent else "dropped", cause) from None
        finally:
            self._idle.append(transport)
        text = decode(bytes(body))
        content = text.strip() or None
        with suppress(ValueError):
            content = parse_json(text)
        return Reply(response.status_code, response.headers, text, content, request)

    def _new_transport(self) -> httpx2.AsyncHTTPTransport:
        # A bare transport, unlike a client, does not log URLs, which can hold a secret.
        return httpx2.AsyncHTTPTransport(verify=self._tls, proxy=self._proxy, socket_options=_KEEP_ALIVE)


def _root_cause(error: BaseException) -> str:
    """The operating system's words, which lie under several wrappers that have little or nothing to say."""
    words = str(error) or type(error).__name__
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ConnectionRefusedError):
            return "connection refused"
        if isinstance(cause, OSError) and cause.strerror:
            words = cause.strerror
        cause = (
            cause.exceptions[0]
            if isinstance(cause, BaseExceptionGroup)
            else cause.__cause__ or cause.__context__
        )
    return words
