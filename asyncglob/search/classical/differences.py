"""The methods that take derivatives by finite differences.

They follow Zakharova and Minashina, "Review of multidimensional optimization techniques", 2014, sections 2.2
and 2.3. A simulator prints few digits and its mesh adds noise, so a stencil starts wide, and narrows only
when it no longer shows a way down.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.classical.line import line_search
from asyncglob.search.classical.start import Start, Steps, clip


class Derivatives(NamedTuple):
    value: float
    slope: FloatArray
    """The gradient, with zeros where a bound or a failed trial bars the way down."""
    hessian: FloatArray


def gradient(start: Start, tol: float, x: FloatArray, step: float, width: float = 0) -> Steps[None]:
    """Steepest descent: minimise along the antigradient."""
    width = width or max(step / 10, tol)
    while width >= tol:
        start.save_state(x=x, step=step, width=width)
        value, slope, _ = yield from differentiate(start, x, width)
        moved = yield from _follow(start, x, value, -slope, step, max(tol, width / 10))
        x, step = start.best()[0], moved or width
        if moved < width:
            width /= 4


def newton(start: Start, tol: float, x: FloatArray, step: float, width: float = 0) -> Steps[None]:
    """Step to the minimum of the local quadratic, and search along that line."""
    width = width or max(step / 10, tol)
    while width >= tol:
        start.save_state(x=x, step=step, width=width)
        value, slope, hessian = yield from differentiate(start, x, width, mixed=True)
        free = (slope != 0) | ((x > 0) & (x < 1))
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        # A negative curvature would send the step uphill, and a zero one would make it infinite.
        curvatures = np.maximum(np.abs(curvatures), 1e-3 * np.abs(slope).max() + 1e-300)
        move = np.zeros(len(x))
        move[free] = -axes @ (axes.T @ slope[free] / curvatures)
        length = min(float(np.linalg.norm(move)), 2 * step)
        moved = yield from _follow(start, x, value, move, length, max(tol, width / 10))
        x, step = start.best()[0], max(moved, step / 2, width)
        if moved < 10 * width:
            width /= 10


def kiefer_wolfowitz(
    start: Start,
    tol: float,
    x: FloatArray,
    step: float,
    gain: float = 0,
    turns: float = 0,
    last: FloatArray | None = None,
    width: float = 0,
) -> Steps[None]:
    """Move by -a g / n, where g is a central difference of half-width c / n^(1/4). No value is compared.

    n goes up by one when g reverses, and down by a half when it does not, so the gain falls for good only
    once noise rules. While n is 1, `a` doubles, which spares the user a constant in the objective's units.
    """
    width = width or max(step / 2, tol)
    seen: set[tuple[float, float]] = set()
    while (reach := width / (turns + 1) ** 0.25) >= tol:
        start.save_state(x=x, step=step, gain=gain, turns=turns, last=last, width=width)
        value, slope, _ = yield from differentiate(start, x, reach)
        steepness = math.hypot(*slope)
        if value == math.inf:
            x, turns, last, width = start.best()[0], turns + 1, None, width / 2
            continue
        heading = slope / (steepness or 1)
        if last is not None and heading @ last < 0:
            turns += 1
        elif turns:
            turns -= 0.5
        elif steepness:
            gain = min(2 * gain or math.inf, step / steepness, 1e300)
        length = min(gain * steepness / (turns + 1), step)
        x, last = clip(x - length * heading), heading
        # The point has stopped, or cycles among inputs that a format rounds alike. The remaining error
        # then comes from the stencil's width, not from noise.
        if length < reach / 1000 or (value, steepness) in seen:
            width /= 4
        seen.add((value, steepness))


def differentiate(start: Start, x: FloatArray, width: float, *, mixed: bool = False) -> Steps[Derivatives]:
    """Fit a parabola along each axis from one batch of trials. `mixed` adds one for each pair of axes."""
    count, width = len(x), min(width, 0.25)
    near = np.where(x + width <= 1, width, -width)
    far = np.where((x - near >= 0) & (x - near <= 1), -near, 2 * near)  # one-sided beside a bound
    pairs = list(itertools.combinations(range(count), 2)) if mixed else []
    offsets = np.diag(near)
    stencil = np.vstack(
        [np.zeros(count), offsets, np.diag(far), *(offsets[i] + offsets[j] for i, j in pairs)]
    )
    values = yield from start.values(x + stencil)
    with np.errstate(all="ignore"):  # failed trials
        rises = values[1:] - values[0]
        to_near, to_far = rises[:count] / near, rises[count : 2 * count] / far
        hessian = np.diag(2 * (to_near - to_far) / (near - far))
        slope = to_near - hessian.diagonal() * near / 2
        for (i, j), rise in zip(pairs, rises[2 * count :], strict=True):
            hessian[i, j] = hessian[j, i] = (rise - rises[i] - rises[j]) / (near[i] * near[j])
        # Beside a failed trial, take the one-sided difference if its descent leads away from the failure.
        slope = np.where(np.isfinite(to_near), slope, np.where(to_far * near > 0, to_far, 0))
        slope = np.where(np.isfinite(to_far), slope, np.where(to_near * far > 0, to_near, 0))
    slope[~np.isfinite(slope) | ((x <= 0) & (slope > 0)) | ((x >= 1) & (slope < 0))] = 0
    hessian[~np.isfinite(hessian)] = 0
    return Derivatives(float(values[0]), slope, hessian)


def _follow(
    start: Start, x: FloatArray, value: float, direction: FloatArray, step: float, tol: float
) -> Steps[float]:
    """Search along a direction of any length, and return the distance gone."""
    if not 0 < (length := math.hypot(*direction)) < math.inf:
        return 0.0
    return (yield from line_search(start, x, value, direction / length, step, tol, downhill=True))[2]
