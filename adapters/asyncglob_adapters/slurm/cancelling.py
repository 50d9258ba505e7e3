"""Cancelling jobs: one call of squeue and one of scancel, however many there are."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import anyio

from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.slurm.client import Client, Refusal
from asyncglob_adapters.slurm.monitor import Snapshot
from asyncglob_adapters.slurm.submission import NO_MARKERS, Submission, list_markers
from asyncglob_base.log import get_logger
from asyncglob_base.processes.threads import in_thread

STOP_WITHIN = 30.0
"""Seconds to wait for a running job to say that it has stopped. SLURM's own KillWait is as long."""


def cancel_jobs(client: Client, ledger: Ledger, job_ids: Sequence[str]) -> None:
    """It blocks. SLURM is asked first, since an id in an old note may by now be another job's."""
    folder = ledger.folder
    notes = {job_id: note for job_id in job_ids if (note := ledger.notes.get(job_id))}
    if folder is None or not notes:
        return
    submissions = [Submission(folder, job_id, note["serial"]) for job_id, note in notes.items()]
    with suppress(OSError):
        for submission in submissions:
            submission.revoke()  # so that it will not run even if SLURM cannot be told
    try:
        snapshot = Snapshot.of(client.jobs(), 0)
        rows = {t.name: snapshot.find(t.name, notes[t.job_id].get("slurm_id")) for t in submissions}
        alive = {name: row for name, row in rows.items() if row and not row.ended}
        if alive:
            client.cancel([row.id for row in alive.values()])
    except Refusal as refusal:
        advice = "`asyncglob cancel` tries again"
        get_logger().warning(f"could not cancel jobs; {advice}", jobs=len(submissions), cause=str(refusal))
        return
    deadline = time.monotonic() + STOP_WITHIN
    while True:
        found = list_markers(folder)
        started = [found.get(name, NO_MARKERS) for name, row in alive.items() if row.state == "RUNNING"]
        if all(markers.over or markers.restart is None for markers in started) or time.monotonic() > deadline:
            break
        time.sleep(0.1)
    for submission in submissions:
        ledger.mark(
            submission.job_id,
            "ended" if "done" in found.get(submission.name, NO_MARKERS).names else "cancelled",
        )


class Canceller:
    """Gathers the trials that are cancelled together."""

    def __init__(self, client: Client, ledger: Ledger) -> None:
        self._cancel = partial(cancel_jobs, client, ledger)
        self._pending: list[str] = []
        self._turn = anyio.Lock()

    async def cancel(self, job_id: str) -> None:
        self._pending.append(job_id)
        with anyio.CancelScope(shield=True):
            await anyio.sleep(0.1)
            async with self._turn:
                if job_id in self._pending:
                    job_ids, self._pending = self._pending, []
                    await in_thread(partial(self._cancel, job_ids))
