"""The finished trials, and the model m and measure s that are fitted to them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from asyncglob.kernels.arrays import IntArray
from asyncglob.kernels.homogeneous import measures
from asyncglob.kernels.homogeneous.auxiliary import estimate_all
from asyncglob.kernels.homogeneous.models import MODELS, fit_model
from asyncglob.kernels.homogeneous.patches import HEADER, WORK_ROWS, Patches
from asyncglob.problem.space import FloatArray
from asyncglob.search.homogeneous.heights import Scale
from asyncglob.search.homogeneous.tree import Tree

RESOLUTION = 2.0**-32
"""Points that round to the same multiples of this are one point."""
REBUILD_GROWTH = 1.25
"""The scale and the patches are made anew whenever the trials have grown by this factor.

Trials pile up where patches overlap, and an old tree would hold such a cluster many times over.
"""
MIN_SLOPE_DISTANCE = 0.01
"""A slope is divided by this distance at least, or noise between close trials would set the estimate."""


class Surrogate:
    """`add` only queues a trial. The arrays and the fits change at the next `update`."""

    def __init__(self, model: str, measure: str, levels: IntArray) -> None:
        dimension = len(levels)
        self._capacity = capacity = min(64 + 12 * dimension, 320)  # a fit costs its cube
        self._tree = Tree(capacity)
        self._keys: set[bytes] = set()
        self._new: list[tuple[FloatArray, float]] = []
        self._values = np.empty(0)
        self._scale = Scale(0.0, 1.0)
        self._rebuilt_at = 0
        self._slopes = np.zeros(1)
        self.points = np.empty((0, dimension))
        self.heights = np.empty(0)
        """The scaled values; NaN for a failed trial."""
        self.neighbours = np.empty(0, np.int64)
        self.spacings = np.empty(0)
        """For each trial, the nearest other one that shares a patch with it, and its distance."""
        self.best = -1
        """The row of the lowest value, or -1 while every trial has failed."""
        code = measures.MEASURES[measure]
        side = capacity if code == measures.KRIGING else 0
        columns = capacity + 2 * dimension + 1
        self.patches = Patches(
            MODELS[model],
            code,
            self._tree.nodes,
            np.zeros(1, HEADER),
            np.zeros((1, dimension, capacity)),
            np.zeros((1, capacity + dimension + 1)),
            np.zeros((1, side, side)),
            np.empty((0, dimension)),
            levels,
            np.zeros((WORK_ROWS, columns)),
            np.zeros((dimension + 2, columns)) if "delaunay" in (model, measure) else None,
        )

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def slope(self) -> float:
        """The steepest slope between two heights in one patch, or 1 if all are level."""
        return float(self._slopes.max()) or 1.0

    def add(self, point: FloatArray, value: float) -> bool:
        """False if the point is here already."""
        key = _key(point)
        if key in self._keys:
            return False
        self._keys.add(key)
        self._new.append((point, value))
        return True

    def update(self, pending: FloatArray) -> None:
        """Refit the patches that have new trials, and keep s low near the `pending` points."""
        self.patches = self.patches._replace(pending=pending)
        if not self._new:
            return
        points, values = (np.array(column) for column in zip(*self._new, strict=True))
        self._new.clear()
        first, count = len(self.points), len(self)
        rows = np.arange(first, count)
        self.points = np.concatenate((self.points, points))
        self._values = np.concatenate((self._values, values))
        self.neighbours = np.concatenate((self.neighbours, rows))
        self.spacings = np.concatenate((self.spacings, np.full(len(rows), np.inf)))

        heights = self._scale.heights(values)
        small = count <= self._capacity
        if small or self.best < 0 or count > REBUILD_GROWTH * self._rebuilt_at or (heights < -2).any():
            self._scale, self._rebuilt_at = Scale.of(self._values), count
            self.heights = self._scale.heights(self._values)
            self._tree, self._slopes[:] = Tree(self._capacity), 0.0
            changed = self._tree.insert(self.points, np.arange(count))
        else:
            self.heights = np.concatenate((self.heights, heights))
            changed = self._tree.insert(self.points, rows)
        self._make_room()
        for row in rows[~np.isnan(values)].tolist():
            if self.best < 0 or self._values[row] < self._values[self.best]:
                self.best = row
        # Patches with many failures come last, since they need the slope from the others.
        for patch in sorted(
            changed, key=lambda each: np.isnan(self._values[self._tree.members[each]]).mean()
        ):
            self._fit(patch)

    def estimate(self, points: FloatArray) -> FloatArray:
        """m and s, a row for each point. The points are moved to the centres of their discrete cells."""
        estimates = np.empty((len(points), 2))
        estimate_all(self.patches, points, estimates)
        return estimates

    def height(self, value: float) -> float:
        return float(self._scale.heights(np.array(value)))

    def _fit(self, patch: int) -> None:
        patches, rows = self.patches, self._tree.members[patch]
        points, heights, size = self.points[rows], self.heights[rows], len(rows)
        distances = cdist(points, points)
        slopes = (heights[:, None] - heights) / np.maximum(distances, MIN_SLOPE_DISTANCE)
        self._slopes[patch] = np.fmax.reduce(slopes, axis=None, initial=0.0)
        failed = np.isnan(heights)
        if failed.any():
            heights[failed] = self._imputed_heights(points[failed], rows[~failed])

        scale = float(distances.mean()) or 1.0
        patches.headers[patch] = size, scale
        patches.sites[patch, :, :size] = points.T
        fit_model(patches.model, points, heights, distances, scale, patches.weights[patch], patches.work)
        if patches.measure == measures.KRIGING:
            measures.fit_kriging(distances, scale, patches.inverses[patch])

        np.fill_diagonal(distances, np.inf)
        nearest = distances.argmin(axis=1)
        spacings = distances[np.arange(size), nearest]
        closer = spacings < self.spacings[rows]
        self.neighbours[rows[closer]], self.spacings[rows[closer]] = rows[nearest[closer]], spacings[closer]

    def _imputed_heights(self, points: FloatArray, successes: IntArray) -> FloatArray:
        """The heights that stand for failed trials: the most that the slope allows, and at least the median.

        They rise with the depth into a failing region, which is therefore searched ever more thinly.
        """
        if not len(successes):
            successes = np.flatnonzero(~np.isnan(self.heights))
            successes = successes[:: len(successes) // self._capacity + 1]
        bounds = self.heights[successes] + self.slope * cdist(points, self.points[successes])
        ceiling: FloatArray = np.maximum(bounds.min(axis=1), 0.0) if len(successes) else np.zeros(len(points))
        return ceiling

    def _make_room(self) -> None:
        patches, needed = self.patches, len(self._tree.members)
        if needed > len(self._slopes):
            self._slopes = _lengthen(self._slopes, 2 * needed)
            names = ("headers", "sites", "weights", "inverses")
            longer: dict[str, Any] = {name: _lengthen(getattr(patches, name), 2 * needed) for name in names}
            patches = patches._replace(**longer)
        if self._tree.depth >= patches.work.shape[1]:
            patches = patches._replace(work=np.zeros((WORK_ROWS, 2 * self._tree.depth)))
        self.patches = patches._replace(nodes=self._tree.nodes)


def _key(point: FloatArray) -> bytes:
    return np.rint(point / RESOLUTION).astype(np.int64).tobytes()


def _lengthen(array: NDArray[Any], length: int) -> NDArray[Any]:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
