"""The features in which a simulator's outputs are nearly linear, as differences from those of a centre.

An ordered variable at the distance t from the centre enters as u = (exp(b t) - 1) / b, and as a ramp of u for
each stretch of its levels. The curvature b is shared: a head loss or a stress falls as a power of the size,
so a step down has a greater effect than a step up (the intervening variables of Schmit and Farshi, 1974).

A label enters by its indicators. An order enters by which item has which place, as in an assignment; by which
items are neighbours, as in a tour; and by which comes before which, as in a schedule.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.axes import Axes, Indices

KNOTS = np.array([0, 1, 2, 4, 8])
"""Where the ramps begin, in levels from the centre."""
MOST_LEVELS = 40
"""A variable with more, or a real one, has its knots as if it had so many."""
MOST_COLUMNS = 1021
"""For one view of an order, or one label. Beyond this prime, indicators share columns."""


class Features:
    """The columns fall into groups, each with a variance of its own: one for each variable and each view."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._ordered = np.flatnonzero(~axes.unordered)
        self._labels = np.flatnonzero(axes.unordered & ~axes.permuted)
        sizes = axes.sizes[self._ordered]
        levels = np.where(sizes > 0, np.minimum(sizes, MOST_LEVELS), MOST_LEVELS)
        self._stretch = levels / (levels - 1)
        own, knot = np.nonzero(np.where(levels > 2, levels - 1, 0)[:, None] > KNOTS)
        ends = np.append(KNOTS[1:], MOST_LEVELS)
        begin, end = (np.minimum(each[knot] / (levels[own] - 1), 1.0) for each in (KNOTS, ends))
        self._ramp_axes = np.tile(own, 2)
        self._ramp_ends = np.array([np.append(begin, -end), np.append(end, -begin)])
        self.curved = len(own) > 0
        widths = [block.shape[1] for block in self._indicators(np.full((1, axes.dimension), 0.5))]
        first = len(self._ordered)
        self.groups = np.concatenate(
            [np.arange(first), self._ramp_axes, np.repeat(first + np.arange(len(widths)), widths)]
        ).astype(np.intp)
        self.ramps = np.zeros(len(self.groups), np.bool_)
        self.ramps[first : first + len(self._ramp_axes)] = True

    def of(self, points: FloatArray, centre: FloatArray, curvature: float) -> FloatArray:
        def bent(t: FloatArray) -> FloatArray:
            return np.expm1(curvature * t) / curvature if abs(curvature) > 1e-6 else t

        t = (points - centre)[:, self._ordered] * self._stretch
        u, (low, high) = bent(t), bent(self._ramp_ends)
        ramps = np.clip(u[:, self._ramp_axes], low, high) - np.clip(0.0, low, high)
        slopes = np.where(self._stretch == 2, t, u)  # a bit has no curve
        blocks = (each[1:] - each[0] for each in self._indicators(np.vstack([centre, points])))
        return np.hstack([slopes, ramps, *blocks])

    def distances(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """A variable adds at most 1: by its share of its range, or by having another label or item."""
        ordered, others = self._ordered, self._axes.unordered
        found = np.zeros((len(first), len(second)))
        if len(ordered):
            found += cdist(first[:, ordered] * self._stretch, second[:, ordered] * self._stretch, "cityblock")
        if others.any():
            found += others.sum() * cdist(first[:, others], second[:, others], "hamming")
        return found

    def _indicators(self, points: FloatArray) -> Iterator[FloatArray]:
        sizes = self._axes.sizes
        for axis in self._labels:
            yield _counts((points[:, axis, None] * sizes[axis]).astype(np.intp), sizes[axis]) / np.sqrt(2)
        for order in self._axes.orders:
            yield from _views(points[:, order].argsort(kind="stable").argsort())


def _views(items: Indices) -> Iterator[FloatArray]:
    """Of rows that hold the item in each place. An exchange of two items changes each view about alike."""
    count = items.shape[1]
    yield _counts(items * count + np.arange(count), count**2) / 2
    # A round trip ends where it began. A path has two ends, which count as stops at one further item.
    for stops in (items, np.pad(items, ((0, 0), (0, 1)), constant_values=count)):
        following, total = np.roll(stops, -1, axis=1), stops.shape[1]
        low, high = np.minimum(stops, following), np.maximum(stops, following)
        yield _counts(high * (high - 1) // 2 + low, total * (total - 1) // 2) / 2
    yield _counts(stops * total + following, total**2) / 3
    places = items.argsort()
    yield places * (2 / count)
    first, second = np.triu_indices(count, 1)
    if len(first) <= MOST_COLUMNS:
        yield (places[:, first] < places[:, second]) / np.sqrt(count)


def _counts(codes: Indices, width: int) -> FloatArray:
    """How often each code stands in each row."""
    width = min(width, MOST_COLUMNS)
    flat = codes % width + width * np.arange(len(codes))[:, None]
    return np.bincount(flat.ravel(), minlength=len(codes) * width).reshape(-1, width).astype(float)
