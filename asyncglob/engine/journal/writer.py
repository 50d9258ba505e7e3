"""Writing a run folder's journal: one writer, appends only, and never half a record left behind."""

import contextlib
import errno
import os
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

import anyio

from asyncglob.engine.journal.folders import TRIALS
from asyncglob.engine.journal.owner import LOCK, Ownership
from asyncglob.engine.journal.records import Record, encode
from asyncglob.engine.journal.stored import JOURNAL, read_history
from asyncglob_base.errors import SetupError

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
        self._descriptor: int | None = None
        self._length = self._synced = self.history.length
        self._writing = threading.Lock()
        self._syncing = threading.Lock()
        self._threads: anyio.CapacityLimiter | None = None

    @property
    def begun(self) -> bool:
        """This call is on record."""
        return self._length > self.history.length

    @own_files()
    def begin(self, records: Iterable[Record]) -> None:
        """Drop a torn tail, and write the first records of this call."""
        flags = os.O_RDWR | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
        self._descriptor = descriptor = os.open(self.history.path, flags, 0o666)
        os.ftruncate(descriptor, self._length)
        os.lseek(descriptor, max(self._length - 1, 0), os.SEEK_SET)
        opening = b"" if os.read(descriptor, 1) in (b"", b"\n") else b"\n"
        self._append(opening + b"".join(map(encode, records)))
        self.sync()
        for folder in (self.folder, self.folder.parent):  # a new file is lost with its folder's entry
            with contextlib.suppress(OSError):
                _sync_folder(folder)
        # Given up when the disk fills, so that the trials then running can still be recorded.
        # Random bytes, since a compressing file system would store zeros in no space.
        with contextlib.suppress(OSError):
            (self.folder / RESERVE).write_bytes(os.urandom(RESERVE_SIZE))

    def write(self, record: Record) -> None:
        """Append a record that a power cut may lose, though a crash of the process cannot."""
        self._append(encode(record))

    async def commit(self, record: Record) -> None:
        """Append a record and wait until it is on the disk."""
        # Not the shared pool, which the host may have filled.
        self._threads = self._threads or anyio.CapacityLimiter(8)
        await anyio.to_thread.run_sync(self._commit, record, limiter=self._threads)

    async def flush(self) -> None:
        """Wait until all that has been appended is on the disk."""
        self._threads = self._threads or anyio.CapacityLimiter(8)
        await anyio.to_thread.run_sync(self.sync, limiter=self._threads)

    def _commit(self, record: Record) -> None:
        self.write(record)
        self.sync()

    def sync(self) -> None:
        wanted = self._length
        with self._syncing:
            if self._synced < wanted and self._descriptor is not None:  # one fsync serves all who waited
                reached = self._length
                with own_files():
                    os.fsync(self._descriptor)
                self._synced = reached

    def _append(self, data: bytes) -> None:
        with self._writing:
            try:
                self._write_whole(data)
            except OSError as error:
                if not is_disk_full(error):
                    raise
                self.full = True
                (self.folder / RESERVE).unlink(missing_ok=True)
                with own_files():
                    self._write_whole(data)

    def _write_whole(self, data: bytes) -> None:
        assert self._descriptor is not None
        # Locks fail silently on some network file systems; the length does not.
        if os.lseek(self._descriptor, 0, os.SEEK_END) != self._length:
            raise SetupError(
                f"something else has written to {self.history.path}; one run at a time can use a folder"
            )
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError:
            os.ftruncate(self._descriptor, self._length)
            raise
        self._length += len(data)

    def close(self) -> None:
        try:
            if self._descriptor is not None:
                (self.folder / RESERVE).unlink(missing_ok=True)
                os.close(self._descriptor)
        finally:
            self._ownership.release()
        if self._created and self._descriptor is None:  # a mistake in the call leaves no folder behind
            with contextlib.suppress(OSError):
                (self.folder / LOCK).unlink(missing_ok=True)
                self.folder.rmdir()


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
