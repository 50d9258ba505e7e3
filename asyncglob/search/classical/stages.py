"""The stages that extend a local method to discrete variables, and that verify its convergence.

A textbook method assumes that a small move changes the value a little. So it first runs over the axes where
that nearly holds, down to the size of their cells. Then the discrete variables walk from neighbour to
neighbour, and the method finishes the continuous ones. Last, every axis is probed both ways, which catches a
simplex that has collapsed against a bound. If a probe is better, the search goes on from it.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from asyncglob.problem.space import FloatArray, Space
from asyncglob.search.classical.start import Start, Steps, clip

_RELAXED, _WALK, _CONTINUOUS, _PROBE = range(4)
_PROBE_LENGTH = 10  # in units of tol, so that it exceeds the method's own error
_MAX_PAIRED = 4  # k discrete axes have 2 k (k - 1) diagonal neighbours


class Stages:
    def __init__(self, method: Callable[..., Steps[None]], space: Space, step: float, tol: float) -> None:
        """`method(start, tol, x, step, **more)` is a generator that descends from x."""
        self._method = method
        self._space = space
        self._step = step
        self._tol = tol
        sizes = [space.variables[name].size for name in space.free_names]
        self._cells = np.array([1 / size if size else 0.0 for size in sizes])
        self._discrete = self._cells > 0
        self._stepped = np.flatnonzero(self._discrete & ~space.unordered)
        self._relaxed = (self._cells <= step) & ~space.unordered

    def run(self, start: Start, **state: Any) -> Steps[None]:
        while True:
            if start.stage == _RELAXED and (cell := self._cells[self._relaxed].max(initial=0.0)):
                yield from self._descend(start, self._relaxed, max(self._tol, cell / 2), state)
            elif start.stage == _WALK and self._discrete.any():
                while (yield from self._poll(start, self._discrete)):
                    pass
            elif start.stage == _CONTINUOUS and not self._discrete.all():
                yield from self._descend(start, ~self._discrete, self._tol, state)
            elif start.stage == _PROBE and not (yield from self._poll(start, np.ones_like(self._discrete))):
                return
            start.stage = _WALK if start.stage == _PROBE else start.stage + 1
            state = {}

    def _descend(self, start: Start, mask: Any, tol: float, state: dict[str, Any]) -> Steps[None]:
        start.axes = np.flatnonzero(mask)
        yield from self._method(start, tol, **state or {"x": start.best()[0], "step": self._step})

    def _poll(self, start: Start, mask: Any) -> Steps[bool]:
        """Try the neighbours of the best point together, and extend the best move while the value falls."""
        start.axes = np.arange(len(mask))
        start.save_state()
        x = start.best_point
        near = {axis: list(self._neighbours(x, axis)) for axis in np.flatnonzero(mask)}
        points = np.array([x, *itertools.chain(*near.values())])
        if start.stage == _PROBE and 1 < len(self._stepped) <= _MAX_PAIRED:
            # On a grid, a tilted valley runs diagonally and no single move leads down it.
            pairs = (itertools.product(near[i], near[j]) for i, j in itertools.combinations(self._stepped, 2))
            points = np.vstack([points, *(one + other - x for one, other in itertools.chain(*pairs))])
        values = yield from start.values(points)
        winner = int(values.argmin())
        move, value = points[winner] - x, values[winner]
        if winner and not self._space.unordered[move != 0].any():
            for power in itertools.count(1):
                further = yield from start.value(x + 2**power * move)
                if further >= value:
                    break
                value = further
        return winner > 0

    def _neighbours(self, x: FloatArray, axis: np.intp) -> Iterator[FloatArray]:
        space, unit = self._space, np.arange(len(x)) == axis
        levels = int(space.levels[axis])
        if space.unordered[axis]:
            yield from (np.where(unit, (level + 0.5) / levels, x) for level in range(levels))
            return
        centre, key = space.snap(x)[axis], space.decode(x)
        for sign in (1, -1):
            # The cells of a log scale are uneven, so reach out until the value changes.
            length = max(1 / levels if levels else 0, _PROBE_LENGTH * self._tol)
            while True:
                near = clip(np.where(unit, centre + sign * length, x))
                if space.decode(near) != key:
                    yield near
                    break
                if near[axis] in (0, 1):
                    break
                length *= 2
