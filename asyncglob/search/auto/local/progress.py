"""How far a trust region has come, and whether it is worth going on."""

import numpy as np

from asyncglob.search.auto.archive import GIVEN
from asyncglob.search.auto.local.planner import Plan
from asyncglob.search.auto.shared import Shared


class Progress:
    def __init__(self, shared: Shared, start: int, radius: float) -> None:
        self._shared, self._archive, self._constants = shared, shared.archive, shared.constants
        self._centres = [start]
        """After each result."""
        self.tolerance = shared.constants.located
        if shared.archive.owner[start] == GIVEN:  # the user's guess sets the scale, however wide the bounds
            self.tolerance *= min(radius / shared.constants.first_radius, 1.0)
        self.located = False
        """The minimum is known to that tolerance; what remains is polish."""
        self._located_at = 0

    def note(self, centre: int) -> None:
        self._centres.append(centre)
        if not self.located:
            self._located_at = len(self._centres)

    @property
    def creeping(self) -> bool:
        """Though located, it has moved or gained of late, as along a narrow valley."""
        archive, constants, centres = self._archive, self._constants, self._centres
        place = max(len(centres) - 2 * archive.dimension - 3, self._located_at)
        then, now = centres[min(place, len(centres) - 1)], centres[-1]
        gain = archive.results[then, 0] - archive.results[now, 0]
        return bool(
            archive.violation[archive.best] > 0
            or gain > constants.polish_gain * self._shared.landscape.height(0.25)
            or np.abs(archive.points[then] - archive.points[now]).max() > self.tolerance
        )

    @property
    def stuck(self) -> bool:
        """It is infeasible, and its violation has stopped falling."""
        violation, patience = self._archive.violation, 3 * self._archive.dimension + 6
        recent = self._centres[-patience:]
        return len(self._centres) > patience and bool(
            0 < 0.9 * violation[recent[0]] < violation[recent].min()
        )

    def hopeless(self, plan: Plan) -> bool:
        """Even a hopeful view of this step's forecast does not beat the incumbent."""
        archive, constants = self._archive, self._constants
        if archive.violation[archive.best]:
            return False
        first, value = archive.results[[self._centres[0], plan.model.frame.row], 0]
        expected = plan.model.forecast(plan.z)[0]
        hope = expected - (constants.optimism - 1) * abs(value - expected)
        slack = 0.0 if self.located else constants.slack * np.nan_to_num(abs(first - value))
        return bool(hope - slack > archive.scores[archive.best])
