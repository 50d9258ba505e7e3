"""A function or a command on a Dask cluster."""

import importlib
import importlib.util
import pickle
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.portable import pack
from asyncglob_adapters.dask.batch import Batch
from asyncglob_adapters.dask.side_loop import side_loop
from asyncglob_adapters.outage import OutageLimits
from asyncglob_adapters.provenance import Provenance, of_function
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import Duration, to_seconds
from asyncglob_base.processes.pickles import pickles_of
from asyncglob_base.processes.threads import in_thread
from asyncglob_base.values import Value


class Dask(Adapter):
    """Run each trial on a Dask worker, in a process that a time-out or a cancellation really ends.

    Args:
        objective: A function, or a `Command`, whose templates and files travel with it.
        cluster: A scheduler's address, a `Client` or a cluster object, or settings for dask-jobqueue, such as
            `{"cluster": "slurm", "jobs": 4, "cores": 8, "memory": "16GB"}`.
        timeout: The limit for one trial, from the moment a worker starts it. By default the command's.
        max_outage: How long to wait when the scheduler is out of reach or has no workers. By default ten
            minutes, or a day for batch jobs, which wait in their queue.
    """

    keeps_time = True

    def __init__(
        self,
        objective: Command | Callable[[Any], Any],
        cluster: Any,
        *,
        timeout: Duration | None = None,
        max_outage: Duration | None = None,
    ) -> None:
        batch = isinstance(cluster, Mapping)
        for package in ("distributed", "dask_jobqueue") if batch else ("distributed",):
            if importlib.util.find_spec(package) is None:
                raise SetupError(f"Dask needs the package {package}: pip install 'asyncglob[dask]'")
        if not isinstance(objective, Command) and not callable(objective):
            raise SetupError(f"Dask runs a function or an asyncglob.Command, not {objective!r}")
        is_address = isinstance(cluster, str) and ":" in cluster
        if not (
            batch or is_address or hasattr(type(cluster), "scheduler_address") or hasattr(cluster, "submit")
        ):
            raise SetupError(
                'dask must be a scheduler\'s address such as "tcp://10.0.0.1:8786", a client, a cluster, or '
                f'settings such as {{ cluster = "slurm", cores = 8, memory = "16GB" }}, not {cluster!r}'
            )
        self.objective = objective
        self.timeout = None if timeout is None else to_seconds(timeout, "timeout")
        self._limits = OutageLimits.read(max_outage, 86400.0) if batch else OutageLimits.read(max_outage)
        self._cluster = Batch(cluster) if batch else cluster
        self._local = objective if isinstance(objective, Command) else Adapter()
        self._runs: dict[str, Callable[[Job], Awaitable[float | Outputs]]] = {}

    def output_names(self) -> tuple[str, ...] | None:
        return self._local.output_names()

    def as_sent(self, params: Mapping[str, Value]) -> Mapping[str, Value] | None:
        return self._local.as_sent(params)

    def is_sent(self, derived: str) -> bool:
        return self._local.is_sent(derived)

    def fingerprint(self) -> Mapping[str, str]:
        return self._local.fingerprint()

    def _provenance(self) -> Provenance:
        objective = self.objective
        own = objective._provenance() if isinstance(objective, Command) else of_function(objective)
        return own.on("on a Dask cluster")

    @asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        payload = await in_thread(partial(self._wrap, context.sample))
        # Importing Dask takes a second, which the host's loop should not feel.
        await in_thread(partial(importlib.import_module, "asyncglob_adapters.dask.connection"))
        from asyncglob_adapters.dask.connection import Connection

        async with side_loop() as side:

            def offer(count: int) -> None:
                side.tell_host(partial(context.offer_workers, count))

            connection = Connection(self._cluster, context.run_id, payload, self._limits, offer)
            async with side.holding(connection.connected()):
                self._runs[context.run_id] = lambda job: side.run(partial(connection.evaluate, job))
                try:
                    yield
                finally:
                    del self._runs[context.run_id]

    async def evaluate(self, job: Job) -> float | Outputs:
        # The folder and the constraints stay here: a worker shares no disk, and does not load the solver.
        travelling = replace(job, folder=None, proceed=None, timeout=job.timeout or self.timeout)
        return await self._runs[job.run_id](travelling)

    def _wrap(self, sample: Mapping[str, Value]) -> bytes:
        objective = self.objective
        forms = (
            [pickle.dumps(pack(objective))] if isinstance(objective, Command) else [*pickles_of(objective)]
        )
        return pickle.dumps((forms, dict(sample)))
