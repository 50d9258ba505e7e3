"""The data of the scheme: a tree of subproblems in a few flat arrays.

A *line* is a subproblem. It holds a sorted, doubly linked list of *nodes* behind a head at x = 0 that is
never evaluated. A node of the last block is a trial; any other node owns a child line and carries the best
trial below it. An *interval* is named by its left node, and the last one runs to the unevaluated end x = 1.
"""

from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref
from numpy.typing import NDArray

from asyncglob.kernels.arrays import FloatArray
from asyncglob.kernels.jit import kernel

Records = Any
"""An array of one of the record types below, or a row of it. NumPy's types know nothing of fields."""
Id = Any
"""A row of `nodes`, `lines` or `points`. Always an int32, so that no kernel is compiled twice."""
NONE: Id = np.int32(-1)
RANKED: Id = np.int32(-2)

# A node's index, after Strongin: of two nodes, the one with the higher index is the better. Constraint j is
# FIRST_CONSTRAINT + j. Two more follow them: a value so huge that it is a penalty, and a plain one.
END, PENDING, FAILED, FIRST_CONSTRAINT = range(4)

# Where an interval's Lipschitz constant comes from.
SHARED, SUBPROBLEM, LOCAL = range(3)


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


NODE = _record(
    x="f8",
    z="f8",
    index="i4",
    trial="i4",  # the row of `points` where z was found
    line="i4",
    child="i4",
    left="i4",
    right="i4",
    lower="i4",  # the line as a search tree, to place points that were not proposed here
    higher="i4",
    slot="i4",  # the interval's place in `heap`, or 0
    queued="i4",  # the next interval that waits to be ranked; RANKED if this one does not wait
)
LINE = _record(
    mu="f8",  # its own largest slope of the objective
    widest="f8",  # its longest interval, when that was last measured
    parent="i4",
    head="i4",
    top="i4",  # of the search tree
    depth="i4",
    size="i4",
    measured_at="i4",  # its size at that time
    solved="i4",  # the round in which the nested scheme finished it
)
ENTRY = _record(key="f8", tier="i4", node="i4")
BLOCK = _record(
    start="i8",
    size="i8",
    density="i8",
    cells="i8",  # the places on its line, or 0 for a continuum
)
INDEX = _record(
    slope="f8",  # the largest seen
    mu="f8",  # the Lipschitz estimate: `slope`, or a positive default while that is 0
    best="f8",
    worst="f8",
    base="f8",  # subtracted from values in the heap's keys, so that an offset costs no digits
)
STATE = _record(
    r="f8",
    mu_share="f8",  # the share of mu used at the top index
    dips="f8",  # the weight of the curvature at an interval's ends
    eps="f8",  # 0 for no stop
    accuracy="f8",  # to which the nested scheme solves a child
    curvature="f8",
    heap_sizes="2i8",
    nodes="i4",
    lines="i4",
    trials="i4",
    queue="i4",
    top_index="i4",
    round="i4",
    lipschitz="i4",
    stale="?",  # every key is out of date, and the next proposal rebuilds the heap
    nested="?",
    weak_stop="?",
    interpolate="?",
    derivatives="?",
)


@structref.register
class _TreeType(types.StructRef):  # type: ignore[misc]
    pass


class Tree(structref.StructRefProxy):  # type: ignore[misc]
    """The arrays under one handle: Numba checks and unpacks each argument of each call from Python."""

    state: Records
    blocks: Records
    indices: Records
    nodes: Records
    lines: Records
    heap: Records
    points: FloatArray
    """A row for each trial. With `derivatives`, a last column holds the user's derivative, or NaN."""
    levels: NDArray[np.int64]
    """For each axis, its number of values, or 0."""
    path: FloatArray
    """The line coordinates of the trial being placed, from the root down."""
    point: FloatArray
    """The same trial in the unit cube."""


structref.define_proxy(Tree, _TreeType, list(Tree.__annotations__))


@kernel
def bundle(*arrays: NDArray[Any]) -> Tree:
    """Unlike a call of `Tree` from Python, this is cached on disk."""
    return Tree(*arrays)
