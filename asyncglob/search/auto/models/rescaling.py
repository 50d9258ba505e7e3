"""Choosing each variable's scale: the one under which a Gaussian process finds the trials likeliest."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import VOID, Rows
from asyncglob.search.auto.models.gaussian_process import GaussianProcess
from asyncglob.search.auto.shared import Shared

MOST_TRIALS = 60
MOST_COLUMNS = 8
MOST_AXES = 12
"""That one review looks at."""


class Rescaling:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._due = 2 * shared.archive.dimension + 4

    def review(self, rng: np.random.Generator) -> None:
        """One axis after another, whenever the trials have grown by a half."""
        shared, archive, scales = self._shared, self._shared.archive, self._shared.scales
        if archive.finished < self._due:
            return
        self._due = int(1.5 * archive.finished)
        best, before = scales.to_cube(archive.points[archive.best]), scales.b
        axes = [axis for axis in rng.permutation(archive.dimension) if scales.candidates(axis, best[axis])]
        if not axes:
            return
        rows, table = self._sample()
        if len(rows) < archive.dimension + 4 or not table.size:
            return
        live = np.flatnonzero(archive.state[: archive.count] != VOID)
        every, cube = scales.to_cube(archive.points[live]), scales.to_cube(archive.points[rows])
        chosen, evidence = before, self._evidence(archive.points[rows], table)
        present = evidence
        for axis in axes[:MOST_AXES]:
            for b in set(scales.candidates(axis, best[axis])) - {before[axis]}:
                scales.b = np.where(np.arange(len(before)) == axis, b, chosen)
                if (found := self._evidence(scales.from_cube(cube), table)) > evidence + 1:
                    chosen, evidence = scales.b, found
        # The best of many candidates gains a little by chance, and more so with more trials.
        needed = shared.constants.scale_evidence * (1 + len(rows) / 30)
        if (scales.zeros[chosen != before] == 0).any():  # most ranges from 0 are meant to be linear
            needed *= 2
        scales.b = chosen if evidence > present + needed else before
        if scales.b is not before:
            scales.edition += 1
            for row, point in zip(live.tolist(), scales.from_cube(every), strict=True):
                archive.place(row, point)

    def _sample(self) -> tuple[Rows, FloatArray]:
        """An even spread of the trials, and a few of their outputs or results that vary."""
        shared, archive = self._shared, self._shared.archive
        rows = np.flatnonzero(np.isfinite(archive.results[: archive.count]).all(axis=1))
        rows = rows[:: 1 + len(rows) // MOST_TRIALS]
        table = shared.responses.rows(rows) if shared.composite else archive.results[rows]
        whole = ~np.isnan(table).any(axis=1)
        table = table[whole][:, (table[whole] != table[whole][:1]).any(axis=0)]
        return rows[whole], table[:, :: 1 + table.shape[1] // (MOST_COLUMNS + 1)]

    def _evidence(self, points: FloatArray, table: FloatArray) -> float:
        """The mean over the columns of the log marginal likelihood, each under its likeliest warp."""
        rises = table - table.min(axis=0)
        rises /= rises.max(axis=0)
        process = GaussianProcess(self._shared)
        options = warping.candidates(np.zeros(1), np.ones(1))[0]
        warped = warping.warp(rises[:, :, None], options)
        spreads = warped.std(axis=0)
        warped = (warped - warped.mean(axis=0)) / spreads
        jacobians = warping.log_slopes(rises[:, :, None], options).mean(axis=0) - np.log(spreads)
        try:
            posterior = process.fit(points, warped.reshape(len(points), -1))
            chosen = (jacobians - np.log(posterior.sizes).reshape(spreads.shape)).argmax(axis=1)
            posterior = process.learn(posterior, points, warped[:, np.arange(len(chosen)), chosen])
        except np.linalg.LinAlgError:
            return -np.inf
        posterior.take(warped.reshape(len(points), -1))
        fits = (jacobians - np.log(posterior.sizes).reshape(spreads.shape)).max(axis=1)
        return float(len(points) * fits.mean() - posterior.log_determinant / 2)
