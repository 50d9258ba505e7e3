"""The integer program of a step: the best combination of single moves, if their effects add up."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.axes import Indices
from asyncglob.search.auto.archive import least
from asyncglob.search.auto.discrete.forecast import Forecast
from asyncglob.search.auto.discrete.moves import Moves
from asyncglob.search.auto.responses import Terms
from asyncglob.search.auto.shared import Shared

MOST_ROWS = 60
SOLUTIONS = 24
STEPS = 600
WORK = 2_000_000
"""Steps of the search, times options, times rows."""
EXACT, MODELLED, GOAL = 1e6, 1e3, 1.0
"""The penalties for breaking each kind of row by a typical move's effect, in typical moves' costs."""


def combinations(
    shared: Shared,
    forecast: Forecast,
    moves: Moves,
    found: Terms,
    radius: float,
    slack: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Good designs whose moves' sizes add up to `radius` at most. `found` has the terms after each move.

    They use up no more than the share `slack` of the room under each constraint on outputs.
    """
    here, kind = forecast.here, shared.responses.kind
    costs, levels, effects = found.values - here.values, here.constraints[0], found.constraints
    penalties = np.where(np.arange(len(levels)) < shared.responses.screened, EXACT, MODELLED)
    effects = effects - levels
    levels = np.where((penalties == MODELLED) & (levels < 0), slack * levels, levels)
    typical = _typical(effects)
    if forecast.violation or (kind != "plain" and not shared.responses.exact_goal):
        # The effects on a goal's terms add up where those on the goal do not, so each term becomes a row.
        own, changes = here.goal[0], np.nan_to_num(found.goal - here.goal)
        size = _typical(changes).max()
        if kind == "squares":
            own, changes = np.append(own, -own), np.hstack([changes, -changes])
        else:
            own = own - own.max() + size * rng.random()
        levels, effects = np.append(levels, own), np.hstack([effects, changes])
        penalties, typical = np.append(penalties, [GOAL] * len(own)), np.append(typical, [size] * len(own))
        costs, ceiling = np.zeros(len(costs)), np.inf
    else:
        costs, ceiling = costs / _typical(costs[:, None]), -1e-9
    levels, effects = np.nan_to_num(levels / typical, nan=-np.inf), effects / typical
    usable = np.isfinite(costs) & np.isfinite(effects[:, np.isfinite(levels)]).all(axis=1)
    moves = Moves(moves.axes[usable], moves.sizes[usable], moves.points[usable])
    costs, effects = costs[usable], np.nan_to_num(effects[usable])
    reach = np.sort(np.maximum(effects, 0.0), axis=0)[-int(radius) - 1 :].sum(axis=0)
    rows = np.flatnonzero(levels + reach > 0)
    rows = rows[least(np.where(penalties == EXACT, -np.inf, -levels)[rows], MOST_ROWS)]
    taken = solve(
        moves.axes, costs, moves.sizes, effects[:, rows], levels[rows], penalties[rows], radius, ceiling, rng
    )
    points = np.tile(forecast.centre, (len(taken), 1))
    solution, group = np.nonzero(taken >= 0)
    chosen = taken[solution, group]
    points[solution, moves.axes[chosen]] = moves.points[chosen, moves.axes[chosen]]
    return points


def solve(
    groups: Indices,
    costs: FloatArray,
    sizes: FloatArray,
    effects: FloatArray,
    levels: FloatArray,
    penalties: FloatArray,
    radius: float,
    ceiling: float,
    rng: np.random.Generator,
) -> Indices:
    """Solutions of `tabu_search`, best first: the option that each group takes, or -1 for none."""
    from asyncglob.kernels.discrete.tabu import tabu_search

    names, groups = np.unique(groups, return_inverse=True)
    count, steps = len(names), min(STEPS, 50 + WORK // (effects.size + 1))
    scores, solutions = np.full(SOLUTIONS, np.inf), np.zeros((SOLUTIONS, count), np.int64)
    tabu_search(
        np.append(np.arange(count), groups).astype(np.int64),
        np.pad(costs, (count, 0)),
        np.pad(sizes, (count, 0)),
        np.ascontiguousarray(np.pad(effects, ((count, 0), (0, 0)))),
        levels.copy(),
        penalties,
        float(radius),
        float(ceiling),
        rng.integers(1, 2 + min(count // 3, 7), steps),
        scores,
        solutions,
    )
    return np.maximum(solutions[scores.argsort()[: np.isfinite(scores).sum()]] - count, -1)


def load() -> None:
    """Compile the kernel, or load it from the cache."""
    one = np.ones(1)
    solve(np.zeros(1, np.intp), one, one, one[:, None], one, one, 1.0, 0.0, np.random.default_rng(0))


def _typical(effects: FloatArray) -> FloatArray:
    """For each column, a middling size of the effects that are not negligible."""
    sizes = np.sort(np.nan_to_num(np.abs(effects)), axis=0)
    middle = len(sizes) - 1 - (sizes > 1e-6 * sizes[-1]).sum(axis=0) // 2
    return np.where(sizes[-1] > 0, sizes[middle, np.arange(sizes.shape[1])], 1.0)
