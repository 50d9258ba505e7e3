"""The model for a score with kinks: the greatest of a few quadratics.

A worst case that the simulator reports as one number has its minimum on a kink, along which one quadratic
crawls. The pieces are found by least-squares partition (Magnani and Boyd, 2009): in turn, each trial goes to
its highest piece, and each piece is fitted to its trials.
"""

import math

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.models import Levels, LocalModel
from asyncglob.search.auto.local.quadratics import Frame, Program, Quadratics, zeros
from asyncglob.search.auto.local.regression import Regression
from asyncglob.search.auto.shared import Shared

MOST_PIECES = 4
STARTS = 4
"""Random partitions for each number of planes."""
_HEIGHT = 0.03  # a further coordinate, whose slope is a piece's height; small, so that it adds no curvature


class KinkModel(LocalModel):
    def __init__(self, shared: Shared, frame: Frame, pieces: Quadratics) -> None:
        self._archive, self.frame, self.pieces = shared.archive, frame, pieces
        self.level = shared.archive.results[frame.row, 0]

    @classmethod
    def fitted(
        cls, shared: Shared, frame: Frame, last: "KinkModel | None", rng: np.random.Generator
    ) -> "KinkModel | None":
        """From the pieces of the `last` model, or else from planes. None if there are too few trials."""
        values, d = shared.archive.results[:, 0], frame.done.shape[1]
        y = np.append(0.0, values[frame.rows] - values[frame.row])
        size = np.abs(y).max()
        if len(y) < 2 * d + 5 or not size > 0:
            return None
        z = np.vstack([np.zeros(d), frame.done])
        if last is not None and last.frame.axes.shape == frame.axes.shape:
            into = last.frame.inverse
            prior = last.pieces.substituted(into @ (frame.centre - last.frame.centre), into @ frame.axes)
            prior.values += last.level - values[frame.row]
        else:
            prior = _planes(z, y, rng)
        pieces, widened = prior[np.arange(len(prior))], np.hstack([z, np.full((len(z), 1), _HEIGHT)])
        rests = (y[:, None] - prior.at(z)) / size
        for _ in range(2):
            highest = pieces.at(z).argmax(axis=1)
            for k in range(len(prior)):
                if len(own := np.flatnonzero(highest == k)) > d + 1:
                    fit = Regression(shared.constants, widened[own], 0.003, 0.0, squares(z[own]) + 0.3)
                    change = fit.quadratics(*fit.solve(rests[own, k, None]))
                    pieces.values[k] = prior.values[k] + size * _HEIGHT * change.gradients[0, d]
                    pieces.gradients[k] = prior.gradients[k] + size * change.gradients[0, :d]
                    pieces.hessians[k] = prior.hessians[k] + size * change.hessians[0, :d, :d]
        return cls(shared, frame, pieces)

    def levels(self, z: FloatArray) -> Levels:
        return self.pieces.at(z).max(axis=1) - self.pieces.values.max(), z[:, :0]

    def measured(self, row: int) -> Levels:
        return self._archive.results[row, :1] - self.level, np.zeros((1, 0))

    def program(self, z: FloatArray, width: float) -> Program:
        return Program(self.pieces, zeros(0, len(z)))

    def forecast(self, z: FloatArray) -> tuple[float, float]:
        return self.level + self.pieces.at(z).max(), -math.inf


def _planes(z: FloatArray, y: FloatArray, rng: np.random.Generator) -> Quadratics:
    """The best of several partitions, all improved side by side. Akaike's criterion chooses among them."""
    (n, d), terms = z.shape, z.shape[1] + 1
    weights = 3 / (3 + squares(z))
    weights[0] = 3.0
    x, y = np.hstack([np.ones((n, 1)), z]) * weights[:, None], y * weights
    size = np.abs(y).max()
    y = y / size
    counts = np.repeat(np.arange(2, max(min(MOST_PIECES, (n - 2) // terms), 2) + 1), STARTS)
    absent = np.where(np.arange(MOST_PIECES) < counts[:, None], 0.0, -np.inf)[:, :, None]
    planes = np.linalg.lstsq(x, y)[0] + np.zeros((len(counts), MOST_PIECES, 1))
    planes[:, :, 1:] += 0.3 * rng.standard_normal((len(counts), MOST_PIECES, d))
    outer = (x[:, :, None] * x[:, None, :]).reshape(n, -1)
    best, least = planes[0, :2], math.inf
    heights = planes @ x.T + absent
    for _ in range(6):
        members = (heights == heights.max(axis=1, keepdims=True)).astype(float)
        normal = (members @ outer).reshape(*planes.shape, terms) + 1e-6 * np.eye(terms)
        planes = np.linalg.solve(normal, ((members * y) @ x + 1e-6 * planes)[..., None])[..., 0]
        heights = planes @ x.T + absent
        variances = squares(heights.max(axis=1) - y) / np.maximum(n - counts * terms, 1)
        criteria = n * np.log(variances + 1e-20) + 2 * counts * terms
        if criteria.min() < least:
            best, least = planes[criteria.argmin(), : counts[criteria.argmin()]], criteria.min()
    return Quadratics(size * best[:, 0], size * best[:, 1:], np.zeros((len(best), d, d)))
