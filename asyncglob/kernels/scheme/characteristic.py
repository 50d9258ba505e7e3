"""Strongin's characteristic of an interval, and the point at which to split it.

With n the size of the block, D = (xb - xa)^(1/n), v the higher index of the two ends, K = r mu_v, and values
taken from z*_v (the best value for the top index, -RESERVE mu_v below it):

    equal indices       R = D + (zb - za)^2 / (K^2 D) - 2 (zb + za) / K
                        x = (xa + xb) / 2 - sign(zb - za) (|zb - za| / mu_v)^n / (2 r)
    unequal indices     R = 2 D - 4 z / K, at the midpoint
    no end has a value  R = ALPHA (1 - 1/r)^2 D, at the midpoint

An interval with a constant m of its own takes R with m for mu_v, times m / mu_v, so that R stays -4 / K times
a lower bound and all intervals compare. A dip of curvature c at either end adds w c D to m, for a weight w.
"""

import math

from asyncglob.kernels.arrays import FloatArray
from asyncglob.kernels.jit import kernel
from asyncglob.kernels.scheme.smooth import derivative, least_curvature, minorant
from asyncglob.kernels.scheme.tree import (
    END,
    FAILED,
    LOCAL,
    NONE,
    PENDING,
    SUBPROBLEM,
    Id,
    Records,
    Tree,
)

ALPHA = 0.08
RESERVE = 0.005
WAITING = -1
"""The tier of an interval beside a pending trial. It is split only if a worker would otherwise idle."""
_MIN_INTERVAL = 1e-12
# Below this distance a difference of values is rounding or noise, not a slope.
MIN_DISTANCE = 1e-7


@kernel
def width(gap: float, n: int) -> float:
    """D, the length of an interval in the metric of its block."""
    if n == 1:
        return gap
    return math.sqrt(gap) if n == 2 else math.pow(gap, 1 / n)


@kernel
def span(nodes: Records, node: Id) -> float:
    """The length on its line of the interval that starts at `node`."""
    right = nodes[node]["right"]
    return float((1.0 if right == NONE else nodes[right]["x"]) - nodes[node]["x"])


@kernel
def slope(nodes: Records, points: FloatArray, levels: Records, block: Records, a: Id, b: Id) -> float:
    """The slope between two nodes of a line, or 0 if their values do not compare.

    The distance is that of the trials behind the values, in the later blocks too. Along the line alone, the
    poor value of a child that has hardly begun would pass for a steep slope.
    """
    if a == NONE or b == NONE or nodes[a]["index"] != nodes[b]["index"]:
        return 0.0
    end = block["start"] + block["size"]
    later = steps = 0.0
    for axis in range(block["start"], len(levels)):
        square = (points[nodes[a]["trial"], axis] - points[nodes[b]["trial"], axis]) ** 2
        if axis >= end:
            later += square
        elif levels[axis]:
            steps += square
    along = max(width(abs(nodes[a]["x"] - nodes[b]["x"]), block["size"]), MIN_DISTANCE)
    return float(abs(nodes[a]["z"] - nodes[b]["z"]) / math.sqrt(max(along * along, steps) + later))


@kernel
def dip(nodes: Records, node: Id, n: int) -> float:
    """The second divided difference at a node, if it lies below the chord of its neighbours; else 0."""
    here = nodes[node]
    slopes = run = 0.0
    for other in (here["left"], here["right"]):
        if other == NONE or nodes[other]["index"] != here["index"]:
            return 0.0
        along = max(width(abs(nodes[other]["x"] - here["x"]), n), MIN_DISTANCE)
        slopes += (nodes[other]["z"] - here["z"]) / along
        run += along
    return max(slopes, 0.0) / run


@kernel
def assess(tree: Tree, node: Id) -> tuple[int, int, float, float]:
    """An interval's heap (1, -1, or 0 if it cannot be split), its tier, its key and its next point.

    The key is R, but in heap 1 with the index's `base` in place of the best value.
    """
    state, nodes, indices = tree.state[0], tree.nodes, tree.indices
    a = nodes[node]
    right = a["right"]
    b = nodes[node if right == NONE else right]
    line = tree.lines[a["line"]]
    block = tree.blocks[line["depth"]]
    n, cells, r, top = block["size"], block["cells"], state["r"], state["top_index"]
    gap = span(nodes, node)
    first = 0 if a["index"] == END else int(a["x"] * cells) + 1
    last = cells - 1 if right == NONE else int(b["x"] * cells) - 1
    if (first > last if cells else gap < _MIN_INTERVAL) or line["solved"] == state["round"]:
        return 0, 0, 0.0, 0.0

    plain = len(indices) - 1
    va, vb = a["index"], END if right == NONE else b["index"]
    if top == plain:  # once there are ordinary values, a penalty counts as a failure
        va, vb = FAILED if va == plain - 1 else va, FAILED if vb == plain - 1 else vb
    v = max(va, vb)
    d = width(gap, n)
    side, tier, x = -1, line["depth"] if state["nested"] else 0, a["x"] + gap / 2
    if va == PENDING or vb == PENDING or v == END:
        tier, key = WAITING, d
    elif v == FAILED:
        key = ALPHA * (1 - 1 / r) ** 2 * d
    else:
        m = mu = indices[v]["mu"]
        base = -RESERVE * mu
        if v == top:
            side, base = 1, indices[v]["base"]
        if v == plain and state["lipschitz"] == SUBPROBLEM and line["mu"] > 0:
            m = line["mu"]
        elif v == plain and state["lipschitz"] == LOCAL:
            points, levels = tree.points, tree.levels
            own = slope(nodes, points, levels, block, node, right)
            near = max(own, slope(nodes, points, levels, block, a["left"], node))
            if right != NONE:
                near = max(near, slope(nodes, points, levels, block, right, b["right"]))
            m = max(own, (near + mu * min(d / line["widest"], 1.0)) / 2, 1e-9 * mu)
        if state["dips"]:
            deepest = max(dip(nodes, node, n) if va == v else 0.0, dip(nodes, right, n) if vb == v else 0.0)
            m += state["dips"] * deepest * d
        za, zb = (a["z"] - base) / mu, (b["z"] - base) / mu
        max_rise = d * (m / mu) * (state["mu_share"] if v == top else 1.0)
        if va != vb:
            key = 2 * max_rise - 4 * (za if va > vb else zb) / r
        else:
            # A child's value can still fall, so the rise from its neighbour is capped at what m allows.
            rise = min(abs(zb - za), max_rise)
            key = max_rise + (rise / r) ** 2 / max_rise - 2 * (2 * min(za, zb) + rise) / r
            x -= math.copysign(gap * (rise / max_rise) ** n / (2 * r), zb - za)

        if state["curvature"] > 0 and v == plain and line["depth"] == len(tree.blocks) - 1:
            da = derivative(nodes, tree.points, node) / mu if va == v else 0.0
            db = derivative(nodes, tree.points, right) / mu if vb == v else 0.0
            m = r * state["curvature"] / mu
            if va == vb:
                m = max(m, r * least_curvature(gap, za, zb, da, db))
                bound, offset = minorant(gap, za, zb, da, db, m)
            else:
                bound, offset = (za + da * gap if va > vb else zb - db * gap) - m * gap * gap / 2, gap / 2
            if math.isfinite(bound):
                key, x = -4 * bound / r, a["x"] + min(max(offset, 0.01 * gap), 0.99 * gap)
    if cells:
        x = (min(max(int(x * cells), first), last) + 0.5) / cells
    return side, tier, key, x


@kernel
def heap_offset(tree: Tree) -> float:
    """The amount to add to a key of heap 1 to get the interval's characteristic."""
    state = tree.state[0]
    top = tree.indices[state["top_index"]]
    return float(4 * ((top["best"] - top["base"]) / top["mu"]) / state["r"])
