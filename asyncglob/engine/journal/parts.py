"""The large values of a call record, its data and its decks, which are written once for all calls."""

import hashlib
from collections.abc import Container, Mapping
from typing import Any

from asyncglob.engine.journal.records import Record, encode

LARGE = 2048  # bytes


def split_parts(call: Record, stored: Container[str]) -> tuple[list[Record], Record]:
    """A record for each large value that is not `stored` yet, and the call with digests in their place."""
    call = dict(call)
    paths: list[tuple[str, ...]] = [("provenance",)]
    if data := call["space"].get("data"):
        call["space"] = call["space"] | {"data": dict(data)}
        paths += [("space", "data", name) for name in data]
    new: dict[str, Record] = {}
    for path in paths:
        holder = _holder(call, path)
        if len(text := encode({"value": holder[path[-1]]})) > LARGE:
            digest, value = hashlib.sha256(text).hexdigest()[:32], holder.pop(path[-1])
            call["parts"] = [*call.get("parts", ()), (path, digest)]
            if digest not in stored:
                new[digest] = {"type": "part", "digest": digest, "value": value}
    return list(new.values()), call


def join_parts(call: Record, stored: Mapping[str, Any]) -> None:
    """Put the values back. One whose line is damaged is left out, and the next call writes it again."""
    for path, digest in call.pop("parts", ()):
        if digest in stored:
            _holder(call, path)[path[-1]] = stored[digest]


def _holder(call: Record, path: tuple[str, ...]) -> dict[str, Any]:
    for name in path[:-1]:
        call = call[name]
    return call
