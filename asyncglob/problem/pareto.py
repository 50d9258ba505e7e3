"""The geometry of a Pareto front. A point is a row with a value for each goal, and less is better."""

import math

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.variables import FloatArray

Places = NDArray[np.intp]
MARGIN = 0.1
"""The customary reference point of a hypervolume lies this share of the front's extent beyond its nadir."""
STEEPEST = 0.01
"""A point that gains less than this share of what it gives up does not stretch the front's extent."""


def nondominated(points: FloatArray) -> Places:
    """The places of the points that no other beats, in order of the first goal. Of equal ones, the first."""
    order = np.lexsort(points.T[::-1])
    if points.shape[1] == 2:
        second = points[order, 1]
        return np.asarray(order[second < np.minimum.accumulate(np.append(math.inf, second))[:-1]])
    kept = []
    while len(order):  # in this order, none can be beaten by a later one
        kept.append(order[0])
        order = order[(points[order] < points[order[0]]).any(axis=1)]
    return np.array(kept, dtype=np.intp)


def extent(front: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ideal point, and the way from it to the nadir, with 0 for a goal in which all points agree.

    A far point that is a hair better in one goal would set the scale for all. It is left out by
    alpha-domination (Ikeda, Kita and Kobayashi, 2001).
    """
    ideal = front.min(axis=0)
    sizes = front.max(axis=0) - ideal
    if len(front) > 2 * front.shape[1]:
        scaled = (front - ideal) / np.where(sizes > 0, sizes, 1.0)
        tilted = scaled + STEEPEST * scaled.sum(axis=1, keepdims=True)
        for goal, order in enumerate(np.argsort(-scaled, axis=0).T):
            proper = (each for each in order if not (tilted < tilted[each]).all(axis=1).any())
            sizes[goal] = (front[next(proper), goal] - ideal[goal]) or sizes[goal]
    return ideal, sizes


def scaled(front: FloatArray) -> FloatArray:
    """With 0 at the ideal point and 1 at the nadir."""
    ideal, sizes = extent(front)
    return np.asarray((front - ideal) / np.where(sizes > 0, sizes, 1.0))


def balanced(front: FloatArray) -> int:
    """The place of the point whose worst scaled goal is least."""
    points = scaled(front)
    return int(np.lexsort([points.sum(axis=1), points.max(axis=1)])[0])


def spread(front: FloatArray, count: int) -> Places:
    """So many places: the balanced point, the ends, and then always the farthest from those taken."""
    points = scaled(front)
    taken = [*dict.fromkeys([balanced(front), *front.argmin(axis=0).tolist()])]
    distances = np.min([((points - points[place]) ** 2).sum(axis=1) for place in taken], axis=0)
    while len(taken) < count and distances.any():
        taken.append(int(distances.argmax()))
        distances = np.minimum(distances, ((points - points[taken[-1]]) ** 2).sum(axis=1))
    return np.array(taken[:count], dtype=np.intp)


class Gaps:
    """All that a front does not dominate, as the regions below its local upper bounds.

    The update is algorithm 1 of Lacour, Klamroth and Fonseca (2017), and `floors` follows their boxes.
    """

    def __init__(self, goals: int) -> None:
        self.corners = np.where(np.eye(goals, dtype=bool), math.inf, -math.inf)[None]
        """[gap, j] is the point that bounds the gap in goal j. It is infinite where the gap is open."""
        self.labels = np.full((1, goals), -1, dtype=np.intp)
        """Those points' labels; -1 where the gap is open."""
        self._ties: dict[tuple[int, float], float] = {}

    @property
    def bounds(self) -> FloatArray:
        """A point is in a gap if it is below its bound in every goal."""
        return np.diagonal(self.corners, axis1=1, axis2=2)

    @property
    def floors(self) -> FloatArray:
        """Gaps overlap, but the boxes from their floors to their bounds tile the same region."""
        earlier = np.triu(np.ones(self.corners.shape[1:], dtype=bool), 1)
        return np.asarray(np.where(earlier, self.corners, -math.inf).max(axis=1))

    def add(self, point: FloatArray, label: int = 0) -> bool:
        """False if the front dominates it."""
        if not (point < self.bounds).all(axis=1).any():
            return False
        point = self._apart(point)
        hit = (point < self.bounds).all(axis=1)
        corners, labels = self.corners[hit], self.labels[hit]
        others = np.where(np.eye(len(point), dtype=bool), -math.inf, corners).max(axis=1)
        gap, goal = np.nonzero(point > others)
        corners, labels = corners[gap], labels[gap]
        corners[np.arange(len(gap)), goal], labels[np.arange(len(gap)), goal] = point, label
        self.corners = np.concatenate([self.corners[~hit], corners])
        self.labels = np.concatenate([self.labels[~hit], labels])
        return True

    def _apart(self, point: FloatArray) -> FloatArray:
        """The algorithm needs points that share no value, so a repeated one moves up by a last digit."""
        values = point.tolist()
        for goal, first in enumerate(values):
            value = self._ties.get((goal, first), first)
            while (goal, value) in self._ties:
                value = math.nextafter(value, math.inf)
            self._ties[goal, first] = self._ties[goal, value] = values[goal] = value
        return np.array(values)

    def copy(self) -> "Gaps":
        twin = Gaps(self.corners.shape[1])
        twin.corners, twin.labels, twin._ties = self.corners, self.labels, dict(self._ties)
        return twin

    def gain(self, point: FloatArray, reference: FloatArray) -> float:
        """The hypervolume that the point would add."""
        sides = np.minimum(self.bounds, reference) - np.maximum(self.floors, point)
        return float(np.maximum(sides, 0.0).prod(axis=1).sum())


def added_hypervolume(point: FloatArray, others: FloatArray, reference: FloatArray) -> float:
    """The volume below the reference that the point dominates, and none of the others does."""
    limited = np.maximum(
        others, point
    )  # most of them then hide behind a few (While, Bradstreet and Barone, 2012)
    gaps = Gaps(len(point))
    for each in limited[nondominated(limited)]:
        gaps.add(each)
    return gaps.gain(point, reference)
