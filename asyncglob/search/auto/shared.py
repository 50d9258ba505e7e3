"""What all the subproblems of one search have in common."""

from asyncglob.search.auto.archive import Archive
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.domain import Domain
from asyncglob.search.auto.landscape import Landscape
from asyncglob.search.auto.responses import Responses
from asyncglob.search.auto.scales import Scales
from asyncglob.search.method import Setting


class Shared:
    def __init__(self, setting: Setting, constants: Constants) -> None:
        self.setting, self.constants = setting, constants
        self.archive = Archive(setting)
        self.scales = Scales(setting.space, constants.decades)
        self.domain = Domain(setting, self.scales)
        self.responses = Responses(setting, self.archive, self.scales)
        self.landscape = Landscape(self.archive)
        self.trials = 0
        """Those that count against the budget."""

    @property
    def trials_left(self) -> int:
        """With no budget, the search plans for four times the trials so far."""
        return max((self.setting.max_trials or 4 * self.trials) - self.trials, 1)

    @property
    def composite(self) -> bool:
        """The goal or a constraint is a formula of the outputs, as in a fit, so those are modelled too."""
        return self.constants.outputs and self.responses.worth_models

    @property
    def structured(self) -> bool:
        """Linear models of its constraints or outputs already lead far, so a descent is short."""
        return bool(self.setting.constraint_count or self.composite)

    @property
    def opening(self) -> bool:
        """There are too few results yet for any model."""
        archive, constants = self.archive, self.constants
        if archive.best < 0:
            return True
        each = constants.opening_structured if self.structured else constants.opening
        return archive.finished <= min(each * archive.dimension, constants.opening_most)
