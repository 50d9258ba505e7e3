"""The other basins that noisy trials can tell from the best one."""

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.noise.designs import Designs
from asyncglob.problem.noise.estimate import Estimate
from asyncglob.problem.noise.kriging import Kriging
from asyncglob.problem.space import FloatArray

RIDGE = 3.0
"""Standard errors by which the mean must rise between two basins."""
NEIGHBOURS = 4
_STEPS = np.linspace(0, 1, 12)[:-1, None]


def other_basins(
    designs: Designs, best: FloatArray, unordered: NDArray[np.bool_], apart: float, count: int
) -> list[Estimate]:
    """The best design of each, best first.

    Such a design is not among the worst quarter, and lies `apart` from every better one. The model has a
    ridge on the way from it to each of the nearest of those, and to the `best` point.
    """
    if not designs.modelled or len(designs.surrogate.goals) != 1:
        return []
    model, points = designs.surrogate.goals[0], designs.points
    feasible = np.flatnonzero(designs.surrogate.likely(points))
    order = feasible[np.argsort(designs.surrogate.cautious(points[feasible])[:, 0])]
    found: list[Estimate] = []
    for rank, place in enumerate(order[: (3 * len(order) + 3) // 4].tolist()):
        better = np.vstack([best, points[order[:rank]]])
        distances = np.linalg.norm(better - points[place], axis=1)
        ends = better[[0, *np.argsort(distances)[:NEIGHBOURS]]]
        # There is no way between two labels, so the way keeps the design's own.
        ends = np.where(unordered, points[place], ends)
        if distances.min() >= apart and all(_has_ridge(model, points[place], end) for end in ends):
            found.append(designs.estimate(place))
        if len(found) == count:
            break
    return found


def _has_ridge(model: Kriging, start: FloatArray, end: FloatArray) -> bool:
    found, way = model.forecast(start + _STEPS * (end - start)), np.arange(1, len(_STEPS))
    shared = found.covariance(np.zeros(1, np.intp), way)[0]
    errors = np.sqrt(
        np.maximum(found.variances[0] + found.variances[way] - 2 * shared, 0.01 * found.noise[0])
    )
    return bool((found.means[way] - found.means[0] > RIDGE * errors).any())
