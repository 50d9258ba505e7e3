"""The global model's subproblem for several goals: the trial that is expected to add most hypervolume."""

import math
from functools import partial

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto import warping
from asyncglob.search.auto.archive import DONE, FAILED, least
from asyncglob.search.auto.front.hypervolume import Boxes, GoalModels, OutputModels
from asyncglob.search.auto.front.payoff import Paid
from asyncglob.search.auto.front.standing import Standing
from asyncglob.search.auto.improvement import NARROWINGS, ExpectedImprovement
from asyncglob.search.auto.pool import Offer
from asyncglob.search.auto.shared import Shared
from asyncglob.search.auto.space_filling import SpaceFilling

OUTWARD = 0.3
"""The share of turns with a far reference point, which favours the ends of the front."""


class HypervolumeImprovement(Paid):
    def __init__(
        self, shared: Shared, standing: Standing, filling: SpaceFilling, number: int, composite: bool
    ) -> None:
        super().__init__(standing, number)
        self._shared, self._filling = shared, filling
        self._models = (OutputModels if composite else GoalModels)(shared, standing)
        self._tools = ExpectedImprovement(shared, filling, False)

    def propose(self, rng: np.random.Generator) -> Offer | None:
        shared, archive, standing, tools = self._shared, self._shared.archive, self._standing, self._tools
        gaps = standing.gaps()
        volumes = standing.sides(gaps).prod(axis=1) + 1e-300
        seeds = gaps.labels[rng.choice(len(volumes), 96, p=volumes / volumes.sum())]
        seeds = np.where(seeds >= 0, seeds, rng.choice(standing.members, seeds.shape))
        seeds = archive.points[rng.permuted(seeds, axis=1)[:, :2]]
        remote = self._filling.candidates(rng, 32)
        anchor = seeds[0, 0]
        rows, reach = tools._patch(anchor)
        done, others = rows[archive.state[rows] == DONE], rows[archive.state[rows] != DONE]
        try:
            model = self._models.fit(done, others, rng)
        except np.linalg.LinAlgError:
            return None
        if model is None:
            return None
        boxes = Boxes(standing, 1.0 if rng.random() < OUTWARD else shared.constants.front_margin, model.warps)

        def worth(points: FloatArray) -> FloatArray:
            means, deviations, log_chance = model.forecast(points)
            return np.log(np.maximum(boxes.improvement(means, deviations), 1e-300)) + log_chance

        factors = [worth]
        if len(failed := rows[archive.state[rows] == FAILED]):
            factors.append(partial(tools._chance_of_running, archive.points[done], archive.points[failed]))
        if reach < math.inf:
            factors.append(lambda points: -1e9 * (archive.between(anchor[None], points)[0] > reach))
        width = min(math.sqrt(reach / archive.dimension), 0.3)
        first, second = seeds[:32, 0], seeds[:32, 1]
        between = first + ~shared.domain.unordered * rng.uniform(-0.3, 0.8, (32, 1)) * (second - first)
        points = np.vstack([remote, shared.domain.round(between), tools._scatter(seeds[:, 0], width, rng)])
        worths = np.sum([each(points) for each in factors], axis=0)
        for narrowing in NARROWINGS:
            more = tools._scatter(np.repeat(points[least(-worths, 6)], 8, axis=0), width * narrowing, rng)
            points, worths = np.vstack([points, more]), np.append(worths, sum(each(more) for each in factors))
        for point in points[least(-worths, 8)]:
            admitted = shared.domain.admit(point)
            if admitted is not None and archive.squares_from(admitted).min() > 1e-8:
                means, _, log_chance = model.forecast(admitted[None])
                ideal, sizes = standing.scale
                values = ideal + sizes * warping.unwarp(means[0], model.warps)
                return self._offer(admitted, values if log_chance[0] > -1 else None)
        return None
