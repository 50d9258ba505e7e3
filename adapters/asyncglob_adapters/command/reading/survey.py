"""Every place in a trial's output that holds a number, with the words that label it."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from asyncglob_adapters.command.reading.anchors import marker
from asyncglob_adapters.command.reading.columns import EVERY_COLUMN, split_columns
from asyncglob_adapters.command.reading.documents import find_json
from asyncglob_adapters.command.reading.rows import is_row
from asyncglob_adapters.command.reading.transcript import Transcript
from asyncglob_base.formats.numbers import WITH_DECIMAL_COMMA, is_number

MAX_LINES = 20_000
"""Of each source, from its end."""
MAX_PLACES = 3000
MAX_HEADING = 12
MAX_COLUMNS = 30

Settings = dict[str, Any]

_WORD = r"[^\W\d][\w()\[\]./-]{0,30}"
# Up to three words, of which the later may be a unit in brackets: "Mass (g) :".
_LABELLED = re.compile(rf"(?<![^\s,;(])({_WORD}(?: (?:[(\[]?{_WORD}|[(\[]%[)\]])){{0,2}} *[=:]) *(\S+)")
_PHRASE = re.compile(r"[^\W\d]{2,}(?: [^\W\d]+){0,2}")
_SCALED = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(meg|[tgkmunpf])", re.IGNORECASE)


class Place(NamedTuple):
    label: str
    settings: Settings
    title: str = ""
    """Of the table that it is in."""
    is_variant: bool = False
    """Another way to read a place that is also listed."""


def survey(name: str, transcript: Transcript) -> list[Place]:
    """From the end backwards, since that is where answers stand."""
    if name.lower().endswith(".npy"):
        return [Place(name[:-4], settings) for settings in ({}, *({"column": n} for n in range(1, 5)))]
    try:
        document = find_json(transcript.passages())
    except ValueError:
        document = None
    if isinstance(document, dict | list):
        places: Iterator[Place] = (Place(path, {"key": path}) for path in _paths(document, ""))
    else:
        places = _in_text(transcript.passages()[-1].text)
    return list({repr(place.settings): place for place in itertools.islice(places, MAX_PLACES)}.values())


def _in_text(text: str) -> Iterator[Place]:
    lines = [line[:500] for line in text.rsplit("\n", MAX_LINES)[-MAX_LINES:]]
    seen: set[str] = set()
    end = len(lines)
    while end > 0:
        start = end - 1
        if labelled := [*_labelled(lines[start])]:
            for place in labelled:
                if place.label in seen and "after" in place.settings:
                    yield place._replace(settings=place.settings | {"each": True}, is_variant=True)
                elif place.label not in seen:
                    yield place
                seen.add(place.label)
        elif _is_row(lines[start]):
            while start > 0 and _is_row(lines[start - 1]):
                start -= 1
            heading = _heading(lines, start)
            if (kind := re.sub(r"\d", "", "".join(heading))) not in seen:
                seen.add(kind)
                yield from _in_table(
                    text, heading, lines[start:end], is_last=not "".join(lines[end:]).strip()
                )
        end = start


def _labelled(line: str) -> Iterator[Place]:
    pairs = _LABELLED.findall(line) if "=" in line or ":" in line else []
    words = line.split()
    if not pairs and len(words) > 2 and not any(map(is_number, words[:-1])):
        pairs = [(" ".join(words[-4:-1]), words[-1])]
    elif not pairs and len(words) == 2 and words[0].isalpha() and not is_number(words[0]):
        pairs = [(words[0], words[1])]
    for label, word in pairs:
        word, after = word.rstrip(",;"), " ".join(label.split())
        name = after.strip(" =:")
        rest = split_columns(line.partition(label)[2], decimal_comma=False)
        if len(pairs) == 1 and len(rest) > 1 and all(map(is_number, rest)):
            yield Place(name, {"after": after, "column": EVERY_COLUMN}, line)
        elif is_number(word):
            yield Place(name, {"after": after}, line)
        elif WITH_DECIMAL_COMMA.fullmatch(word):
            yield Place(name, {"after": after, "decimal_comma": True}, line)
        elif re.fullmatch(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?[^\W\d]+", word):
            yield Place(name, {"regex": rf"{re.escape(after)}\s*(\S+?)[^\W\d]+\b"}, line)


def _is_row(line: str) -> bool:
    return bool(re.search(r"\d", line)) and is_row(line, split_columns(line, decimal_comma=False))


def _heading(lines: list[str], start: int) -> list[str]:
    """The lines over a table, as far as a wide gap or other numbers."""
    top = start
    while top > max(start - MAX_HEADING, 0):
        line = lines[top - 1]
        if _is_row(line) or (top < start and not line.strip() and not lines[top].strip()):
            break
        if any(map(str.strip, lines[top:start])) and any(_labelled(line)):
            break
        top -= 1
    return lines[top:start]


def _in_table(text: str, heading: list[str], rows: list[str], is_last: bool) -> Iterator[Place]:
    worded = [line for line in heading if re.search(r"[^\W\d]", line)]
    shared = (mark for mark in ";\t," for line in worded if 0 < line.count(mark) == rows[0].count(mark))
    separator = next(shared, None)
    sample = [split_columns(row, False, separator) for row in rows[:50] + rows[50:][-50:]]
    cells = sample[0]
    split = [_names(line.lstrip("# "), separator) for line in worded]
    # A banner or a title may stand over the names. They are then told by their gaps, and must be unique.
    top = next((index for index, line in enumerate(worded) if _is_spread(line.strip())), 0)
    if top and (len(split[top]) != len(cells) or text.count(worded[top]) > 1):
        top = 0
    names = next((names for names in split[top:] if len(names) == len(cells)), None)
    phrases = ((len(heading) - index, _PHRASE.search(line)) for index, line in enumerate(heading))
    below, title = next(((below, found[0]) for below, found in phrases if found), (0, ""))
    repeats = bool(title) and len(marker(title).findall(text)) > 1
    count = min(len(cells), MAX_COLUMNS)
    columns = [[row[index] for row in sample if index < len(row)] for index in range(count)]
    # A suffix that never changes is more likely a unit: 5m may be metres.
    is_scaled = any(len(_suffixes(own)) > 1 for own in columns)
    for column, own in enumerate(columns, 1):
        spelling = {"decimal_comma": True} if any(map(WITH_DECIMAL_COMMA.fullmatch, own)) else {}
        # A column of plain numbers in such a table may have suffixes in another trial.
        spelling |= {"spice_suffixes": True} if is_scaled and _suffixes(own) else {}
        by_name = names and names.count(names[column - 1]) == 1 and split[top] is names and names[column - 1]
        by_title = {"after": title, "line": below, "column": column}
        forms: list[Settings] = []
        if by_name:
            forms = [{"column": by_name}, *[{"column": by_name, "rows": "all"}] * (len(rows) > 1)]
        if title:
            forms += [by_title | {"each": True}] * repeats
            forms += [by_title] * (not by_name or len(rows) == 1 or not is_last)
            forms += [by_title | {"rows": "all"}] * (len(rows) > 1 and (repeats or not by_name))
        elif is_last and not by_name:
            forms += [{"column": column, "rows": "all"}] * (len(rows) > 1)
            forms += [{"line": -1, "column": column}]
        over = words_over(worded[top if names and split[top] is names else 1 :], rows[0], column, len(cells))
        label = over or (names[column - 1] if names else title)
        for index, form in enumerate(forms):
            yield Place(label, form | spelling, title, is_variant=index > 0)


def _names(line: str, separator: str | None) -> list[str]:
    """The cells of a heading. Splitting it as a row would take the closing bracket from v(out)."""
    cells, words = split_columns(line, False, separator), line.split()
    if separator is not None or len(words) != len(cells):
        return cells
    return [
        word if word[:-1] == cell and word[-1] in ")]" else cell
        for word, cell in zip(words, cells, strict=True)
    ]


def _is_spread(line: str) -> bool:
    """True if it has wider gaps than prose has."""
    return "  " in line or "\t" in line


def _suffixes(cells: list[str]) -> set[str]:
    """The SPICE suffixes in a column, with "" for a plain number. Empty if it holds anything else."""
    found = set()
    for cell in cells:
        if match := _SCALED.fullmatch(cell):
            found.add(match[1].lower())
        elif is_number(cell):
            found.add("")
        else:
            return set()
    return found


def words_over(heading: list[str], row: str, column: int, count: int) -> str:
    """Those that stand over a column of a table that is aligned with spaces."""
    spans = [match.span() for match in re.finditer(r"\S+", row.expandtabs())]
    if len(spans) != count or "  " not in row.expandtabs():
        return ""
    start, end = spans[column - 1]
    words = []
    for line in heading:
        groups = [*re.finditer(r"\S+", line.expandtabs())]
        if len(groups) == count:
            words.append(groups[column - 1][0])
        elif _is_spread(line.rstrip()):  # a heading such as "--- POWER GAINS ---" spans several columns
            groups = [*re.finditer(r"\S+(?: \S+)*", line.expandtabs())]
            words += [
                group[0].strip("-= ") for group in groups if group.start() < end and group.end() > start
            ]
    return " ".join(" ".join(words).split())


def _paths(node: object, path: str) -> Iterator[str]:
    if len(path) > 200:
        return
    if isinstance(node, dict):
        for key, child in node.items():
            yield from _paths(child, f"{path}.{key}".removeprefix("."))
    elif isinstance(node, list) and node:
        if isinstance(node[0], int | float):
            yield path or "[*]"
        elif len(node) > 1:
            yield from _paths(node[0], f"{path}[*]")
        for index in range(len(node)) if len(node) <= 3 else (0, -1):
            yield from _paths(node[index], f"{path}[{index}]")
    elif isinstance(node, int | float):
        yield path
