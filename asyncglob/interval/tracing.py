"""From what a user passes to a program for the kernels, or to an error that says why there is none."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asyncglob.interval import text
from asyncglob.interval.arithmetic import Interval, Operand, Operands, as_interval, is_real
from asyncglob.interval.tape import Program, Tape
from asyncglob.kernels.interval.codes import DEFINED
from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.variables import Real
from asyncglob_base.errors import SetupError

Formula = Callable[[Any], Any] | str


def read_bounds(bounds: Any) -> tuple[Space, FloatArray]:
    """The space, and the two ends of each of its variables."""

    def pair(entry: Any) -> Any:
        return tuple(entry) if isinstance(entry, Interval) else entry

    if isinstance(bounds, Mapping):
        bounds = {name: pair(entry) for name, entry in bounds.items()}
    elif isinstance(bounds, list | tuple):
        bounds = [pair(entry) for entry in bounds]
    space, ends = Space(bounds), []
    for name, variable in space.declared.items():
        if variable.count is not None:
            raise SetupError(
                f"variable {name!r} has a count, and interval methods take only single variables"
            )
        if not isinstance(variable, Real) or variable.step is not None:
            raise SetupError(
                f"variable {name!r} is discrete, and interval methods take only (low, high) ranges"
            )
        for end in (variable.low, variable.high):
            if float(end) != end:
                raise SetupError(
                    f"variable {name!r}: the bound {end} is not exactly a float; round it yourself"
                )
        ends.append((variable.low, variable.high))
    return space, np.array(ends, dtype=float)


def trace(formula: Formula, space: Space, domain: FloatArray, derivatives: bool) -> Program:
    if not isinstance(formula, str) and (not callable(formula) or inspect.iscoroutinefunction(formula)):
        raise SetupError(
            f"{formula!r} cannot be traced: interval methods need a formula, as a plain function or as text. "
            "For a simulator, use asyncglob.minimize"
        )
    tape = Tape(len(domain))
    try:
        if isinstance(formula, str):
            names = dict(zip(space.variables, tape.variables, strict=True))
            numeric = {name: value for name, value in space.constants.items() if not isinstance(value, str)}
            result = text.evaluate(formula, names | numeric)
        else:
            result = _one_value(formula(_argument(space, tape.variables)))
        if tape.objection:
            raise SetupError(tape.objection)
        program = tape.compile(result, derivatives)
    except Exception as error:
        reason = tape.objection or str(error)
        if not tape.objection and not isinstance(error, SetupError):
            given = "one dict" if space.named else "one array"
            reason = (
                f"{type(error).__name__}: {error}. It gets {given} of traced values, and may use "
                "arithmetic and NumPy's functions on them. For a simulator, use asyncglob.minimize"
            )
        raise SetupError(f"the formula cannot be traced: {reason}") from error
    if not isinstance(formula, str):
        _compare(formula, space, domain, program)
    return program


def _argument(space: Space, values: list[Any]) -> Any:
    if space.named:
        return dict(zip(space.variables, values, strict=True)) | space.constants
    return (
        np.array(values, dtype=object).view(Operands) if isinstance(values[0], Operand) else np.array(values)
    )


def _one_value(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.size == 1:
        result = result.item()
    if not (isinstance(result, Operand) or is_real(result)):
        raise SetupError(f"it must return one number, not a value of type {type(result).__name__}")
    return result


def _compare(formula: Callable[[Any], Any], space: Space, domain: FloatArray, program: Program) -> None:
    """Check the trace against a call with floats. Random numbers, state or tests of types can falsify it."""
    from asyncglob.kernels.interval.boxes import run

    low, high = domain.T
    point = low + np.random.default_rng(0).random(len(domain)) * (high - low)
    values, end = program.values.copy(), int(program.outputs[0])
    values[: len(point)] = point[:, np.newaxis]
    if run(program.tape, values, len(point), end) > DEFINED:
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            called = as_interval(_one_value(formula(_argument(space, point.tolist()))))
    except Exception:  # written for intervals alone, or beyond the range of floats
        return
    lower, upper = values[end].tolist()
    slack = 1e3 * (upper - lower) + 1e-6 * abs(upper) + 1e-12  # floats may be summed in another order
    if math.isfinite(slack) and (called.upper < lower - slack or called.lower > upper + slack):
        raise SetupError(
            f"the formula cannot be traced: at {point.tolist()} it gives {called.lower!r}, but its trace "
            f"gives {lower!r}. It must depend on its argument alone, with no random numbers or state"
        )
