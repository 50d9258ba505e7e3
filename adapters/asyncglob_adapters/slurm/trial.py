"""One trial as a job: submit it or adopt it, wait for its markers, and submit it again if it is lost.

The order of writing makes a crash at any point safe: the note, then the folder, then the script, then sbatch.
A note without SLURM's id may or may not have a job. Then squeue is asked, and the submission is revoked
before another is made, so that even a job that SLURM shows late cannot run the trial a second time.
"""

import os
import threading
from collections import Counter
from functools import partial
from typing import Any, NoReturn

import anyio

from asyncglob_adapters.command.filling import folders
from asyncglob_adapters.command.reading.results import given_files
from asyncglob_adapters.command.running.attempt import Attempt
from asyncglob_adapters.shared_files import discard
from asyncglob_adapters.simulator import Job, Outputs
from asyncglob_adapters.slurm.client import Refusal
from asyncglob_adapters.slurm.replay import CannotRun
from asyncglob_adapters.slurm.script import job_script
from asyncglob_adapters.slurm.submission import Submission
from asyncglob_adapters.slurm.watch import Cluster, JobLost, Watch
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from asyncglob_base.log import get_logger
from asyncglob_base.processes.threads import Stopped, in_stoppable_thread, in_thread

MAX_LOSSES = 3
"""A trial that so many nodes have gone down with is the likely cause, and fails. Pre-emption has no limit."""


class SlurmTrial:
    def __init__(self, cluster: Cluster, job: Job) -> None:
        assert job.folder
        assert cluster.ledger.folder
        self._cluster, self._job, self._folder = cluster, job, job.folder
        self._ledger = cluster.ledger
        self._note: dict[str, Any] = dict(self._ledger.notes.get(job.id, {}))
        self._submission = Submission(cluster.ledger.folder, job.id, self._note.get("serial", 0))

    async def run(self) -> Outputs:
        adopted, counts = bool(self._note), Counter[type]()
        while True:
            try:
                if not adopted:
                    await self._submit()
                return await Watch(self._cluster, self._job, self._submission, self._note).outcome(adopted)
            except (JobLost, CannotRun) as failure:
                await self._count_failure(failure, counts)
                adopted = False
            except anyio.get_cancelled_exc_class():
                if not self._ledger.leaving:
                    await self._cluster.canceller.cancel(self._job.id)
                raise
            finally:
                if "slurm_id" in self._note:
                    self._cluster.submitter.note_job_ended()

    async def _count_failure(self, failure: JobLost | CannotRun, counts: Counter[type]) -> None:
        """Raise unless the trial is to be submitted again."""
        cause = str(failure)
        counts[type(failure)] += isinstance(failure, CannotRun) or failure.suspect
        spent = counts[type(failure)] >= MAX_LOSSES
        if isinstance(failure, CannotRun) and (spent or not self._cluster.has_worked):
            await in_thread(self._next_submission)
            await in_thread(partial(self._ledger.mark, self._job.id, "cancelled"))
            if self._cluster.has_worked:
                raise SimulatorOutage(f"{MAX_LOSSES} jobs in a row could not run a trial: {cause}")
            raise SetupError(cause)
        if spent:
            raise SimulatorError(
                f"{MAX_LOSSES} jobs were lost with this trial; the last: {cause}", self._submission.log()
            )
        if cause:
            get_logger().warning("a job was lost; its trial runs again", trial=self._job.number, cause=cause)

    async def _submit(self) -> None:
        cluster, job = self._cluster, self._job
        await in_stoppable_thread(self._prepare)
        log = str(self._submission.path("log")).replace("%", "%%")
        options = [
            f"--job-name=asyncglob-{job.run_id}",
            *cluster.options.words(job.values),
            *(f"--chdir={self._folder}", f"--output={log}", f"--error={log}", "--open-mode=append"),
        ]
        try:
            self._note["slurm_id"] = await cluster.submitter.submit(options, self._submission.script)
        except Refusal as refusal:
            if refusal.kind == "mistake":
                await in_thread(partial(self._ledger.mark, job.id, "cancelled"))
                self._refused(refusal)
        else:
            await in_thread(partial(self._ledger.write, job.id, dict(self._note)))

    def _refused(self, refusal: Refusal) -> NoReturn:
        cluster = self._cluster
        if cluster.options.vary:
            raise SimulatorError(f"sbatch refuses this trial's job: {refusal}")
        if not (cluster.submitter.accepted or cluster.has_worked):
            raise SetupError(f"slurm: sbatch refuses the job: {refusal}")
        cluster.submitter.back_off(refusal)  # it took the same job before, so the cluster has changed
        raise JobLost

    def _next_submission(self) -> None:
        """Go on to a new submission, of which there is as yet only the note."""
        discard(self._submission.script)  # before its claim goes, which a late job could otherwise take
        self._submission = Submission(self._submission.folder, self._job.id, self._submission.serial + 1)
        self._note = {"serial": self._submission.serial}
        self._ledger.write(self._job.id, dict(self._note))
        self._ledger.clear(self._job.id, keep_note=True)

    def _prepare(self, stop: threading.Event) -> None:
        plan, job = self._cluster.plan, self._job
        self._next_submission()
        self._ledger.mark(job.id, "queued")
        attempt = Attempt(plan, job, stop)
        script = job_script(plan, attempt, self._submission, self._folder, job.timeout)
        folders.make_empty(self._folder)
        attempt.fill(self._folder)
        if stop.is_set():
            raise Stopped
        if given := given_files(plan, self._folder):
            self._note["given"] = given
            self._ledger.write(job.id, dict(self._note))
        self._submission.path("draft").write_bytes(script)
        os.replace(self._submission.path("draft"), self._submission.script)
