"""Calling sbatch: one call at a time, and a common pause for all trials when one is turned away."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import anyio
import psutil

from asyncglob_adapters.outage import Outage, OutageLimits
from asyncglob_adapters.slurm.client import Client, Refusal
from asyncglob_adapters.slurm.monitor import Monitor
from asyncglob_base.log import get_logger
from asyncglob_base.processes.threads import in_stoppable_thread

FIRST_PAUSE, LONGEST_PAUSE = 2.0, 60.0


class Submitter:
    def __init__(self, client: Client, monitor: Monitor, limits: OutageLimits) -> None:
        self._client, self._monitor = client, monitor
        # Apart from the monitor's, since squeue may answer all the while.
        self._outage = Outage("sbatch", limits)
        self._outage.found = True
        self._given_up: str | None = None
        self._turn = anyio.Lock()
        self._pause = self._closed_until = 0.0
        self._was_full = False
        self.accepted = 0

    def note_job_ended(self) -> None:
        """A job of ours has ended, so a limit on their number will soon let another in."""
        if self._pause:
            self._pause = FIRST_PAUSE / 2
            self._closed_until = min(self._closed_until, time.monotonic() + self._pause)

    async def submit(self, options: Sequence[str], script: Path) -> str:
        """SLURM's id for the job. It waits while the queue is full, and raises any other `Refusal`."""
        async with self._turn:
            while True:
                while time.monotonic() < self._closed_until:
                    if self._given_up:
                        raise self._outage.error(self._given_up)
                    await self._monitor.tick()
                try:
                    slurm_id = await in_stoppable_thread(partial(self._client.submit, options, script))
                except Refusal as refusal:
                    if refusal.kind == "mistake":
                        raise
                    self.back_off(refusal)
                    if refusal.kind != "full":
                        raise
                else:
                    self._outage.answered()
                    self._pause, self._given_up, self.accepted = 0.0, None, self.accepted + 1
                    self._monitor.note_activity()
                    return slurm_id

    def back_off(self, refusal: Refusal) -> None:
        pause = self._pause = min(max(2 * self._pause, FIRST_PAUSE), LONGEST_PAUSE)
        if refusal.kind == "full":
            self._outage.answered()
            if not self._was_full:
                self._was_full = True
                get_logger().warning("SLURM takes no more jobs for now; trials wait", cause=str(refusal))
        elif (left := self._outage.missed(str(refusal))) > 0:
            pause = min(pause, left)
        else:
            self._given_up = str(refusal)
        self._closed_until = time.monotonic() + pause


def is_being_submitted(script: Path) -> bool:
    """The sbatch of a solver that was killed may still be at work."""
    return any(
        str(script) in (each.info["cmdline"] or ()) and "--parsable" in each.info["cmdline"]
        for each in psutil.process_iter(["cmdline"])
    )
