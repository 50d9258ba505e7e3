"""A `Search` kept in step with an Optuna study, whoever runs its trials.

Several processes may share the study, each with a bridge of its own. They agree through the storage alone:
- Every trial of the study, running or finished, is a trial of each search.
- A point is written on its trial before it is used, and is withdrawn if another trial then proves to have it.
  Of two processes that write one point, at least the later sees the other, so no point runs twice.
- A pending point that no running trial holds is offered again.
"""

import random
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState

from asyncglob.integrations.optuna_space import PROPOSAL, Point, StudySpace
from asyncglob.problem.trial import Trial
from asyncglob.search.catalogue import MethodLike
from asyncglob.search.search import Search
from asyncglob_base.errors import SetupError

CONSTRAINTS = "constraints"
"""Where Optuna looks for what a sampler's `constraints_func` gave."""
COLLISIONS = 10
"""In a row, before a trial is left to the independent sampler. The wait after each doubles."""
FIRST_WAIT = 0.002
REPEATS = 100
"""Proposals in a row that only repeat a trial, before the same."""
OVERTAKEN = 20
"""A killed process leaves its trial running for ever. A trial is taken for dead once this many later ones
have finished for each that is running."""


class Subject(NamedTuple):
    """All that a search is built from. When it changes, the search is built again from the study's trials."""

    study: tuple[str, Any]
    """Its name and when it began, since a name can be used again."""
    space: StudySpace
    constraints: list[str]
    maximize: list[bool]

    @classmethod
    def of(cls, study: optuna.Study, ranges: dict[str, optuna.distributions.BaseDistribution]) -> "Subject":
        trials = study.get_trials(deepcopy=False)
        completed = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        return cls(
            (study.study_name, trials[0].datetime_start),
            StudySpace.of(ranges, completed),
            sorted({name for trial in completed for name in _constraints(trial)}),
            [each == optuna.study.StudyDirection.MAXIMIZE for each in study.directions],
        )


class Bridge:
    def __init__(self, subject: Subject, method: MethodLike, max_trials: int | None, seed: int) -> None:
        self.subject = subject
        self._space = subject.space
        self._search = Search(
            subject.space.variables(),
            method,
            max_trials,
            goal=[f"f{place}" for place in range(len(subject.maximize))],
            maximize=subject.maximize,
            constraints=[f"g{place} <= 0" for place in range(len(subject.constraints))],
            seed=seed,
        )
        self._state = self._search._state
        self._state.max_trials = None  # the method has its plan, and Optuna decides when to stop
        self._trials: dict[bytes, Trial] = {}
        self._told: set[int] = set()

    def propose(self, study: optuna.Study, trial: FrozenTrial) -> Point | None:
        """A point that no other trial has, now written on `trial`; None if the search has none to give."""

        def write(proposal: dict[str, Point] | None) -> None:
            study._storage.set_trial_system_attr(trial._trial_id, PROPOSAL, proposal)

        def others() -> list[FrozenTrial]:
            return _without_dead([each for each in study.get_trials(False) if each.number != trial.number])

        for collision in range(COLLISIONS):
            chosen = self._choose(others(), trial.system_attrs.get("fixed_params", {}))
            if chosen is None:
                break
            write(self._space.as_proposal(self._point(chosen)))
            if all(self._key(each) != chosen._key for each in others() if each.number not in self._told):
                return self._point(chosen)
            write(None)
            # Not from the seed, which the other process may share.
            time.sleep(random.SystemRandom().uniform(0, FIRST_WAIT * 2**collision))
        write(None)  # a retried trial has its forerunner's attributes
        return None

    def _choose(self, others: Sequence[FrozenTrial], enqueued: Mapping[str, Any]) -> Trial | None:
        held = self._catch_up(others)
        # Where the user has enqueued some values, our point does not run, and would be offered every time.
        waiting = [each.trial for each in self._state.pending.values() if each.trial._key not in held]
        for candidate in self._candidates([] if enqueued else waiting):
            point = self._point(candidate)
            if enqueued and any(self._space.repeats(point, each, enqueued) for each in others):
                break
            twins = [each for each in others if self._space.dependent and self._space.repeats(point, each)]
            if not twins:
                return candidate
            if twins[0].state.is_finished():
                self._tell(candidate, twins[0])
        return None

    def _candidates(self, waiting: list[Trial]) -> Iterator[Trial]:
        yield from waiting
        for _ in range(REPEATS):
            if (asked := self._search.ask()) is None:
                return
            self._trials[asked._key] = asked
            yield asked

    def _catch_up(self, others: Sequence[FrozenTrial]) -> set[bytes]:
        """Take in the study's trials. Returns the keys of those that are running."""
        held = set()
        for other in others:
            if other.number in self._told:
                continue
            key = self._key(other)
            if key is not None and key not in self._trials:
                self._state.starts.append(key)
                if (adopted := self._search.ask()) is not None:
                    self._trials[adopted._key] = adopted
            if other.state.is_finished():
                self._told.add(other.number)
                if key in self._trials and self._trials[key].status == "pending":
                    self._tell(self._trials[key], other)
            elif key is not None:
                held.add(key)
        return held

    def _tell(self, trial: Trial, finished: FrozenTrial) -> None:
        if finished.state != TrialState.COMPLETE:
            self._search.fail(trial, finished.state.name.lower())
            return
        amounts = _constraints(finished)  # Optuna takes one that was not set to be met
        outputs = {f"g{place}": amounts.get(name, 0.0) for place, name in enumerate(self.subject.constraints)}
        self._search.tell(
            trial, {f"f{place}": value for place, value in enumerate(finished.values)} | outputs
        )

    def _point(self, trial: Trial) -> Point:
        return dict(zip(self._space.names, trial.params.values(), strict=True))

    def _key(self, trial: FrozenTrial) -> bytes | None:
        """None for a trial whose point is not known, or lies outside the present ranges."""
        point = self._space.point_of(trial)
        if point is None:
            return None
        try:
            return self._state.space.key(dict(zip(self._state.space.names, point.values(), strict=True)))
        except SetupError:
            return None


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Trials have had constraints of their own since Optuna 5."""
    listed = enumerate(trial.system_attrs.get(CONSTRAINTS) or ())
    return getattr(trial, "constraints", {str(place): amount for place, amount in listed})


def _without_dead(trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
    """The finished trials, and the running ones that are not `OVERTAKEN`."""
    patience = OVERTAKEN * sum(trial.state == TrialState.RUNNING for trial in trials)
    kept, later = [], 0
    for trial in reversed(trials):
        later += trial.state.is_finished()
        if trial.state.is_finished() or (trial.state == TrialState.RUNNING and later < patience):
            kept.append(trial)
    return kept[::-1]
