"""A trial's folder: made new, filled, and removed."""

import os
import shutil
import stat
import threading
import time
from collections.abc import Mapping
from pathlib import Path

from asyncglob_adapters.command.plan import Plan
from asyncglob_base.errors import SimulatorOutage
from asyncglob_base.log import get_logger
from asyncglob_base.values import Value


def make_empty(folder: Path) -> None:
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        # An interrupted attempt's result files would pass for this one's.
        _remove(folder)
        folder.mkdir()


def fill(folder: Path, plan: Plan, values: Mapping[str, Value], stop: threading.Event) -> None:
    for target, source in plan.copies.items():
        if stop.is_set():
            return
        path = _with_parent(folder, target)
        if source.is_dir():
            path.mkdir(exist_ok=True)
        elif not source.exists():
            raise SimulatorOutage(f"{source}, which each trial is given, is no longer there")
        elif target not in plan.decks:
            shutil.copy2(source, path)
    for target, deck in plan.decks.items():
        path = _with_parent(folder, target)
        with open(path, "wb", buffering=2**16) as file:
            file.write(deck.fill(values))
        if target in plan.executable:
            path.chmod(path.stat().st_mode | stat.S_IXUSR)


def discard(folder: Path) -> None:
    try:
        _remove(folder)
    except OSError as error:
        get_logger().warning("could not remove a trial's folder", folder=str(folder), error=str(error))


def _with_parent(folder: Path, target: str) -> Path:
    path = folder / target
    if "/" in target:
        path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _remove(folder: Path) -> None:
    """On Windows and NFS a file stays busy for a moment after its program has ended."""
    for delay in (0.01, 0.1, 0.5):
        try:
            return shutil.rmtree(folder)
        except OSError:
            if not os.path.lexists(folder):
                return None
            _make_writable(folder)
            time.sleep(delay)
    return shutil.rmtree(folder)


def _make_writable(path: Path) -> None:
    if not path.is_symlink():
        try:
            path.chmod(stat.S_IRWXU)
            for child in path.iterdir() if path.is_dir() else ():
                _make_writable(child)
        except OSError:
            pass  # the next attempt to remove it says what is wrong
