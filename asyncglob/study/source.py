"""Where a study came from, so that a mistake can be pointed at."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from asyncglob_base.errors import SetupError

KeyPath = tuple[str | int, ...]


class Source:
    """A study's data, from a file or from the command line."""

    data: dict[str, Any]
    doubts: Sequence[str] = ()
    """Warnings about how it was read."""

    def mistake(self, path: KeyPath, cause: str) -> SetupError:
        """An error that names the place of a key."""
        raise NotImplementedError

    @contextmanager
    def blame(self, *path: str | int) -> Iterator[None]:
        """Give a key's place to any `SetupError` from the block."""
        try:
            yield
        except SetupError as error:
            raise self.mistake(path, str(error).removeprefix(f"{path[-1]}: ")) from None
