"""Noisy results as a model takes them: few enough to fit, with the rest pooled into means."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, ward

from asyncglob.problem.space import FloatArray

Integers = NDArray[np.intp]
MOST = 300
"""Observations in one model, whose cost grows as their cube."""
MOST_DESIGNS = 2000
"""Beyond so many, only those near the good ones are used."""
LABEL_GAP = 0.5


class Observations(NamedTuple):
    points: FloatArray
    values: FloatArray
    """Each is the mean of `counts` trials."""
    counts: FloatArray
    seeds: Integers
    """Equal for trials that ran on a common seed."""
    scatter: FloatArray
    """The sum of squares of pooled repeats about their design's mean, with its degrees of `freedom`."""
    freedom: FloatArray


def embed(points: FloatArray, labels: Integers) -> FloatArray:
    """Coordinates in which any two labels are `LABEL_GAP` apart. `labels` counts each axis's, or is 0."""
    if not labels.any():
        return points
    parts = [points[:, labels == 0]]
    for axis in np.flatnonzero(labels):
        cells = np.minimum(points[:, axis] * labels[axis], labels[axis] - 1).astype(int)
        parts.append(LABEL_GAP / 2**0.5 * (cells[:, None] == np.arange(labels[axis])))
    return np.hstack(parts)


def observe(points: FloatArray, values: FloatArray, seeds: Integers, rises: FloatArray) -> Observations:
    """Trials as they are while they are few; then each design's mean; then the means of close designs.

    Ward's (1963) clustering joins the closest first, so it thins a crowd and leaves the lone trials.
    `rises` says how far each trial is from being of interest.
    """
    none = np.zeros(len(values))
    found = Observations(points, values, none + 1, seeds, none, none)
    if len(values) <= MOST:
        return found
    designs = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    found = _pool(found, designs)
    scatter = _sums(designs, (values - found.values[designs]) ** 2)
    found = found._replace(scatter=scatter, freedom=found.counts - 1)
    if len(found.values) > MOST_DESIGNS:
        centre = np.median(points[np.argsort(rises)[:MOST]], axis=0)
        order = np.argsort(np.square(found.points - centre).sum(axis=1))
        near, far = np.split(order, [MOST_DESIGNS - MOST])
        kept = np.concatenate([near, far[:: 1 + len(far) // MOST]])
        found = Observations(*(each[kept] for each in found))
    if len(found.values) > MOST:
        found = _pool(found, fcluster(ward(found.points), MOST, "maxclust") - 1)
    return found


def _sums(groups: Integers, values: FloatArray) -> FloatArray:
    return np.bincount(groups, values).astype(float)


def _pool(given: Observations, groups: Integers) -> Observations:
    counts = _sums(groups, given.counts)
    shares = given.counts / counts[groups]
    points = np.column_stack([_sums(groups, shares * column) for column in given.points.T])
    seeds = np.empty(len(counts), np.intp)
    seeds[groups] = given.seeds
    seeds = np.where(counts > 1, seeds.min() - 1 - np.arange(len(counts)), seeds)
    sums = (_sums(groups, each) for each in (given.scatter, given.freedom))
    return Observations(points, _sums(groups, shares * given.values), counts, seeds, *sums)
