"""Each constraint at one trial: its value beside its limit."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.comparisons import split_tolerance
from asyncglob.problem.formulas.nodes import Node, Scope, UndefinedError
from asyncglob.problem.formulas.operations import COMPARISONS
from asyncglob.problem.names import Names
from asyncglob.problem.noise.estimate import Estimate, with_error
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.rows import show
from asyncglob.problem.variables import is_number
from asyncglob_base.errors import SetupError

UPPER, LOWER, EQUAL = 1, -1, 0
_SIDES = {"<": UPPER, "<=": UPPER, ">": LOWER, ">=": LOWER}


class Limit(NamedTuple):
    """One comparison in a constraint, turned so that the side that varies is the quantity."""

    quantity: Node
    side: int
    limit: Node


class Reading(NamedTuple):
    """A comparison's two sides at one trial. Of arrays, it is the element that fares worst."""

    value: Any
    limit: Any
    element: int | None = None


@dataclass(frozen=True)
class Standing:
    """How a trial stands with one constraint. A constraint given as a function has no readings."""

    label: str
    margin: float
    readings: list[Reading]
    error: float = 0.0
    """The margin's standard error, in a noisy run."""

    @property
    def verdict(self) -> str:
        if math.isnan(self.margin):
            return "not reached"
        return f"{'margin' if self.margin >= 0 else 'broken by'} {self.amount}"

    @property
    def amount(self) -> str:
        return with_error(abs(self.margin), self.error) if self.error > 0 else f"{abs(self.margin):.4g}"

    @property
    def relative_margin(self) -> float:
        """The margin as a share of the sides' size, by which constraints in different units compare."""
        sizes = [abs(side) for each in self.readings for side in (each.value, each.limit) if is_number(side)]
        return self.margin / (max(sizes, default=0.0) or 1.0)

    def sides(self) -> list[tuple[str, str]]:
        """Each value in words, with its limit. The two ends of `1 <= a <= 2` share their value."""
        limits: dict[str, list[str]] = {}
        for value, limit, element in self.readings:
            where = "" if element is None else f" at [{element}]"
            limits.setdefault(show(value) + where, []).append(show(limit))
        return [(value, " and ".join(words)) for value, words in limits.items()]


def value_of(node: Node, scope: Scope) -> Any:
    """None if it has none."""
    try:
        return scope.value(node)
    except UndefinedError:
        return None


def limits_in(label: str, names: Names) -> list[Limit]:
    def walk(node: Node) -> Iterator[Limit]:
        if node.op in COMPARISONS:
            left, right = (names.bind(expression, each) for each in node.args)
            side = _SIDES.get(node.op, EQUAL)
            turned = left.constant or (right.needs_outputs and not left.needs_outputs)
            yield Limit(right, -side, left) if turned else Limit(left, side, right)
        elif node.op in ("and", "or"):
            for part in node.args:
                yield from walk(part)

    try:
        expression = split_tolerance(label)[0]
        return list(walk(expression.node))
    except SetupError:  # the label of a function
        return []


def standing(label: str, margin: float, names: Names, scope: Scope) -> Standing:
    readings = [reading for each in limits_in(label, names) if (reading := _read(each, scope))]
    # A function g has the label "g <= 0", which is no statement about an output that is also named g.
    if readings and re.fullmatch(r"\w+ <= 0", label) and readings[0].value != -margin:
        readings = []
    return Standing(label, margin, readings)


def with_errors(standings: list[Standing], record: ProblemRecord, estimate: Estimate) -> list[Standing]:
    """Beside a margin from the model, the design's few outputs are left out: they would contradict it."""
    found, start = [], 0
    for each, (_, size) in zip(standings, record.constraints, strict=True):
        own = slice(start, start := start + size)
        _, error = max(
            zip(estimate._constraints[own], estimate._errors[own], strict=True), default=(0.0, 0.0)
        )
        readings = [] if error > 0 and estimate._source == "model" else each.readings
        found.append(replace(each, error=error, readings=readings))
    return found


def _read(comparison: Limit, scope: Scope) -> Reading | None:
    quantity, side, _ = comparison
    value, limit = value_of(quantity, scope), value_of(comparison.limit, scope)
    if value is None or limit is None:
        return None
    if not isinstance(value, np.ndarray) and not isinstance(limit, np.ndarray):
        return Reading(value, limit)
    try:
        value, limit = (np.ravel(each) for each in np.broadcast_arrays(value, limit))
        with np.errstate(all="ignore"):
            worst = int(np.argmax(side * (value - limit) if side else abs(value - limit)))
    except (TypeError, ValueError):  # labels, lengths that differ, or no element
        return None
    whole = all(each.op != "index" for each in quantity.walk())  # a place within a slice would mislead
    return Reading(value[worst].item(), limit[worst].item(), worst if whole else None)
