"""Noticing noise in a run that never repeats a point.

Between two close trials, a repeatable output differs the less the closer they are, however rugged it is.
Noise does not: the variogram has a nugget (Matheron, 1963). A local search supplies such pairs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.noise.estimate import table
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Integer, Real

ADVICE = (
    "Set noisy = true under [run] (--noisy, noisy=True) for an honest estimate; "
    "with a larger max_trials, the same run goes on."
)
SEEDED = "The simulator looks noisy: it takes a seed, so the best is probably a lucky draw."
_MOST_TRIALS = 400
_MOST_COLUMNS = 20


class _Test(NamedTuple):
    """The closest so many `pairs` lie `within` this distance on each axis of the unit cube, and yet differ by
    this `share` of what pairs differ by that are so many times `wider` apart."""

    pairs: int
    within: float
    share: float
    wider: float


# The less close the pairs, the likelier it is that the output is merely rugged, so the more is asked of them.
_TESTS = (_Test(4, 3e-5, 0.2, 30), _Test(6, 5e-4, 0.45, 20))
_ON_GRID = _Test(12, 0.03, 0.45, 3)
"""Where no trials can be closer than neighbours on a grid, it cannot tell noise from ruggedness."""


class _Pairs(NamedTuple):
    """Each trial with the nearest of those before it, closest first."""

    distances: FloatArray
    ends: NDArray[np.intp]


def notice(record: ProblemRecord, trials: Sequence[Trial], best: Trial) -> list[str]:
    """Sentences that say so, if a goal or a constraint looks noisy."""
    valued = [each for each in trials if each._inside and each.value is not None and record.rank(each)]
    if len(valued) < 2 or not record.space.dimension:
        return []
    numbers = np.frombuffer(b"".join(each._key for each in valued)).reshape(len(valued), -1)
    gaps = (np.abs(numbers - best.x) / np.maximum(np.ptp(numbers, axis=0), 1e-300)).max(axis=1)
    near = [valued[place] for place in np.sort(np.argsort(gaps)[:_MOST_TRIALS])]
    pairs = _pair(np.array([record.space.encode(each._key) for each in near]))
    repeats = pairs.ends[[near[first]._key == near[second]._key for first, second in pairs.ends.tolist()]]
    names = [text or "the value" for text, _ in record.goals]
    names += [f"the margin of {label}" for label, size in record.constraints for _ in range(size)]
    opening = table(valued[: 10 * record.space.dimension + 10], len(record.goals))
    with np.errstate(all="ignore"):
        for name, values, early in zip(
            names[:_MOST_COLUMNS], table(near, len(record.goals)).T, opening.T, strict=False
        ):
            spread = float(np.median(np.abs(early - np.median(early))))
            signs = {
                "known results at the same point, so": _difference(values[repeats], spread),
                "trials at almost the same point, so": _nugget(pairs, values, spread, _TESTS),
                "neighbouring designs, much as between distant ones. Unless it is that rugged, which "
                "`check --repeat` tells,": _nugget(
                    pairs, values, spread, [_ON_GRID] * _is_grid(record.space)
                ),
            }
            for where, size in signs.items():
                if size:
                    sign = f"The simulator looks noisy: {name} differs by about {size:.2g} between {where}"
                    return [f"{sign} the best is probably a lucky draw.", ADVICE]
    return []


def _is_grid(space: Space) -> bool:
    """Of whole or stepped numbers, with values enough for neighbours to be alike."""
    variables = [space.variables[name] for name in space.free_names]
    return all(isinstance(each, Integer | Real) and (each.size or 0) >= 20 for each in variables)


def _pair(points: FloatArray) -> _Pairs:
    distances, ends = [], []
    for later in range(1, len(points)):
        squares = np.square(points[:later] - points[later]).mean(axis=1)
        distances.append(math.sqrt(squares.min()))
        ends.append((int(squares.argmin()), later))
    order = np.argsort(distances, kind="stable")
    return _Pairs(np.array(distances)[order], np.array(ends)[order])


def _difference(ends: FloatArray, spread: float) -> float:
    """The median over some pairs of values; but 0 if it is too small to mislead, as rounding and a solver's
    tolerance are. `spread` is the values' over the box."""
    if not len(ends):
        return 0.0
    size = float(np.median(np.abs(ends[:, 0] - ends[:, 1])))
    least = min(2e-3 * spread, max(2e-2 * float(np.median(np.abs(ends))), 1e-6 * spread))
    return size if size > least else 0.0


def _nugget(pairs: _Pairs, values: FloatArray, spread: float, tests: Sequence[_Test]) -> float:
    for test in tests:
        close = values[pairs.ends[: test.pairs]]
        distance, size = pairs.distances[: test.pairs].max(), _difference(close, spread)
        wider = values[pairs.ends[pairs.distances > test.wider * distance][:12]]
        # A step, or an output with few digits, gives the same few values again and again.
        varied = len(np.unique(close)) >= test.pairs
        # At a jump, the pairs that lie on one side of it nearly agree. Under noise, hardly any do.
        differences = np.abs(close[:, 0] - close[:, 1])
        jump = bool(((differences > 0) & (differences < 5e-3 * size)).any())
        if (
            distance <= test.within
            and len(wider) >= 6
            and varied
            and not jump
            and size > test.share * _difference(wider, 0.0)
        ):
            return size
    return 0.0
