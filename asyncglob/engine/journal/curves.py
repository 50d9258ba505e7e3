"""Long curves, kept beside the journal as plain doubles. docs/long-runs.md describes the format.

A trial's curves are one block, which is on the disk before the record that points to it is written. A block
that no record points to is harmless. A large file is mapped, so that its curves need not stay in memory.
"""

import contextlib
import mmap
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from asyncglob.engine.journal.appending import AppendedFile
from asyncglob.engine.journal.records import Record

CURVES = "curves.bin"
IN_JOURNAL = 500  # numbers in all the curves of a trial; up to so many stay in its record
IN_MEMORY = 32 * 2**20  # bytes; more are mapped
_DOUBLE = np.dtype("<f8")


class Block(NamedTuple):
    outputs: dict[str, Any]
    """The trial's, in which the curves belong."""
    at: int
    crc: int
    lengths: dict[str, int]

    @property
    def size(self) -> int:
        return sum(self.lengths.values()) * _DOUBLE.itemsize

    def attach(self, buffer: bytes | mmap.mmap, start: int) -> None:
        """Put read-only views among the outputs. `buffer` holds the file from `start` on."""
        offset = self.at - start
        for name, length in self.lengths.items():
            self.outputs[name] = np.ndarray(length, _DOUBLE, buffer, offset)
            offset += length * _DOUBLE.itemsize


def long_curves(record: Record) -> dict[str, Any]:
    """The outputs of a record that are too long for the journal itself."""
    outputs = record.get("outputs")
    if not isinstance(outputs, dict):
        return {}
    curves = {name: each for name, each in outputs.items() if isinstance(each, np.ndarray)}
    return curves if sum(map(len, curves.values())) > IN_JOURNAL else {}


class CurveWriter(AppendedFile):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / CURVES)
        self._held: list[Block] = []
        """Written, but their trials still have them in memory."""

    def store(self, record: Record) -> Record:
        """Append the record's long curves, and give the record that points to them."""
        outputs, curves = record["outputs"], long_curves(record)
        data = b"".join(curve.astype(_DOUBLE, copy=False).tobytes() for curve in curves.values())
        padding = bytes(-self.length % _DOUBLE.itemsize)  # after a write that a crash cut off
        lengths = {name: len(curve) for name, curve in curves.items()}
        block = Block(outputs, self.length + len(padding), zlib.crc32(data), lengths)
        self.append(padding + data)
        self._held.append(block)
        self._map_held()
        return record | {
            "outputs": outputs | dict.fromkeys(curves),
            "curves": {"at": block.at, "crc": block.crc, "lengths": lengths},
        }

    def _map_held(self) -> None:
        start = self._held[0].at - self._held[0].at % mmap.ALLOCATIONGRANULARITY
        # Each mapping holds a descriptor, so they grow with the file.
        if self.length - start >= max(IN_MEMORY, self.length // 16):
            with contextlib.suppress(OSError):  # they stay in memory
                mapped = mmap.mmap(
                    self.descriptor, self.length - start, access=mmap.ACCESS_READ, offset=start
                )
                for block in self._held:
                    block.attach(mapped, start)
            self._held.clear()


def attach_curves(folder: Path, blocks: dict[int, Block]) -> list[int]:
    """Give each trial its curves. Returns the trials whose block is missing or damaged, which get none."""
    sound: set[int] = set()
    if blocks:
        with contextlib.suppress(FileNotFoundError), (folder / CURVES).open("rb") as file:
            sound = {number for number, block in blocks.items() if _is_sound(block, file)}
            _attach((blocks[number] for number in sound), file)
    lost = sorted(blocks.keys() - sound)
    for number in lost:
        for name in blocks[number].lengths:
            del blocks[number].outputs[name]
    return lost


def _is_sound(block: Block, file: BinaryIO) -> bool:
    file.seek(block.at)
    data = file.read(block.size)
    return len(data) == block.size and zlib.crc32(data) == block.crc


def _attach(blocks: Iterable[Block], file: BinaryIO) -> None:
    buffer: bytes | mmap.mmap | None = None
    if file.seek(0, os.SEEK_END) > IN_MEMORY:
        with contextlib.suppress(OSError):  # some file systems cannot map
            buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if buffer is None:
        file.seek(0)
        buffer = file.read()
    for block in blocks:
        block.attach(buffer, 0)
