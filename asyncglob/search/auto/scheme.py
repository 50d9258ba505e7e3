"""The adaptive scheme as a subproblem. Its trials become dense, which gives the guarantee."""

from functools import cached_property
from typing import Any

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import SCHEME
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared
from asyncglob.search.method import Method, Outcome
from asyncglob.search.scheme.options import Adaptive


class AdaptiveScheme(Subproblem):
    """It minimises f(P(x)), where P moves a point into the constraints on the variables, if it is outside."""

    number = SCHEME

    def __init__(self, shared: Shared) -> None:
        self._shared = shared

    @cached_property
    def _scheme(self) -> Method:
        """Built late, so that the first trials do not wait for its kernels to compile."""
        return Adaptive()._build(self._shared.setting)

    def weight(self) -> float:
        """It lives on its `reserved` share, which is set here. The tiny weight only keeps it in the pool."""
        constants = self._shared.constants
        self.reserved = constants.scheme_share * min(self._shared.trials / constants.scheme_ramp, 1.0)
        return 1e-12 * bool(self._shared.archive.finished and self.reserved)

    def propose(self, rng: np.random.Generator) -> Offer | None:
        proposal = self._scheme.propose()
        if proposal is None:
            return None
        point = self._shared.scales.from_cube(proposal.point)
        admitted = self._shared.domain.admit(point)
        return Offer(
            point if admitted is None else admitted, (proposal.ticket, proposal.point), proposal.origin
        )

    def restore(self, point: FloatArray, stored: Any) -> Any:
        point = self._shared.scales.to_cube(point)
        return self._scheme.adopt(point, stored), point

    def record(self, note: Any, row: int | None, outcome: Outcome) -> None:
        ticket, point = note
        self._scheme.record(ticket, point, outcome)
