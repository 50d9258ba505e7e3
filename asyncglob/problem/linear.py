"""The constraints on the variables that are linear, as a system of rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.comparisons import Comparison
from asyncglob.problem.constraints import Constraint
from asyncglob.problem.formulas.batch import MAX_PAIRS
from asyncglob.problem.formulas.nodes import make
from asyncglob.problem.formulas.structure import greatest
from asyncglob.problem.names import Names
from asyncglob.problem.separable import Separable, Separator
from asyncglob.problem.space import FloatArray


@dataclass(frozen=True)
class LinearSystem:
    """low <= the sum over the cube's axes j of (slopes[:, j] x_j + tables[j][level of x_j]) <= high.

    x_j is the user's number.
    """

    slopes: FloatArray
    """(rows, axes)."""
    tables: dict[int, FloatArray]
    """By axis, (levels, rows)."""
    low: FloatArray
    high: FloatArray
    tolerance: FloatArray
    """By how much an equality, where low == high, may be missed if it cannot be met."""
    strict: NDArray[np.bool_]
    complete: bool = True
    """These rows are all that the constraints say."""


class _Rows(NamedTuple):
    """low <= sums <= high."""

    sums: Separable
    low: float | FloatArray
    high: float | FloatArray = 0.0
    tolerance: float | FloatArray = 0.0
    strict: bool = False


def read_linear(constraints: Sequence[Constraint], names: Names) -> LinearSystem:
    """Every linear part that must hold, even of a constraint that has other parts too."""
    separator = Separator(names)
    found = [rows for each in constraints for part in each.comparisons for rows in _read(part, separator)]
    blocks = [rows for rows in found if rows is not None]
    complete = len(blocks) == len(found) and all(
        each.screened and len(each.nodes) == sum(len(part.amounts()) for part in each.comparisons)
        for each in constraints
    )

    def joined(field: str) -> FloatArray:
        parts = (np.broadcast_to(getattr(each, field), len(each.sums.offset)) for each in blocks)
        return np.concatenate([np.empty(0), *parts])

    variables = list(names.space.variables.values())
    offset = np.concatenate([np.empty(0), *(each.sums.offset for each in blocks)])
    slopes = np.hstack([np.empty((len(variables), 0)), *(each.sums.slopes for each in blocks)])
    tables: dict[int, FloatArray] = {}
    free: list[int] = []
    for place, variable in enumerate(variables):
        if any(place in each.sums.tables for each in blocks):
            shapes = [(variable.size or 1, len(each.sums.offset)) for each in blocks]
            own = (
                each.sums.tables.get(place, np.zeros(shape))
                for each, shape in zip(blocks, shapes, strict=True)
            )
            tables[len(free)] = np.hstack([*own])
        if variable.size == 1:
            offset = offset + slopes[place] * variable.nth(0) + tables.pop(len(free), np.zeros(1))[0]
        else:
            free.append(place)
    low, high = joined("low") - offset, joined("high") - offset
    return LinearSystem(
        slopes[free].T, tables, low, high, joined("tolerance"), joined("strict") > 0, complete
    )


def _read(comparison: Comparison, separator: Separator) -> Iterator[_Rows | None]:
    """None for each part that is not linear."""
    left, operator, right, tolerance, stated = comparison
    difference = make("subtract", left, right)
    if operator != "==":
        # max(a, b) <= c and abs(a) <= c hold where each of their terms does.
        for term in greatest(difference):
            sums = _all_sums([separator.separate(part) for part in term.parts])
            yield sums and _Rows(sums, -np.inf, strict=operator == "<")
    elif difference.kind == "other":  # of labels
        sums = separator.separate(make("!=", left, right))
        yield sums and _Rows(sums, -np.inf)
    elif (sums := separator.separate(difference)) is None or not tolerance.constant:
        yield None
    elif stated:
        yield _Rows(sums, -tolerance.value, tolerance.value)
    else:
        yield _Rows(sums, 0.0, tolerance=tolerance.value)


def _all_sums(parts: list[Separable | None]) -> Separable | None:
    """Every sum of an element of each part."""
    first, *others = parts
    for other in others:
        if first is None or other is None:
            return None
        counts = len(first.offset), len(other.offset)
        if min(counts) > 1 and counts[0] * counts[1] > MAX_PAIRS:
            return None
        own, theirs = np.indices(counts).reshape(2, -1)
        tables = {place: table[:, own] for place, table in first.tables.items()}
        for place, table in other.tables.items():
            tables[place] = tables.get(place, 0.0) + table[:, theirs]
        offset, slopes = (
            first.offset[own] + other.offset[theirs],
            first.slopes[:, own] + other.slopes[:, theirs],
        )
        first = Separable(offset, slopes, tables)
    return first
