"""Growing the tree: new nodes, new lines, and finding a coordinate on a line."""

from asyncglob.kernels.jit import kernel
from asyncglob.kernels.scheme.evolvent import to_block, to_line
from asyncglob.kernels.scheme.ranking import queue_for_ranking
from asyncglob.kernels.scheme.tree import END, LOCAL, NONE, PENDING, RANKED, Id, Records, Tree


@kernel
def align_point(tree: Tree, depth: int, given: int) -> None:
    """Make `path` and `point` agree from the block `depth` on. `path` is known for `given` blocks."""
    path, point, levels, blocks = tree.path, tree.point, tree.levels, tree.blocks
    for level in range(depth, len(blocks)):
        block = blocks[level]
        start, size, cells = block["start"], block["size"], block["cells"]
        x = path[level] if level < given else to_line(point, start, size, block["density"])
        path[level] = (min(int(x * cells), cells - 1) + 0.5) / cells if cells else x
        to_block(path[level], block["density"], point, start, size)
        for axis in range(start, start + size):
            if levels[axis]:
                point[axis] = (int(point[axis] * levels[axis]) + 0.5) / levels[axis]


@kernel
def _add_node(state: Records, nodes: Records, line: Id, left: Id, x: float) -> Id:
    number = state["nodes"]
    state["nodes"] += 1
    node = nodes[number]
    node["x"], node["z"], node["index"], node["trial"] = x, 0.0, END, state["trials"]
    node["line"], node["left"], node["slot"], node["queued"] = line, left, 0, RANKED
    node["child"] = node["right"] = node["lower"] = node["higher"] = NONE
    if left != NONE:
        right = nodes[left]["right"]
        node["index"], node["right"], nodes[left]["right"] = PENDING, right, number
        if right != NONE:
            nodes[right]["left"] = number
        # Of two neighbours in a search tree, exactly one has a free link towards the other.
        if nodes[left]["higher"] == NONE:
            nodes[left]["higher"] = number
        else:
            nodes[right]["lower"] = number
    return number


@kernel
def grow(tree: Tree, left: Id) -> Id:
    """Split the interval `left` at `path`, with a new line for each later block. Returns the trial's node."""
    state, nodes, lines, points = tree.state[0], tree.nodes, tree.lines, tree.points
    for axis in range(len(tree.point)):
        points[state["trials"], axis] = tree.point[axis]
    while True:
        line = lines[nodes[left]["line"]]
        line["size"] += 1
        node = _add_node(state, nodes, nodes[left]["line"], left, tree.path[line["depth"]])
        first, stop = affected_intervals(state, nodes, node)
        queue_for_ranking(state, nodes, first, stop)
        if line["depth"] == len(tree.blocks) - 1:
            state["trials"] += 1
            return node
        nodes[node]["child"] = number = state["lines"]
        state["lines"] += 1
        left = _add_node(state, nodes, number, NONE, 0.0)
        child = lines[number]
        child["mu"], child["widest"], child["parent"], child["depth"] = 0.0, 1.0, node, line["depth"] + 1
        child["head"] = child["top"] = left
        child["size"] = child["measured_at"] = child["solved"] = 0


@kernel
def affected_intervals(state: Records, nodes: Records, node: Id) -> tuple[Id, Id]:
    """The first interval whose characteristic depends on `node`, and the one after the last."""
    first, stop = nodes[node]["left"], nodes[node]["right"]
    if state["lipschitz"] == LOCAL or state["derivatives"] or state["dips"]:
        if nodes[first]["left"] != NONE:
            first = nodes[first]["left"]
        if stop != NONE:
            stop = nodes[stop]["right"]
    return first, stop


@kernel
def locate(nodes: Records, line: Records, x: float) -> Id:
    """The last node of a line at or before x.

    A top-down splay (Sleator and Tarjan, 1985) keeps this logarithmic even for points that come sorted.
    """
    top = line["top"]
    below = above = last_below = last_above = NONE
    while True:
        node = nodes[top]
        near, far = (node["lower"], False) if x < node["x"] else (node["higher"], True)
        if near == NONE:
            break
        if far == (x >= nodes[near]["x"]):
            if far:
                node["higher"], nodes[near]["lower"] = nodes[near]["lower"], top
            else:
                node["lower"], nodes[near]["higher"] = nodes[near]["higher"], top
            top = near
            near = nodes[top]["higher"] if far else nodes[top]["lower"]
            if near == NONE:
                break
        if far:
            if below == NONE:
                below = top
            else:
                nodes[last_below]["higher"] = top
            last_below = top
        else:
            if above == NONE:
                above = top
            else:
                nodes[last_above]["lower"] = top
            last_above = top
        top = near
    node = nodes[top]
    if below != NONE:
        nodes[last_below]["higher"], node["lower"] = node["lower"], below
    if above != NONE:
        nodes[last_above]["lower"], node["higher"] = node["higher"], above
    line["top"] = top
    return node["left"] if x < node["x"] else top
