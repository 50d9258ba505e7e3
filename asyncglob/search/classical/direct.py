"""The direct searches, which compare values and form no derivative.

They follow Zakharova and Minashina, "Review of multidimensional optimization techniques", 2014, section 2.1.
"""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.classical.line import line_search
from asyncglob.search.classical.start import Start, Steps, clip


def coordinate(start: Start, tol: float, x: FloatArray, step: float | FloatArray) -> Steps[None]:
    """Minimise along each axis in turn."""
    axes, steps = np.eye(len(x)), step * np.ones(len(x))
    while np.abs(steps).max() >= tol:
        start.save_state(x=x, step=steps)
        x, _, steps = yield from _sweep(start, tol, x, axes, steps)


def rosenbrock(
    start: Start, tol: float, x: FloatArray, step: float | FloatArray, axes: FloatArray | None = None
) -> Steps[None]:
    """Minimise along each axis in turn, then turn the axes so that the first points along the whole move."""
    axes = np.eye(len(x)) if axes is None else axes
    steps = step * np.ones(len(x))
    while np.abs(steps).max() >= tol:
        start.save_state(x=x, step=steps, axes=axes)
        x, moves, steps = yield from _sweep(start, tol, x, axes, steps)
        if moves.any():
            tails = np.cumsum((moves[:, np.newaxis] * axes)[::-1], axis=0)[::-1]
            tails[moves == 0] = axes[moves == 0]
            turned, triangle = np.linalg.qr(tails.T)  # Gram-Schmidt, but for signs
            axes = (turned * np.copysign(1, triangle.diagonal())).T
            steps = np.abs(steps)
            steps[np.flatnonzero(moves)[0]] = np.linalg.norm(moves)


def _sweep(
    start: Start, tol: float, x: FloatArray, axes: FloatArray, steps: FloatArray
) -> Steps[tuple[FloatArray, FloatArray, FloatArray]]:
    """One line search along each axis. Returns the point reached, the moves, and the steps to try next."""
    value = yield from start.value(x)
    moves = np.zeros(len(x))
    for index, (axis, step) in enumerate(zip(axes, steps.tolist(), strict=True)):
        x, value, moves[index] = yield from line_search(start, x, value, axis, step, tol, downhill=False)
    lengths = np.maximum(np.abs(moves), np.abs(steps) / 8).clip(tol / 2, 1)
    return x, moves, np.copysign(lengths, moves)


def spiral(start: Start, tol: float, x: FloatArray, step: float) -> Steps[None]:
    """Stride along an axis while the value falls, then change the step and turn to the next axis."""
    while step >= tol:
        start.save_state(x=x, step=step)
        value = yield from start.value(x)
        for axis in np.eye(len(x)):
            strides = 0
            for move in (step * axis, -step * axis):
                while (ahead := (yield from start.value(x + move))) < value:
                    x, value, strides = clip(x + move), ahead, strides + 1
                if strides:
                    break
            # A whole round with no stride quarters the step, and many strides lengthen it.
            step = min(step * (strides + 0.25) ** (1 / len(x)), 0.5)


def hooke_jeeves(
    start: Start, tol: float, x: FloatArray, step: float, previous: FloatArray | None = None
) -> Steps[None]:
    """Explore round the base point. After a success, repeat the move and explore there."""

    def explore(point: FloatArray) -> Steps[tuple[FloatArray, float]]:
        value = yield from start.value(point)
        for axis in np.eye(len(point)):
            for move in (step * axis, -step * axis):
                if (near := (yield from start.value(point + move))) < value:
                    point, value = clip(point + move), near
                    break
        return point, value

    while step >= tol:
        start.save_state(x=x, step=step, previous=previous)
        value = yield from start.value(x)
        found, found_value = yield from explore(x if previous is None else clip(2 * x - previous))
        # A move far shorter than the step is the base point again, but for rounding.
        if found_value < value and np.abs(found - x).max() > step / 1000:
            previous, x = x, found
        elif previous is not None:
            previous = None
        else:
            step /= 2


def nelder_mead(start: Start, tol: float, x: FloatArray, step: float) -> Steps[None]:
    """Reflect the worst vertex through the centre of the others, then expand, contract or shrink.

    `x` is a point, or a whole simplex to go on with. With many variables the coefficients are those of Gao
    and Han, "Implementing the Nelder-Mead simplex algorithm with adaptive parameters", 2012.
    """
    simplex = x if x.ndim == 2 else np.vstack([x, x + np.diag(np.where(x + step <= 1, step, -step))])
    size = simplex.shape[1] if simplex.shape[1] > 6 else 2
    expansion, contraction, shrinking = 1 + 2 / size, 0.75 - 0.5 / size, 1 - 1 / size
    start.save_state(x=simplex, step=step)
    values = yield from start.values(simplex)
    while True:
        order = values.argsort(kind="stable")
        simplex, values = simplex[order], values[order]
        if np.abs(simplex - simplex[0]).max() < tol:
            return
        start.save_state(x=simplex, step=step)
        centre = simplex[:-1].mean(axis=0)
        away = centre - simplex[-1]
        point = clip(centre + away)
        value = yield from start.value(point)
        if value < values[0]:
            expanded = clip(centre + expansion * away)
            if (expanded_value := (yield from start.value(expanded))) < value:
                point, value = expanded, expanded_value
        elif value >= values[-2]:
            outside = value < values[-1]
            to_beat = min(value, values[-1])
            point = centre + contraction * ((point if outside else simplex[-1]) - centre)
            value = yield from start.value(point)
            if value > to_beat or (value == to_beat and not outside):
                simplex[1:] = simplex[0] + shrinking * (simplex[1:] - simplex[0])
                values[1:] = yield from start.values(simplex[1:])
                continue
        simplex[-1], values[-1] = point, value
