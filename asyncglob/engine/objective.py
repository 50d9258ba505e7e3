"""Every kind of objective as an `Adapter`."""

import inspect
from collections.abc import Callable
from typing import Any

import anyio

from asyncglob.engine.user_code import UserCode
from asyncglob_adapters.provenance import Provenance, of_function
from asyncglob_adapters.seeding import Seeding
from asyncglob_adapters.simulator import Adapter, Job, Simulator
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.formats.durations import describe_seconds


def timed_out(seconds: float | None) -> str:
    return f"timed out after {describe_seconds(seconds or 0.0)}"


class Function(Adapter):
    """A Python function, which has no files to keep."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self.seeding = function, Seeding(function)

    def _call(self, job: Job) -> Any:
        return self._function(job.argument, **self.seeding.keywords(job))

    def is_sent(self, derived: str) -> bool:
        return False

    def _provenance(self) -> Provenance:
        return of_function(self._function)


class AsyncFunction(Function):
    async def evaluate(self, job: Job) -> Any:
        return await self._call(job)


class PlainFunction(Function):
    """Runs in a thread. Python cannot stop one, so a cancellation waits for it and keeps its result."""

    keeps_time = True

    def __init__(self, function: Callable[[Any], Any], user_code: UserCode) -> None:
        super().__init__(function)
        self._user_code = user_code

    async def evaluate(self, job: Job) -> Any:
        await anyio.lowlevel.checkpoint_if_cancelled()
        with anyio.move_on_after(job.timeout, shield=True) as scope:
            answer = await self._user_code.run_objective(lambda: self._call(job))
            if not inspect.isawaitable(answer):
                return answer
            scope.shield = False  # a lambda round an async function
            return await answer
        raise SimulatorError(
            f"{timed_out(job.timeout)}; its thread cannot be stopped, but processes=True can"
        )


class _Bare(Adapter):
    """A simulator that has only `evaluate`."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    async def evaluate(self, job: Job) -> Any:
        return await self._simulator.evaluate(job)

    def _provenance(self) -> Provenance:
        return Provenance(f"the simulator {type(self._simulator).__name__}")


def is_plain_function(objective: Any) -> bool:
    return (
        callable(objective)
        and not _is_async(objective)
        and not _is_async(getattr(objective, "evaluate", None))
    )


def writes_files(adapter: Adapter) -> bool:
    """Whether an `OSError` from the adapter concerns the trial's files, and not the user's Python code."""
    package, _, rest = type(adapter).__module__.partition(".")
    return package == "asyncglob_adapters" and not rest.startswith(("pool", "dask"))


def as_adapter(objective: Any, processes: bool, user_code: UserCode) -> Adapter:
    if _is_async(getattr(objective, "evaluate", None)):
        adapter = objective if isinstance(objective, Adapter) else _Bare(objective)
    elif not callable(objective) and hasattr(objective, "evaluate"):
        raise SetupError(
            f"{type(objective).__name__}.evaluate must be `async def evaluate(self, job)`. "
            "For blocking code, give a plain function of the point as the objective"
        )
    elif not callable(objective):
        raise SetupError(
            f"the objective must be a function, or a simulator such as asyncglob.Command(...), "
            f"not {objective!r:.200}"
        )
    elif _is_async(objective):
        adapter = AsyncFunction(objective)
    elif processes:
        from asyncglob_adapters.pool.adapter import Processes

        return Processes(objective)
    else:
        return PlainFunction(objective, user_code)
    if processes:
        raise SetupError("processes=True is for a plain function, not an async function or a simulator")
    return adapter


def _is_async(function: Any) -> bool:
    return callable(function) and any(map(inspect.iscoroutinefunction, (function, function.__call__)))
