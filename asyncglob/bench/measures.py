"""The figure by which a suite judges a solver. A suite of a new kind may bring a `Measure` of its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from asyncglob.bench.summary import Summary


class Measure(NamedTuple):
    columns: dict[str, Callable[["Summary"], str]]
    """Of the suite's table, by their headings."""
    headline: Callable[["Summary"], str]
    """The cell in the table of all suites."""
    meaning: str
    """Of that cell, as a sentence."""
    at_cap: bool = False
    """It judges what was found within the cap, and not the trials that a solution took."""


def _with_solved(trials: float, summary: "Summary") -> str:
    return f"{trials:,.0f}" + (f" ({summary.solved})" if summary.solved < summary.problems else "")


def _score(summary: "Summary") -> str:
    return f"{summary.score:.3f}"


MEAN_TRIALS = Measure(
    {"mean trials": lambda summary: f"{summary.mean:,.1f}", "worst": lambda summary: f"{summary.worst:,}"},
    lambda summary: _with_solved(summary.mean, summary),
    "mean trials, with the number solved in brackets where it is not all; lower is better",
)
GEOMETRIC_TRIALS = Measure(
    {"trials, geometric mean": lambda summary: f"{summary.geometric_mean:,.1f}"},
    lambda summary: _with_solved(summary.geometric_mean, summary),
    "the geometric mean of the trials, with the number solved in brackets where it is not all; "
    "lower is better",
)
MEDIAN_TRIALS = Measure(
    {"median trials": lambda summary: f"{summary.median:,g}", "worst": lambda summary: f"{summary.worst:,}"},
    lambda summary: _with_solved(summary.median, summary),
    "the median of the trials, with the number solved in brackets where it is not all; lower is better",
)
TARGETS_REACHED = Measure(
    {"targets reached": _score}, _score, "the share of targets reached; higher is better", at_cap=True
)
