"""A card: one trial's variables, outputs, constraints and curves. `assets/card.html` lays it out.

The page shows the best trial's card. Any other lies in the page unseen until `showCard`, in `cards.js`, puts
it into a panel. A section offers a trial by adding its card, and a `data-trial` button or a click handler.
"""

from typing import NamedTuple

from asyncglob.problem.rows import show
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice, Variable
from asyncglob.report.details import Details, Entry, brief_entries, standard_errors, trial_name
from asyncglob.report.page.curve_charts import curve_charts, fit_chart
from asyncglob.report.page.curves import Curves
from asyncglob.report.page.figures import Figure
from asyncglob.report.page.view import View

MOST_CHOICES = 6
MOST_ROWS = 8  # a counted variable with more elements is a grid
MOST_ENTRIES = 60
MOST_CURVES = 12


class VariableRow(NamedTuple):
    entry: Entry
    range: str
    place: float | None
    """Within the range, from 0 to 1; None for a label, or a variable that cannot vary."""
    bound: str | None


class Grid(NamedTuple):
    name: str
    range: str
    cells: list[VariableRow]


class Card:
    def __init__(self, view: View, trial: Trial, points: int) -> None:
        """Its charts share about `points` points for each of their lines."""
        errors = standard_errors(view.result) if trial is view.best else None
        self.trial, self.details = trial, Details(view.record, trial, errors)
        self.rows: list[VariableRow] = []
        self.grids: list[Grid] = []
        self._add_variables(view)
        self.outputs = self.details.outputs[:MOST_ENTRIES]
        self.derived = self.details.derived[:MOST_ENTRIES]

        curves = Curves(self.details, view.witness(trial))
        fitted = {each.name for each in view.record.series}
        found = [each for each in curves.chosen() if each.bands or each.name not in fitted]
        series, drawn = view.record.series[:MOST_CURVES], found[:MOST_CURVES]
        self.not_drawn = [each.name for each in view.record.series[MOST_CURVES:]]
        self.not_drawn += [each.name for each in found[MOST_CURVES:]]
        most = min(max(points // (len(series) + len(drawn) or 1), 50), 2000)
        fits = (fit_chart(each, self.details, curves, most) for each in series)
        charts = (chart for each in drawn for chart in curve_charts(each, view.units, most))
        self.fits = {f"fit{trial.number}-{place}": each for place, each in enumerate(fits) if each}
        self.curves = {f"curve{trial.number}-{place}": each for place, each in enumerate(charts)}

    @property
    def heading(self) -> str:
        return (
            f"{trial_name(self.trial).capitalize()}: {', '.join(each.cell() for each in self.details.goals)}"
        )

    @property
    def figures(self) -> dict[str, Figure]:
        return self.fits | self.curves

    def _add_variables(self, view: View) -> None:
        space, key = view.space, self.trial._key
        places = dict(zip(space.free_names, space.encode(key).tolist(), strict=True))
        values, names = space.elements(space.params(key)), list(space.variables)
        for declared, own in space.places.items():
            rows = []
            for name in names[own.start : own.stop]:
                variable = space.variables[name]
                entry = Entry(name, values[name], variable.unit or "")
                if len(own) > MOST_ROWS:
                    [entry] = brief_entries(name, variable, [entry.value])
                entry = entry._replace(error=self.details.error(name))
                place = None if variable.unordered else places.get(name)
                rows.append(VariableRow(entry, _range(variable), place, self.details.bounds.get(name)))
            if len(rows) > MOST_ROWS:
                shared = len({row.range for row in rows}) == 1
                self.grids.append(Grid(declared, rows[0].range if shared else "", rows))
            else:
                self.rows += rows


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice):
        entries = brief_entries("", variable, variable.stored)
        shown, key = [show(each.value) for each in entries], show(entries[0].name[1:])
        listed = (
            ", ".join(shown)
            if len(shown) <= MOST_CHOICES
            else f"{shown[0]} to {shown[-1]}, {len(shown):,} choices"
        )
        return f"{key}: {listed}" if key else listed
    step = f", step {show(variable.step)}" if variable.step not in (None, 1) else ""
    return f"{show(variable.low)} to {show(variable.high)}{step}{', log' if variable.log else ''}"
