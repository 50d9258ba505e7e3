"""Every member of a finite set, one by one."""

from collections.abc import Iterable, Iterator

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.system import System


def members(system: System) -> Iterator[FloatArray | None]:
    """Depth first, leaving out the levels that the later axes could not make up for.

    It gives None at each inner node, so that a caller can limit the work.
    """
    axes = system.axes
    noise = system.noise(axes.high)
    least, most = (np.cumsum(span[::-1], axis=0)[::-1] - span for span in system.spans())
    lows, highs = system.low - noise - most, system.high + noise - least
    before = {axis: order[:place] for order in axes.orders for place, axis in enumerate(order.tolist())}
    point = np.zeros(axes.dimension)

    def levels(axis: int, sums: FloatArray) -> Iterator[int]:
        low, high, slopes = lows[axis] - sums, highs[axis] - sums, system.slopes[:, axis]
        found: Iterable[int] = ()
        if (table := system.tables.get(axis)) is not None:
            found = np.flatnonzero(((low <= table) & (table <= high)).all(axis=1)).tolist()
        elif ((low <= 0) & (high >= 0))[slopes == 0].all():
            ends = np.sort(np.stack([low, high])[:, slopes != 0] / slopes[slopes != 0], axis=0)
            first, last = ends[0].max(initial=0.0), ends[1].min(initial=axes.high[axis])
            found = range(int(np.ceil(first)), int(np.floor(last)) + 1)
        taken = set(point[before[axis]].tolist()) if axis in before else set()
        return (level for level in found if level not in taken)

    start = np.zeros(len(noise))
    stack = [(levels(0, start), start)]
    while stack:
        axis, (choices, sums) = len(stack) - 1, stack[-1]
        if (level := next(choices, None)) is None:
            stack.pop()
            continue
        point[axis] = level
        if axis == axes.dimension - 1:
            yield point.copy()
            continue
        sums = sums + (
            system.tables[axis][level] if axis in system.tables else system.slopes[:, axis] * level
        )
        stack.append((levels(axis + 1, sums), sums))
        yield None
