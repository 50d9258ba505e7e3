"""Keeping the heaps in step with the tree.

A change only queues the intervals that it touches. They are ranked when the next trial is chosen, so once
for a trial and its result together, and not at all while a stored run is restored.
"""

import numpy as np

from asyncglob.kernels.jit import kernel
from asyncglob.kernels.scheme.characteristic import assess, heap_offset
from asyncglob.kernels.scheme.heap import precedes, sift
from asyncglob.kernels.scheme.tree import NONE, RANKED, Id, Records, Tree


@kernel
def queue_for_ranking(state: Records, nodes: Records, node: Id, stop: Id) -> None:
    """Queue the intervals of a line from `node` up to, but without, `stop`."""
    while node != stop:
        if nodes[node]["queued"] == RANKED:
            nodes[node]["queued"], state["queue"] = state["queue"], node
        node = nodes[node]["right"]


@kernel
def best_interval(tree: Tree) -> Id:
    """The interval with the highest characteristic in the highest tier, or NONE."""
    state, heap, nodes = tree.state[0], tree.heap, tree.nodes
    sizes, rebuild = state["heap_sizes"], state["stale"]
    node = state["queue"]
    if rebuild:
        sizes[0] = sizes[1] = 0
        node = np.int32(state["nodes"] - 1)
    while node != NONE:
        side, tier, key, _ = assess(tree, node)
        slot = 0 if rebuild else nodes[node]["slot"]
        if slot and slot * side <= 0:  # it leaves its heap, and the last entry there fills the hole
            which = int(slot < 0)
            last = heap[sizes[which] * (1 - 2 * which)]
            sizes[which] -= 1
            if last["node"] != node:
                sift(heap, nodes, slot, sizes[which], last["tier"], last["key"], last["node"])
            slot = 0
        nodes[node]["slot"] = 0
        if side:
            which = int(side < 0)
            if not slot:
                sizes[which] += 1
                slot = side * sizes[which]
            sift(heap, nodes, slot, sizes[which], int(np.int32(tier)), key, node)
        following = np.int32(node - 1) if rebuild else nodes[node]["queued"]
        nodes[node]["queued"], node = RANKED, following
    state["stale"], state["queue"] = False, NONE

    entry = heap[1]
    if sizes[0] and (
        not sizes[1] or precedes(entry["tier"], entry["key"] + heap_offset(tree), entry["node"], heap[-1])
    ):
        return entry["node"]
    return heap[-1]["node"] if sizes[1] else NONE
