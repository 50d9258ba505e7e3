"""Writing a run folder's journal: one writer, appends only, and never half a record left behind."""

import contextlib
import errno
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import anyio

from asyncglob.engine.journal.appending import AppendedFile
from asyncglob.engine.journal.curves import CurveWriter, long_curves
from asyncglob.engine.journal.folders import TRIALS
from asyncglob.engine.journal.owner import LOCK, Ownership
from asyncglob.engine.journal.parts import split_parts
from asyncglob.engine.journal.records import Record, encode
from asyncglob.engine.journal.stored import JOURNAL, read_history
from asyncglob_base.errors import SetupError

T = TypeVar("T")

RESERVE = ".reserve"
RESERVE_SIZE = 256 * 1024


class DiskFull(OSError):
    """The run's own files cannot be written. The same error from the user's code is theirs to see."""


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def own_files() -> Iterator[None]:
    """Surrounds the writing of the run's own files."""
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            raise DiskFull(error.errno, error.strerror) from error
        raise


class Journal:
    """Building one takes the folder's lock and reads what is there. Nothing is written before `begin`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.full = False
        """The disk has filled, and the space that was set aside is in use."""
        self._created = not folder.exists()
        if not (folder / JOURNAL).exists() and any((folder / TRIALS).glob("*")):
            raise SetupError(
                f"{folder} holds no run, but has files in {TRIALS}/, which a run would overwrite. "
                "Move them away, or use another folder."
            )
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._ownership = Ownership(folder)
        except OSError as error:
            cause = "it is a file" if folder.is_file() else error.strerror
            raise SetupError(f"cannot use {folder} as a run folder: {cause}") from None
        try:
            self.history = read_history(folder)
        except BaseException:
            self._ownership.release()
            raise
        self._file: AppendedFile | None = None
        self._curves: CurveWriter | None = None
        self._writing = threading.Lock()
        self._writing_curves = threading.Lock()
        """A separate lock, so that a long write of curves never blocks the event loop's own writes."""
        self._threads: anyio.CapacityLimiter | None = None

    @property
    def begun(self) -> bool:
        """Whether this call is on record."""
        return self._file is not None and self._file.length > self.history.length

    @own_files()
    def begin(self, records: Iterable[Record]) -> None:
        """Drop a torn tail, and write the first records of this call."""
        self._file = file = AppendedFile(self.history.path, self.history.length)
        os.lseek(file.descriptor, max(file.length - 1, 0), os.SEEK_SET)
        lines = [b"" if os.read(file.descriptor, 1) in (b"", b"\n") else b"\n"]
        stored = set(self.history.parts)
        for record in records:
            if record["type"] in ("header", "call"):
                parts, record = split_parts(record, stored)
                stored.update(part["digest"] for part in parts)
                lines += map(encode, parts)
            lines.append(encode(self._store_curves(record)))
        if self._curves is not None:
            self._curves.sync()
        self._append(b"".join(lines))
        self.sync()
        _sync_folder(self.folder)
        _sync_folder(self.folder.parent)
        # Given up when the disk fills, so that the trials then running can still be recorded.
        # Random bytes, since a compressing file system would store zeros in no space.
        with contextlib.suppress(OSError):
            (self.folder / RESERVE).write_bytes(os.urandom(RESERVE_SIZE))

    def write(self, record: Record) -> None:
        """Append a record that a power cut may lose, though a crash of the process cannot."""
        self._append(encode(record))

    async def commit(self, record: Record) -> None:
        """Append a record and wait until it is on the disk."""
        await self._in_thread(lambda: self._commit(record))

    async def flush(self) -> None:
        """Wait until all that has been appended is on the disk."""
        await self._in_thread(self.sync)

    async def _in_thread(self, work: Callable[[], None]) -> None:
        # Not the shared pool, which the host may have filled.
        self._threads = self._threads or anyio.CapacityLimiter(8)
        await anyio.to_thread.run_sync(work, limiter=self._threads)

    @own_files()
    def _commit(self, record: Record) -> None:
        record = self._store_curves(record)
        if self._curves is not None:
            self._curves.sync()
        self.write(record)
        self.sync()

    @own_files()
    def sync(self) -> None:
        if self._file is not None:
            self._file.sync()

    def _store_curves(self, record: Record) -> Record:
        """The record as the journal is to hold it. Its curves are written, but not yet synced."""
        if not long_curves(record):
            return record
        with self._writing_curves:
            if self._curves is None:
                self._curves = self._with_reserve(lambda: CurveWriter(self.folder))
                _sync_folder(self.folder)
            curves = self._curves
            return self._with_reserve(lambda: curves.store(record))

    def _append(self, data: bytes) -> None:
        file = self._file
        assert file is not None
        with self._writing:
            self._with_reserve(lambda: file.append(data))

    def _with_reserve(self, write: Callable[[], T]) -> T:
        """If the disk is full, free the reserve and try once more."""
        try:
            return write()
        except OSError as error:
            if not is_disk_full(error):
                raise
        self.full = True
        (self.folder / RESERVE).unlink(missing_ok=True)
        with own_files():
            return write()

    def close(self) -> None:
        with contextlib.ExitStack() as closing:
            closing.callback(self._ownership.release)
            for file in filter(None, (self._file, self._curves)):
                closing.callback(file.close)
            if self._file is not None:
                (self.folder / RESERVE).unlink(missing_ok=True)
        if self._created and self._file is None:  # a mistake in the call leaves no folder behind
            with contextlib.suppress(OSError):
                (self.folder / LOCK).unlink(missing_ok=True)
                self.folder.rmdir()


def _sync_folder(folder: Path) -> None:
    """A new file survives a power cut only if its folder is synced too, where the system allows that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
