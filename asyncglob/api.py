"""The calls that run an optimisation.

The engine is imported in a worker thread, on first use, since importing it would hold up the caller's loop.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeAlias, Unpack

import anyio

from asyncglob_base.errors import SetupError, SimulatorOutage

if TYPE_CHECKING:
    from asyncglob.engine.options import Arguments
    from asyncglob.engine.run import Run
    from asyncglob.engine.user_code import UserCode
    from asyncglob.problem.problem import Problem
    from asyncglob.problem.result import Result
    from asyncglob.problem.variables import SpaceLike
    from asyncglob_adapters.simulator import Simulator

    Answer: TypeAlias = SupportsFloat | Mapping[str, Any] | None
    Objective: TypeAlias = Callable[[Any], Answer | Awaitable[Answer]] | Simulator


async def optimize(objective: Objective, space: SpaceLike, **arguments: Unpack[Arguments]) -> Result:
    """Find the global optimum of `objective` over `space`, on asyncio or trio.

    Args:
        objective: A function, an async function, or a simulator such as `Command`. It gives a number or a
            mapping of named outputs, and raises `SimulatorError` to fail one trial.
        space: (low, high) pairs or SciPy's `Bounds`, and the function gets an array; or a dict by name of
            pairs, `Real`, `Integer`, `Choice` and constants, and it gets a dict.
        goal, maximize: The output or expression to optimise, and in which direction. Lists of two to five
            ask for the trade-off between them, which is `Result.front`.
        constraints: Text such as "abs(tip) <= 5", SciPy's constraints, or functions that are <= 0 when met.
        data, derived: Constants for formulas, such as arrays and tables; formulas by name.
        fit: In place of a goal, a dict with the formulas `simulated` and `measured`, or a list of them.
        description: What the problem is, for the report.
        max_trials, max_time, target, stall: Stop rules. `stall` counts trials with no gain.
        workers: Trials at once. By default 1 for a function, and the usable cores for a command.
        method: A name, or options from `asyncglob.methods`. By default "auto".
        timeout, retries: For each trial.
        processes: Run a plain function in worker processes, not threads.
        max_failures: The streak of failed trials that stops a run. By default 10.
        journal: A run folder. An existing one is resumed.
        keep: Whose folders stay: "best" (with the latest failures), "all" or "none".
        retry_failed, accept_changes: On resuming: run failed trials again; go on after a changed deck.
        leave_jobs: When the run is cut short, let remote jobs run on, for a later call to collect.
        x0, known: Points to try first; earlier results, as pairs, a `Result`, a run folder or a CSV file.
        seed: With one worker, the same seed gives the same trials.
        noisy: A design gives another answer each time. It may then run several times, `fun` estimates its
            mean, and a function that has a parameter `seed` gets the trial's.
        callback: Gets each finished `Trial`, and may be async. True stops the run.
        progress: Show the run on stderr.
    """
    return await _finish(await anyio.to_thread.run_sync(_plan, objective, space, arguments))


def minimize(objective: Objective, space: SpaceLike, **arguments: Unpack[Arguments]) -> Result:
    """`optimize`, blocking. It also works where an event loop is already running, as in a notebook.

    With one worker and no `timeout`, a plain function is called in the caller's own thread.
    """
    from asyncglob.engine.objective import is_plain_function
    from asyncglob.engine.user_code import CallersThread

    alone = arguments.get("workers") in (None, 1) and arguments.get("timeout") is None
    if alone and is_plain_function(objective) and not arguments.get("processes"):
        thread = CallersThread(arguments.get("constraints"))
        return thread.run(functools.partial(_finish, _plan(objective, space, arguments, user_code=thread)))
    call = functools.partial(optimize, objective, space, **arguments)
    if not _loop_is_running():
        return anyio.run(call)
    with anyio.from_thread.start_blocking_portal() as portal:
        return portal.call(call)


def least_squares(
    residuals: Callable[[Any], Any], space: SpaceLike, **arguments: Unpack[Arguments]
) -> Result:
    """`minimize` the sum of the squares of the array that `residuals` gives, as SciPy's function does.

    `Result.fun` is that sum, and `Result.fit` has the parameters' standard errors and correlations.
    """
    from asyncglob.engine.residuals import as_fit

    objective, changed = as_fit(residuals, space, arguments)
    return minimize(objective, space, **changed)


@contextlib.asynccontextmanager
async def start(
    objective: Objective, space: SpaceLike | Problem, **arguments: Unpack[Arguments]
) -> AsyncIterator[Run]:
    """`optimize`, as a `Run` to watch and steer within `async with`. It needs no stop rule.

    Leaving the block ends the running trials, unless `run.stop()` has asked for them to finish.
    """
    async with await anyio.to_thread.run_sync(_plan, objective, space, arguments, False) as run:
        yield run


def load(folder: str | os.PathLike[str]) -> Result:
    """The result so far of the run in `folder`, live or ended."""
    from asyncglob.engine.journal.stored import read_run

    return read_run(folder).result


def cancel_jobs(simulator: Simulator, folder: str | os.PathLike[str]) -> int:
    """Cancel the SLURM jobs, HTTP jobs or queued requests of the run in `folder`, whose solver has gone.

    Results that have arrived stay for the run to collect. Gives the number of jobs that were cancelled, and
    raises `SimulatorOutage` if some may still be queued or running.
    """
    from asyncglob.engine.outstanding import cancel_dead_run

    cancelled, ledger = cancel_dead_run(simulator, folder)
    if left := len(ledger.outstanding()):
        raise SimulatorOutage(f"{left} of the jobs of the run in {folder} could not be cancelled")
    return cancelled


def _plan(
    objective: Objective,
    space: SpaceLike | Problem,
    arguments: Arguments,
    must_stop: bool = True,
    user_code: UserCode | None = None,
) -> contextlib.AbstractAsyncContextManager[Run]:
    """Check the call. The run begins when the context is entered."""
    from asyncglob.engine.lifecycle import start_run
    from asyncglob.engine.objective import as_adapter
    from asyncglob.engine.settings import Settings
    from asyncglob.engine.user_code import UserCode
    from asyncglob.problem.problem import Problem

    settings, user_code = Settings(arguments), user_code or UserCode()
    # A study hands over its problem whole.
    problem = space if isinstance(space, Problem) else Problem(space, **settings.of_problem)
    adapter = as_adapter(objective, settings.processes, user_code)
    if must_stop and not settings.can_stop and (problem.space.size is None or settings.noisy):
        raise SetupError("say when to stop: give max_trials, max_time, target or stall")
    watchers = []
    if settings.progress:
        from asyncglob.report.progress import show_progress

        watchers.append(show_progress)
    return start_run(adapter, problem, settings, user_code, *watchers)


async def _finish(planned: contextlib.AbstractAsyncContextManager[Run]) -> Result:
    async with planned as run:
        return await run.wait()


def _loop_is_running() -> bool:
    for probe in (asyncio.get_running_loop, anyio.lowlevel.current_token):
        try:
            probe()
        except RuntimeError:
            continue
        return True
    return False
