"""Readers that would find a wanted output in what a trial printed and wrote."""

import difflib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from asyncglob_adapters.command.reading.anchors import follow, last_match
from asyncglob_adapters.command.reading.columns import split_columns
from asyncglob_adapters.command.reading.readers import Reader
from asyncglob_adapters.command.reading.rows import first_row
from asyncglob_adapters.command.reading.survey import Place, Settings, survey, words_over
from asyncglob_adapters.command.reading.transcript import Transcript

MAX_TRIED = 60
MAX_SHOWN = 12

# What a program says of its own run is nobody's result, unless it is asked for by name.
_HOUSEKEEPING = re.compile(
    r"\b(?:(?:run|cpu|wall|clock|elapsed|total|execution|analysis|user|system|real)[ _]?time"
    r"|elapsed|msec|memory|dram|version|pid|threads|data card|data rows)\b|\btime\s*[=:]",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Suggestion:
    settings: Settings
    value: float | list[float]
    line: int | None
    label: str
    """The words that stand before or over it."""

    def as_toml(self) -> str:
        """An inline table for [outputs]."""
        pairs = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in self.settings.items())
        return f"{{ {', '.join(pairs)} }}"


def suggest_readers(
    wanted: Reader, sources: Mapping[str, Transcript], is_named: bool = True
) -> list[Suggestion]:
    """The likeliest first. Each has been tried, and gives the value shown."""
    texts = (wanted.name, *wanted.anchors, wanted.key, wanted.column) if is_named else ()
    names = {text.lower().strip(" =:").replace("_", " ") for text in texts if isinstance(text, str)}
    under_anchor = _below_match(wanted, sources)
    ranked = [(2 + _likeness(names, place.label), wanted.file, place) for place in under_anchor]
    for source, transcript in sources.items():
        for place in survey(source, transcript):
            own = _likeness(names, place.label)
            likeness = max(own, 0.7 * _likeness(names, place.title))
            is_curve = "rows" in place.settings and "after" not in place.settings
            is_offered = likeness or is_curve or not place.is_variant
            if own or (is_offered and not _HOUSEKEEPING.search(place.title)):
                ranked.append((likeness, source, place))

    def rank(candidate: tuple[float, str, Place]) -> tuple[float, bool, bool, bool]:
        likeness, source, place = candidate
        is_array = bool(place.settings.keys() & {"each", "rows"})
        return likeness, source == wanted.file, wanted.gives_array and is_array, not place.is_variant

    ranked.sort(key=rank, reverse=True)
    found: dict[object, Suggestion] = {}
    least = 0.0
    for likeness, source, place in ranked[:MAX_TRIED]:
        if len(found) == MAX_SHOWN or likeness < least:
            break
        settings: Settings = ({} if source == "stdout" else {"file": source}) | place.settings
        reading = Reader(wanted.name, **settings).read(sources[source])
        if reading.error is None:
            least = max(least, 0.75 * likeness)  # beside a likely place, the others only distract
            same = source, reading.text, repr(reading.value), place.label or settings.get("column")
            found.setdefault(same, Suggestion(settings, reading.value, reading.line, place.label))
    # A column that is the same all through a sweep is seldom the result.
    flat = {each.label for each in found.values() if _is_flat(each.value)}
    return sorted(found.values(), key=lambda each: each.label in flat)


def _is_flat(value: float | list[float]) -> bool:
    return isinstance(value, list) and len(value) > 1 and len(set(value)) == 1


def _likeness(names: set[str], label: str) -> float:
    words = {label.lower().replace("_", " "), *re.findall(r"[^\W_]+", label.lower())}
    ratios = (difflib.SequenceMatcher(None, name, word[:50]).ratio() for name in names for word in words)
    return max((ratio for ratio in ratios if ratio > 0.7), default=0.0)


def _below_match(wanted: Reader, sources: Mapping[str, Transcript]) -> Iterator[Place]:
    """The text was there but the number was not: it may be a title, so offer the first row under it."""
    pattern = wanted.pattern()
    if pattern is None or wanted.after is None or wanted.file not in sources:
        return

    def split(line: str) -> list[str]:
        return split_columns(line[:500], wanted.decimal_comma)

    try:
        title = follow(last_match(sources[wanted.file].passages(), pattern, None), wanted.anchors[1:]).spot
        row = first_row(title, title.position + 3000, split, 1)
    except ValueError:
        return
    heading = title.passage.text[title.start : row.start].splitlines()
    if "  " not in title.line.strip():  # it is a title alone, not a line of column names
        heading = heading[1:]
    count = len(split(row.line))
    for column in range(1, count + 1):
        label = words_over(heading, row.line, column, count)
        yield Place(label, wanted.settings() | {"line": row.number - title.number, "column": column})
