"""One trial from launch to journal: its time limit, its retries and its record."""

import contextlib
import errno
import re
import shutil
import time
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import anyio

from asyncglob.engine.jobs import make_job
from asyncglob.engine.journal import entries
from asyncglob.engine.journal.events import Events
from asyncglob.engine.journal.folders import TRIALS
from asyncglob.engine.journal.writer import DiskFull, Journal, own_files
from asyncglob.engine.objective import PlainFunction, timed_out, writes_files
from asyncglob.engine.outstanding import Outstanding
from asyncglob.engine.settings import Settings
from asyncglob.engine.user_code import RAISED, UserCode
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
    fatal: BaseException | None = None
    """An exception that must end the run."""


def name_trial(error: BaseException, trial: Trial) -> None:
    """Say under the traceback where the error arose, with every digit, so that the user can run it again."""
    point = ", ".join(f"{name} = {_in_full(value)}" for name, value in trial._plain_params.items())
    error.add_note(f"Raised in trial {trial.number}, at {point[:MAX_LOG]}")


def _in_full(value: object) -> str:
    """Every digit. A real number has two decimals at least, which sets it apart from a count."""
    return re.sub(r"\.\d$", r"\g<0>0", repr(value)) if isinstance(value, float) else repr(value)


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
    user_code: UserCode
    outstanding: Outstanding

    async def __call__(self, pending: Pending) -> Report:
        trial = pending.trial
        try:
            job, answer, error = await self._run_with_retries(pending)
        except Exception as bug:
            self._explain(bug, trial)
            raise
        trial.finished = time.time()
        fatal: BaseException | None = None
        if answer is None:
            assessment = Assessment(None, (), error)
        else:
            try:
                assessment = await self.user_code.run_constraints(
                    partial(self.problem.assess, trial._key, answer)
                )
            except RAISED as bug:  # in a constraint function: the trial's outputs are still recorded
                name_trial(bug, trial)
                assessment, fatal = Assessment(None, (), f"a constraint raised {bug!r}"), bug
        # An adapter that keeps its own copy of an outcome must be told when it can go, journal or not.
        holds_copy = self.adapter.outlives_solver or type(self.adapter).release is not Adapter.release
        if self.journal is None and not holds_copy:
            return Report(trial, answer, assessment, fatal)
        with anyio.CancelScope(shield=True):
            try:
                if self.journal is not None:
                    attempt = job.attempt if job else pending.attempt
                    await self.journal.commit(entries.end(trial, answer, assessment, pending.origin, attempt))
                if job is not None:
                    await self._release(job)
            except OSError as failure:
                fatal = failure
        return Report(trial, answer, assessment, fatal)

    def _explain(self, error: Exception, trial: Trial) -> None:
        name_trial(error, trial)
        in_worker = isinstance(self.adapter, PlainFunction) and type(self.user_code) is UserCode
        if in_worker and "thread" in str(error).lower():
            error.add_note(
                "The objective ran in a worker thread. With one worker and no timeout, asyncglob.minimize "
                "calls it in your own thread; asyncglob.Search leaves every call to you."
            )

    async def _run_with_retries(self, pending: Pending) -> tuple[Job | None, Answer | None, str | None]:
        """The last attempt's job, with its answer or its error. No job: a derived value was undefined."""
        trial, retry = pending.trial, 0
        while True:
            job = None
            try:
                job = make_job(
                    self.problem,
                    trial.number,
                    trial._key,
                    seed=trial.seed or 1,
                    run_id=self.run_id,
                    attempt=pending.attempt,
                    folder=self.journal.folder / TRIALS / str(trial.number) if self.journal else None,
                    timeout=self.settings.timeout,
                )
                with own_files() if writes_files(self.adapter) else contextlib.nullcontext():
                    if self.journal and self.adapter.outlives_solver:
                        await self.journal.flush()  # or after a power cut, nobody would know the job's trial
                        self.outstanding.take_over(job)
                    answer = await self._within_limit(job)
                return job, read_answer(answer), None
            except SimulatorError as failure:
                error = str(failure)[:MAX_ERROR] or "the simulator failed"
                await self._check_disk()
                if job is None or retry == self.settings.retries:
                    trial.log = str(getattr(failure, "log", ""))[-MAX_LOG:]
                    return job, None, error
            self.events.emit("info", "trial will be tried again", trial=trial.number, error=error)
            pending = pending._replace(attempt=pending.attempt + 1)
            if self.journal:  # so that a resumed run looks for the new attempt's job
                await self.journal.commit(entries.start(pending))
            await self._release(job)
            await anyio.sleep(back_off(retry))
            retry += 1

    async def _release(self, job: Job) -> None:
        await self.adapter.release(job)
        await self.outstanding.forget(job.id)

    async def _within_limit(self, job: Job) -> object:
        if job.timeout is None or self.adapter.keeps_time:
            return await self.adapter.evaluate(job)
        with anyio.move_on_after(job.timeout):
            return await self.adapter.evaluate(job)
        raise SimulatorError(timed_out(job.timeout))

    async def _check_disk(self) -> None:
        """Raise `DiskFull` if the disk is full: any simulator fails then, whatever its point."""
        if self.journal is not None:
            with anyio.CancelScope(shield=True):
                usage = await anyio.to_thread.run_sync(shutil.disk_usage, self.journal.folder)
            if usage.total and usage.free < LEAST_FREE_BYTES:
                raise DiskFull(errno.ENOSPC, "No space left on device")
