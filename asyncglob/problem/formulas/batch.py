"""What each operation means for many candidates at once.

A value is a constant, or an array with a row for each candidate; a lone number is a row of one. Whatever is
undefined becomes NaN or infinite. Truth is 1.0 or 0.0, so that it can be NaN too.
"""

import functools
from typing import Any

import numpy as np

from asyncglob.problem.formulas.nodes import Node
from asyncglob.problem.formulas.operations import (
    COMPARISONS,
    OPERATIONS,
    UFUNCS,
    Operation,
    ascending,
    excess_of_arrays,
    reach,
)

MAX_PAIRS = 2000


def _undefined_with(result: Any, *operands: Any) -> Any:
    unknown = functools.reduce(np.logical_or, (each != each for each in operands))
    return np.where(unknown, np.nan, result)


def _comparison(compare: Operation) -> Operation:
    return lambda left, right: _undefined_with(compare(left, right), left, right)


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return _undefined_with(np.where(condition != 0, chosen, otherwise), condition)


def _extreme(pairwise: np.ufunc) -> Operation:
    def apply(*values: Any) -> Any:
        if len(values) == 1:
            return pairwise.reduce(values[0], axis=1, keepdims=True)
        return functools.reduce(pairwise, values)

    return apply


def _sum(value: Any) -> Any:
    return np.add.reduce(value, axis=1, keepdims=True)


def _trapezoid(heights: Any, axis: Any = None) -> Any:
    widths = 1.0 if axis is None else np.diff(axis)
    return _sum(widths * (heights[..., 1:] + heights[..., :-1]) / 2)


def _interp(at: Any, axis: Any, heights: Any) -> Any:
    axis, heights = ascending(axis, heights)
    low, high = reach(axis)
    return np.where((at < low) | (at > high), np.nan, np.interp(at, axis, heights))


def _index(value: Any, index: Any) -> Any:
    if np.ndim(index) < 2:
        places = OPERATIONS["index"](np.arange(value.shape[1]), index)
        return value[:, np.atleast_1d(places)]
    value = np.broadcast_to(value, (len(index), value.shape[-1]))
    places = np.rint(index)
    within = (places >= -value.shape[1]) & (places < value.shape[1])
    taken = np.take_along_axis(value, np.where(within, places, 0).astype(np.intp), axis=1)
    return np.where(within, taken, np.nan)


def _pairs(left: Any, right: Any) -> Any:
    """Every sum of an element of each. If those are too many, the shorter gives only its greatest."""
    left, right = sorted((np.atleast_2d(left), np.atleast_2d(right)), key=lambda each: each.shape[1])
    if left.shape[1] * right.shape[1] > MAX_PAIRS or left.shape[1] == 1:
        return left.max(axis=1, keepdims=True) + right
    sums = left[:, :, None] + right[:, None, :]
    return sums.reshape(len(sums), -1)


ELEMENTWISE: dict[str, Operation] = {
    **UFUNCS,
    **{name: _comparison(compare) for name, compare in COMPARISONS.items()},
    "if": _where,
    "and": lambda left, right: _where(left, right, left),
    "or": lambda left, right: _where(left, left, right),
    "not": lambda value: _where(value, 0.0, 1.0),
    "round": lambda value, digits=0: np.round(value, digits),
    "excess": excess_of_arrays,
    "magnitude": np.abs,
}
BATCH: dict[str, Operation] = ELEMENTWISE | {
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "sum": _sum,
    "mean": lambda value: _sum(value) / value.shape[1],
    "rms": lambda value: np.sqrt(_sum(np.abs(value) ** 2) / value.shape[1]),
    "std": lambda value: np.std(value, axis=1, keepdims=True),
    "len": lambda value: np.full((len(value), 1), float(value.shape[1])),
    "cumsum": lambda value: np.cumsum(value, axis=1),
    "diff": lambda value: np.diff(value, axis=1),
    "interp": _interp,
    "trapezoid": _trapezoid,
    "index": _index,
    "array": lambda *items: np.hstack(np.broadcast_arrays(*items)),
    "measured_part": lambda curve, present: curve[:, present],
    "matrix": lambda matrix, vector: (matrix @ vector.T).T,
    "pairs": _pairs,
}


def can_batch(node: Node) -> bool:
    """Whether `BATCH` can compute this operation from its arguments."""
    op, args = node.op, node.args
    if op not in BATCH or all(each.constant for each in args):
        return False
    if op == "matrix":
        return True
    if op == "index":
        base, index = args
        if index.constant:
            return base.kind != "other" and not isinstance(index.value, str)
        return base.kind != "other" and index.kind == "number" and index.op != "slice"
    if op in ("interp", "round") and not all(each.constant for each in args[1:]):
        return False
    if op in ("==", "!="):  # labels are held as arrays of objects
        return all(each.kind != "other" or each.op in ("name", "constant") for each in args)
    return all(each.kind != "other" for each in args)
