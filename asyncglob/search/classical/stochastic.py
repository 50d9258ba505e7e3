"""The global random searches.

They follow Zakharova and Minashina, "Review of multidimensional optimization techniques", 2014, section 3.2.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray, Space
from asyncglob.search.classical.start import Start, Steps

Bits = NDArray[np.bool_]

_INITIAL_SAMPLE = 10  # points that set the first temperature
_MAX_REPEATS = 50  # jumps in a row to old points of a grid, after which a new walk begins
_STALE_GENERATIONS = 15  # without a gain, after which a population counts as converged


def annealing(
    cooling: float,
    start: Start,
    x: FloatArray | None = None,
    heat: float = 0,
    step: float = 0.1,
    moves: int = 0,
) -> Steps[None]:
    """Jump at random, and accept a rise of the value with the chance exp(-rise / temperature).

    The temperature falls geometrically over the budget. Jumps follow Cauchy's law, whose long tail can leave
    any basin, and their scale adapts so that about one in three is accepted.
    """
    space = start.space
    if x is None:
        start.save_state()
        values = yield from start.values(
            np.vstack([start.first, start.rng(0).random((_INITIAL_SAMPLE, space.dimension))])
        )
        x, heat = start.best_point, _spread(values)
    value = yield from start.value(x)
    cells = np.where(space.levels > 0, 1 / np.maximum(space.levels, 1), 0)
    idle, progress = 0, start.progress()
    for move in itertools.count(moves):
        idle, progress = idle + 1 if progress == start.progress() else 0, start.progress()
        if idle > _MAX_REPEATS:
            return
        start.save_state(x=x, heat=heat, step=step, moves=move)
        rng = start.rng(move + 1)
        jumped = x + np.maximum(step, cells / 2) * rng.standard_cauchy(len(x))
        jumped = np.where(space.unordered, rng.random(len(x)), np.abs((jumped + 1) % 2 - 1))  # reflected
        moving = rng.random(len(x)) < 1 / len(x)
        moving[rng.integers(len(x))] = True
        point = np.where(moving, jumped, x)
        found = yield from start.value(point)
        if not heat and math.isfinite(found - value):  # the sample was flat
            heat = abs(found - value)
        temperature = heat * cooling**progress
        if found <= value or found - value < temperature * rng.exponential():
            x, value, step = point, found, min(step * 1.2, 0.5)
        else:
            step = max(step / 1.1, 1e-9)


def _spread(values: FloatArray) -> float:
    """The median minus the least value. Unlike the range, it ignores a few huge values."""
    finite = sorted(values[np.isfinite(values)].tolist())
    return float(min(finite[len(finite) // 2] - finite[0], 1e300)) if finite else 0.0


class GeneticParameters(NamedTuple):
    population: int
    bits: int
    crossover: float
    mutation: float | None


def genetic(
    options: GeneticParameters,
    start: Start,
    points: FloatArray | None = None,
    generation: int = 0,
    stale: int = 0,
) -> Steps[None]:
    """Select by fitness, cross pairs at one point, flip a few bits, and keep the best string as it is.

    Fitness is a point's rank, squared: unlike the value, it is positive and has no units.
    """
    code, size = _GrayCode(start.space, options.bits), options.population
    if points is None:
        points = code.decode(start.rng(0).random((size, code.length)) < 0.5)
        points[0] = start.first
    while stale < _STALE_GENERATIONS:
        start.save_state(points=points, generation=generation, stale=stale)
        values = yield from start.values(points)
        stale = stale + 1 if values.argmin() == 0 else 0
        generation += 1
        rng = start.rng(generation)

        fitness = (len(values) - np.sort(values).searchsorted(values)) ** 2.0
        parents = rng.choice(len(points), (2, size // 2), p=fitness / fitness.sum())
        mothers, fathers = code.encode(points)[parents]
        cuts = rng.integers(1, max(code.length, 2), (len(mothers), 1))
        crossed = (np.arange(code.length) >= cuts) & (rng.random(cuts.shape) < options.crossover)
        children = np.vstack([np.where(crossed, fathers, mothers), np.where(crossed, mothers, fathers)])
        children ^= rng.random(children.shape) < (
            1 / code.length if options.mutation is None else options.mutation
        )
        points = np.vstack([points[values.argmin()], code.decode(children[: size - 1])])


class _GrayCode:
    """Points as bit strings in which neighbouring values differ by one bit. All zeros is the lower bound."""

    def __init__(self, space: Space, bits: int) -> None:
        widths = [(levels - 1).bit_length() if levels else bits for levels in space.levels.tolist()]
        self.length = sum(widths)
        self._tops = np.array([2**width - 1 for width in widths])
        self._axes = np.repeat(np.arange(len(widths)), widths)
        self._shifts = np.concatenate([np.arange(width)[::-1] for width in widths])
        self._offsets = np.cumsum([0, *widths[:-1]])

    def encode(self, points: FloatArray) -> Bits:
        numbers = np.rint(points * self._tops).astype(np.int64)
        return np.asarray((numbers ^ numbers >> 1)[:, self._axes] >> self._shifts & 1, dtype=np.bool_)

    def decode(self, strings: Bits) -> FloatArray:
        numbers = np.add.reduceat(strings.astype(np.int64) << self._shifts, self._offsets, axis=1)
        for shift in (1, 2, 4, 8, 16, 32):
            numbers ^= numbers >> shift
        return np.asarray(numbers / self._tops, dtype=np.float64)
