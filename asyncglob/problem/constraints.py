"""Every form of constraint as one: a label and some amounts, each <= 0 where it holds."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asyncglob.problem.comparisons import Comparison, read_condition, split_tolerance
from asyncglob.problem.expression import Expression, quoting_advice, value_of
from asyncglob.problem.formulas.nodes import MissingOutputError, Node, Scope, UndefinedError, constant, make
from asyncglob.problem.names import Names
from asyncglob.problem.outputs import as_curve, is_no_value
from asyncglob.problem.space import FloatArray
from asyncglob.problem.tolerance import default_tolerance
from asyncglob_base.errors import SetupError


@dataclass(frozen=True)
class Constraint:
    label: str
    nodes: tuple[Node, ...]
    """It holds where every element of each is <= 0."""
    comparisons: tuple[Comparison, ...] = ()
    expression: Expression | None = None
    length: int | None = None
    """The number of elements, if each is an amount. Otherwise a node gives one: its worst element."""

    @property
    def size(self) -> int:
        return len(self.nodes) if self.length is None else self.length

    @property
    def screened(self) -> bool:
        """It needs only the variables, so it is checked before a launch."""
        return not any(node.needs_outputs for node in self.nodes)

    def amounts(self, scope: Scope) -> list[float]:
        """Raises `UndefinedError` unless all are finite."""
        amounts: list[float] = []
        for node in self.nodes:
            value = value_of(node, scope, self.label)
            if not isinstance(value, np.ndarray):
                amounts.append(float(value))
            elif self.length is not None:
                amounts += value.tolist()
            elif value.size:
                amounts.append(float(value.max()))
            else:
                raise UndefinedError(f"{self.label} compares no element")
        if not all(map(math.isfinite, amounts)):
            raise UndefinedError(f"{self.label} has no finite value")
        return amounts


def read_constraints(given: Any, names: Names) -> list[Constraint]:
    """The user's constraints, the screened ones first."""
    if given is None:
        return []
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        given = [given]
    constraints = []
    for place, entry in enumerate(given, 1):
        try:
            constraints.append(_read(entry, f"constraint {place}", names))
        except SetupError as error:
            if not isinstance(entry, str):
                raise SetupError(f"constraint {place}: {error}") from None
            advice = quoting_advice(entry, names.space.inputs)
            raise SetupError(f"constraint {entry[:80]!r}: {error}{advice and '. '}{advice}") from None
    return sorted(constraints, key=lambda constraint: not constraint.screened)


def _read(entry: Any, label: str, names: Names) -> Constraint:
    if isinstance(entry, str):
        expression, tolerance = split_tolerance(entry)
        amounts, comparisons = read_condition(expression, tolerance, names)
        return Constraint(entry.strip(), tuple(amounts), tuple(comparisons), expression)
    if isinstance(entry, Mapping) and entry.get("type") in ("eq", "ineq") and callable(entry.get("fun")):
        node, length = _on_numbers(label, lambda x: entry["fun"](x, *entry.get("args", ())), names)
        return _between(label, node, length, 0.0, 0.0 if entry["type"] == "eq" else math.inf, names)
    if hasattr(entry, "lb") and hasattr(entry, "ub"):
        node, length = names.numbers, len(names.space.variables)
        if hasattr(entry, "A"):
            if entry.A.shape[1] != length:
                raise SetupError(f"its matrix has {entry.A.shape[1]} columns for {length} variables")
            matrix = np.array(entry.A.toarray() if hasattr(entry.A, "toarray") else entry.A, dtype=float)
            node, length = make("matrix", constant(matrix), node), len(matrix)
        elif hasattr(entry, "fun"):
            node, length = _on_numbers(label, entry.fun, names)
        return _between(label, node, length, entry.lb, entry.ub, names)
    if callable(entry):
        name = getattr(entry, "__name__", "<lambda>")
        return _function(label if name == "<lambda>" else f"{name} <= 0", entry, names)
    raise SetupError(f"expected text, a SciPy constraint or a function, not {entry!r}")


def _between(label: str, node: Node, length: int, low: Any, high: Any, names: Names) -> Constraint:
    """SciPy's form: low <= node <= high, where the node is an array."""
    try:
        low, high = (np.broadcast_to(np.asarray(bound, dtype=float), length) for bound in (low, high))
    except ValueError:
        raise SetupError(f"it gives {length} values, which its bounds do not match") from None
    equal = (low == high) & np.isfinite(low)
    below, above = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
    comparisons = []
    if below.any():
        comparisons.append(Comparison(constant(low[below]), "<=", make("index", node, constant(below))))
    if above.any():
        comparisons.append(Comparison(make("index", node, constant(above)), "<=", constant(high[above])))
    if equal.any():
        left, right = make("index", node, constant(equal)), constant(low[equal])
        comparisons.append(Comparison(left, "==", right, default_tolerance(left, right, names)))
    nodes = tuple(amount for each in comparisons for amount in each.amounts())
    return Constraint(
        label, nodes, tuple(comparisons), length=int(below.sum() + above.sum() + 2 * equal.sum())
    )


def _on_numbers(label: str, function: Callable[[FloatArray], Any], names: Names) -> tuple[Node, int]:
    return _of_fixed_length(label, lambda scope: function(np.frombuffer(scope.key).copy()), names)


def _of_fixed_length(label: str, function: Callable[[Scope], Any], names: Names) -> tuple[Node, int]:
    """A function of the variables as a node, and its length, from the first point at which it has a value."""
    first: FloatArray | None = None
    for key in names.samples:
        if not is_no_value(result := function(names.scope(key))):
            first = _as_amounts(label, result)
            if first.size > 1 or not np.isnan(first).all():
                break
    if first is None and result is None:
        raise SetupError(f"{label} gave None; it must give a number that is <= 0 when satisfied")
    length = 1 if first is None else first.size

    def compute(scope: Scope) -> FloatArray:
        amounts = _as_amounts(label, function(scope))
        if amounts.size == length:
            return amounts
        if np.isnan(amounts).all():
            return np.full(length, math.nan)
        raise SetupError(f"{label} gave {length} values at first, and now {amounts.size}")

    return Node("function", value=compute), length


def _as_amounts(label: str, result: Any) -> FloatArray:
    if is_no_value(result):
        return np.array([math.nan])
    flat = isinstance(result, list | tuple) and not any(np.ndim(each) for each in result)
    if (amounts := as_curve(result if flat else np.ravel(result))) is None:
        if np.iscomplexobj(result):  # the root of a negative number
            return np.array([math.nan])
        raise SetupError(f"{label} gave {result!r:.80}; it must give numbers")
    return amounts


class _Lookup(dict[str, Any]):
    """Notes an output that is None, since arithmetic on it raises an error that is the trial's."""

    none_read: str | None = None

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise MissingOutputError(name)
        if (value := super().__getitem__(name)) is None:
            self.none_read = name
        return value


def _function(label: str, function: Callable[..., Any], names: Names) -> Constraint:
    """`g(x)`, or `g(x, outputs)`. With names, `g(values)` may also read outputs from its one mapping."""
    takes_outputs, space = _required_arguments(function) == 2, names.space

    def call(scope: Scope) -> Any:
        first = space.argument(scope.key)
        arguments = [_Lookup(names.values(scope) | first) if space.named else first]
        arguments += [_Lookup(scope.outputs)] if takes_outputs else []
        try:
            result = function(*arguments)
        except TypeError:
            for each in arguments:
                if (name := getattr(each, "none_read", None)) in scope.outputs:
                    raise UndefinedError(f"{name} is None") from None
            raise
        if isinstance(result, str) and result in [
            each for each in scope.outputs.values() if type(each) is str
        ]:
            raise UndefinedError(f"{label} gave the output {result!r:.80}, which is not a number")
        if _is_truth(result):
            raise SetupError(f"{label} gave {result!r}; it must give a number that is <= 0 when satisfied")
        return result

    try:
        if not takes_outputs:
            node, length = _of_fixed_length(label, call, names)
            return Constraint(label, (node,), length=length)
    except MissingOutputError:
        pass
    # Its length cannot be known before a trial, so it counts as one amount: the worst.
    node = Node("function", value=lambda scope: _as_amounts(label, call(scope)), needs_outputs=True)
    return Constraint(label, (node,))


def _is_truth(result: Any) -> bool:
    if isinstance(result, list | tuple):
        return bool(result) and all(map(_is_truth, result))
    return isinstance(result, bool) or getattr(result, "dtype", None) == np.bool_


def _required_arguments(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(each.default is each.empty and each.kind < each.VAR_POSITIONAL for each in parameters)
