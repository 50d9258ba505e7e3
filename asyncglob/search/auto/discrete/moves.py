"""The designs that are one move from another."""

from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.axes import Indices, reorderings
from asyncglob.search.auto.shared import Shared

STRIDES = 14
"""In the range of a variable with many levels. The sizes of moves are counted in strides."""
LEVELS = np.array([1.0, 2.0, 3.0])
"""A move goes so many levels up or down, or so many strides."""
MOST_LABELS = 30
MOST_MOVES = 600
MOST_PAIRS = 200_000
"""Pairs of moves that are checked against the linear constraints, times those constraints."""


class Moves(NamedTuple):
    """Each changes one variable."""

    axes: Indices
    sizes: FloatArray
    points: FloatArray


def single_moves(shared: Shared, centre: FloatArray, rng: np.random.Generator) -> Moves:
    """A real variable moves by strides of a random length."""
    axes = shared.setting.admissible.axes
    here = axes.round(axes.coordinates(shared.scales.to_cube(centre)))
    ordered = np.flatnonzero(~axes.unordered)
    discrete, strides = axes.discrete[ordered, None], axes.scales(here)[ordered, None] / STRIDES
    strides = np.where(discrete, np.maximum(strides, 1.0), strides * 0.1 ** rng.random())
    steps = np.hstack([np.where(discrete, LEVELS, strides * LEVELS / 4), strides * LEVELS])
    steps = np.where(discrete, steps.round(), steps)
    levels = np.clip(
        here[ordered, None] + np.hstack([steps, -steps]), axes.low[ordered, None], axes.high[ordered, None]
    )
    levels.sort()
    new = (levels != here[ordered, None]) & (np.diff(levels, prepend=np.nan) != 0)
    moved, values = [np.broadcast_to(ordered[:, None], new.shape)[new]], [levels[new]]
    sizes = [(np.abs(levels - here[ordered, None]) / strides)[new]]
    for axis in np.flatnonzero(axes.unordered & ~axes.permuted):
        others = rng.permutation(axes.sizes[axis] - 1)[:MOST_LABELS]
        moved.append(np.full(len(others), axis))
        values.append(others + (others >= here[axis]))
        sizes.append(np.ones(len(others)))
    kept = rng.permutation(sum(map(len, moved)))[:MOST_MOVES]
    changed, rows = np.concatenate(moved)[kept], np.arange(len(kept))
    coordinates, points = np.tile(here, (len(kept), 1)), np.tile(centre, (len(kept), 1))
    coordinates[rows, changed] = np.concatenate(values)[kept]
    points[rows, changed] = shared.scales.from_cube(axes.points(coordinates))[rows, changed]
    return Moves(changed, np.concatenate(sizes)[kept], points)


def neighbours(shared: Shared, centre: FloatArray, most: int, rng: np.random.Generator) -> FloatArray:
    """Those single moves, reorderings and pairs of moves that meet the linear constraints."""
    admissible = shared.setting.admissible
    moves = single_moves(shared, centre, rng)
    blocks = [moves.points]
    for order in admissible.axes.orders:
        places = reorderings(len(order), rng)
        blocks.append(np.tile(centre, (len(places), 1)))
        blocks[-1][:, order] = centre[order][places]
    points = np.vstack(blocks)
    if admissible.constrained:
        inside = admissible.holds(points)
        points = np.vstack([points[inside], _pairs(shared, centre, moves, ~inside[: len(moves.axes)], rng)])
    return points[rng.permutation(len(points))[:most]]


def _pairs(
    shared: Shared, centre: FloatArray, moves: Moves, outside: np.ndarray, rng: np.random.Generator
) -> FloatArray:
    """Such as the exchange of a chosen item for another, which keeps their count."""
    system = shared.setting.admissible.system
    coordinates = system.axes.round(system.axes.coordinates(np.vstack([centre, moves.points])))
    values, noise = system.values(coordinates), system.noise(system.axes.high)
    first = np.flatnonzero(outside)[: 1 + MOST_PAIRS // values.size]
    sums = values[1 + first, None] + values[1:] - values[0]
    fits = ((sums >= system.low - noise) & (sums <= system.high + noise)).all(axis=2)
    fits &= moves.axes[first, None] != moves.axes
    fits &= ~outside | (first[:, None] < np.arange(len(outside)))
    own, other = rng.permutation(np.argwhere(fits))[:MOST_MOVES].T
    points = moves.points[first[own]]
    points[np.arange(len(other)), moves.axes[other]] = moves.points[other, moves.axes[other]]
    return points
