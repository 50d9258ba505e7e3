"""A card: one trial's variables, outputs, constraints and curves. `trial.html` lays it out.

The page shows the best trial's card. Any other lies in the page unseen until `showCard`, in `cards.js`, puts
it into a panel, so a section offers a trial by adding a card and a `data-trial` attribute or a click handler.
"""

from typing import NamedTuple

from asyncglob.problem.rows import show
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice, Variable
from asyncglob.report.details import Details, Entry
from asyncglob.report.page.figures import Figure
from asyncglob.report.page.view import View

MOST_CHOICES = 6


class VariableRow(NamedTuple):
    entry: Entry
    range: str
    place: float | None
    """Within the range, from 0 to 1; None for a label, or a variable that cannot vary."""
    bound: str | None


class Card:
    def __init__(self, view: View, trial: Trial) -> None:
        self.trial, self.details, space = trial, Details(view.result._brief, trial), view.space
        places = dict(zip(space.free_names, space.encode(trial._key).tolist(), strict=True))
        self.variables = [
            VariableRow(
                entry,
                _range(space.variables[entry.name]),
                None if space.variables[entry.name].unordered else places.get(entry.name),
                self.details.bounds.get(entry.name),
            )
            for entry in self.details.variables
        ]
        self.figures: dict[str, Figure] = {}


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice):
        shown = [show(choice) for choice in variable.choices]
        if len(shown) <= MOST_CHOICES:
            return ", ".join(shown)
        return f"{len(shown):,} choices, {shown[0]} to {shown[-1]}"
    step = f", step {show(variable.step)}" if variable.step not in (None, 1) else ""
    return f"{show(variable.low)} to {show(variable.high)}{step}{', log' if variable.log else ''}"
