"""What ran the trials, as the journal keeps it for the report. Unlike a fingerprint, it may change freely."""

from collections.abc import Callable
from typing import Any, NamedTuple

DECK_CHARACTERS = 50_000  # for all decks together, since each call of a run stores them again


class DeckText(NamedTuple):
    target: str
    source: str
    text: str
    cut: bool
    """The text is only the deck's beginning."""


class Provenance(NamedTuple):
    simulator: str
    """In a few words, and with no address or secret."""
    decks: tuple[DeckText, ...] = ()

    def on(self, place: str) -> "Provenance":
        return self._replace(simulator=f"{self.simulator}, {place}")


def of_function(function: Callable[..., Any]) -> Provenance:
    function = getattr(function, "func", function)  # a partial
    return Provenance(f"the Python function {getattr(function, '__name__', type(function).__name__)}")
