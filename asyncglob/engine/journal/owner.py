"""One writer a run folder: a lock that dies with its process, and a note of who holds it."""

import contextlib
import errno
import json
import os
import socket
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import filelock
import psutil

from asyncglob_base.errors import SetupError

LOCK, NOTE = ".lock", ".owner"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)  # NFS, Lustre, FUSE and SMB


@dataclass(frozen=True)
class Owner:
    host: str
    pid: int
    since: float

    @property
    def local(self) -> bool:
        return self.host == socket.gethostname()

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


def find_owner(folder: Path) -> Owner | None:
    """Who is running this folder. It leaves the lock alone, so that it never blocks a run that is starting.

    A process on another host cannot be checked, and is assumed to be alive.
    """
    try:
        owner = Owner(**json.loads((folder / NOTE).read_bytes()))
        if owner.local:
            process = psutil.Process(owner.pid)
            if abs(process.create_time() - owner.since) > 2 or process.status() == psutil.STATUS_ZOMBIE:
                return None
    except (OSError, ValueError, TypeError, psutil.Error):
        return None
    return owner


class Ownership:
    def __init__(self, folder: Path) -> None:
        self._note = folder / NOTE
        self._lock = filelock.FileLock(folder / LOCK, timeout=0, thread_local=False)
        try:
            # Where the file system has no locks, the note and the journal's length guard alone.
            holder = None if self._acquire(folder) else find_owner(folder)
            # Another host's process cannot be checked, and its note would bar the folder after a crash.
            in_use = holder is not None and holder.local
        except filelock.Timeout:
            holder, in_use = find_owner(folder), True
        if in_use:
            raise SetupError(
                f"{folder} is in use by {holder or 'another process'}. "
                "Wait for it, stop it, or use another folder."
            )
        with contextlib.suppress(OSError):  # on a full disk, the journal's own error says more
            me = Owner(socket.gethostname(), os.getpid(), psutil.Process().create_time())
            self._note.write_text(json.dumps(asdict(me)))

    def _acquire(self, folder: Path) -> bool:
        try:
            if sys.platform != "win32":
                import fcntl

                # Ask first: where flock is missing, filelock makes a lock that outlives a killed process.
                with (folder / LOCK).open("ab") as file:
                    fcntl.flock(file, fcntl.LOCK_UN)
            self._lock.acquire()
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return False
        return True

    def release(self) -> None:
        with contextlib.suppress(OSError):
            self._note.unlink()
        self._lock.release()
