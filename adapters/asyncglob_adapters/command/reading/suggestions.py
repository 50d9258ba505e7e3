"""Readers that would find the numbers in what a trial printed and wrote."""

import difflib
import json
import re
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from asyncglob_adapters.command.reading.columns import split_columns
from asyncglob_adapters.command.reading.documents import find_json
from asyncglob_adapters.command.reading.readers import Reader
from asyncglob_adapters.command.reading.transcript import Transcript
from asyncglob_base.formats.numbers import WITH_DECIMAL_COMMA, is_number

MAX_LINES = 300
"""Of each source, from its end."""
MAX_HEADING = 20
MAX_TRIED = 100

Settings = dict[str, Any]

_WORD = r"[^\W\d][\w()\[\]./-]{0,30}"
# Up to three words, of which the later may be a unit in brackets: "Mass (g) :".
_LABELLED = re.compile(rf"(?<![^\s,;(])({_WORD}(?: (?:[(\[]?{_WORD}|[(\[]%[)\]])){{0,2}} *[=:]) *(\S+)")


@dataclass(frozen=True, slots=True)
class Suggestion:
    settings: Settings
    value: float
    line: int | None

    def as_toml(self) -> str:
        """An inline table for [outputs]."""
        pairs = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in self.settings.items())
        return f"{{ {', '.join(pairs)} }}"


def suggest_readers(wanted: Reader, sources: Mapping[str, Transcript], count: int = 5) -> list[Suggestion]:
    """Those that look most like the `wanted` one first. Each has been tried, and gives the value shown."""
    names = {name.lower().strip(" =:") for name in (wanted.name, wanted.after, wanted.key) if name}
    ranked: list[tuple[tuple[float, bool], str, Settings]] = []
    if wanted.after is not None and wanted.file in sources:
        below = [*_below_match(wanted, sources[wanted.file])]
        ranked += (((2, True), wanted.file, wanted.settings() | settings) for settings in below)
        count = max(count, len(below))
    for source, transcript in sources.items():
        for label, settings in _candidates(transcript):
            words = [label.lower(), *re.findall(r"\w+", label.lower())]
            likeness = max(difflib.SequenceMatcher(None, a, b).ratio() for a in names for b in words)
            rank = (likeness if likeness > 0.6 else 0, source == wanted.file)
            ranked.append((rank, source, ({} if source == "stdout" else {"file": source}) | settings))
    ranked.sort(key=lambda candidate: candidate[0], reverse=True)
    found: dict[object, Suggestion] = {}
    for rank, source, settings in ranked[:MAX_TRIED]:
        reading = Reader(wanted.name, **settings).read(sources[source])
        if reading.error is None and len(found) < count:
            suggestion = Suggestion(settings, reading.value, reading.line)
            column = settings["column"] if rank[0] == 2 else None
            found.setdefault((source, reading.text, reading.value, column), suggestion)
    return list(found.values())


def _below_match(wanted: Reader, transcript: Transcript) -> Iterator[Settings]:
    """The text was there but the number was not: it may be a title, so offer the first row under it."""
    pattern = wanted.pattern()
    assert pattern is not None
    for passage in reversed(transcript.passages()):
        if last := deque(pattern.finditer(passage.text), maxlen=1):
            lines = passage.text[last[0].end() :].split("\n", MAX_HEADING)[:MAX_HEADING]
            for offset, line in enumerate(lines):
                cells = split_columns(line[:500], wanted.decimal_comma)
                if _is_row(line[:500]):
                    yield from ({"line": offset, "column": n} for n in range(1, min(len(cells), 12) + 1))
                    break
            return


def _candidates(transcript: Transcript) -> Iterator[tuple[str, Settings]]:
    """Labels and readers, from the end backwards, since that is where answers stand."""
    try:
        document = find_json(transcript.passages())
    except ValueError:
        document = None
    if isinstance(document, dict | list):
        for _, path in zip(range(MAX_LINES), _paths(document, ()), strict=False):
            yield path, {"key": path}
        return
    lines = [line[:500] for line in transcript.passages()[-1].text.rsplit("\n", MAX_LINES)[-MAX_LINES:]]
    seen = set()
    for index in reversed(range(len(lines))):
        labelled = [*_labelled(lines[index])]
        is_last_row = index + 1 == len(lines) or not _is_row(lines[index + 1])
        for label, settings in labelled or (_under_heading(lines, index) if is_last_row else ()):
            if repr(settings) not in seen:
                seen.add(repr(settings))
                yield label, settings


def _labelled(line: str) -> Iterator[tuple[str, Settings]]:
    pairs = _LABELLED.findall(line)
    if not pairs and len(words := line.split()) > 1 and not any(map(is_number, words[:-1])):
        pairs = [(" ".join(words[-4:-1]), words[-1])]
    for label, word in pairs:
        word, after = word.rstrip(",;"), " ".join(label.split())
        if is_number(word):
            yield after.strip(" =:"), {"after": after}
        elif WITH_DECIMAL_COMMA.fullmatch(word):
            yield after.strip(" =:"), {"after": after, "decimal_comma": True}
        elif re.fullmatch(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?[^\W\d]+", word):
            yield after.strip(" =:"), {"regex": rf"{re.escape(after)}\s*(\S+?)[^\W\d]+\b"}


def _under_heading(lines: list[str], index: int) -> Iterator[tuple[str, Settings]]:
    if not _is_row(lines[index]):
        return
    cells = split_columns(lines[index], decimal_comma=False)
    above = next((i for i in reversed(range(index)) if re.search(r"[^\W\d]{2}|^\W*[^\W\d]", lines[i])), None)
    heading = "" if above is None else lines[above]
    names = split_columns(heading.lstrip("# "), decimal_comma=False)
    label = re.search(r"[^\W\d]+(?: [^\W\d]+){0,2}", heading)
    for column, cell in enumerate(cells, 1):
        comma = {"decimal_comma": True} if WITH_DECIMAL_COMMA.fullmatch(cell) else {}
        if len(names) == len(cells) and names[column - 1]:
            yield names[column - 1], {"column": names[column - 1], **comma}
        if above is not None and label and index - above <= 3:
            yield label[0], {"after": label[0], "line": index - above, "column": column, **comma}
        if not "".join(lines[index + 1 :]).strip():
            yield "", {"line": -1, "column": column, **comma}


def _is_row(line: str) -> bool:
    cells = split_columns(line, decimal_comma=False)
    return sum(is_number(cell.replace(",", ".")) for cell in cells) > 0.6 * len(cells)


def _paths(node: object, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(node, dict) and len(path) < 10:
        for key, child in node.items():
            yield from _paths(child, (*path, key))
    elif isinstance(node, list) and len(path) < 10:
        for index in range(len(node)) if len(node) <= 5 else (0, -1):
            yield from _paths(node[index], (*path, str(index)))
    elif isinstance(node, int | float):
        yield ".".join(path)
