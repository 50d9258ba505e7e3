"""`diagonal`, run asynchronously.

A split needs no values, so nothing ever waits: a box joins its group when both its vertices have results, and
if no box has, the largest of the waiting ones is split. With one worker this is the published method.
"""

import heapq
import math
from collections import defaultdict, deque

import numpy as np

from asyncglob.kernels.diagonal import partition as boxes
from asyncglob.kernels.diagonal.hull import undominated
from asyncglob.kernels.diagonal.partition import NONE, SIDE
from asyncglob.problem.space import FloatArray
from asyncglob.search.diagonal.phases import last_groups
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting

_INITIAL_SPLITS = 256
_FOLLOWED_CUTS = 6
"""The box round a start point is split until its sides are 3**-6 of the whole."""


class DiagonalMethod(Method):
    def __init__(self, eps: float, setting: Setting) -> None:
        self._eps = eps
        self._dimension = dimension = setting.space.dimension
        self._room = _INITIAL_SPLITS
        self._partition = boxes.allocate(np.ones(dimension), setting.space.levels, self._room)
        self._chosen = np.empty(len(self._partition.axes), np.int64)
        self._load_kernels()

        self._queue: deque[int] = deque()
        self._handed_out: set[int] = set()
        self._finished: set[int] = set()
        self._groups: dict[int, int] = {}
        """For each vertex of a box, the group of its smallest box. A stored trial may have none yet."""
        self._waiting: defaultdict[int, list[int]] = defaultdict(list)
        """For each vertex with no result, its boxes."""
        self._unfiled: list[tuple[int, int]] = []
        """A heap of (group, box), with stale entries."""
        self._best_given: tuple[float, FloatArray] | None = None
        """The value and the point of the best start point or known result, which is no vertex."""

        self.best = math.inf
        self.smallest_group = 0
        self._best_vertex = 0
        self._worst = -math.inf
        self._last_groups = last_groups(self, dimension)
        self._note_vertex(0, 0)
        self._note_vertex(1, 0)
        self._note_box(0, 0, 0, 1)

    @property
    def best_group(self) -> int:
        return self._groups[self._best_vertex]

    @property
    def largest_group(self) -> int:
        return int((self._partition.tops != NONE).argmax())

    def propose(self) -> Proposal | None:
        self.slow = False
        while True:
            while self._queue:
                vertex = self._queue.popleft()
                if vertex not in self._handed_out:
                    self._handed_out.add(vertex)
                    coordinates = self._partition.vertices[vertex]
                    return Proposal(coordinates / SIDE, 0, vertex, coordinates.tolist())
            chosen = self._choose()
            if not chosen:
                self.converged = len(self._finished) == len(self._handed_out)
                return None
            for box in chosen:
                self._split(box)

    def adopt(self, point: FloatArray, origin: Origin) -> int | None:
        """A stored vertex is only put in the table; the splits that come to it then cost no trial."""
        if not (
            isinstance(origin, list)
            and len(origin) == self._dimension
            and all(isinstance(each, int) and 0 <= each <= SIDE for each in origin)
        ):
            return None
        self._make_room()
        self._partition.vertices[self._partition.counts[0]] = origin
        vertex = boxes.intern(self._partition)
        if vertex in self._handed_out:
            return None
        self._handed_out.add(vertex)
        self.slow = True
        return vertex

    def record(self, ticket: int | None, point: FloatArray, outcome: Outcome) -> None:
        if ticket is None:
            if outcome.value < (self._best_given[0] if self._best_given else math.inf):
                self._best_given = (outcome.value, point)
            return
        self._partition.values[ticket] = outcome.value
        self._finished.add(ticket)
        if ticket in self._groups:
            self._note_value(ticket)
        for box in self._waiting.pop(ticket, ()):
            start, end = self._partition.boxes.item(box)[:2]
            if start in self._finished and end in self._finished:
                boxes.file(self._partition, box)
        if not self._waiting:
            self._unfiled.clear()

    def _choose(self) -> list[int]:
        """The boxes of the next iteration; none only if no box can be split."""
        if self._partition.tops.max() == NONE:
            while self._unfiled:
                _, box = heapq.heappop(self._unfiled)
                if self._partition.boxes["child"][box] == NONE:
                    return [box]
            return []
        target = self.best - self._eps * abs(self.best)
        count = undominated(self._partition, next(self._last_groups), target, self._worst, self._chosen)
        chosen: list[int] = self._chosen[:count].tolist()
        if self._best_given and self._best_given[0] < self.best:
            chosen += [box for box in self._enclosing_box(self._best_given[1]) if box not in chosen]
        return chosen

    def _enclosing_box(self, point: FloatArray) -> list[int]:
        """The box that holds a point, unless it is small already."""
        partition, box = self._partition, 0
        for axis in partition.axes[: _FOLLOWED_CUTS * self._dimension].tolist():
            start, end, _, child = partition.boxes.item(box)[:4]
            if child == NONE:
                return [box]
            near, far = partition.vertices[start, axis], partition.vertices[end, axis]
            box = child + min(max(int(3 * (point[axis] * SIDE - near) / (far - near)), 0), 2)
        return []

    def _split(self, box: int) -> None:
        self._make_room()
        start, end, group = self._partition.boxes.item(box)[:3]
        first, near_end, near_start = boxes.split(self._partition, box)
        group += 1
        self.smallest_group = max(self.smallest_group, group)
        for vertex in (start, end, near_end, near_start):
            self._note_vertex(vertex, group)
        self._note_box(first, group, start, near_start)
        self._note_box(first + 1, group, near_end, near_start)
        self._note_box(first + 2, group, near_end, end)

    def _note_vertex(self, vertex: int, group: int) -> None:
        if vertex not in self._groups:
            if vertex in self._finished:
                self._note_value(vertex)
            else:
                self._queue.append(vertex)
        self._groups[vertex] = max(group, self._groups.get(vertex, 0))

    def _note_box(self, box: int, group: int, start: int, end: int) -> None:
        missing = [vertex for vertex in (start, end) if vertex not in self._finished]
        for vertex in missing:
            self._waiting[vertex].append(box)
        if not missing:
            boxes.file(self._partition, box)
        elif group < len(self._partition.axes):
            heapq.heappush(self._unfiled, (group, box))

    def _note_value(self, vertex: int) -> None:
        value = self._partition.values.item(vertex)
        if value < self.best:
            self.best, self._best_vertex = value, vertex
        if value > self._worst:
            self._worst = value

    def _make_room(self) -> None:
        vertex_count, box_count = self._partition.counts.tolist()
        if vertex_count > 2 * self._room or box_count > 3 * self._room - 2:
            self._room *= 2
            self._partition = boxes.enlarge(self._partition, self._room)

    def _load_kernels(self) -> None:
        boxes.reset(self._partition)
        scratch = self._partition = boxes.enlarge(self._partition, self._room)
        boxes.split(scratch, 0)
        boxes.file(scratch, 0)
        boxes.intern(scratch)
        undominated(scratch, 0, 0.0, 0.0, self._chosen)
        boxes.reset(scratch)
