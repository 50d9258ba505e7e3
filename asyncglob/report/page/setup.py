"""What was run, from the journal's record of the latest call."""

import json
from datetime import UTC, datetime

from asyncglob.engine.journal.stored import StoredRun
from asyncglob_adapters.provenance import DeckText


class Setup:
    def __init__(self, run: StoredRun) -> None:
        self.description = getattr(run.result._brief, "description", "")
        space = run.result._brief.space
        self.constants = space.constants
        self.derived = {name: formula.text for name, formula in space.derived.items()}
        # A run of an earlier version has the fingerprint alone.
        self.simulator, decks = run.call.get("provenance", ("", ()))
        texts = {deck[0]: DeckText(*deck) for deck in decks}
        self.decks: list[tuple[str, str, DeckText | None]] = []
        """Each one's name, digest and text."""
        self.files: dict[str, str] = {}
        self.readers: dict[str, str] = {}
        self.facts: dict[str, str] = {}
        for key, value in run.call["simulator"].items():
            kind, _, name = key.partition(" ")
            if kind == "template" and name:
                self.decks.append((name, value, texts.get(name)))
            elif kind == "file" and name:
                self.files[name] = value
            elif kind == "output" and name:
                self.readers[name] = _as_keys(value)
            elif key != "env":  # only a digest
                self.facts[key] = value
        moments = [moment for moment, _ in run.result._capacity]
        self.began = describe_moment(min(moments)) if moments else ""


def describe_moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")


def _as_keys(settings: str) -> str:
    """A reader's settings as a study writes them. Another adapter may have put any text there."""
    try:
        return ", ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in json.loads(settings).items()
        )
    except (ValueError, AttributeError, TypeError):
        return settings
