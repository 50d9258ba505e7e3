"""`Search`: the solver as ask, tell and fail, for a loop of the user's own."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

from asyncglob.problem.outputs import read_answer
from asyncglob.problem.problem import Assessment, Problem
from asyncglob.problem.result import Result
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import SpaceLike
from asyncglob.search.catalogue import MethodLike, resolve
from asyncglob.search.earlier import read_known, read_starts
from asyncglob.search.state import SearchState
from asyncglob_base.errors import SetupError


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int. 1e4 is one, since people write budgets so."""
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        number = least - 1
    if number < least or isinstance(value, bool):
        raise SetupError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return number


def state_class(problem: Problem) -> type[SearchState]:
    if not problem.record.noisy:
        return SearchState
    from asyncglob.search.noise.state import NoisyState  # it loads SciPy

    return NoisyState


class Search:
    """Hands out trials and takes their results, in any order. The arguments are those of `optimize`.

    It has no clock and does no I/O. Use it from one thread at a time.
    """

    def __init__(
        self,
        space: SpaceLike,
        method: MethodLike = "auto",
        max_trials: int | None = None,
        *,
        goal: str | Sequence[str] | None = None,
        maximize: bool | Sequence[bool] = False,
        constraints: Any = (),
        data: Mapping[str, Any] | None = None,
        derived: Mapping[str, Any] | None = None,
        fit: Any = None,
        description: str | None = None,
        x0: Any = None,
        known: Any = None,
        seed: int = 0,
        noisy: bool = False,
    ) -> None:
        problem = Problem(
            space, goal, maximize, constraints, data=data, derived=derived, fit=fit, description=description
        )
        problem.set_noisy(noisy)
        starts, results = read_starts(x0, problem.space), read_known(known, problem.space)
        budget = None if max_trials is None else whole_number(max_trials, "max_trials", 0)
        self._state = state_class(problem)(problem, resolve(method), budget, whole_number(seed, "seed", 0))
        self._state.starts.extend(starts)
        for earlier in results:
            self._state.add_known(earlier)

    def ask(self) -> Trial | None:
        """The next trial; None if the search is `done`, or must first hear of a pending trial."""
        pending = self._state.ask()
        return None if pending is None else pending.trial

    def tell(self, trial: Trial, value: Any) -> None:
        """Give a trial's result: a number, or a mapping of named outputs. One that is not finite fails it."""
        self._require_pending(trial)
        answer = read_answer(value)
        assessment = self._state.assess(trial, answer)
        self._state.check_outputs(answer, assessment)
        self._state.finish(trial, answer, assessment)

    def fail(self, trial: Trial, reason: object = "it failed") -> None:
        """Say that a trial has no result. It stays charged, and the search looks elsewhere."""
        self._require_pending(trial)
        self._state.finish(trial, None, Assessment(None, (), str(reason)))

    @property
    def best(self) -> Trial | None:
        """The best feasible trial so far or, while there is none, the least violating one.

        With several goals it is the balanced point of the front, which `result` has whole.
        """
        self._state.review()
        return self._state.best

    @property
    def done(self) -> bool:
        """Nothing is pending, and `ask` will give nothing more."""
        return not self._state.pending and self._state.ending is not None

    def result(self) -> Result:
        """What has been found so far."""
        ending = self._state.ending if self.done else None
        return self._state.result(*(ending or ("running", "")))

    def _require_pending(self, trial: Trial) -> None:
        pending = self._state.pending.get(getattr(trial, "number", 0))
        if pending is None or pending.trial is not trial:
            raise ValueError(
                f"{trial!r} is not a pending trial of this search: it was told before, or never asked"
            )
