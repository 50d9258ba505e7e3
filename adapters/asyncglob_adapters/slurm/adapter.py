"""`Slurm`: each trial of a command as one batch job."""

import errno
import hashlib
import inspect
import itertools
import shutil
import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import anyio

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.filling import folders
from asyncglob_adapters.command.filling.steps import CommandLine
from asyncglob_adapters.ledger import JOBS, Ledger
from asyncglob_adapters.outage import OutageLimits, back_off
from asyncglob_adapters.provenance import Provenance
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext, with_seed
from asyncglob_adapters.slurm.cancelling import Canceller, cancel_jobs
from asyncglob_adapters.slurm.client import COMMANDS, Client, Refusal
from asyncglob_adapters.slurm.monitor import Monitor
from asyncglob_adapters.slurm.options import Options, read_setup
from asyncglob_adapters.slurm.script import NodePlan
from asyncglob_adapters.slurm.submitter import Submitter
from asyncglob_adapters.slurm.trial import SlurmTrial
from asyncglob_adapters.slurm.watch import Cluster
from asyncglob_base.errors import SetupError, SimulatorOutage
from asyncglob_base.formats.durations import Duration, to_seconds
from asyncglob_base.processes.background import in_background
from asyncglob_base.processes.threads import in_stoppable_thread, in_thread
from asyncglob_base.values import Value

DEFAULT_WORKERS = 8
"""Jobs out at once, unless the run says otherwise. A cluster has no size that is ours to fill."""


class Slurm(Adapter):
    """Run each trial as one SLURM job, in a trial folder that the nodes share. Jobs outlive the solver.

    Args:
        command: A `Command`, or its first argument; its keyword arguments may then stand among the options.
        setup: Lines of shell that each job runs first, such as "module load openfoam".
        timeout: The limit for one trial, from the start of its job. By default the command's.
        max_outage: How long to wait while SLURM is out of reach. By default ten minutes.
        options: sbatch's long options, such as `partition="normal", time="2h", cpus_per_task=4,
            exclusive=True`. They may hold placeholders.
    """

    keeps_time = True
    outlives_solver = True
    shares_folder = True

    def __init__(
        self,
        command: Command | CommandLine,
        *,
        setup: str | Sequence[str] | None = None,
        timeout: Duration | None = None,
        max_outage: Duration | None = None,
        **options: Any,
    ) -> None:
        commands_own = {
            name: options.pop(name) for name in inspect.signature(Command).parameters if name in options
        }
        if not isinstance(command, Command):
            command = Command(command, **commands_own)
        elif commands_own:
            raise SetupError(
                f"slurm: {next(iter(commands_own))} is no option of sbatch; it belongs to the command"
            )
        self.command = command
        self.timeout = command.timeout if timeout is None else to_seconds(timeout, "timeout")
        self._setup = read_setup(setup)
        self._options = Options(options)
        self._limits = OutageLimits.read(max_outage)
        self._runs: dict[str, Cluster] = {}

    def __repr__(self) -> str:
        return f"Slurm({self.command!r})"

    def output_names(self) -> tuple[str, ...] | None:
        return self.command.output_names()

    def as_sent(self, params: Mapping[str, Value]) -> Mapping[str, Value] | None:
        return self.command.as_sent(params)

    def is_sent(self, derived: str) -> bool:
        return self._options.vary or self.command.is_sent(derived)

    def fingerprint(self) -> Mapping[str, str]:
        # The setup chooses the simulator's version. A digest, since a line may hold a secret.
        digest = hashlib.sha256(self._setup.encode(errors="replace")).hexdigest()[:16]
        return {**self.command.fingerprint(), **({"slurm.setup": digest} if self._setup else {})}

    def _provenance(self) -> Provenance:
        return self.command._provenance().on("as SLURM jobs")

    @asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        plan = await in_thread(partial(self._plan, with_seed(context.sample)))
        client = self._client()
        async with AsyncExitStack() as stack:
            ledger = context.ledger
            if ledger.folder is None:
                # With no run folder: the current one, since /tmp is seldom shared.
                scratch = Path(await in_thread(partial(tempfile.mkdtemp, "", "asyncglob-", Path.cwd())))
                stack.push_async_callback(in_thread, partial(folders.discard, scratch))
                ledger.folder = scratch / JOBS
                stack.callback(setattr, ledger, "folder", None)
                stack.push_async_callback(lambda: self.cancel_jobs(ledger, ledger.outstanding()))
            assert ledger.folder
            if any(character in str(ledger.folder) for character in "\\\n"):
                raise SetupError(
                    f"SLURM cannot write to {ledger.folder}, whose name has a backslash or a line end"
                )
            monitor = Monitor(client, ledger.folder, self._limits)
            await self._test(client, monitor, context)
            context.offer_workers(max(DEFAULT_WORKERS, len(ledger.outstanding())))
            submitter, canceller = Submitter(client, monitor, self._limits), Canceller(client, ledger)
            cluster = Cluster(plan, self._options, ledger, monitor, submitter, canceller, context.has_results)
            self._runs[context.run_id] = cluster
            stack.callback(self._runs.pop, context.run_id)
            async with in_background(monitor.watch_folder), in_background(monitor.watch_queue):
                yield

    async def evaluate(self, job: Job) -> Outputs:
        cluster = self._runs[job.run_id]
        assert cluster.ledger.folder
        folder = job.folder or cluster.ledger.folder / f"{job.id}.trial"
        job = replace(job, folder=folder.absolute(), timeout=job.timeout or self.timeout)
        try:
            return await SlurmTrial(cluster, job).run()
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            # Any other error would end the run at once, and with it every other trial's job.
            raise SimulatorOutage(f"The shared disk has failed: {error}.") from None

    async def cancel_jobs(self, ledger: Ledger, job_ids: Sequence[str]) -> None:
        await in_thread(partial(cancel_jobs, self._client(), ledger, job_ids))

    def _client(self) -> Client:
        for name in COMMANDS:
            if not shutil.which(name):
                raise SetupError(f"slurm: {name} is not on PATH: run on a machine that can submit jobs")
        return Client(self._options.clusters)

    def _plan(self, sample: Mapping[str, Value]) -> NodePlan:
        self._options.check(sample)
        plan = NodePlan(self.command._recipe, self._setup, may_requeue="no-requeue" not in self._options)
        plan.check(sample)
        return plan

    async def _test(self, client: Client, monitor: Monitor, context: RunContext) -> None:
        """Find a bad option before the first trial. Jobs that are out can be collected without SLURM."""
        for failures in itertools.count(3):
            try:
                await in_stoppable_thread(
                    partial(client.test, self._options.words(with_seed(context.sample)))
                )
            except Refusal as refusal:
                if refusal.kind == "mistake":
                    raise SetupError(f"slurm: sbatch refuses the job: {refusal}") from None
                if refusal.kind == "unreachable":
                    monitor.outage.found = context.resumed
                    left = monitor.outage.missed(str(refusal))
                    if context.ledger.notes:
                        return
                    if left <= 0:
                        raise monitor.outage.error(str(refusal)) from None
                    await anyio.sleep(min(4 * back_off(failures), left))
                    continue
            monitor.outage.answered()
            return
