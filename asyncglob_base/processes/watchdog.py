"""A small process that ends marked programs when the process that started them is killed."""

import subprocess
import sys
import time

from asyncglob_base.processes.process_tree import DETACHED, end_tree, look_up, owner


class Watchdog:
    """Guards the programs of one run that this process starts, or with no `run_id`, of every run."""

    def __init__(self, run_id: str | None = None) -> None:
        code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import watch; watch(*sys.argv[1:])"
        self._process = subprocess.Popen(
            [sys.executable, "-c", code, owner(), run_id or ""],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **DETACHED,
        )

    def close(self) -> None:
        self._process.kill()
        self._process.wait()


def watch(identity: str, run_id: str) -> None:
    pid, start = identity.split("/")
    # Waiting for a pipe to close would be quicker, but any fork of the owner would hold it open.
    while (entry := look_up(int(pid))) and entry.start == start:
        time.sleep(0.2)
    end_tree(lambda mark: f"{run_id}/{identity}/" in mark)
