"""A cluster that a batch system provides, through dask-jobqueue."""

import importlib
import inspect
import shutil
import signal
import threading
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

import anyio

from asyncglob_adapters.dask.job_pool import JobPool
from asyncglob_adapters.replies import excerpt
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.processes.background import in_background

_SYSTEMS = {
    name.lower(): f"{name}Cluster" for name in ("SLURM", "PBS", "SGE", "LSF", "Moab", "OAR", "HTCondor")
}
_importing = threading.Lock()


def import_jobqueue() -> Any:
    """Left to itself, its import takes over Ctrl-C on the main thread, and fails on any other."""
    importer = threading.get_ident()

    def for_others_only(number: Any, handler: Any) -> Any:
        return signal.getsignal(number) if threading.get_ident() == importer else install(number, handler)

    with _importing:
        install = signal.signal
        signal.signal = for_others_only  # type: ignore[assignment]
        try:
            return importlib.import_module("dask_jobqueue")
        finally:
            signal.signal = install


class Batch:
    """`cluster` names the system and `jobs` is how many to keep submitted. The rest is dask-jobqueue's."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = dict(settings)
        system = str(self._settings.pop("cluster", ""))
        if system.lower() not in _SYSTEMS:
            raise SetupError(
                f"dask.cluster must name a batch system, not {system!r}. {suggest(system, _SYSTEMS)}"
            )
        self._kind = _SYSTEMS[system.lower()]
        self._jobs = self._settings.pop("jobs", 1)
        if isinstance(self._jobs, bool) or not isinstance(self._jobs, int) or self._jobs < 1:
            raise SetupError(f"dask.jobs must be a whole number, 1 or more, not {self._jobs!r}")

    @asynccontextmanager
    async def started(self) -> AsyncIterator[Any]:
        """Submit the jobs, replace those that end, and cancel them all afterwards. Needs asyncio."""
        kind = getattr(import_jobqueue(), self._kind)
        self._check(kind)
        cluster: Any = None
        pool: JobPool | None = None
        try:
            try:
                # A job whose submission was cut short could not be cancelled.
                with anyio.CancelScope(shield=True):
                    options = self._scheduler_options(kind)
                    cluster = kind(**{**self._settings, "scheduler_options": options, "asynchronous": True})
                    await cluster
                    pool = JobPool(cluster, self._jobs, is_slurm=self._kind == "SLURMCluster")
                    await pool.fill()
            except (ValueError, TypeError, RuntimeError, OSError) as error:
                raise SetupError(
                    f"dask: cannot start the {self._kind}: {excerpt(str(error), 1500)}"
                ) from None
            assert pool
            async with in_background(pool.keep):
                yield cluster
        finally:
            # The jobs first: they cost the user's allocation, and must not wait on a scheduler that hangs.
            for closing in filter(None, (pool, cluster)):
                with anyio.move_on_after(60, shield=True):
                    await closing.close()

    def _scheduler_options(self, kind: Any) -> dict[str, Any]:
        """dask-jobqueue reads those of the site's configuration only if it is given none."""
        name = self._settings.get("config_name") or kind.job_cls.default_config_name()
        configured = importlib.import_module("dask").config.get(f"jobqueue.{name}.scheduler-options", None)
        given = self._settings.get("scheduler_options") or {}
        options = {key.replace("-", "_"): value for key, value in (configured or {}).items()}
        if {"host", "interface"} & set(given):  # Dask refuses the two together
            options = {key: value for key, value in options.items() if key not in ("host", "interface")}
        options |= given
        # Unless asked for, no web page, least of all one that the whole login node's network can open.
        quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        return options if options.get("dashboard_address") else quiet | options

    def _check(self, kind: Any) -> None:
        classes = [*kind.job_cls.__mro__, *kind.__mro__]
        ours = [each for each in classes if each.__module__.startswith("dask_jobqueue")]
        known = {name for each in ours for name in inspect.signature(each).parameters} - {
            "kwargs",
            "job_kwargs",
        }
        for name in sorted(self._settings.keys() - known):
            raise SetupError(
                f"dask: {self._kind} has no setting {name!r}. {suggest(name, ['jobs', *sorted(known)])}"
            )
        if not shutil.which(submit := kind.job_cls.submit_command.split()[0]):
            raise SetupError(f"dask: {submit} is not on PATH: run on a machine that can submit jobs")
