"""A file that one writer only appends to, and in which no failed write leaves a part behind."""

import os
import threading
from pathlib import Path

from asyncglob_base.errors import SetupError


class AppendedFile:
    def __init__(self, path: Path, length: int | None = None) -> None:
        """What lies beyond `length` is dropped."""
        self.path = path
        flags = os.O_RDWR | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
        self.descriptor = os.open(path, flags, 0o666)
        if length is not None:
            os.ftruncate(self.descriptor, length)
        self.length = self._synced = os.lseek(self.descriptor, 0, os.SEEK_END)
        self._syncing = threading.Lock()

    def append(self, data: bytes) -> None:
        """From one thread at a time."""
        # Locks fail silently on some network file systems; the length does not.
        if os.lseek(self.descriptor, 0, os.SEEK_END) != self.length:
            raise SetupError(f"something else has written to {self.path}; one run at a time can use a folder")
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self.descriptor, rest) :]
        except OSError:
            os.ftruncate(self.descriptor, self.length)
            raise
        self.length += len(data)

    def sync(self) -> None:
        """Wait until all that was appended is on the disk. One fsync serves all the threads that waited."""
        wanted = self.length
        with self._syncing:
            if self._synced < wanted:
                reached = self.length
                os.fsync(self.descriptor)
                self._synced = reached

    def close(self) -> None:
        os.close(self.descriptor)
