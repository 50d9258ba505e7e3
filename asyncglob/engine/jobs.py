"""From a point of the problem to what an adapter is given."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from asyncglob.problem.expression import UndefinedError
from asyncglob.problem.problem import Problem
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SimulatorError
from asyncglob_base.values import Value


def make_job(
    problem: Problem,
    number: int,
    key: bytes,
    *,
    seed: int = 1,
    run_id: str = "",
    attempt: int = 0,
    folder: Path | None = None,
    timeout: float | None = None,
) -> Job:
    """Raises `SimulatorError` if a derived value is undefined at this point."""
    space = problem.space
    params = space.params(key)
    try:
        derived = space.derive(params)
    except UndefinedError as error:
        raise SimulatorError(str(error)) from None
    # One noisy trial cannot show that a constraint is broken, and skipping steps would bias the means.
    noisy = problem.record.noisy
    may_skip = len(problem.constraints) > len(problem.screened) and not noisy
    proceed = partial(problem.still_feasible, key) if may_skip else None
    return Job(
        number, params, derived, space.argument(key), run_id, attempt, folder, timeout, proceed, seed, noisy
    )


def sample(problem: Problem) -> Mapping[str, Value]:
    """Every value by name at the centre of the space."""
    space = problem.space
    params = space.params(space.decode(space.centre))
    try:
        return params | space.derive(params)
    except UndefinedError:
        return params | dict.fromkeys(space.derived, 1)
