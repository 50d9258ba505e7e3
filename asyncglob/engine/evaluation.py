"""One trial from launch to journal: its time limit, its retries and its record."""

import errno
import shutil
import time
from dataclasses import dataclass
from typing import NamedTuple

import anyio

from asyncglob.engine.jobs import make_job
from asyncglob.engine.journal import entries
from asyncglob.engine.journal.events import Events
from asyncglob.engine.journal.folders import TRIALS
from asyncglob.engine.journal.writer import Journal
from asyncglob.engine.objective import timed_out
from asyncglob.engine.settings import Settings
from asyncglob.problem.outputs import Answer, read_answer
from asyncglob.problem.problem import Assessment, Problem
from asyncglob.problem.trial import Trial
from asyncglob.search.state import Pending
from asyncglob_adapters.simulator import Adapter, Job
from asyncglob_base.errors import SimulatorError

MAX_LOG = 4000
MAX_ERROR = 1000
LEAST_FREE_BYTES = 1024 * 1024


class Report(NamedTuple):
    """What a subproblem's task sends back."""

    trial: Trial
    answer: Answer | None = None
    assessment: Assessment | None = None
    """None if the trial did not finish, and so stays in flight."""
    trouble: BaseException | None = None
    """An exception that must end the run."""


def back_off(retry: int) -> float:
    return float(min(0.25 * 4 ** min(retry, 8), 60.0))


@dataclass
class Evaluator:
    adapter: Adapter
    problem: Problem
    settings: Settings
    run_id: str
    journal: Journal | None
    events: Events

    async def __call__(self, pending: Pending) -> Report:
        trial = pending.trial
        job, answer, error = await self._try(pending)
        trial.finished = time.time()
        trouble: BaseException | None = None
        if answer is None:
            assessment = Assessment(None, (), error)
        else:
            try:
                assessment = self.problem.assess(trial._key, answer)
            except Exception as bug:  # in a constraint function: the outputs are paid for, so they are kept
                assessment, trouble = Assessment(None, (), f"a constraint raised {bug!r}"), bug
        if self.journal is None and type(self.adapter).release is Adapter.release:
            return Report(trial, answer, assessment, trouble)
        with anyio.CancelScope(shield=True):
            try:
                if self.journal is not None:
                    attempt = job.attempt if job else pending.attempt
                    await self.journal.commit(entries.end(trial, answer, assessment, pending.origin, attempt))
                if job is not None:
                    await self.adapter.release(job)
            except OSError as failure:
                trouble = failure
        return Report(trial, answer, assessment, trouble)

    async def _try(self, pending: Pending) -> tuple[Job | None, Answer | None, str | None]:
        trial, retry = pending.trial, 0
        while True:
            job = None
            try:
                job = make_job(
                    self.problem,
                    trial.number,
                    trial._key,
                    run_id=self.run_id,
                    attempt=pending.attempt + retry,
                    folder=self.journal.folder / TRIALS / str(trial.number) if self.journal else None,
                    timeout=self.settings.timeout,
                )
                return job, read_answer(await self._within_limit(job)), None
            except SimulatorError as failure:
                error = str(failure)[:MAX_ERROR] or "the simulator failed"
                await self._blame_disk()
                if job is None or retry == self.settings.retries:
                    trial.log = str(getattr(failure, "log", ""))[-MAX_LOG:]
                    return job, None, error
            self.events.emit("info", "trial will be tried again", trial=trial.number, error=error)
            await self.adapter.release(job)
            await anyio.sleep(back_off(retry))
            retry += 1

    async def _within_limit(self, job: Job) -> object:
        if job.timeout is None or self.adapter.keeps_time:
            return await self.adapter.evaluate(job)
        with anyio.move_on_after(job.timeout):
            return await self.adapter.evaluate(job)
        raise SimulatorError(timed_out(job.timeout))

    async def _blame_disk(self) -> None:
        """On a full disk every simulator fails, which says nothing about its point."""
        if self.journal is not None:
            with anyio.CancelScope(shield=True):
                usage = await anyio.to_thread.run_sync(shutil.disk_usage, self.journal.folder)
            if usage.total and usage.free < LEAST_FREE_BYTES:
                raise OSError(errno.ENOSPC, "No space left on device")
