"""Meeting the constraints by moves of the discrete variables, greedily: quick, but it can get stuck."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.system import System

REACH = 3  # levels in one move
MAX_PAIRS = 500_000  # pairs of moves, times rows


def repair(
    system: System, start: FloatArray, target: FloatArray, rng: np.random.Generator
) -> FloatArray | None:
    """From `start`, on the levels, take the moves that end most violation for their distance from `target`.

    The real variables are taken to make up whatever their bounds allow, row by row.
    """
    axes = system.axes
    real = ~axes.discrete
    least, most = system.spans()
    noise = system.noise(axes.high)
    low, high = system.low - most[real].sum(axis=0) - noise, system.high - least[real].sum(axis=0) + noise
    weights = np.where(real, 0.0, axes.scales(start) ** -2.0)

    def violation(values: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(np.maximum(low - values, values - high), 0.0) @ (1 / system.scale))

    def distance(rows: FloatArray) -> FloatArray:
        return np.asarray(
            np.where(axes.unordered, rows != start, (rows - target) ** 2 * weights).sum(axis=-1)
        )

    point = np.where(real, 0.0, start)
    for _ in range(50 + 10 * axes.dimension):
        values = system.values(point)
        if not (missed := violation(values)):
            return np.where(real, start, point)
        moves = axes.neighbours(point, system.involved, REACH, rng)
        changes = system.values(moves) - values
        # The jitter settles ties at random, so that the first variables are not always the ones to move.
        costs = np.maximum(distance(moves) - distance(point), 1e-30) * rng.uniform(1, 1.001, len(moves))
        gains = missed - violation(values + changes)
        if (gains > 1e-9 * missed).any():
            point = moves[np.argmax(gains / costs)]
            continue
        helpful = np.flatnonzero((changes * ((values < low) * 1.0 - (values > high)) > 0).any(axis=1))
        helpful = helpful[np.argsort(costs[helpful])[: MAX_PAIRS // max(changes.size, 1)]]
        touched = (moves != point).astype(float)
        gains = missed - violation(values + changes[helpful, None] + changes)
        gains[touched[helpful] @ touched.T > 0] = 0.0
        if not (gains > 1e-9 * missed).any():
            return None
        first, second = np.unravel_index(np.argmax(gains / (costs[helpful, None] + costs)), gains.shape)
        point = moves[helpful[first]] + moves[second] - point
    return None
