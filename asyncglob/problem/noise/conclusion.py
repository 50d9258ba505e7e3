"""A noisy run's answer, from its trials alone, so that a stored run gives the same as a live one."""

import zlib
from collections.abc import Iterable, Sequence

from asyncglob.problem.noise.designs import Designs
from asyncglob.problem.noise.estimate import LEAST_REPEATS, Estimate, from_repeats
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.trial import Trial

MOST_ON_FRONT = 30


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


def confirmed(record: ProblemRecord, fresh: Iterable[Trial], least: int = LEAST_REPEATS) -> list[Estimate]:
    """For each design that has at least so many results."""
    designs: dict[bytes, list[Trial]] = {}
    for trial in sorted(fresh, key=lambda trial: trial.number):
        if record.rank(trial) is not None:
            designs.setdefault(trial._key, []).append(trial)
    return [from_repeats(own, len(record.goals), "fresh") for own in designs.values() if len(own) >= least]


def conclude(record: ProblemRecord, trials: Sequence[Trial]) -> list[Estimate]:
    """The designs that are put forward: one, or with several goals some on the front."""
    if estimates := confirmed(record, last_round(record, trials)):
        return estimates
    designs = Designs(record)
    designs.update(trials)
    return [designs.estimate(place) for place in designs.leaders(MOST_ON_FRONT)]
