"""Jobs that outlive the solver: which of an earlier start's to keep, and cancelling the others."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import anyio

from asyncglob.engine.journal.owner import Ownership
from asyncglob.engine.journal.stored import read_run
from asyncglob_adapters.ledger import JOBS, Ledger
from asyncglob_adapters.simulator import Adapter, Job
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.drafts import discard_drafts
from asyncglob_base.processes.threads import in_thread

OUTLIVING = "a simulator whose jobs outlive the solver (SLURM, HTTP or a file queue)"


class Outstanding:
    """Building one reads the ledger. A job that a trial has taken over is its adapter's to cancel."""

    def __init__(self, adapter: Adapter, run_folder: Path | None) -> None:
        self.ledger = Ledger(run_folder / JOBS if run_folder and adapter.outlives_solver else None)
        if self.ledger.folder:
            discard_drafts(self.ledger.folder)
        self._adapter = adapter
        self._inherited = set(self.ledger.notes)
        self.started: dict[tuple[int, int], float | None] = {}
        """When the trials whose jobs go on had started, by number and attempt."""

    def take_over(self, job: Job) -> None:
        self._inherited.discard(job.id)

    async def forget(self, job_id: str) -> None:
        if job_id in self.ledger.notes:
            await in_thread(partial(self.ledger.clear, job_id))

    async def drop_stale(self, in_flight: Mapping[tuple[int, int], float | None]) -> None:
        """Cancel the jobs of any other trial or attempt, such as those of a deck that has changed since."""
        stale = [job_id for job_id in self._inherited if Job.trial_of(job_id) not in in_flight]
        kept = {Job.trial_of(each) for each in self._inherited if self.ledger.stages.get(each) != "cancelled"}
        self.started = {trial: started for trial, started in in_flight.items() if trial in kept}
        await self._cancel(stale)
        for job_id in set(stale).difference(self.ledger.outstanding()):
            await self.forget(job_id)

    async def cancel_inherited(self) -> None:
        await self._cancel(list(self._inherited))

    async def _cancel(self, job_ids: Sequence[str]) -> None:
        if alive := sorted(set(job_ids).intersection(self.ledger.outstanding())):
            with anyio.CancelScope(shield=True):
                await self._adapter.cancel_jobs(self.ledger, alive)


def cancel_dead_run(simulator: object, path: str | os.PathLike[str]) -> tuple[int, Ledger]:
    """Gives the number cancelled, and the ledger afterwards. The folder's lock protects a live run's jobs."""
    if not (isinstance(simulator, Adapter) and simulator.outlives_solver):
        raise SetupError(f"there are no jobs to cancel: that takes {OUTLIVING}")
    folder = read_run(path).folder.absolute()
    ownership = Ownership(folder)
    try:
        ledger = Ledger(folder / JOBS)
        if job_ids := ledger.outstanding():
            with anyio.from_thread.start_blocking_portal() as portal:  # the caller may have a loop of its own
                portal.call(simulator.cancel_jobs, ledger, job_ids)
        return sum(ledger.stages.get(job_id) == "cancelled" for job_id in job_ids), ledger
    finally:
        ownership.release()
