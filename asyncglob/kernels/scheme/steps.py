"""What Python calls: choose a trial, place one, take a result.

Whatever steers the search changes when a trial is placed or a result taken, never in choosing. So placing
and recording the stored trials in order restores the search exactly.
"""

import math

import numpy as np

from asyncglob.kernels.jit import kernel
from asyncglob.kernels.scheme.characteristic import (
    MIN_DISTANCE,
    WAITING,
    assess,
    heap_offset,
    slope,
    span,
    width,
)
from asyncglob.kernels.scheme.lines import affected_intervals, align_point, grow, locate
from asyncglob.kernels.scheme.ranking import best_interval, queue_for_ranking
from asyncglob.kernels.scheme.smooth import derivative, least_curvature
from asyncglob.kernels.scheme.tree import END, FAILED, LOCAL, NONE, SUBPROBLEM, Id, Tree

# Values are stored times this power of two, so that a slope between the largest floats cannot overflow.
VALUE_SCALE = 2.0**-80
# How many nodes of other indices may lie between two whose slope is measured.
_MAX_SKIPPED = 8


@kernel
def choose(tree: Tree) -> tuple[int, int]:
    """Write the next trial to `path` and `point`, and make it pending.

    Returns its node and the line that was chosen. The node is NONE if no interval can be split, or if the
    stop rule holds.
    """
    state, nodes, lines, points, point = tree.state[0], tree.nodes, tree.lines, tree.points, tree.point
    left = best_interval(tree)
    if left == NONE:
        return NONE, 0
    number = nodes[left]["line"]
    depth = int(np.int64(lines[number]["depth"]))
    block = tree.blocks[depth]
    _, tier, _, x = assess(tree, left)
    gap = span(nodes, left)
    may_stop = state["eps"] > 0 and tier != WAITING and (depth == 0 or state["weak_stop"])
    if may_stop and width(gap, block["size"]) < state["eps"]:
        return NONE, 0

    above = lines[number]["parent"]
    for axis in range(block["start"]):
        point[axis] = points[nodes[above]["trial"], axis]
    for level in range(depth - 1, -1, -1):
        tree.path[level] = nodes[above]["x"]
        above = lines[nodes[above]["line"]]["parent"]
    tree.path[depth] = x

    # The new children start on the segment between the minimisers of their neighbours.
    a = nodes[left]
    b = a if a["right"] == NONE else nodes[a["right"]]
    share = (x - a["x"]) / gap if a["index"] == b["index"] else 1.0 * (b["index"] > a["index"])
    guided = state["interpolate"] and max(a["index"], b["index"]) > FAILED
    for axis in range(block["start"] + block["size"], len(point)):
        start = points[a["trial"], axis]
        point[axis] = start + share * (points[b["trial"], axis] - start) if guided else 0.5
    align_point(tree, depth, depth + 1)
    return grow(tree, left), number


@kernel
def place(tree: Tree, given: int) -> int:
    """Make pending the trial at `path`, or at `point` if `given` is 0. Returns its node, which may be old."""
    nodes, lines = tree.nodes, tree.lines
    align_point(tree, int(np.int64(0)), given)
    line = lines[0]
    while True:
        x = tree.path[line["depth"]]
        node = locate(nodes, line, x)
        if nodes[node]["index"] == END or nodes[node]["x"] != x:
            return int(grow(tree, node))
        if nodes[node]["child"] == NONE:
            return int(node)
        line = lines[nodes[node]["child"]]


@kernel
def record(tree: Tree, leaf: int, index: int, value: float) -> bool:
    """Take a result and pass it up for as long as it is the best. Returns whether the heap is stale."""
    state, nodes, lines, points = tree.state[0], tree.nodes, tree.lines, tree.points
    node: Id = np.int32(leaf)
    z, stats = value * VALUE_SCALE, tree.indices[index]
    trial, plain = nodes[node]["trial"], index == len(tree.indices) - 1
    stats["best"], stats["worst"] = min(stats["best"], z), max(stats["worst"], z)
    if index > state["top_index"]:
        state["top_index"], state["stale"] = index, True

    while node != NONE:
        here = nodes[node]
        if index < here["index"] or (index == here["index"] and z >= here["z"]):
            break
        here["index"], here["z"], here["trial"] = index, z, trial
        line = lines[here["line"]]
        block = tree.blocks[line["depth"]]
        first, stop = affected_intervals(state, nodes, node)

        steepest = 0.0
        for rightwards in range(2):
            other = node
            for _ in range(_MAX_SKIPPED):
                other = nodes[other]["right"] if rightwards else nodes[other]["left"]
                if other == NONE or nodes[other]["index"] == index:
                    break
            steepest = max(steepest, slope(nodes, points, tree.levels, block, node, other))
        stats["slope"] = max(stats["slope"], steepest)
        if plain and steepest > line["mu"]:
            line["mu"] = steepest
            if state["lipschitz"] == SUBPROBLEM:
                first, stop = line["head"], NONE

        # The longest interval sets every local constant of the line, so it is renewed only now and then.
        if state["lipschitz"] == LOCAL and 8 * line["size"] > 9 * line["measured_at"]:
            first, stop = line["head"], NONE
            longest, other = 0.0, first
            while other != NONE:
                longest, other = max(longest, span(nodes, other)), nodes[other]["right"]
            line["widest"], line["measured_at"] = width(longest, block["size"]), line["size"]
        queue_for_ranking(state, nodes, first, stop)
        node = line["parent"]

    # Until a slope is known, mu is any positive number on the scale of the values.
    mu = stats["slope"] or stats["worst"] - stats["best"] or abs(z) or 1.0
    if index > FAILED and (mu != stats["mu"] or math.isinf(stats["base"])):
        stats["mu"], stats["base"], state["stale"] = mu, stats["best"], True
    return bool(state["stale"])


@kernel
def record_derivative(tree: Tree, leaf: int, given: float) -> bool:
    """After `record` of a plain value: take its derivative, or NaN. Returns whether the heap is stale."""
    state, nodes, node = tree.state[0], tree.nodes, np.int32(leaf)
    tree.points[nodes[node]["trial"], -1] = given * VALUE_SCALE
    left, stop = affected_intervals(state, nodes, node)
    while left != stop:
        a, right, gap = nodes[left], nodes[left]["right"], span(nodes, left)
        # A second difference loses its digits at the square root of the distance at which a slope does.
        if (
            right != NONE
            and a["index"] == nodes[right]["index"] == nodes[node]["index"]
            and gap**2 > MIN_DISTANCE
        ):
            da, db = derivative(nodes, tree.points, left), derivative(nodes, tree.points, right)
            curvature = least_curvature(gap, a["z"], nodes[right]["z"], da, db)
            # On a straight stretch, all that is left is rounding.
            if curvature > max(state["curvature"], 1e-6 * abs(da)):
                state["curvature"], state["stale"] = curvature, True
        left = right
    return bool(state["stale"])


@kernel
def close_solved(tree: Tree, leaf: int) -> None:
    """The nested scheme: close each line above a result whose best interval is shorter than the accuracy.

    Once the root is as accurate and the user has set no stop, all lines open again at half the accuracy.
    """
    state, nodes, lines = tree.state[0], tree.nodes, tree.lines
    line, shift = lines[nodes[leaf]["line"]], heap_offset(tree)
    while line["parent"] != NONE or (state["eps"] == 0 and len(tree.blocks) > 1):
        was_solved = line["solved"] == state["round"]
        line["solved"] = 0
        highest, gap, node, children_solved = -math.inf, 0.0, line["head"], True
        while node != NONE:
            if nodes[node]["child"] != NONE:
                children_solved &= lines[nodes[node]["child"]]["solved"] == state["round"]
            side, tier, key, _ = assess(tree, node)
            key = -1e300 if tier == WAITING else key + shift * (side > 0)
            if side and key > highest:
                highest, gap = key, 1.0 if tier == WAITING else span(nodes, node)
            node = nodes[node]["right"]
        solved = width(gap, tree.blocks[line["depth"]]["size"]) < state["accuracy"]
        if line["parent"] == NONE:
            if solved and children_solved:
                state["round"] += 1
                state["accuracy"], state["stale"] = state["accuracy"] / 2, True
            return
        line["solved"] = state["round"] if solved else 0
        if solved != was_solved:
            queue_for_ranking(state, nodes, line["head"], NONE)
        if not solved:
            return
        line = lines[nodes[line["parent"]]["line"]]
