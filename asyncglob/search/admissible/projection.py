"""The nearest point of a polytope."""

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.system import System

CLEARANCE = 20.0
"""How far inside an inequality a point is put, in units of the rounding of its sum."""
NEGLIGIBLE = 1e-11  # of a unit vector's length


def shortest_step(rows: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray | None:
    """The least |y| with low <= rows y <= high, or None if there is none. The rows have unit length.

    The equalities are eliminated, which leaves G v >= h. With u >= 0 the least-squares solution of
    [G h]' u = (0, ..., 0, 1) and r its residual, v = -r[:-1] / r[-1] (Lawson and Hanson, "Solving Least
    Squares Problems", 1974, least distance programming).
    """
    from scipy.optimize import nnls

    step, equal = np.zeros(rows.shape[1]), low == high
    if equal.any():
        left, singular, right = np.linalg.svd(rows[equal], full_matrices=False)
        kept = singular > NEGLIGIBLE
        step = (low[equal] @ left[:, kept] / singular[kept]) @ right[kept]
        rows, low, high = rows[~equal], low[~equal], high[~equal]
        low, high = low - rows @ step, high - rows @ step
        rows = rows - (rows @ right[kept].T) @ right[kept]
    normals, levels = np.concatenate([rows, -rows]), np.concatenate([low, -high])
    lengths = np.linalg.norm(normals, axis=1)
    useful = (lengths > NEGLIGIBLE) & np.isfinite(levels)
    normals, levels = normals[useful] / lengths[useful, None], levels[useful] / lengths[useful]
    worst = levels.max(initial=0.0)
    if worst <= 0:
        return step
    matrix = np.vstack([normals.T, np.maximum(levels / worst, -1e30)])
    target = np.zeros(len(matrix))
    target[-1] = 1.0
    try:
        weights, distance = nnls(matrix, target, maxiter=10 * len(levels))
    except RuntimeError:
        return None
    if distance < 1e-7:
        return None
    # The residual loses digits when the step is long, so solve for the active rows afresh.
    return np.asarray(step + np.linalg.lstsq(normals[weights > 0], levels[weights > 0])[0])


def _along_one_row(row: FloatArray, low: float, high: float, down: FloatArray, up: FloatArray) -> FloatArray:
    """The same for one row and bounds, as a budget gives: y = clip(t row, down, up).

    row y rises with t, and is linear between the values of t at which a variable meets a bound.
    """
    used = row != 0
    breaks = np.sort(np.concatenate([down[used] / row[used], up[used] / row[used], [0.0]]))
    sums = np.clip(np.outer(breaks, row), down, up) @ row
    now = np.clip(0.0, down, up) @ row
    return np.asarray(np.clip(np.interp(min(max(now, low), high), sums, breaks) * row, down, up))


def project(
    system: System, start: FloatArray, movable: NDArray[np.bool_], clearance: float
) -> FloatArray | None:
    """Move some sloped axes, as reals, by the least distance in the cube. The caller checks the result."""
    axes = system.axes
    scales = axes.scales(start)[movable]
    rows = system.slopes[:, movable] * scales
    lengths = np.linalg.norm(rows, axis=1)
    live = lengths > 0
    margin = np.where(system.real & ~system.equal, clearance * system.noise(start), 0.0)
    values, here = system.values(start), start[movable]
    low, high = axes.low[movable], axes.high[movable]
    rows = rows[live] / lengths[live, None]
    least, most = (
        (bound - values)[live] / lengths[live] for bound in (system.low + margin, system.high - margin)
    )
    down, up = (low - here) / scales, (high - here) / scales
    step: FloatArray | None
    if len(rows) == 1:
        step = _along_one_row(rows[0], least[0], most[0], down, up)
    else:
        step = shortest_step(
            np.vstack([rows, np.eye(len(here))]), np.append(least, down), np.append(most, up)
        )
    if step is None:
        return None
    moved = here + step * scales
    # A variable that rests on its bound is to equal it: zero must be zero.
    dust = 1e-14 * np.abs(step).max() * scales
    found = start.copy()
    found[movable] = np.where(moved < low + dust, low, np.where(moved > high - dust, high, moved))
    return found


def settle(system: System, start: FloatArray, held: NDArray[np.bool_] | None = None) -> FloatArray | None:
    """Meet the constraints by moving the real variables alone, but for those that are `held`."""
    movable = system.sloped & ~system.axes.discrete
    if held is not None:
        movable &= ~held
    # Inequalities that leave no room between them, as x <= 10 b does for b = 0, allow no clearance.
    for clearance in (CLEARANCE, 0.0):
        point: FloatArray | None = start
        for _ in range(4):  # a further round mends the rounding of a long step
            if point is not None and system.holds(point, clear=clearance > 0):
                return point
            point = (
                project(system, point, movable, clearance) if point is not None and movable.any() else None
            )
    return None
