"""What the trials say of the answer: its distinct rivals, and the bounds that hold it."""

import numpy as np

from asyncglob.problem.result import Result
from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice

CELL = 0.02  # of each range: trials closer than this are one design
APART = 0.1  # the least distance, in the unit cube, from a design to any better trial
CONSIDERED = 2500
NEAR_BOUND = 1e-3


def unit_points(space: Space, trials: list[Trial]) -> FloatArray:
    """The trials, which must lie inside the space, in the unit cube."""
    return np.array([space.encode(trial._key) for trial in trials]).reshape(len(trials), space.dimension)


def embed(space: Space, points: FloatArray) -> FloatArray:
    """Coordinates in which any two labels are equally far apart."""
    parts = [points[:, ~space.unordered]]
    for axis in np.flatnonzero(space.unordered):
        cells = (points[:, axis] * space.levels[axis]).astype(int)
        parts.append(0.5 * (cells[:, None] == np.unique(cells)))
    return np.hstack(parts)


def squared_distances(first: FloatArray, second: FloatArray) -> FloatArray:
    squares: FloatArray = (
        np.square(first).sum(axis=1)[:, None] + np.square(second).sum(axis=1) - 2 * first @ second.T
    )
    return np.maximum(squares, 0.0)


def other_designs(result: Result, count: int) -> list[Trial]:
    """The best trials of other basins, best first.

    Such a trial is in the better half, beats its nearest neighbours, is far from every better trial, and has
    a worse one between itself and the nearest of those: the sign of a ridge, not of a long valley.
    """
    space, sign = result._record.space, result._record.sign
    trials = [trial for trial in result.trials if trial._inside]
    if not result.success or not space.dimension or len(result._record.goals) > 1:
        return []
    if result._record.noisy and result.best:
        from asyncglob.problem.noise.basins import other_basins  # it loads SciPy

        return [*other_basins(result._designs, space.encode(result.best._key), space.unordered, APART, count)]
    heights = np.array([sign * (trial.value or 0.0) if trial.feasible else np.inf for trial in trials])
    points = embed(space, unit_points(space, trials))
    order = np.argsort(heights, kind="stable")
    _, firsts = np.unique((points[order] / CELL).astype(int), axis=0, return_index=True)
    kept = order[np.sort(firsts)]
    good = int(np.isfinite(heights[kept]).sum() + 1) // 2
    kept = kept[:CONSIDERED]
    squares = squared_distances(points[kept], points[kept])
    neighbours = min(2 * space.dimension + 2, 12)
    found: list[Trial] = []
    for place in range(1, min(good, len(kept))):
        better = int(squares[place, :place].argmin())
        gap = squares[place, better]
        worse = heights[kept] > heights[kept[place]]
        nearer = int((worse & (squares[place] < gap)).sum())
        ridge = (worse & (squares[place] + squares[better] < gap)).any()
        if gap >= APART**2 and nearer >= neighbours and ridge:
            found.append(trials[kept[place]])
            if len(found) == count:
                break
    return found


def bounds_touched(space: Space, trial: Trial) -> dict[str, str]:
    """The variables that sit at an end of their range, with "lower" or "upper"."""
    touched = {}
    for name, unit in zip(space.free_names, space.encode(trial._key).tolist(), strict=True):
        variable = space.variables[name]
        reach = 1 / variable.levels if variable.levels else NEAR_BOUND
        if min(unit, 1 - unit) < reach and not (isinstance(variable, Choice) and variable.unordered):
            touched[name] = "lower" if unit < 0.5 else "upper"
    return touched
