"""Measured series and the simulated curves that should match them, as a sum of squared residuals."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from asyncglob.problem.data import describe_data, read_data
from asyncglob.problem.expression import Expression
from asyncglob.problem.formulas.nodes import MissingOutputError, Node, Scope, UndefinedError, constant, make
from asyncglob.problem.formulas.operations import as_operand
from asyncglob.problem.names import Names
from asyncglob.problem.variables import is_number, plain
from asyncglob_base.errors import SetupError, suggest

LABEL = "sum of squares"


@dataclass(frozen=True)
class Series:
    """One `[[fit]]` table. Each part is a formula, or numbers."""

    simulated: Any
    measured: Any
    simulated_at: Any = None
    measured_at: Any = None
    sigma: Any = None

    def describe(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def read_series(given: Any) -> tuple[Series, ...]:
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise SetupError(
            f"fit must be a dict with simulated and measured, or a list of them, not {given!r:.200}"
        )
    entries = [given] if isinstance(given, Mapping) else list(given)
    found = []
    for place, entry in enumerate(entries, 1):
        try:
            found.append(entry if isinstance(entry, Series) else _read(entry))
        except SetupError as error:
            raise SetupError(f"{_title(place, len(entries))}: {error}") from None
    return tuple(found)


def _title(place: int, count: int) -> str:
    return f"fit {place}" if count > 1 else "fit"


def _read(entry: Any) -> Series:
    keys = [each.name for each in fields(Series)]
    if not isinstance(entry, Mapping):
        raise SetupError(f"expected a dict with simulated and measured, not {entry!r:.200}")
    parts = {name: plain(value) for name, value in entry.items() if value is not None}
    for name, value in parts.items():
        if name not in keys:
            raise SetupError(f"there is no key {name!r}. {suggest(str(name), keys)}")
        if not isinstance(value, str) and not is_number(value):
            parts[name] = describe_data(read_data({name: value}, ())[name])
    if "simulated" not in parts or "measured" not in parts:
        raise SetupError("give both simulated and measured")
    if ("simulated_at" in parts) != ("measured_at" in parts):
        raise SetupError("give both simulated_at and measured_at, or neither")
    return Series(**parts)


class BoundSeries:
    """A series bound to a space. Every array is without the gaps, which are the measurements' NaNs."""

    def __init__(self, series: Series, names: Names) -> None:
        self.series, self._names = series, names
        self.expressions: list[Expression] = []
        parts = {name: self._part(name, value) for name, value in series.describe().items()}
        self.measured, self.at = parts["measured"], parts.get("measured_at")
        self.sigma = parts.get("sigma")
        self.curve, self.curve_at = parts["simulated"], parts.get("simulated_at")
        self.gaps = 0
        present = self._present(
            {name: parts[name] for name in ("measured", "measured_at", "sigma") if name in parts}
        )
        self.simulated = self.curve
        if present is not None:
            self.gaps = int(present.size - present.sum())
            self.measured, self.at, self.sigma = (
                _without_gaps(each, present) for each in (self.measured, self.at, self.sigma)
            )
            if self.at is None:
                self.simulated = make("measured_part", self.curve, constant(present))
        if self.at is not None and self.curve_at is not None:
            self.simulated = make("interp", self.at, self.curve_at, self.curve)
        self.residuals = make("subtract", self.simulated, self.measured)
        if self.sigma is not None:
            if self.sigma.constant and not np.all((self.sigma.value > 0) & np.isfinite(self.sigma.value)):
                raise SetupError(f"sigma must be above 0, and its least is {np.min(self.sigma.value):g}")
            self.residuals = make("divide", self.residuals, self.sigma)
        names.check_shapes(self.residuals, self.name)

    @property
    def name(self) -> str:
        return self.series.simulated if isinstance(self.series.simulated, str) else "simulated"

    def _part(self, name: str, given: Any) -> Node:
        try:
            if isinstance(given, str):
                self.expressions.append(expression := Expression(given))
                node = self._names.bind(expression)
            else:
                node = constant(as_operand(given))
        except SetupError as error:
            raise SetupError(f"{name}: {error}") from None
        if node.constant and isinstance(node.value, Mapping):
            raise SetupError(
                f"{name}: {given!r:.60} is a table; name one of its columns: {', '.join(node.value)}"
            )
        if node.constant and node.kind not in ("number", "mask"):
            raise SetupError(f"{name}: {given!r:.60} is not made of numbers")
        return node

    def _present(self, parts: Mapping[str, Node]) -> Any:
        """Which measurements have a value, an abscissa and a sigma. None if that is up to a trial."""
        known = {name: np.asarray(node.value, dtype=float) for name, node in parts.items() if node.constant}
        arrays = {name: each.ravel() for name, each in known.items() if each.ndim}
        if "measured" not in known or not arrays:  # a lone number is a level for every element
            return None
        (first, longest), *others = arrays.items()
        for name, each in others:
            if each.size != longest.size:
                raise SetupError(f"{first} has {longest.size} values, and {name} has {each.size}")
        present = functools.reduce(np.logical_and, map(np.isfinite, arrays.values()))
        if not present.any():
            raise SetupError("there is no measurement: every one is a gap")
        return present


def _without_gaps(node: Any, present: Any) -> Any:
    if node is None or (node.constant and not np.ndim(node.value)):
        return node
    if node.constant:
        return constant(np.ravel(node.value)[present] * 1.0)
    # Adding zeros spreads a lone number, such as a sigma that is a variable, over the measurements.
    return make("measured_part", make("add", node, constant(np.zeros(present.size))), constant(present))


def bind_series(series: tuple[Series, ...], names: Names) -> list[BoundSeries]:
    bound = []
    for place, each in enumerate(series, 1):
        try:
            bound.append(BoundSeries(each, names))
        except SetupError as error:
            raise SetupError(f"{_title(place, len(series))}: {error}") from None
    return bound


def sum_of_squares(bound: list[BoundSeries]) -> Node:
    sums = [make("sum", make("power", each.residuals, 2)) for each in bound]
    while len(sums) > 1:  # in pairs, so that many series do not make a deep formula
        sums = [
            make("add", *sums[at : at + 2]) if at + 1 < len(sums) else sums[at]
            for at in range(0, len(sums), 2)
        ]
    return sums[0]


def require_residuals(bound: list[BoundSeries], scope: Scope) -> None:
    """Raise an `UndefinedError` that names the series and the element, unless every residual is finite."""
    for each in bound:
        try:
            residuals = np.ravel(scope.value(each.residuals))
        except MissingOutputError:
            raise
        except UndefinedError as error:
            raise UndefinedError(f"{each.name} cannot be compared with the measurements: {error}") from None
        if (bad := np.flatnonzero(~np.isfinite(residuals))).size:
            raise UndefinedError(
                f"{each.name} has no finite value at measurement {bad[0] + 1} of {residuals.size}"
            )
