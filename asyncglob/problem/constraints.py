"""Every form of constraint as one: a label and some amounts, each <= 0 where it holds."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asyncglob.problem.comparisons import default_tolerance, read_comparison
from asyncglob.problem.expression import Expression
from asyncglob.problem.space import Space
from asyncglob_base.errors import SetupError


@dataclass(frozen=True)
class Constraint:
    label: str
    size: int
    screened: bool
    """It needs only the variables, so it is checked before a launch."""
    amounts: Callable[[bytes, Mapping[str, Any], Mapping[str, Any]], list[float]]
    """From the key, all values by name, and the outputs."""
    expression: Expression | None = None


class MissingOutputError(KeyError):
    """A function constraint asked for a name that is not there (yet)."""


class _Lookup(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise MissingOutputError(name)


def read_constraints(given: Any, space: Space, names: Iterable[str]) -> list[Constraint]:
    """The user's constraints, the screened ones first. `names` need no trial."""
    if given is None:
        return []
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        given = [given]
    constraints = []
    for place, entry in enumerate(given, 1):
        try:
            constraints.append(_read(entry, f"constraint {place}", space, set(names)))
        except SetupError as error:
            raise SetupError(
                f"constraint {repr(entry[:80]) if isinstance(entry, str) else place}: {error}"
            ) from None
    return sorted(constraints, key=lambda constraint: not constraint.screened)


def _read(entry: Any, label: str, space: Space, names: set[str]) -> Constraint:
    if isinstance(entry, str):
        expression, amounts = read_comparison(entry)
        return Constraint(
            entry.strip(),
            len(amounts),
            not expression.unknown(names),
            lambda key, values, outputs: [amount(values) for amount in amounts],
            expression,
        )
    if isinstance(entry, Mapping) and entry.get("type") in ("eq", "ineq") and callable(entry.get("fun")):
        high = 0.0 if entry["type"] == "eq" else math.inf
        return _between(label, lambda x: entry["fun"](x, *entry.get("args", ())), 0.0, high, space)
    if hasattr(entry, "lb") and hasattr(entry, "ub"):
        if hasattr(entry, "A") and entry.A.shape[1] != len(space.variables):
            raise SetupError(
                f"its matrix has {entry.A.shape[1]} columns for {len(space.variables)} variables"
            )
        function = (lambda x: entry.A @ x) if hasattr(entry, "A") else getattr(entry, "fun", lambda x: x)
        return _between(label, function, entry.lb, entry.ub, space)
    if callable(entry):
        name = getattr(entry, "__name__", "<lambda>")
        return _function(label if name == "<lambda>" else f"{name} <= 0", entry, space)
    raise SetupError(f"expected text, a SciPy constraint or a function, not {entry!r}")


def _centre(space: Space) -> bytes:
    return space.decode(space.centre)


def _between(label: str, function: Callable[[Any], Any], low: Any, high: Any, space: Space) -> Constraint:
    """SciPy's form: low <= function(x) <= high, always on an array."""
    shape = np.ravel(function(np.frombuffer(_centre(space)).copy())).shape
    try:
        low, high = (np.broadcast_to(np.asarray(bound, dtype=float), shape) for bound in (low, high))
    except ValueError:
        raise SetupError(f"it gives {shape[0]} values, which its bounds do not match") from None
    slack = np.where(low == high, [default_tolerance(level) for level in low], 0.0)
    below, above = np.isfinite(low), np.isfinite(high)

    def amounts(key: bytes, values: Mapping[str, Any], outputs: Mapping[str, Any]) -> list[float]:
        result = np.ravel(function(np.frombuffer(key).copy()))
        return [*(low - slack - result)[below].tolist(), *(result - high - slack)[above].tolist()]

    return Constraint(label, int(below.sum() + above.sum()), True, amounts)


def _function(label: str, function: Callable[..., Any], space: Space) -> Constraint:
    """`g(x)`, or `g(x, outputs)`. With names, `g(values)` may also read outputs from its one mapping."""
    takes_outputs = _required_arguments(function) == 2

    def call(key: bytes, values: Mapping[str, Any], outputs: Mapping[str, Any]) -> list[float]:
        first = _Lookup(values) if space.named else space.argument(key)
        result = function(first, _Lookup(outputs)) if takes_outputs else function(first)
        if result is None or np.asarray(result).dtype == bool:
            raise SetupError(f"{label} gave {result!r}; it must give a number that is <= 0 when satisfied")
        return [float(amount) for amount in np.ravel(result)]

    try:
        if not takes_outputs:
            key = _centre(space)
            params = space.params(key)
            return Constraint(label, len(call(key, params | space.derive(params), {})), True, call)
    except MissingOutputError:
        pass
    # Its length cannot be known before a trial, so it counts as one amount: the worst.
    return Constraint(label, 1, False, lambda *arguments: [float(np.max(call(*arguments)))])


def _required_arguments(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(each.default is each.empty and each.kind < each.VAR_POSITIONAL for each in parameters)
