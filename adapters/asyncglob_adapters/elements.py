"""Arrays and records among a trial's values, for simulators that take only single values."""

from collections.abc import Iterator, Mapping
from typing import Any


def flatten(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each element of an array and each field of a record by its own name, as half[0] or pipe[3].mm."""
    return {name: leaf for root, value in values.items() for name, leaf in _leaves(root, value)}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _leaves(f"{name}[{index}]", item)
    elif isinstance(value, Mapping):
        for field, item in value.items():
            yield from _leaves(f"{name}.{field}", item)
    else:
        yield name, value
