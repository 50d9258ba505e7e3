"""What a program printed or wrote, in bounded memory however much that was."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from asyncglob_base.formats.text import decode_as, wide_encoding

MAX_STREAM = 8 * 2**20
MAX_FILE = 64 * 2**20
BLOCK = 2**17

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Passage(NamedTuple):
    """Whole lines with nothing left out between them."""

    first_line: int
    text: str


class _Block(NamedTuple):
    number: int
    first_line: int
    data: bytes


class Transcript:
    """Keeps the start and the end, `limit` bytes in all, and the last match of each pattern in between."""

    def __init__(self, limit: int, patterns: Sequence[re.Pattern[str]] = ()) -> None:
        self.limit = limit
        self.size = 0
        self.step_line = 1
        """The line on which the latest step of a chain began to print."""
        self._patterns = patterns
        self._half = max(limit // BLOCK // 2, 1)
        self._head: list[_Block] = []
        self._tail: deque[_Block] = deque()
        self._matches: dict[int, list[_Block]] = {}
        self._dropped: list[_Block] = []
        self._open = bytearray()
        self._blocks = 0
        self._line = 1
        self._wide: str | None = None
        self._passages: list[Passage] | None = None

    def add(self, data: bytes) -> None:
        self.size += len(data)
        self._passages = None
        self._open += data
        while len(self._open) >= BLOCK:
            self._close_block(bytes(self._open[:BLOCK]))
            del self._open[:BLOCK]

    def passages(self) -> list[Passage]:
        """The kept text in order. There is just one passage unless something was left out."""
        if self._passages is None and not self._blocks:
            self._passages = [Passage(1, self._decode(bytes(self._open)))]
        if self._passages is None:
            runs = list(self.runs())
            self._passages = []
            for index, (line, data) in enumerate(runs):
                text = self._decode(data)
                # A cut may fall inside a number, so the lines that it touches go.
                if index > 0:
                    line, text = line + 1, text.partition("\n")[2]
                if index < len(runs) - 1:
                    text = text.rpartition("\n")[0]
                self._passages.append(Passage(line, text))
        return self._passages

    def runs(self) -> Iterator[tuple[int, bytes]]:
        """Each unbroken stretch of the kept bytes, with the number of its first line."""
        last = _Block(self._blocks, self._line, bytes(self._open))
        kept = [*self._head, *(block for near in self._matches.values() for block in near), *self._tail, last]
        run: list[_Block] = []
        for block in sorted({block.number: block for block in kept}.values()):
            if run and block.number != run[-1].number + 1:
                yield run[0].first_line, b"".join(part.data for part in run)
                run = []
            run.append(block)
        yield run[0].first_line, b"".join(part.data for part in run)

    def last_lines(self, count: int) -> list[str]:
        before = (self._tail or self._head)[-1].data if self._blocks else b""
        lines = self._decode(before + self._open)[-20_000:].split("\n")
        return [line.rstrip()[-300:] for line in lines if line.strip()][-count:]

    def _close_block(self, data: bytes) -> None:
        if not self._blocks:
            self._wide = wide_encoding(data)
        block = _Block(self._blocks, self._line, data)
        self._blocks += 1
        self._line += data.count(b"\n")
        (self._head if len(self._head) < self._half else self._tail).append(block)
        if len(self._tail) > self._half:
            self._drop(self._tail.popleft())

    def _drop(self, block: _Block) -> None:
        before, after = self._dropped or self._head[-1:], self._tail[0]
        self._dropped = [block]
        if self._patterns:
            text = self._decode(block.data + after.data[:4096])
            for index, pattern in enumerate(self._patterns):
                if pattern.search(text):
                    self._matches[index] = [*before, block, after]

    def _decode(self, data: bytes) -> str:
        text = decode_as(data, self._wide if self._blocks else wide_encoding(data))
        return _COLOUR.sub("", text) if "\x1b" in text else text


class Stream(Transcript):
    """A transcript with a copy on disk, which is live until the limit is half used, and whole at `close`."""

    def __init__(self, path: Path, patterns: Sequence[re.Pattern[str]] = ()) -> None:
        super().__init__(MAX_STREAM, patterns)
        self._file = open(path, "wb", buffering=4096)  # noqa: SIM115
        self._written = 0
        self._next_step_line = 1

    def add(self, data: bytes) -> None:
        super().add(data)
        if self.size <= self._half * BLOCK:
            self._file.write(data)
            self._file.flush()
            self._written = self.size

    def end_line(self) -> None:
        """Keep the next step's first line apart from this step's last."""
        if self._open and self._open[-1] not in b"\n\0":
            self.add(b"\n")
        self.step_line, self._next_step_line = self._next_step_line, self._line + self._open.count(b"\n")

    def close(self) -> None:
        with self._file:
            if self._written < self.size:
                runs = self.runs()
                self._file.write(next(runs)[1][self._written :])
                for line, data in runs:
                    self._file.write(f"\n[... left out up to line {line} ...]\n".encode() + data)
