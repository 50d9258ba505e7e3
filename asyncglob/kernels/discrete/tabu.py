"""Good solutions of a multiple-choice knapsack problem, by tabu search with strategic oscillation.

Each group takes one option k. Minimise the sum of costs[k] subject to

    levels[i] + the sum of effects[k, i] <= 0 for each row i,    the sum of sizes[k] <= radius.

The walk takes the change of one group that gives the least cost plus weighted violation, and may not change
that group again for a few steps. A row's weight rises while it is broken and falls while all hold, so the
walk keeps crossing the boundary, where the optimum lies (Glover and Kochenberger, 1996).

These programs have dense rows and weak relaxations, so branch and bound takes a hundred times as long.
"""

import numpy as np
from numpy.typing import NDArray

from asyncglob.kernels.jit import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel
def tabu_search(
    groups: Integers,
    costs: Floats,
    sizes: Floats,
    effects: Floats,
    levels: Floats,
    penalties: Floats,
    radius: float,
    ceiling: float,
    tenures: Integers,
    scores: Floats,
    solutions: Integers,
) -> None:
    """Fill `solutions` with those of least score, the cost plus `penalties` times the violations.

    Option j is the start of group j, with no cost, size or effect. Only a cost below `ceiling` counts. There
    is a step for each of `tenures`. `scores` must come infinite, and `levels` is overwritten.
    """
    rows, count = len(levels), solutions.shape[1]
    taken, barred = np.empty(count, np.int64), np.empty(count, np.int64)
    weights = np.empty(rows)
    for j in range(count):
        taken[j], barred[j] = j, 0
    for i in range(rows):
        weights[i] = 1.0
    cost = used = 0.0
    worst = 0
    for step in range(len(tenures)):
        choice, least = -1, np.inf
        for k in range(len(groups)):
            old = taken[groups[k]]
            if k == old or used + sizes[k] - sizes[old] > radius:
                continue
            merit = score = moved = cost + costs[k] - costs[old]
            for i in range(rows):
                excess = levels[i] + effects[k, i] - effects[old, i]
                if excess > 0.0:
                    merit += weights[i] * excess
                    score += penalties[i] * excess
            if barred[groups[k]] <= step and merit < least:
                choice, least = k, merit
            if moved < ceiling and score < scores[worst]:
                new = True
                for place in range(len(scores)):
                    new = new and abs(scores[place] - score) > 1e-9 * (1.0 + abs(score))
                if new:
                    scores[worst] = score
                    for j in range(count):
                        solutions[worst, j] = taken[j]
                    solutions[worst, groups[k]] = k
                    for place in range(len(scores)):
                        if scores[place] > scores[worst]:
                            worst = place
        if choice < 0:
            continue
        old = taken[groups[choice]]
        taken[groups[choice]], barred[groups[choice]] = choice, step + 1 + tenures[step]
        cost += costs[choice] - costs[old]
        used += sizes[choice] - sizes[old]
        inside = True
        for i in range(rows):
            levels[i] += effects[choice, i] - effects[old, i]
            inside = inside and levels[i] <= 0.0
        for i in range(rows):
            if levels[i] > 0.0 and cost < ceiling:
                weights[i] = min(1.15 * weights[i], 1e4)
            else:
                weights[i] = max((0.85 if inside or cost >= ceiling else 0.99) * weights[i], 1e-3)
