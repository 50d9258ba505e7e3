"""The cube's axes in the coordinates in which constraints are linear, and the moves along them.

The coordinate of a discrete variable is the index of its level. That of a real one is the user's number.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray
from asyncglob.problem.variables import Choice, Variable

Indices = NDArray[np.intp]

MAX_REORDERINGS = 800  # every move of 20 items; of a longer order, a sample


class Axes:
    def __init__(self, variables: Sequence[Variable], orders: Sequence[Sequence[int]] = ()) -> None:
        """`orders` has the axes of each permutation: the kth of them holds the item in the kth place."""
        self.dimension = len(variables)
        self.orders = [np.array(order, dtype=np.intp) for order in orders]
        self.sizes = np.array([each.size or 0 for each in variables], dtype=np.int64)
        self.discrete = self.sizes > 0
        self.unordered = np.array([each.unordered for each in variables], dtype=np.bool_)
        self.permuted = np.zeros(self.dimension, np.bool_)
        for order in self.orders:
            self.permuted[order] = True
        ranges = [
            (0, each.size - 1, 1, False)
            if isinstance(each, Choice)
            else (each.low, each.high, each.step, each.log)
            for each in variables
        ]
        self._first, self._last = (np.array([each[end] for each in ranges], dtype=float) for end in (0, 1))
        self.log = np.array([each[3] for each in ranges], dtype=np.bool_)
        self.step = np.array([each[2] or 1.0 for each in ranges], dtype=float)
        self.origin = np.where(self.discrete, self._first, 0.0)
        """The user's number is origin + step * coordinate, except for a choice."""
        self.low = np.where(self.discrete, 0.0, self._first)
        self.high = np.where(self.discrete, self.sizes - 1.0, self._last)
        self._start = np.where(self.discrete, -0.5, self._first)
        self._width = np.where(self.discrete, self.sizes, self._last - self._first)
        self._log_first = np.log(self._first[self.log])
        self._log_width = np.log(self._last[self.log]) - self._log_first

    def coordinates(self, points: FloatArray) -> FloatArray:
        """Of points of the cube, not yet rounded: a level's cell reaches half a unit to either side."""
        points = np.clip(points, 0.0, 1.0)
        found: FloatArray = self._start + points * self._width
        if len(self._log_first):
            log = self.log
            numbers = np.exp(self._log_first + points[..., log] * self._log_width)
            found[..., log] = (numbers - self.origin[log]) / self.step[log]
        return found

    def round(self, coordinates: FloatArray) -> FloatArray:
        """The nearest levels. Ranking gives the nearest permutation (the rearrangement inequality)."""
        found = np.clip(
            np.where(self.discrete, np.floor(coordinates + 0.5), coordinates), self.low, self.high
        )
        for order in self.orders:
            found[..., order] = coordinates[..., order].argsort(kind="stable").argsort()
        return found

    def points(self, coordinates: FloatArray) -> FloatArray:
        found = (coordinates - self._start) / self._width
        if len(self._log_first):
            log = self.log
            numbers = np.maximum(self.origin[log] + self.step[log] * coordinates[..., log], self._first[log])
            found[..., log] = (np.log(numbers) - self._log_first) / self._log_width
        return np.clip(found, 0.0, 1.0)

    def scales(self, coordinates: FloatArray) -> FloatArray:
        """The derivative of each coordinate by the cube's, at one point."""
        scales, log = self._width.copy(), self.log
        inside = np.clip(coordinates[log], self.low[log], self.high[log])
        scales[log] = (self.origin[log] / self.step[log] + inside) * self._log_width
        return scales

    @cached_property
    def rests(self) -> FloatArray:
        """(3, axes): each variable's two bounds and its value nearest zero, in the cube."""
        zero = self.points(np.clip(-self.origin / self.step, self.low, self.high))
        return np.stack([np.zeros(self.dimension), np.ones(self.dimension), zero])

    def on_faces(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Random points with some of their variables on a bound, or at zero. The first three have all so."""
        rests = self.rests[rng.integers(3, size=count)]
        rests[::4] = rng.integers(2, size=rests[::4].shape)
        resting = rng.random(rests.shape) < rng.random((count, 1))
        return np.vstack([self.rests, np.where(resting, rests, rng.random(rests.shape))])

    def neighbours(
        self, centre: FloatArray, movable: NDArray[np.bool_], reach: int, rng: np.random.Generator
    ) -> FloatArray:
        """The rows that one move gives: another label, up to `reach` levels up or down, or a reordering."""
        plain = np.flatnonzero(movable & self.discrete & ~self.permuted)
        span = np.where(self.unordered[plain], self.sizes[plain], reach)
        first = np.maximum(centre[plain] - span, 0.0)
        counts = (np.minimum(centre[plain] + span, self.high[plain]) - first).astype(np.intp)
        axis = np.repeat(plain, counts)
        rows = np.arange(len(axis))
        level = np.repeat(first - (np.cumsum(counts) - counts), counts) + rows
        blocks = [np.tile(centre, (len(axis), 1))]
        blocks[0][rows, axis] = level + (level >= centre[axis])
        for order in self.orders:
            if movable[order].any():
                places = reorderings(len(order), rng)
                blocks.append(np.tile(centre, (len(places), 1)))
                blocks[-1][:, order] = centre[order][places]
        return np.concatenate(blocks)


def reorderings(count: int, rng: np.random.Generator) -> Indices:
    """Rows of places that exchange two items, reverse a stretch (2-opt), or move one item elsewhere."""
    if 2 * count * (count - 1) <= MAX_REORDERINGS:
        return _every_reordering(count)
    first, other = rng.integers(count, size=(2, MAX_REORDERINGS // 4))
    return _reorder(count, np.minimum(first, other), np.maximum(first, other))


@cache
def _every_reordering(count: int) -> Indices:
    return np.unique(_reorder(count, *np.triu_indices(count, 1)), axis=0)


def _reorder(count: int, first: Indices, last: Indices) -> Indices:
    place, first, last = np.arange(count), first[:, None], last[:, None]
    within = (first <= place) & (place <= last)
    mirrored, length = first + last - place, last - first + 1
    exchanged = np.where((place == first) | (place == last), mirrored, place)
    stretches = [mirrored, first + (place - first + 1) % length, first + (place - first - 1) % length]
    return np.concatenate([exchanged, *(np.where(within, stretch, place) for stretch in stretches)])
