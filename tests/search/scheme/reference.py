"""The scheme's rules, written plainly: every characteristic is worked out afresh from the trials."""

import itertools
import math
from typing import NamedTuple

END, PENDING, FAILED = -3, -2, -1
ALPHA, RESERVE, MIN_DISTANCE, HORIZON = 0.08, 0.005, 1e-7, 8


class Node(NamedTuple):
    x: float
    index: int
    z: float = 0.0
    point: tuple = ()


class Interval(NamedTuple):
    prefix: tuple
    a: Node
    b: Node
    width: float
    characteristic: float | None
    """None beside a pending trial."""
    next_x: float


class Reference:
    def __init__(self, blocks, r, constraints, lipschitz="shared", dips=0.0):
        self.blocks, self.r, self.objective, self.lipschitz = blocks, r, constraints, lipschitz
        self.dips = dips
        self.lines = {(): {}}
        self.slopes, self.own_slopes, self.values = {}, {}, {}
        self.surveys = {}

    def start(self, path):
        for depth, x in enumerate(path):
            self.lines.setdefault(tuple(path[:depth]), {}).setdefault(x, Node(x, PENDING))

    def finish(self, path, point, value, constraints):
        index, z = next(((j, g) for j, g in enumerate(constraints) if g > 0), (self.objective, value))
        if math.isnan(value):
            index, z = FAILED, 0.0
        self.values.setdefault(index, []).append(z)
        for depth, x in enumerate(path):
            prefix = tuple(path[:depth])
            old = self.lines[prefix][x]
            if (index, -z) > (old.index, -old.z):
                self.lines[prefix][x] = Node(x, index, z, tuple(point))
                self._measure(prefix, self.lines[prefix][x])

    def _nodes(self, prefix):
        return [Node(0.0, END), *sorted(self.lines[prefix].values()), Node(1.0, END)]

    def _width(self, prefix, a, b):
        return abs(b.x - a.x) ** (1 / self.blocks[len(prefix)])

    def _slope(self, prefix, a, b):
        if a.index != b.index or a.index < 0:
            return 0.0
        later = sum(self.blocks[: len(prefix) + 1])
        across = math.dist(a.point[later:], b.point[later:])
        return abs(a.z - b.z) / math.hypot(max(self._width(prefix, a, b), MIN_DISTANCE), across)

    def _dip(self, prefix, left, node, right):
        if not left.index == node.index == right.index:
            return 0.0
        before, after = self._width(prefix, left, node), self._width(prefix, node, right)
        chord = (left.z * after + right.z * before) / (before + after)
        return max(chord - node.z, 0.0) / (before * after)

    def _measure(self, prefix, node):
        nodes = self._nodes(prefix)
        place = nodes.index(node)
        for side in (nodes[:place][::-1], nodes[place + 1 :]):
            other = next((other for other in side[:HORIZON] if other.index == node.index), Node(0, END))
            slope = self._slope(prefix, node, other)
            self.slopes[node.index] = max(self.slopes.get(node.index, 0), slope)
            if node.index == self.objective:
                self.own_slopes[prefix] = max(self.own_slopes.get(prefix, 0), slope)
        if len(nodes) - 2 > 9 / 8 * self.surveys.get(prefix, (0, 1))[0]:
            widest = max(self._width(prefix, a, b) for a, b in itertools.pairwise(nodes))
            self.surveys[prefix] = len(nodes) - 2, widest

    def intervals(self):
        for prefix in self.lines:
            nodes = self._nodes(prefix)
            for place, (a, b) in enumerate(itertools.pairwise(nodes)):
                around = nodes[max(place - 1, 0) : place + 3]
                yield Interval(prefix, a, b, self._width(prefix, a, b), *self._assess(prefix, a, b, around))

    def _assess(self, prefix, a, b, around):
        r, d, middle, index = self.r, self._width(prefix, a, b), (a.x + b.x) / 2, max(a.index, b.index)
        if PENDING in (a.index, b.index) or index == END:
            return None, middle
        if index == FAILED:
            return ALPHA * (1 - 1 / r) ** 2 * d, middle
        values = self.values[index]
        m = mu = self.slopes[index] or max(values) - min(values) or abs(values[0]) or 1.0
        best = min(values) if index == max(self.values) else -RESERVE * mu
        if index == self.objective and self.lipschitz == "subproblem":
            m = self.own_slopes[prefix] or mu
        if index == self.objective and self.lipschitz == "local":
            near = max(self._slope(prefix, *pair) for pair in itertools.pairwise(around))
            far = mu * min(d / self.surveys[prefix][1], 1)
            m = max(self._slope(prefix, a, b), (near + far) / 2)
        triples = [around[at : at + 3] for at in range(len(around) - 2) if around[at + 1].index == index]
        m += self.dips * d * max((self._dip(prefix, *triple) for triple in triples), default=0.0)
        if a.index != b.index:
            z = a.z if a.index > b.index else b.z
            return (2 * r * m * d - 4 * (z - best)) / (r * mu), middle
        za, zb = min(a.z, b.z + m * d), min(b.z, a.z + m * d)
        characteristic = r * m * d + (zb - za) ** 2 / (r * m * d) - 2 * (za + zb - 2 * best)
        shift = math.copysign((abs(zb - za) / m) ** self.blocks[len(prefix)] / (2 * r), zb - za)
        return characteristic / (r * mu), middle - shift
