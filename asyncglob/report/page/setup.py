"""What was run, from the journal's record of the latest call."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from asyncglob.engine.journal.stored import StoredRun
from asyncglob.problem.rows import is_sequence, show
from asyncglob_adapters.provenance import DeckText


class Setup:
    def __init__(self, run: StoredRun) -> None:
        record = run.result._record
        self.constants = record.space.constants
        self.derived = {name: formula.text for name, formula in record.derived.items()}
        self.data = {name: _describe_data(entry) for name, entry in record.data.items()}
        self.fits = [
            ", ".join(f"{key} = {show(part)}" for key, part in series.describe().items())
            for series in record.fits
        ]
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


def _describe_data(entry: Any) -> str:
    if not isinstance(entry, Mapping):
        return show(entry)
    rows = max((len(column) for column in entry.values() if is_sequence(column)), default=0)
    return f"a table of {rows:,} rows, with {show(', '.join(entry))}" if rows else show(entry)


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
