"""The rules that end a run, apart from the budget, which the search itself keeps."""

from typing import TYPE_CHECKING, NamedTuple, cast

import anyio
import numpy as np

from asyncglob.engine.settings import Settings
from asyncglob.engine.streaks import Streaks
from asyncglob.problem.problem import Problem
from asyncglob.problem.rows import printable
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.search.state import SearchState
from asyncglob_base.errors import SetupError

if TYPE_CHECKING:
    from asyncglob.search.noise.state import NoisyState


class Stop(NamedTuple):
    reason: str
    detail: str = ""
    now: bool = False
    """End the running trials, as opposed to waiting for them."""
    streak: tuple[int, int] | None = None
    """The first and the last of the trials whose failures were taken for an outage."""
    leave_jobs: bool = False
    """With `now`: let the jobs that can outlive the solver run on."""


def cause(trial: Trial) -> str:
    """A failed trial's error, and the last lines that it printed."""
    lines = "".join(f"\n    {line}" for line in printable(trial.log).strip().splitlines()[-12:])
    return f"Trial {trial.number} failed: {printable(trial.error or '')}{lines}"


def check_target(target: float | tuple[float, ...] | None, problem: Problem) -> None:
    if isinstance(target, tuple) and len(target) != len(problem.goals):
        raise SetupError(
            f"target has {len(target)} values; give one for each goal, in the order "
            f"{', '.join(problem.record.goal_names)}"
        )


class StopRules:
    def __init__(self, state: SearchState, settings: Settings) -> None:
        self._state, self._settings = state, settings
        self._streaks = Streaks(state.space, settings.max_failures, state.trials)
        self._began, self._earlier = anyio.current_time(), len(state.trials)
        self._points = state.front.points
        since = max([0, *(each.number for each in (*state.front.trials, state.best) if each)])
        self._stalled = sum(trial.number > since for trial in state.trials)

    def note(self, trial: Trial) -> None:
        self._streaks.note(trial)
        if self._settings.stall is not None:
            front = self._state.front
            self._stalled = 0 if front.gained(trial, self._points) else self._stalled + 1
            self._points = front.points

    @property
    def hold(self) -> bool:
        """Whether to start nothing until a running trial shows that the simulator can work."""
        return self._streaks.nothing_works

    def check(self) -> Stop | None:
        noisy = self._state.problem.record.noisy  # the search then judges `target` and `stall` itself
        if noisy and self._settings.max_time is not None:
            self._leave_time_to_confirm(self._settings.max_time)
        if (
            not noisy
            and self._settings.target is not None
            and self._reaches(np.atleast_1d(self._settings.target))
        ):
            return Stop("target", now=True)
        if streak := self._streaks.outage:
            return Stop(
                "outage",
                f"Trials {streak[0].number} to {streak[-1].number} all failed, in places where it had "
                "worked. Mend the cause, then resume with --retry-failed (retry_failed=True) to run them "
                f"again at no charge; if the points are at fault, raise max_failures.\n{cause(streak[-1])}",
                streak=(streak[0].number, streak[-1].number),
            )
        if not noisy and self._settings.stall is not None and self._stalled >= self._settings.stall:
            return Stop("stall")
        return None

    def _leave_time_to_confirm(self, max_time: float) -> None:
        """At the pace so far, with room for the running trials, the choice, and the last trial to start."""
        state, spent = cast("NoisyState", self._state), anyio.current_time() - self._began
        if (finished := len(state.trials) - self._earlier) and state.reserve:
            longest = max(each.duration or 0.0 for each in state.trials[-min(finished, 10) :])
            needed = 1.2 * state.reserve * spent / finished + 2 * longest + min(0.1 * max_time, 2.0)
            if spent + needed >= max_time and spent >= max_time / 2:
                state.close("max_time")

    def _reaches(self, target: FloatArray) -> bool:
        """A lone number is for the first goal."""
        points, signs = self._state.front.points[:, : len(target)], self._state.problem.record.signs
        return bool((points <= signs[: len(target)] * target).all(axis=1).any())

    def at_rest(self) -> Stop:
        """Why nothing is running and nothing more can start."""
        if self.hold:
            return Stop(
                "all_failed", "If the set-up is right and much of the space fails, raise max_failures."
            )
        return Stop(*(self._state.ending or ("converged", "")))
