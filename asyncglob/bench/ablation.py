"""`auto` with one rule switched off, and the table of what each rule is worth."""

import math
import re
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev

from asyncglob.bench.comparison import Entry
from asyncglob.bench.measures import TARGETS_REACHED
from asyncglob.bench.names import expand
from asyncglob.bench.solver import OwnSolver
from asyncglob.bench.summary import Summary, summarise
from asyncglob.bench.table import Table, three_digits
from asyncglob.search.auto.constants import WITHOUT, Constants
from asyncglob.search.auto.options import Auto
from asyncglob.search.method import Method, Setting

STANDARD_ERRORS = 2.0
"""A difference is marked when its mean over the problems is this far from 0."""

_NOTE = (
    "A cell is the suite's own figure or, with several workers, the time to solve. It is marked where the "
    f"difference from auto, problem by problem, is over {STANDARD_ERRORS:g} standard errors."
)


class _Without(Auto):
    rule: str

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.auto.method import AutoSearch

        return AutoSearch(setting, Constants(**WITHOUT[self.rule]))


def ablations(names: Iterable[str]) -> list[OwnSolver]:
    """`auto`, and then `auto` without each of the named rules. "all" stands for every rule."""
    rules = {_slug(rule): rule for rule in WITHOUT}
    chosen = expand(map(_slug, names), "rule", list(rules), {"all": list(rules)})
    return [
        OwnSolver("auto"),
        *(OwnSolver(_Without(rule=rules[slug]), f"without {rules[slug]}") for slug in chosen),
    ]


def _slug(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower())


def ablation_table(entries: Sequence[Entry]) -> Table:
    """A row for each solver of `ablations`, and a column for each suite and number of workers."""
    done = {(each.solver.name, each.suite.name, each.workers): each for each in entries if each.complete}
    columns = list(dict.fromkeys(key[1:] for key in done if key[0] == "auto"))
    rows = [
        [name, *(_cell(done.get((name, *column)), done["auto", *column]) for column in columns)]
        for name in dict.fromkeys(key[0] for key in done)
    ]
    headings = [suite if workers == 1 else f"{suite}, {workers} workers" for suite, workers in columns]
    return Table("What each rule of auto is worth", ["", *headings], rows, _NOTE)


def _cell(entry: Entry | None, whole: Entry) -> str:
    if entry is None:
        return ""
    summary, measure = entry.summary(), entry.suite.measure
    timed = entry.workers > 1 and not measure.at_cap
    figure = three_digits(summary.geometric_clock) if timed else measure.headline(summary)
    if measure.at_cap and measure is not TARGETS_REACHED:
        return figure
    losses = [own - other for own, other in zip(_costs(entry), _costs(whole), strict=True)]
    if len(losses) < 2 or abs(fmean(losses)) <= STANDARD_ERRORS * stdev(losses) / math.sqrt(len(losses)):
        return figure
    return f"{figure} {'worse' if fmean(losses) > 0 else 'better'}"


def _costs(entry: Entry) -> list[float]:
    """Of each problem; lower is better."""

    def cost(alone: Summary) -> float:
        if entry.suite.measure.at_cap:
            return -alone.score
        return math.log(alone.geometric_clock if entry.workers > 1 else alone.geometric_mean)

    caps = map(entry.suite.cap_of, entry.suite.cases)
    return [cost(summarise([attempt], cap)) for attempt, cap in zip(entry.attempts, caps, strict=True)]
