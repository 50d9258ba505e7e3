"""Which model a trust region steps by: the score's, or another that has been forecasting better."""

import math
from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.local.fitting import Fitter
from asyncglob.search.auto.local.kinks import KinkModel
from asyncglob.search.auto.local.models import OutputModel, ScoreModel
from asyncglob.search.auto.local.planner import Planner
from asyncglob.search.auto.local.quadratics import Frame
from asyncglob.search.auto.shared import Shared

MEMORY = 0.15
"""The weight of the latest forecast in the running mean."""


class Forecasts(NamedTuple):
    """Each is the value and the worst constraint."""

    score: tuple[float, float]
    other: tuple[float, float]


class Challenger:
    """The model that competes with the score's in one region.

    It is the outputs' model if the problem is `composite`, and starts out trusted. If the problem is not even
    `structured`, it is a maximum of quadratics, which must first earn that trust.
    """

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.planner = Planner(shared)
        self._fitter = Fitter(shared.constants, goal_first=False)
        self._advantage = 0.0
        """A running mean of the log of the score model's error over this one's."""
        self._kinks: KinkModel | None = None
        self._won = False
        self._skipped = 0

    @property
    def trusted(self) -> bool:
        constants = self._shared.constants
        return self._advantage > (-constants.outputs_bias if self._shared.composite else 0.1)

    def outputs(self, frame: Frame) -> OutputModel | None:
        return OutputModel.fitted(self._shared, self._fitter, frame) if self._shared.composite else None

    def kinks(self, score: ScoreModel, trials: int, rng: np.random.Generator) -> KinkModel | None:
        shared, frame = self._shared, score.frame
        # Where one quadratic does far better, as on any smooth goal, the kinks are only tried now and then.
        self._skipped = (self._skipped + 1) % 8 if self._advantage < -0.5 else 0
        early = trials <= shared.constants.kinks_after * len(frame.inverse)
        if early or self._skipped or shared.structured or not score.all_modelled:
            return None
        self._kinks = KinkModel.fitted(shared, frame, self._kinks if self._won else None, rng)
        return self._kinks

    def judge(self, forecasts: Forecasts, results: FloatArray) -> None:
        actual = (results[0], results[1 + self._shared.domain.screened :].max(initial=-math.inf))
        ratio = 0.0
        for score, other, truth in zip(*forecasts, actual, strict=True):
            if math.isfinite(truth):
                errors = np.nan_to_num([abs(score - truth), abs(other - truth)], nan=1e300) + 1e-15 * abs(
                    truth
                )
                ratio += math.log(errors[0] + 1e-300) - math.log(errors[1] + 1e-300)
        self._won = ratio > 0
        bias = 0.0 if self._shared.composite else self._shared.constants.kinks_bias
        self._advantage += MEMORY * (min(max(ratio, -2.0), 2.0) + bias - self._advantage)
