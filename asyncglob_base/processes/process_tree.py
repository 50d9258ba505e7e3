"""Finding and ending everything that a program started. A process is known by its id and start time.

A process belongs to a tree if it descends from a member, shares the root's session, or has the tree's
mark in its environment. The mark is inherited, so it also finds a daemon that has cut every other tie.
"""

import contextlib
import functools
import itertools
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import psutil

from asyncglob_base.log import get_logger

MARKS = "ASYNCGLOB_MARKS"
GRACE = 3.0
"""Seconds between TERM and KILL."""

_HAS_PROC = sys.platform == "linux" and os.path.exists("/proc/self/stat")
_serial = itertools.count()
live_roots: set[int] = set()
"""The programs that this process is running, each the leader of a session."""

if sys.platform == "win32":
    DETACHED: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    # In a session of its own, a program does not get the terminal's Ctrl-C.
    DETACHED: dict[str, Any] = {"start_new_session": True}


class Entry(NamedTuple):
    pid: int
    start: str
    parent: int
    session: int


def new_mark(run_id: str) -> str:
    """A word for one tree, which names the run and this process."""
    return f"{run_id}/{owner()}/{next(_serial)}"


def owner() -> str:
    """This process's id and start time."""
    return _identity(os.getpid())


def with_mark(mark: str) -> dict[str, str]:
    """What to add to a program's environment. Marks pile up, since a simulator may itself be a solver."""
    return {MARKS: f"{os.environ.get(MARKS, '')} {mark}".lstrip()}


def is_orphaned(mark: str, run_id: str) -> bool:
    """The mark is of this run and its solver is dead. A copy of a run has its id, but a solver that lives."""
    match mark.split("/"):
        case [run, pid, start, _] if run == run_id and pid.isdecimal():
            solver = look_up(int(pid))
            return solver is None or solver.start != start
    return False


def look_up(pid: int) -> Entry | None:
    """None if the process is dead, even if its parent has not yet collected it."""
    if _HAS_PROC:
        fields = _stat(pid)
        if not fields or (fields[0] in b"ZX" and int(fields[17]) <= 1):
            return None
        # Ticks since boot, unlike a date, do not move when the clock is set.
        return Entry(pid, f"{_boot_id()}.{int(fields[19])}", int(fields[1]), int(fields[3]))
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        session = 0 if sys.platform == "win32" else os.getsid(pid)
        return Entry(pid, repr(process.create_time()), process.ppid(), session)
    except (psutil.Error, OSError):
        return None


def may_have_strays(root: int, mark: str, age: float) -> bool:
    """A quick look, after a root that ran for `age` seconds has exited, at whether `end_tree` has work."""
    # Linux gives out ids in order, so unless they have come full circle only the newest need a look.
    checked = root
    for _ in range(4 if _HAS_PROC and age < 5 else 0):
        newest = int(b"0" + b"".join(_read("/proc/loadavg").split()[4:]))
        if newest == checked:
            return False
        if not checked < newest < checked + 5000:
            break
        pids: Iterable[int] = range(checked + 1, newest + 1)
        if newest - checked > 500:
            pids = [pid for pid in psutil.pids() if checked < pid <= newest]
        entries = (look_up(pid) for pid in pids if _may_descend(pid, root))
        if any(entry and (entry.session == root or mark in _marks(entry.pid)) for entry in entries):
            return True
        checked = newest
    return True


def end_tree(
    is_ours: Callable[[str], bool],
    sessions: Iterable[int] = (),
    pause: Callable[[float], object] = time.sleep,
) -> int:
    """TERM, then KILL, until all with such a mark, in such a session or descended from those are dead.

    Returns how many there were. `pause` passes the time between looks.
    """
    sessions = set(sessions)
    members: dict[int, Entry] = {}
    warned: set[tuple[int, str]] = set()
    started = time.monotonic()
    while members := _find(is_ours, sessions, members):
        waited = time.monotonic() - started
        if waited > GRACE + 30:
            get_logger().warning("processes outlived KILL", pids=sorted(members))
            break
        for entry in members.values():
            # What a TERM handler starts in order to clean up is left to work until the grace is over.
            if waited >= GRACE or not warned or not (entry.parent in members or entry[:2] in warned):
                _signal(entry, kill=waited >= GRACE)
        warned.update(entry[:2] for entry in members.values())
        until, delay = time.monotonic() + 0.25, 0.001
        while time.monotonic() < until and any(map(_is_alive, members.values())):
            pause(delay)
            delay = min(2 * delay, 0.05)
    return len(warned)


def describe_exit(status: int | None) -> str:
    if status is None:
        return "did not finish"
    if status >= 0:
        return f"exited with status {status}"
    try:
        return f"was killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"was killed by signal {-status}"


def _may_descend(pid: int, root: int) -> bool:
    """Nothing can join a session from outside, so what is in ours or another program's is not the root's."""
    try:
        session = os.getsid(pid)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return session == root or not (session in live_roots or session == os.getsid(0))


def _find(is_ours: Callable[[str], bool], sessions: set[int], known: dict[int, Entry]) -> dict[int, Entry]:
    children: dict[int, list[Entry]] = {}
    found = []
    for pid in _every_pid():
        if pid != os.getpid() and (entry := look_up(pid)):
            children.setdefault(entry.parent, []).append(entry)
            was_member = pid in known and known[pid].start == entry.start
            if was_member or entry.session in sessions or pid in sessions or any(map(is_ours, _marks(pid))):
                found.append(entry)
    for entry in found:
        # Windows keeps a dead parent's id, which a younger process may have been given since.
        found += (child for child in children.pop(entry.pid, ()) if _HAS_PROC or _is_younger(child, entry))
    return {entry.pid: entry for entry in found}


def _every_pid() -> Iterator[int]:
    """Lists again until nothing is new: a daemon may fork and exit between the listing and our look at it."""
    seen: set[int] = set()
    for _ in range(50):
        new = [pid for pid in psutil.pids() if pid not in seen]
        if not new:
            return
        seen.update(new)
        yield from new


def _is_younger(child: Entry, parent: Entry) -> bool:
    return float(child.start) >= float(parent.start)


def _is_alive(entry: Entry) -> bool:
    now = look_up(entry.pid)
    return now is not None and now.start == entry.start


def _signal(entry: Entry, kill: bool) -> None:
    with contextlib.suppress(OSError):
        if not _is_alive(entry):
            return
        if sys.platform == "win32":
            os.kill(entry.pid, signal.SIGTERM)
        else:
            os.kill(entry.pid, signal.SIGKILL if kill else signal.SIGTERM)
            os.kill(entry.pid, signal.SIGCONT)  # a stopped process cannot act on TERM


def _marks(pid: int) -> list[str]:
    if not _HAS_PROC:
        try:
            return psutil.Process(pid).environ().get(MARKS, "").split()
        except (psutil.Error, OSError):
            return []
    environment = _read(f"/proc/{pid}/environ")
    if not environment and (fields := _stat(pid)) and int(fields[20]):
        # Half way through exec a process has memory, but no code and no environment yet.
        for _ in range(200):
            if not (fields := _stat(pid)) or not int(fields[20]) or int(fields[23]):
                break
            time.sleep(0.001)
        environment = _read(f"/proc/{pid}/environ")
    value = (b"\0" + environment).partition(f"\0{MARKS}=".encode())[2].partition(b"\0")[0]
    return value.decode(errors="replace").split()


def _stat(pid: int) -> list[bytes]:
    """The fields of /proc/<pid>/stat from the third on; the second, the name, may hold anything."""
    return _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()


def _read(path: str) -> bytes:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            data = os.read(descriptor, 2**15)
            while len(data) >= 2**15 and (more := os.read(descriptor, 2**18)):
                data += more
            return data
        finally:
            os.close(descriptor)
    except OSError:
        return b""


@functools.cache
def _identity(pid: int) -> str:
    entry = look_up(pid)
    return f"{pid}/{entry.start if entry else ''}"


@functools.cache
def _boot_id() -> str:
    return _read("/proc/sys/kernel/random/boot_id")[:8].decode()
