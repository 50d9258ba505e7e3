"""Gomory's fractional cutting planes, in exact arithmetic."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray

Integers = NDArray[np.int64]


class Solved(NamedTuple):
    x: FloatArray | None
    """None if there is no solution. It has fractions only if the cuts ran out."""
    cuts: int


def solve_by_cuts(
    costs: Integers,
    matrix: Integers,
    limits: Integers,
    tops: Integers,
    max_cuts: int,
    checkpoint: Callable[[], None] = lambda: None,
) -> Solved:
    """Minimise costs x over whole numbers with matrix x <= limits and 0 <= x <= tops (Gomory, 1958).

    The tableau has a row (b_i, a_i1, ..., a_in) / d for the negated cost, each variable and each slack, which
    says that it equals (b_i - sum of a_ij t_j) / d in the non-basic variables t >= 0. The lexicographic dual
    simplex method solves the relaxation. The first row with a fraction then gives the cut
    sum of {a_ij / d} t_j >= {b_i / d}, which every whole solution meets and the present one does not.
    """
    count = len(costs)
    # t counts from the bound at which a variable costs least, which makes the first basis dual feasible.
    start, signs = np.where(costs > 0, 0, tops), np.where(costs > 0, 1, -1)
    tableau = np.column_stack(
        [
            np.concatenate([[-costs @ start], tops, np.zeros(count, np.int64), limits - matrix @ start]),
            np.vstack([costs * signs, np.eye(count, dtype=int), -np.eye(count, dtype=int), matrix * signs]),
        ]
    ).astype(object)
    denominator, cuts = 1, 0
    while True:
        checkpoint()
        if tableau[1:, 0].min() < 0:
            row = tableau[1 + tableau[1:, 0].argmin()]
        else:
            fractional = np.flatnonzero(tableau[:, 0] % denominator)
            if not len(fractional) or cuts == max_cuts:
                counted = (tableau[1 + count : 1 + 2 * count, 0] / denominator).astype(float)
                return Solved(start + signs * counted, cuts)
            row, cuts = -(tableau[fractional[0]] % denominator), cuts + 1
        if (column := _entering(tableau, row)) is None:
            return Solved(None, cuts)
        # Pivoting without fractions (Edmonds, 1967): the division is exact.
        kept, pivot = tableau[:, column].copy(), -row[column]
        tableau = (tableau * pivot + np.outer(kept, row)) // denominator
        tableau[:, column], denominator = kept, pivot


def _entering(tableau: NDArray[Any], row: NDArray[Any]) -> int | None:
    """Of the columns with a negative entry in the row, the lexicographically least over that entry's size."""
    columns = (1 + np.flatnonzero(row[1:] < 0)).tolist()
    if not columns:
        return None
    best: int = columns[0]
    for column in columns[1:]:
        for own, other in zip(tableau[:, column], tableau[:, best], strict=True):
            if difference := other * row[column] - own * row[best]:
                best = column if difference < 0 else best
                break
    return best
