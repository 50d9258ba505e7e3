"""A solver's attempts on a suite, in a few figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean, median

from asyncglob.bench.problems.coco import share_of_targets
from asyncglob.bench.tally import SHORTEST, Attempt


@dataclass(frozen=True)
class Summary:
    problems: int
    solved: int
    mean: float
    """Trials. An unsolved problem counts at the cap."""
    geometric_mean: float
    median: float
    worst: int
    score: float
    """The share of COCO's targets reached."""
    failed: float
    """The share of trials that failed."""
    cpu_per_trial: float
    geometric_clock: float
    """The geometric mean of the simulated time."""
    figures: dict[str, list[float]]
    """Each of the attempts' own figures, over the problems."""


def summarise(attempts: Sequence[Attempt], cap: int | Sequence[int | None] | None) -> Summary:
    """`cap` is that of every attempt, or of each."""
    caps = cap if isinstance(cap, Sequence) else [cap] * len(attempts)
    charged = [
        each.trials if each.solved or own is None else own for each, own in zip(attempts, caps, strict=False)
    ]
    spent = max(sum(each.trials for each in attempts), 1)
    return Summary(
        problems=len(attempts),
        solved=sum(each.solved for each in attempts),
        mean=fmean(charged),
        geometric_mean=geometric_mean(max(trials, 1) for trials in charged),
        median=median(charged),
        worst=max(charged),
        score=fmean(share_of_targets(each.gap) for each in attempts),
        failed=sum(each.failed for each in attempts) / spent,
        cpu_per_trial=sum(each.cpu for each in attempts) / spent,
        geometric_clock=geometric_mean(max(each.clock, SHORTEST) for each in attempts),
        figures={
            name: [each.figures[name] for each in attempts if name in each.figures]
            for name in attempts[0].figures
        },
    )


def break_even(frugal: Summary, other: Summary) -> float:
    """The cost of a trial, in seconds, above which the solver with fewer trials also takes less time.

    It is the extra solver time over the trials saved (the 2011 paper's model, which takes the other solver's
    time as nil): 0 if the frugal solver is the quicker too, and infinite if it saves no trial.
    """
    saved = other.mean - frugal.mean
    extra = frugal.cpu_per_trial * frugal.mean - other.cpu_per_trial * other.mean
    return max(extra, 0.0) / saved if saved > 0 else math.inf
