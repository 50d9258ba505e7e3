"""Repeats of the best designs that a method has tried, for a method that does not allow for noise itself."""

import numpy as np

from asyncglob.problem.noise.designs import Designs
from asyncglob.problem.space import FloatArray
from asyncglob.search.noise.allocation import Contest, allocate

DECIDED = 0.002
"""The run-off ends when no rival promises more than this share of the noise's deviation."""


def run_off(designs: Designs, pending: FloatArray, count: int, repeats: int) -> list[bytes]:
    """Up to `count` designs to run next, on a common seed; none if the choice is clear."""
    surrogate = designs.surrogate
    if not designs.modelled or len(surrogate.goals) != 1:
        return []
    leader, goal = designs.leaders(1, repeats)[0], surrogate.goals[0]
    places = np.array([leader, *(place for place in range(len(designs.keys)) if place != leader)])
    points = np.vstack([designs.points[places], pending])
    found, tried = goal.forecast(points), (np.arange(len(points)) < len(places)).astype(float)
    contests = [Contest(found, tried * np.exp(surrogate.log_chance(points)))]
    doubts = [contests[0].gains.max() / np.sqrt(found.noise[0])]
    for model in surrogate.constraints.values():
        amounts = model.forecast(points)
        contests.append(Contest(amounts, tried * (found.means <= found.means[0]), constraint=True))
        doubts.append(contests[-1].gains.max() / np.sqrt(amounts.noise[0]))
    contests = [each for each, doubt in zip(contests, doubts, strict=True) if doubt > DECIDED]
    if not contests:
        return []
    chosen = allocate(contests, tried, len(pending), count, goal.common)
    return [designs.keys[place] for place in places[chosen]]
