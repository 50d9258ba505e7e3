"""Where a job is polled and cancelled: the user's routes, filled from the reply that accepted it."""

import re
from dataclasses import dataclass
from urllib.parse import quote

import httpx2

from asyncglob_adapters.http.server import Reply, Server
from asyncglob_base.errors import SetupError

_PLACEHOLDER = re.compile(r"\{\{\s*([\w.-]+)\s*\}\}")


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


LOCATION = Route("GET", "{{location}}")


@dataclass(frozen=True, slots=True)
class Handle:
    """A job that a server has, or may have."""

    server: Server
    fields: dict[str, str]
    base: httpx2.URL
    """The URL that gave the fields. A relative link starts from it, not from where we posted (RFC 9110)."""

    def fills(self, route: Route | None) -> bool:
        return route is not None and route.fields <= self.fields.keys()

    def url(self, route: Route) -> httpx2.URL:
        is_link = _PLACEHOLDER.match(route.path)
        return self.server.resolve(route.fill(self.fields), self.base if is_link else None)


def fields_of(reply: Reply) -> dict[str, str]:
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
