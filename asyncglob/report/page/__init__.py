"""The HTML report: one file, with nothing to fetch. Each section has a template in assets/sections."""

import bisect
import json
import time
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from asyncglob import __version__
from asyncglob.engine.journal.folders import TRIALS
from asyncglob.engine.journal.stored import StoredRun
from asyncglob.problem.rows import printable, show
from asyncglob.report.as_json import finite_json
from asyncglob.report.details import free_entries, show_error, trial_name
from asyncglob.report.failures import group_failures
from asyncglob.report.fits import misfits, show_correlation, strongest_correlations
from asyncglob.report.front import aims, landmarks
from asyncglob.report.page import front_charts, space_charts, time_charts
from asyncglob.report.page.card import Card
from asyncglob.report.page.figures import Figure
from asyncglob.report.page.setup import Setup, describe_moment
from asyncglob.report.page.table import trial_table
from asyncglob.report.page.view import View
from asyncglob_base.formats.durations import describe_seconds

BEST_POINTS, OTHER_POINTS = 12_000, 24_000  # of curves: on the best trial's card, and on all others together
FRONT_POINTS = 120_000  # on the cards of a front together
CORRELATED = 12  # parameters in a table of correlations; of more, so many of the strongest pairs
SCRIPTS = ("charts.js", "cards.js", "front.js", "table.js")


def render(run: StoredRun) -> str:
    view, clock = View(run.result), time_charts.Clock(run.result._capacity)
    cards = {trial.number: Card(view, trial, OTHER_POINTS // len(view.others)) for trial in view.others}
    cards |= {trial.number: Card(view, trial, FRONT_POINTS // len(view.offered)) for trial in view.offered}
    if view.best is not None:
        cards[view.best.number] = Card(view, view.best, BEST_POINTS)
    figures = _figures(view, clock)
    second_half = None
    if view.offered:
        numbers, shares = front_charts.growth(view)
        figures |= front_charts.front_figures(view) | {
            "growth": front_charts.growth_chart(view, numbers, shares)
        }
        second_half = 1 - shares[: bisect.bisect(numbers, run.result.nfev // 2)].max(initial=0.0)
    for card in cards.values():
        figures |= card.figures
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "show": show,
        "printable": printable,
        "seconds": describe_seconds,
        "count": "{:,}".format,
        "trial_name": trial_name,
        "signs": lambda text: text.replace(" +- ", " ± "),
        "show_error": show_error,
        "show_correlation": show_correlation,
        "misfits": misfits,
        "landmarks": landmarks,
        "strongest_correlations": strongest_correlations,
        "free_entries": partial(free_entries, view.space),
    }
    environment.globals["figures"] = figures
    return environment.get_template("report.html").render(
        title=_title(run.folder.resolve()),
        written=describe_moment(time.time()),
        version=__version__,
        run=run,
        record=view.record,
        result=run.result,
        view=view,
        clock=clock,
        cards=cards,
        kept={number for number in cards if (run.folder / TRIALS / str(number)).is_dir()},
        aims=aims(view.record, [view.goal, *view.record.goal_names[1:]]),
        second_half=second_half,
        setup=Setup(run),
        gain=time_charts.last_gain(view, clock),
        failures=group_failures(run.result),
        limits={
            "slices": space_charts.MAX_SLICES,
            "points": space_charts.SLICE_POINTS,
            "correlated": CORRELATED,
        },
        data=_script_data({"figures": finite_json(figures), "table": trial_table(view)}),
        plotly=get_plotlyjs(),
        script="\n".join(map(_asset, SCRIPTS)),
        style=_asset("report.css"),
    )


def _title(folder: Path) -> str:
    """A study that is called just "study" is known by the folder that holds it."""
    name = folder.name.removesuffix(".run")
    return folder.parent.name or name if name == "study" else name


def _asset(name: str) -> str:
    return (resources.files(__name__) / "assets" / name).read_text(encoding="utf-8")


def _script_data(data: Any) -> str:
    """JSON with no "<", so that no text in it can end its script element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _figures(view: View, clock: time_charts.Clock) -> dict[str, Figure]:
    figures: dict[str, Figure | None] = {"workers": time_charts.worker_timeline(view, clock)}
    if view.best is not None and not view.several:
        figures["by-trial"] = time_charts.best_by_trial(view)
    if view.result.success and not view.several:
        figures["by-time"] = time_charts.best_by_time(view, clock)
    elif not view.result.success:
        figures["violation"] = time_charts.violation_by_trial(view)
    dimension = view.space.dimension if view.trials else 0
    if dimension == 2:
        figures["plane"] = space_charts.plane(view)
    elif dimension:
        figures |= {f"slice-{place}": each for place, each in enumerate(space_charts.slices(view))}
    if dimension > 2:
        figures["parallel"] = space_charts.parallel_coordinates(view)
    figures["importance"] = space_charts.importance(view)
    return {name: each for name, each in figures.items() if each is not None}
