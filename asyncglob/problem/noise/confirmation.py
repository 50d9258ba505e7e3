"""The fresh trials that confirm a noisy run's answer. They are marked, so a stored run tells the same."""

import zlib
from collections.abc import Sequence

import numpy as np

from asyncglob.problem.noise.estimate import LEAST_REPEATS, Estimate, plain_means, table, with_results
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.trial import Trial


def round_name(record: ProblemRecord, first: int | str = "") -> str:
    """Names a round of confirmation by its first trial. Under other goals or constraints it is not one."""
    derived = [(name, each.text) for name, each in record.derived.items()]
    return f"{zlib.crc32(ascii((record.goals, record.constraints, derived)).encode()):08x}-{first}"


def last_round(record: ProblemRecord, trials: Sequence[Trial]) -> list[Trial]:
    """The trials that confirm the answer; none if the search has gone on since."""
    last = max(trials, key=lambda trial: trial.number, default=None)
    if last is None or not last._round.startswith(round_name(record)):
        return []
    return [each for each in trials if each._round == last._round and each._inside]


def confirmed(record: ProblemRecord, trials: Sequence[Trial], least: int = LEAST_REPEATS) -> list[Estimate]:
    """For each design that has at least so many results in the last round."""
    designs: dict[bytes, list[Trial]] = {}
    for trial in with_results(record, sorted(last_round(record, trials), key=lambda trial: trial.number)):
        designs.setdefault(trial._key, []).append(trial)
    goals, estimates = len(record.goals), []
    for own in designs.values():
        if len(own) >= least:
            means, errors = plain_means(own, goals)
            for column in set(np.flatnonzero(errors == 0).tolist()) - set(record.exact):
                errors[column] = _unseen_step(record, trials[-2000:], column, means[column]) / (len(own) + 2)
            estimates.append(Estimate(own, means, errors, goals, "fresh"))
    return estimates


def _unseen_step(record: ProblemRecord, trials: Sequence[Trial], column: int, value: float) -> float:
    """From the value that all fresh trials gave to the nearest other that recurs in the run; or 0.

    Counts and yes-or-no outputs often give one value n times by chance. By Laplace's rule of succession,
    another has the chance 1 / (n + 2).
    """
    results = table(with_results(record, trials), len(record.goals))
    values, counts = np.unique(results[:, column], return_counts=True, equal_nan=False)
    others = values[(counts > 1) & (values != value)]
    return float(np.abs(others - value).min()) if 2 * len(values) <= len(results) and len(others) else 0.0
