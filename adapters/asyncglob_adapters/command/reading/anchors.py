"""Places in what a program printed: after a text, after a chain of texts, or on a numbered line."""

import functools
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asyncglob_adapters.command.reading.transcript import Passage
from asyncglob_base.formats.text import quote


class Spot(NamedTuple):
    """A position in a passage. Its line is counted only on demand, since a sweep has thousands."""

    passage: Passage
    position: int

    @property
    def number(self) -> int:
        return self.passage.first_line + self.passage.text.count("\n", 0, self.position)

    @property
    def start(self) -> int:
        return self.passage.text.rfind("\n", 0, self.position) + 1

    @property
    def end(self) -> int:
        end = self.passage.text.find("\n", self.position)
        return len(self.passage.text) if end < 0 else end

    @property
    def line(self) -> str:
        return self.passage.text[self.start : self.end]

    def below(self, count: int) -> "Spot":
        """The line so many further down, or up if `count` is negative."""
        spot = self
        for _ in range(abs(count)):
            position = spot.end + 1 if count > 0 else spot.start - 1
            if not 0 <= position < len(self.passage.text):
                raise ValueError(f"there is no line {self.number + count}")
            spot = Spot(self.passage, position)
        return spot


class Match(NamedTuple):
    passage: Passage
    found: re.Match[str]
    limit: int
    """Where the next match begins, or the passage ends."""

    @property
    def spot(self) -> Spot:
        return Spot(self.passage, self.found.end() - bool(self.found[0]))


def spaced(text: str) -> str:
    """A pattern for `text` in which the width of a gap does not matter, since programs pad to align."""
    pieces = [re.escape(piece).replace("\\\n", "\n") for piece in re.findall(r"\w+|[^\w\s]|\n", text.strip())]
    pattern: str = pieces[0]
    for previous, piece in itertools.pairwise(pieces):
        between_words = re.match(r"\w", previous) and re.match(r"\w", piece)
        pattern += (r"[^\S\n]++" if between_words else r"[^\S\n]*+") + piece
    return pattern


@functools.cache
def marker(text: str) -> re.Pattern[str]:
    """Whole words only: "f =" must not match "coef =", nor "x1" match "x10"."""
    text, pattern = text.strip(), spaced(text)
    if text[0].isalnum():
        # Looking back after the first letter, not before it, lets the search skip ahead to that letter.
        pattern = rf"{pattern[0]}(?<!\w.){pattern[1:]}"
    return re.compile(pattern + (r"(?!\w)" if text[-1].isalnum() else ""))


def last_match(passages: list[Passage], pattern: re.Pattern[str], text: str | None) -> Match:
    """`text` is what the pattern was made from, if it is not the user's own."""
    for passage in reversed(passages):
        if last := deque(pattern.finditer(passage.text), maxlen=1):
            return Match(passage, last[0], len(passage.text))
    cause = f"{quote(text)} is not there" if text else f"nothing matches {pattern.pattern!r}"
    if near := re.search(pattern.pattern, passages[-1].text[-(2**20) :], pattern.flags | re.IGNORECASE):
        cause += f", but {quote(near[0])} is, in another letter case"
    elif not pattern.pattern.isascii():
        cause += "; if the program writes neither Unicode nor Windows-1252, look for plain ASCII text"
    raise ValueError(cause)


def every_match(passage: Passage, pattern: re.Pattern[str]) -> Iterator[Match]:
    for found, following in itertools.pairwise(itertools.chain(pattern.finditer(passage.text), [None])):
        assert found is not None
        yield Match(passage, found, following.start() if following else len(passage.text))


def follow(match: Match, texts: Sequence[str]) -> Match:
    """The first of each further text after the one before. One past the next match belongs to that."""
    for text in texts:
        found = marker(text).search(match.passage.text, match.found.end(), match.limit)
        if found is None:
            before = " before that stands again" * (match.limit < len(match.passage.text))
            previous = f"the {quote(match.found[0])} of line {match.spot.number}"
            raise ValueError(f"{quote(text)} does not follow {previous}{before}")
        match = match._replace(found=found)
    return match


def numbered_line(passages: list[Passage], number: int) -> Spot:
    """Counted from 1, or from -1 at the end, where empty lines do not count."""
    if number > 0:
        return Spot(passages[0], 0).below(number - 1)
    passage = passages[-1]
    end, left = len(passage.text), -number
    while end > 0:
        start = passage.text.rfind("\n", 0, end) + 1
        left -= bool(passage.text[start:end].strip(" \t\f\v\xa0,;"))
        if left == 0:
            return Spot(passage, start)
        end = start - 1
    raise ValueError("it has only empty lines" if left == -number else f"it has fewer than {-number} lines")
