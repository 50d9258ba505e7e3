"""The arrays behind a tree, and their growth."""

import numpy as np
from numpy.typing import NDArray

from asyncglob.kernels.scheme import tree as layout
from asyncglob.kernels.scheme.tree import Records

_GROWTH = 1.3


class Storage:
    def __init__(
        self, blocks: Records, levels: NDArray[np.int64], constraints: int, derivatives: bool
    ) -> None:
        self._state = np.zeros(1, layout.STATE)
        self.state = self._state[0]
        for field in ("nodes", "lines", "round", "stale", "mu_share"):
            self.state[field] = 1
        self.state["derivatives"] = derivatives
        self.blocks = blocks
        self.levels = levels
        self.indices = np.zeros(layout.FIRST_CONSTRAINT + constraints + 2, layout.INDEX)
        self.indices[:] = 0.0, 1.0, np.inf, -np.inf, np.inf
        # The root line, and its head.
        self.lines = np.zeros(1, layout.LINE)
        self.lines["parent"], self.lines["widest"] = layout.NONE, 1.0
        self.nodes = np.zeros(1, layout.NODE)
        for link in ("child", "left", "right", "lower", "higher", "queued"):
            self.nodes[link] = layout.NONE
        self.heap = np.zeros(2, layout.ENTRY)
        self.points = np.zeros((1, len(levels) + derivatives))
        self.path = np.zeros(len(blocks))
        self.point = np.zeros(len(levels))
        self.reserve()

    def record(self) -> tuple[int, float, float]:
        """The highest index so far, its best value and its mu."""
        index = int(self.state["top_index"])
        _, mu, best, _, _ = self.indices[index].item()
        return index, best, mu

    def reserve(self) -> int:
        """Make room, and return how many trials are sure to fit. It replaces `tree`."""
        depth = len(self.blocks)
        trials = 4 + (256 + int(self.state["nodes"]) // 32) // depth
        self.nodes = _extended(self.nodes, int(self.state["nodes"]), trials * (2 * depth - 1))
        self.lines = _extended(self.lines, int(self.state["lines"]), trials * (depth - 1))
        self.points = _extended(self.points, int(self.state["trials"]), trials)
        if len(self.heap) <= len(self.nodes):
            front, back = self.state["heap_sizes"].tolist()
            heap = np.zeros(len(self.nodes) + 1, layout.ENTRY)
            _copy(heap[: front + 1], self.heap[: front + 1])
            _copy(heap[len(heap) - back :], self.heap[len(self.heap) - back :])
            self.heap = heap
        self.tree = layout.bundle(
            self._state, self.blocks, self.indices, self.nodes, self.lines, self.heap,
            self.points, self.levels, self.path, self.point,
        )  # fmt: skip
        return trials


def _extended(array: Records, used: int, more: int) -> Records:
    if used + more <= len(array):
        return array
    longer = np.zeros((int((used + more) * _GROWTH), *array.shape[1:]), array.dtype)
    _copy(longer[:used], array[:used])
    return longer


def _copy(target: Records, source: Records) -> None:
    """Copy as bytes, since NumPy copies records field by field."""
    target.view(np.uint8)[...] = source.view(np.uint8)
