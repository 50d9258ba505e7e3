"""A search in which a design may run several times. It passes through three stages.

search        The method proposes. Its share of the budget is all but a reserve.
run-off       Repeats decide among the best designs, unless the method has seen to that itself.
confirmation  The choice is made, and fresh trials of it give the value. They have no say in the choice, so
              their mean is unbiased. If they refute a claim to the target, the search goes on.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asyncglob.problem.front import Front
from asyncglob.problem.noise.confirmation import confirmed, last_round, round_name
from asyncglob.problem.noise.designs import MOST_ON_FRONT, Designs
from asyncglob.problem.noise.estimate import LEAST_REPEATS, Estimate
from asyncglob.problem.outputs import Answer, Assessment
from asyncglob.problem.problem import Problem
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.search.earlier import Earlier
from asyncglob.search.method import MethodOptions
from asyncglob.search.noise.method import NoisyMethod
from asyncglob.search.noise.rules import Rules
from asyncglob.search.noise.runoff import run_off
from asyncglob.search.rounding import Rounding
from asyncglob.search.state import Pending, SearchState, is_same_result

GROUP = 4
"""Rivals that share a seed."""
MOST_RUN_OFFS = 1000
"""Trials for the choice among designs that may be equally good, where no budget ends it sooner."""
FRONT_SHARE = 0.3
"""Of the trials, that confirm a front."""


def round_size(problem: Problem, trials: int) -> int:
    """The fresh trials for a run of so many: their square root, which costs the search little."""
    if trials < 2 * LEAST_REPEATS:
        return 0
    if len(problem.goals) > 1:
        return max(min(int(FRONT_SHARE * trials), MOST_ON_FRONT * math.isqrt(trials) // 3), LEAST_REPEATS)
    # A noisy constraint needs a margin that shrinks with their number, and the margin costs value.
    factor = 1.5 if problem.constraint_count > problem.screened_count else 1.0
    return max(math.ceil(factor * math.sqrt(trials)), LEAST_REPEATS)


@dataclass
class _Round:
    name: str
    designs: list[bytes]
    trials: list[Trial] = field(default_factory=list)

    @property
    def hopeless(self) -> bool:
        return sum(each.status == "failed" for each in self.trials) >= 3 * len(self.designs) and not any(
            each.status == "ok" for each in self.trials
        )


class _Leaders(Front):
    """Of the estimates. Single trials stand in only until there are some."""

    _estimated = False

    def add(self, trial: Trial) -> None:
        if not self._estimated:
            super().add(trial)

    def replace(self, estimates: list[Estimate]) -> None:
        if estimates:
            Front.__init__(self, self._record, estimates)
            self._estimated = True


class NoisyState(SearchState):
    front: _Leaders

    def __init__(
        self,
        problem: Problem,
        options: MethodOptions,
        max_trials: int | None,
        seed: int,
        rounding: Rounding | None = None,
    ) -> None:
        share = max_trials and max_trials - round_size(problem, max_trials)
        super().__init__(problem, options, share, seed, rounding)
        self.max_trials, self.front = max_trials, _Leaders(problem.record)
        self._stencil = None  # differences of noisy residuals say nothing
        self._aware = self.method if isinstance(self.method, NoisyMethod) else None
        self._layout += ":noisy" * (self._aware is not None)
        self._designs, self._modelled = Designs(problem.record), 0
        self._rules: Rules | None = None
        self._review_at = 0
        self._closing: tuple[str, str] | None = None
        """Why the search stage has ended."""
        self._round: _Round | None = None
        self._wanted = 0
        """The size of the round."""
        self._rivals: list[bytes] = []
        self._run_offs = 0
        self._groups: dict[int, tuple[int | None, set[bytes]]] = {}
        self._unmatched: dict[bytes, list[Trial]] | None = None
        """The stored results that no known one has been matched with."""

    @property
    def slow(self) -> bool:
        return True

    @property
    def reserve(self) -> int:
        """The trials that a confirmation would take now."""
        return round_size(self.problem, self.charged - self._last_known)

    @property
    def ending(self) -> tuple[str, str] | None:
        if self._closing and self._round and not self.pending and not self._unfinished:
            self._judge(self._round)
        if self._left <= 0:
            return self._closing if self._closing and self._round else ("max_trials", "")
        done = self._round and len(self._round.trials) >= self._wanted and not self.pending
        return self._closing if done and not self._unfinished else None

    def watch(self, target: float | tuple[float, ...] | None, stall: int | None) -> None:
        """Keep `best` up to date from now on, and end by these rules."""
        self._rules = Rules(self.problem.record.signs, target, stall, len(self.trials))
        fresh = confirmed(self.problem.record, self.trials)
        if any(self._rules.reached(each, 1.0) for each in fresh):
            self.close("target")
        self.review()
        self.front.replace(confirmed(self.problem.record, self.trials, least=1))  # whose folders must stay

    def close(self, reason: str, detail: str = "") -> None:
        """End the search stage. A stored round that nothing has followed is taken up again."""
        if self._closing is not None:
            return
        self._closing = (reason, detail)
        every = [*self.trials, *(each.trial for each in self.pending.values())]
        if trials := last_round(self.problem.record, every):
            self._round = _Round(trials[0]._round, list({each._key: None for each in trials}), trials)
            self._wanted = max(self._round_size(len(trials)), len(trials))
            if len(trials) == len(self._round.designs) and len(self.problem.goals) > 1:
                self._round = None  # it was cut off before each design of the front had run

    def review(self) -> None:
        """Bring `best` up to date. It fits the models, which takes a while."""
        record = self.problem.record
        if fresh := confirmed(record, self.trials):
            self.front.replace(fresh)
            return
        leaders = self._model().leaders(MOST_ON_FRONT)
        estimates = [self._designs.estimate(place) for place in leaders]
        self.front.replace(estimates)
        rules = self._rules if estimates and self._closing is None else None
        if rules and (reason := rules.check(self._designs, leaders, estimates, len(self.trials))):
            self.close(reason)

    def finish(self, trial: Trial, answer: Answer | None, assessment: Assessment) -> None:
        super().finish(trial, answer, assessment)
        if self._round and trial._round == self._round.name:
            self.front.replace(confirmed(self.problem.record, self._round.trials, least=1))

    def add_known(self, earlier: Earlier) -> Trial | None:
        """Every row counts, even one that equals another, unless the journal holds it already."""
        if self._unmatched is None:
            self._unmatched = {}
            for trial in self.trials:
                self._unmatched.setdefault(trial._key, []).append(trial)
        return super().add_known(earlier)

    def _is_on_record(self, key: bytes, assessment: Assessment) -> bool:
        stored = (self._unmatched or {}).get(key, [])
        match = next((trial for trial in stored if is_same_result(trial, assessment)), None)
        if match is not None:
            stored.remove(match)
        return match is not None

    @property
    def _left(self) -> float:
        return math.inf if self.max_trials is None else self.max_trials - self.charged

    @property
    def _planned(self) -> int:
        """The size of a round at the end of the budget."""
        if self.max_trials is None or self.max_trials < LEAST_REPEATS:
            return 0
        return round_size(self.problem, self.max_trials + min(-self._last_known, 2 * LEAST_REPEATS))

    def _round_size(self, begun: int = 0) -> int:
        spent = self._closing is not None and self._closing[0] == "max_trials"
        size = max(round_size(self.problem, self.charged - begun - self._last_known), 2 * LEAST_REPEATS)
        return int(begun + self._left if spent else min(size, begun + self._left))

    def _ask(self) -> Pending | None:
        if self._unfinished:
            return self._hand_out(self._unfinished.popleft())
        if self._rules and self._round is None and len(self.trials) >= self._review_at:
            self._review_at = len(self.trials) + self._rules.interval(len(self.trials))
            self.review()
        if self._closing is None and (pending := self._search()):
            return pending
        if self._closing is None:
            return None
        return (self._round is None and self._run_off()) or self._confirm()

    def _search(self) -> Pending | None:
        """The method's next trial. It closes the stage when only the reserve is left, or the method ends."""
        runs_off = self._aware is None and len(self.problem.goals) == 1 and self.charged >= 3 * self._planned
        if self._left <= self._planned * (1 + runs_off):
            self.close("max_trials")
            return None
        ending = self._ending if self._aware else super().ending
        if ending is None and (pending := super()._ask()):
            return self._share_seed(pending, self._aware.group(pending.tickets[0]) if self._aware else None)
        if ending or self._ending or not self.pending:
            self.close(*(ending or self._ending or ("converged", "")))
        return None

    def _run_off(self) -> Pending | None:
        assert self._closing is not None
        spare = min(self._left - self._planned, MOST_RUN_OFFS - self._run_offs)
        if self._aware or spare <= 0 or self._closing[0] not in ("max_trials", "converged", "exhausted"):
            return None
        if not self._rivals:
            pending = np.array([each.point for each in self.pending.values()])
            pending = pending.reshape(len(self.pending), self.space.dimension)
            self._rivals = run_off(self._model(), pending, GROUP, max(self._planned, self.reserve, 1))[::-1]
            self._groups.pop(0, None)
        if not self._rivals:
            return None
        self._run_offs += 1
        return self._share_seed(self._repeat(self._rivals.pop()), 0)

    def _confirm(self) -> Pending | None:
        if self._round is None or self._round.hopeless:
            if self.pending:  # their results are paid for, and may change the choice
                return None
            self._wanted = self._round_size()
            self._round = _Round(round_name(self.problem.record, self._last_number + 1), self._choose())
        designs, trials = self._round.designs, self._round.trials
        if not designs:
            return self._without_answer()
        if len(trials) >= self._wanted:
            return None
        counts = Counter(each._key for each in trials if each.status != "failed")
        failures = Counter(each._key for each in trials if each.status == "failed")
        pending = self._repeat(min(designs, key=lambda key: counts[key] + failures[key] / 2))
        pending.trial._round = self._round.name
        trials.append(pending.trial)
        return pending

    def _without_answer(self) -> Pending | None:
        """No trial has worked, so there is nothing to confirm, and the search may have the reserve."""
        assert self._closing is not None
        if self._closing[0] == "max_trials" and not super().ending and (pending := super()._ask()):
            self._round = None
            return pending
        self._wanted = 0
        return None

    def _choose(self) -> list[bytes]:
        """The designs to confirm."""
        count = max(self._wanted // (LEAST_REPEATS + 1), 1) if len(self.problem.goals) > 1 else 1
        repeats = max(self._wanted // count, 1)
        # A design that has never run is a risk where some fail, and is no use if too few trials are left.
        untried = self._wanted >= LEAST_REPEATS and all(each.error is None for each in self.trials)
        if self._aware and untried and count == 1 and self._closing != ("target", ""):
            point = self._aware.recommend(repeats)
            if point is not None and not self._screen(key := self._keys.of(self._keys.admit(point)[0])):
                return [key]
        designs = self._model()
        places = designs.leaders(count, repeats)
        if self._rules and self._closing == ("target", ""):
            every = designs.leaders(MOST_ON_FRONT)
            claimed = [place for place in every if self._rules.reached(designs.estimate(place), 2.0)]
            places = places if len(every) == 1 else [*dict.fromkeys(claimed[:1] + places)][:count]
        return [key for place in places if not self._screen(key := designs.keys[place])]

    def _judge(self, ended: _Round) -> None:
        """A round for the target must bear it out."""
        if self._closing != ("target", "") or len(ended.trials) < self._wanted or self._rules is None:
            return
        if not any(self._rules.reached(each, 1.0) for each in confirmed(self.problem.record, self.trials)):
            self._rules.refuted(len(self.trials), len(ended.trials))
            self._closing = self._round = None

    def _model(self) -> Designs:
        if self._modelled != len(self.trials):
            self._modelled = len(self.trials)
            self._designs.update(self.trials)
        return self._designs

    def _repeat(self, key: bytes) -> Pending:
        point, first = self.space.encode(key), self._seen.get(key)
        pending = self._open(key, point, 0, self._aware and self._aware.adopt(point, None), None)
        if self._aware is None:
            pending.tickets.clear()
            self._seen[key] = first or pending.trial
        return pending

    def _share_seed(self, pending: Pending, group: int | None) -> Pending:
        """A constraint needs its mean's level, which common seeds tell less about than separate ones."""
        if group is not None and self.problem.constraint_count == self.problem.screened_count:
            trial = pending.trial
            seed, keys = self._groups.setdefault(group, (trial.seed, set()))
            if trial._key not in keys:
                trial.seed = seed
            keys.add(trial._key)
        return pending

    def _is_needless(self, key: bytes) -> bool:
        return False

    def _answer_free(self, key: bytes, point: FloatArray, ticket: Any) -> bool:
        if self._aware and key in self._seen and self._screen(key) is None:
            return False
        return super()._answer_free(key, point, ticket)

    def _adopt_stored(self, trial: Trial, earlier: Earlier) -> Pending:
        if self._aware or trial._key not in self._seen:
            return super()._adopt_stored(trial, earlier)
        point = self.space.encode(trial._key)
        pending = self.pending[trial.number] = Pending(trial, point, 0, [], earlier.origin, earlier.attempt)
        return pending
