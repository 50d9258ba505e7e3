"""A search in progress: the budget, the trials so far, and the method that proposes the next.

Its rules:
- A trial is charged when it is handed out.
- A proposal is moved inside the linear constraints.
- No key is handed out twice. A repeat, or a point that a constraint screens out, is answered for free.
  A noisy run, which does repeat, has its own rules in `noise/state.py`.
- Live, known and stored results all end in `finish`.

A point is a place in the unit cube. A key is the values that a trial runs with, as bytes, so many points can
share one. A ticket is the method's own handle on a proposal. Known results have negative trial numbers.
"""

import json
import math
import zlib
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.composition import Composition
from asyncglob.problem.front import Front
from asyncglob.problem.linear import read_linear
from asyncglob.problem.marks import Marks
from asyncglob.problem.outputs import Answer
from asyncglob.problem.problem import Assessment, Problem
from asyncglob.problem.result import Result
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.search.admissible.admissible import Admissible
from asyncglob.search.admissible.axes import Axes
from asyncglob.search.earlier import Earlier
from asyncglob.search.fresh import FreshPoints
from asyncglob.search.keys import Keys
from asyncglob.search.method import Method, MethodOptions, Outcome, Proposal, Setting
from asyncglob.search.rounding import Rounding
from asyncglob.search.seeds import trial_seed
from asyncglob.search.stencil import Stencil
from asyncglob_base.errors import SetupError

FREE_ANSWERS = 300  # in a row, before the search picks a point itself; a moved one counts as several


class Pending(NamedTuple):
    trial: Trial
    point: FloatArray
    subproblem: int
    tickets: list[Any]
    """The trial's own, then those of proposals that fell on the same point meanwhile."""
    origin: Any
    """[layout, the method's origin, the free answers that came just before], or None."""
    attempt: int = 0


class _Interrupted(Exception):
    """Unwinds a proposal when the run is stopping."""


class _NoFreedom(Method):
    """For a space of one point."""

    def propose(self) -> Proposal:
        return Proposal(np.empty(0), 0, None, None)

    def adopt(self, point: FloatArray, origin: Any) -> None:
        pass

    def record(self, ticket: Any, point: FloatArray, outcome: Outcome) -> None:
        pass


class SearchState:
    def __init__(
        self,
        problem: Problem,
        options: MethodOptions,
        max_trials: int | None,
        seed: int,
        rounding: Rounding | None = None,
    ) -> None:
        linear = read_linear(problem.constraints, problem.names)
        if not linear.complete and not options.takes_constraints:
            raise SetupError(
                f"method {options.name!r} cannot take constraints, unless they are linear in the variables; "
                'use "auto" or "adaptive"'
            )
        if len(problem.goals) > 1 and not options.takes_goals:
            raise SetupError(f'method {options.name!r} cannot take several goals; use "auto" or "adaptive"')
        self._takes_constraints = options.takes_constraints
        self.problem = problem
        self.space = space = problem.space
        self.max_trials = max_trials
        self.trials: list[Trial] = []
        self.pending: dict[int, Pending] = {}
        self.starts: deque[bytes] = deque()
        self.charged = 0
        self.front = Front(problem.record)
        self._seen: dict[bytes, Trial] = {}
        self._aside: set[bytes] = set()
        """The keys of stored trials that stay on record, but that the method is not told of."""
        self._readings: dict[bytes, list[Trial]] = {}
        """The known results at each point."""
        self._unfinished: deque[Pending] = deque()
        """Stored trials to be run again, such as those that were in flight when an earlier call ended."""
        self._last_number = self._last_known = 0
        self._ending: tuple[str, str] | None = None
        self._outputs_checked = False
        self._marks = [Marks() for _ in range(len(problem.goals) + problem.constraint_count)]
        self._no_values = (math.nan,) * len(problem.goals)
        self._stopping = self._asking = False
        axes = Axes([space.variables[name] for name in space.free_names], space.orders)
        self._admissible = admissible = Admissible(axes, linear, self._checkpoint)
        self._keys = Keys(space, admissible, rounding)
        self._exact = space.continuous and rounding is None and not admissible.constrained
        """A proposal runs where it is: nothing snaps, rounds or moves it."""
        self._setting = Setting(
            space,
            seed,
            max_trials,
            problem.constraint_count,
            problem.screened_count,
            self._amounts,
            problem.sign,
            Composition(problem, self._checkpoint),
            admissible,
            self._checkpoint,
            problem.record.noisy,
        )
        self._stencil = Stencil(problem.record, max_trials) if problem.record.fits else None
        self._fresh = FreshPoints(self._setting, problem.screen, self._keys, self._seen)
        self.method = options._build(self._setting) if space.dimension else _NoFreedom()
        variables = space.describe()["variables"]
        for fields in variables.values():
            fields.pop("unit", None)
        self._layout = f"{options._layout()}:{zlib.crc32(json.dumps(variables).encode()):08x}"

    @property
    def best(self) -> Trial | None:
        return self.front.best

    @property
    def slow(self) -> bool:
        """The next `ask` may take long enough to hold up an event loop."""
        return self.method.slow or not self._exact or self.problem.screened_count > 0 or bool(self._stencil)

    @property
    def ending(self) -> tuple[str, str] | None:
        """Why no further trial will be handed out, and any detail; None while one may be."""
        if self._ending is None and not self._unfinished and len(self._seen) == self.space.size:
            return "exhausted", ""
        if self.max_trials is not None and self.charged >= self.max_trials:
            return "max_trials", ""
        if self._ending is None and self.method.converged and not self._unfinished and not self.starts:
            self._ending = ("converged", "")
            if self.space.size is not None or not self._seen:
                self._fresh_key()  # it may be that nothing is left, which says more
            if self._seen and not self._fresh.proved:
                self._ending = ("converged", "")
        return self._ending

    def result(self, reason: str, detail: str = "") -> Result:
        return Result(self.problem.record, self.trials, reason, detail)

    def watch(self, target: float | tuple[float, ...] | None, stall: int | None) -> None:
        """Hear the engine's stop rules. Only a noisy search uses them, since it judges them itself."""

    def review(self) -> None:
        """Bring `best` up to date, where that takes more than each result does."""

    def interrupt(self) -> None:
        """End a slow `ask` soon, from any thread. The method is left alone after this, even by `finish`."""
        self._stopping = True

    def _checkpoint(self) -> None:
        if self._stopping and self._asking:
            raise _Interrupted

    def _amounts(self, point: FloatArray) -> FloatArray:
        self._checkpoint()
        return np.array(self.problem.screen(self.space.decode(point)))

    def ask(self) -> Pending | None:
        self._asking = True
        try:
            return None if self._stopping or self.ending else self._ask()
        except _Interrupted:
            return None
        finally:
            self._asking = False

    def _ask(self) -> Pending | None:
        """In order: unfinished trials, start points, a fit's trials for its standard errors, the method."""
        if self._unfinished:
            return self._hand_out(self._unfinished.popleft())
        while self.starts:
            if pending := self._adopt_new(self._keys.of_start(self.starts.popleft())):
                return pending
        while (
            self._stencil
            and (point := self._stencil.propose(self.trials, self.best, self.charged)) is not None
        ):
            if pending := self._adopt_new(self._keys.of(self._keys.admit(point)[0])):
                return pending
        return self._ask_method()

    def _ask_method(self) -> Pending | None:
        """Take proposals until one needs a trial."""
        free: list[Any] = []
        # A method should not search for a first point where there may be none.
        if not self._seen and self._admissible.constrained and self._admissible.member is None:
            return None if (first := self._fresh_key()) is None else self._adopt_new(first)
        effort = 0
        while effort < FREE_ANSWERS:
            self._checkpoint()
            proposal = self.method.propose()
            if proposal is None:
                return None
            point, subproblem, ticket, origin = proposal
            admitted, work = self._keys.admit(point)
            key = self._keys.of(admitted)
            ran = point if self._exact else self.space.encode(key)
            if not self._answer_free(key, ran, ticket):
                return self._open(key, ran, subproblem, ticket, [self._layout, origin, free])
            if origin is not None:
                free.append([point.tolist(), origin])
            effort += work
        fresh = self._fresh_key()
        return None if fresh is None else self._adopt_new(fresh, [self._layout, None, free])

    def _fresh_key(self) -> bytes | None:
        """Any point that could still run. If none is found, the search has ended."""
        key = self._fresh.find(self._setting.rng(self._last_number, 0, 0))
        if key is not None:
            return key
        advice = "There may still be one. If you know one, give it as x0 (in a study, under [run])."
        if any(self._screen(each) is None for each in self._seen):
            self._ending = ("exhausted", "") if self._fresh.proved else ("not_found", advice)
            return None
        margins = self.problem.record.margins(tuple(self._fresh.nearest))
        broken = [f"{label!r} by {-margin:.4g}" for label, margin in margins.items() if margin < 0]
        nearest = f"The nearest point found misses {' and '.join(broken)}."
        self._ending = ("infeasible", nearest) if self._fresh.proved else ("not_found", f"{nearest} {advice}")
        return None

    def _adopt_new(self, key: bytes, origin: Any = None) -> Pending | None:
        if key in self._seen:
            return None
        point = self.space.encode(key)
        ticket = self.method.adopt(point, None)
        return None if self._answer_free(key, point, ticket) else self._open(key, point, 0, ticket, origin)

    def _answer_free(self, key: bytes, point: FloatArray, ticket: Any) -> bool:
        """Answer a proposal with no trial, if that can be done."""
        earlier = self._seen.get(key)
        if earlier is None:
            outcome = self._screen(key) if self.problem.screened_count else None
            if outcome is None:
                return False
            self.method.record(ticket, point, outcome)
        elif earlier.status == "pending":
            self.pending[earlier.number].tickets.append(ticket)
        else:
            self.method.record(ticket, point, self._outcome(earlier, free=True))
        return True

    def _screen(self, key: bytes) -> Outcome | None:
        amounts = self.problem.screen(key)
        if all(amount <= 0 for amount in amounts):
            return None
        unknown = [math.nan] * (self.problem.constraint_count - len(amounts))
        broken = self._takes_constraints and any(amount > 0 for amount in amounts)
        if not broken or self._is_marked(self._no_values, amounts):
            return self._failure(free=True)
        return Outcome(math.nan, (*amounts, *unknown), False, True, None, self._no_values)

    def _open(self, key: bytes, point: FloatArray, subproblem: int, ticket: Any, origin: Any) -> Pending:
        self._last_number += 1
        trial = self._seen[key] = Trial(self._last_number, self.space, key)
        trial.seed = self._seed(trial.number)
        self._keys.note(key, point)
        return self._hand_out(Pending(trial, point, subproblem, [ticket], origin))

    def _seed(self, number: int) -> int:
        # Known results may come from a run with the same `seed`, whose draws must not be made again.
        return trial_seed(self._setting.seed, number - self._last_known)

    def _is_needless(self, key: bytes) -> bool:
        """A further trial of this point would say nothing new."""
        return key in self._seen

    def _hand_out(self, pending: Pending) -> Pending:
        self.pending[pending.trial.number] = pending
        self.charged += 1
        return pending

    def assess(self, trial: Trial, answer: Answer) -> Assessment:
        return self.problem.assess(trial._key, answer, trial.known)

    def check_outputs(self, answer: Answer, assessment: Assessment) -> None:
        """An output that no trial has ever given is a mistake in the call, not a failed trial."""
        if assessment.error is None:
            self._outputs_checked = True
        elif assessment.missing and not self._outputs_checked:
            self.problem.check_outputs(answer if isinstance(answer, dict) else ["value"])
            raise SetupError(assessment.error)

    def finish(self, trial: Trial, answer: Answer | None, assessment: Assessment) -> None:
        pending = self.pending.pop(trial.number)
        self._enter(trial, answer, assessment)
        if self._stopping:  # the method may have been left halfway, or still be proposing in a thread
            return
        free = trial.number < 0
        for ticket in pending.tickets:
            self.method.record(ticket, pending.point, self._outcome(trial, free))
            free = True

    def _enter(self, trial: Trial, answer: Answer | None, assessment: Assessment) -> None:
        trial._settle(answer, assessment)
        self.trials.append(trial)
        self.front.add(trial)

    def _outcome(self, trial: Trial, free: bool) -> Outcome:
        if trial.error is not None:
            return self._failure(free)
        if trial.value is None:
            values = self._no_values
        elif not trial._other_values:
            values = (self.problem.sign * trial.value,)
        else:
            values = tuple(
                goal.sign * each for goal, each in zip(self.problem.goals, trial.values, strict=True)
            )
        if self._is_marked(values, trial._constraints):
            return self._failure(free)
        return Outcome(values[0], trial._constraints, False, free, trial._array_outputs, values)

    def _failure(self, free: bool) -> Outcome:
        return Outcome(
            math.nan, (math.nan,) * self.problem.constraint_count, True, free, None, self._no_values
        )

    def _is_marked(self, values: Sequence[float], amounts: Sequence[float]) -> bool:
        """A huge number that stands for a failure would wreck every model, so the method hears of that."""
        marked = False
        for marks, value in zip(self._marks, (*values, *amounts), strict=False):
            marked |= marks.is_mark(value)
        return marked

    def add_known(self, earlier: Earlier) -> Trial | None:
        """Take a result from elsewhere. None if the search has run that point, or has that very result."""
        key, inside = self._place(earlier.params)
        if (self._is_needless(key) or key in self._aside) and key not in self._readings:
            return None
        assessment = self._assess_earlier(earlier, key, inside, known=True)
        if self._is_on_record(key, assessment):
            return None
        if inside and assessment.missing:
            raise SetupError(f"the known result at {earlier.params}: {assessment.error}")
        earlier.number = self._last_known - 1
        return self.restore(earlier)

    def _is_on_record(self, key: bytes, assessment: Assessment) -> bool:
        return any(is_same_result(trial, assessment) for trial in self._readings.get(key, ()))

    def restore(self, earlier: Earlier) -> Trial | None:
        """Take a stored trial. One that was in flight is handed out again, unless it has become pointless."""
        self._last_number = max(self._last_number, earlier.number)
        self._last_known = min(self._last_known, earlier.number)
        key, inside = self._place(earlier.params)
        trial = Trial(earlier.number, self.space, key)
        trial.seed, trial._round = earlier.seed, earlier.round
        if earlier.in_flight:
            trial.seed = trial.seed or self._seed(trial.number)
            if inside and not self._is_needless(key) and self._screen(key) is None:
                self._unfinished.append(self._adopt_stored(trial, earlier))
            return None
        trial.log, trial.started, trial.finished = earlier.log, earlier.started, earlier.finished
        self.charged += not trial.known
        assessment = self._assess_earlier(earlier, key, inside, trial.known)
        if trial.known:
            self._readings.setdefault(key, []).append(trial)
        # An output that was missing when the trial ran failed it; one that is only now asked for does not.
        fits = inside and (not assessment.missing or earlier.error is not None)
        if fits and not self._is_needless(key):
            self._outputs_checked |= assessment.error is None
            self._adopt_stored(trial, earlier)
            self.finish(trial, earlier.answer, assessment)
            return trial
        if not (fits and trial.known):  # a second reading of a known point can be the result
            # It stays on record, but says nothing about the present problem.
            trial._inside, trial._params = False, earlier.params
            self._aside.add(key)
        self._enter(trial, earlier.answer, assessment)
        return trial

    def _assess_earlier(self, earlier: Earlier, key: bytes, inside: bool, known: bool) -> Assessment:
        if earlier.answer is None:
            return Assessment(None, (), earlier.error)
        return self.problem.assess(key, earlier.answer, known, None if inside else earlier.params)

    def _place(self, params: Mapping[str, Any]) -> tuple[bytes, bool]:
        """The key of stored values, and whether they lie in the space."""
        try:
            key = self.space.key(params)
        except SetupError:
            return self.space.loose_key(params), False
        return key, all(params.get(name, value) == value for name, value in self.space.constants.items())

    def _adopt_stored(self, trial: Trial, earlier: Earlier) -> Pending:
        """Give the method a stored trial as pending, after the free answers that came just before it."""
        layout, origin, free = earlier.origin or (None, None, ())
        if layout != self._layout:
            origin, free = None, ()
        for coordinates, free_origin in free:
            key = self._keys.of(self._keys.admit(proposed := np.array(coordinates, dtype=float))[0])
            point = proposed if self._exact else self.space.encode(key)
            # Under a loosened constraint it would now need a trial, so it is left for the method to find.
            if key in self._seen or self._screen(key):
                self._answer_free(key, point, self.method.adopt(point, free_origin))
        point = self.space.encode(trial._key)
        self._seen[trial._key] = trial
        self._keys.note(trial._key, point)
        pending = Pending(
            trial, point, 0, [self.method.adopt(point, origin)], earlier.origin, earlier.attempt
        )
        self.pending[trial.number] = pending
        return pending


def is_same_result(trial: Trial, assessment: Assessment) -> bool:
    """To the digits that survive a spreadsheet."""
    if trial.error is not None or assessment.error is not None:
        return trial.error is not None and assessment.error is not None
    ours = (trial.value, *trial._other_values, *trial._constraints)
    theirs = (assessment.value, *assessment.other_values, *assessment.constraints)
    return len(ours) == len(theirs) and bool(
        np.allclose(np.array(ours, dtype=float), np.array(theirs, dtype=float), 1e-9, 0, equal_nan=True)
    )
