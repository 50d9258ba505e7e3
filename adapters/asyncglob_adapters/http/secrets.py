"""`${NAME}` in a URL or a header: taken from the environment, and kept out of all that is recorded."""

import json
import os
import re
from typing import Any
from urllib.parse import quote

from asyncglob_base.errors import SetupError

_REFERENCE = re.compile(r"\$\{(\w+)\}")
# Masking a value as short as "1" would garble every message and hide nothing.
_SHORTEST = 4


class Secrets:
    """The values that one run has taken from the environment."""

    def __init__(self) -> None:
        self._masks: dict[str, str] = {}

    def expand(self, text: str, where: str) -> str:
        def look_up(reference: re.Match[str]) -> str:
            value = os.environ.get(reference[1], "").strip()
            if not value:
                raise SetupError(f"{where}: the environment variable {reference[1]} is not set")
            self.add(value, reference[0])
            return value

        return _REFERENCE.sub(look_up, text)

    def add(self, value: str, mask: str = "***") -> None:
        if len(value) >= _SHORTEST:
            escaped = json.dumps(value)[1:-1]
            for spelling in (
                value,
                quote(value),
                quote(value, safe=""),
                escaped,
                escaped.replace("/", r"\/"),
            ):
                self._masks.setdefault(spelling, mask)

    def mask(self, text: str) -> str:
        """The text with each secret replaced by its name. Servers do echo a key that they reject."""
        for value in sorted(self._masks, key=len, reverse=True):
            text = text.replace(value, self._masks[value])
        return text

    def unmask(self, text: str) -> str:
        """The reverse. Only this run's own secrets are put back, whatever other names a server has sent."""
        for value, mask in self._masks.items():
            if _REFERENCE.fullmatch(mask):
                text = text.replace(mask, value)
        return text

    def mask_all(self, reply: Any) -> Any:
        """The same for every text in parsed JSON, whose numbers stay as they are."""
        if not self._masks:
            return reply
        if isinstance(reply, dict):
            return {name: self.mask_all(value) for name, value in reply.items()}
        if isinstance(reply, list):
            return [self.mask_all(value) for value in reply]
        return self.mask(reply) if isinstance(reply, str) else reply
