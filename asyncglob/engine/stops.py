"""The rules that end a run, apart from the budget, which the search itself keeps."""

from typing import NamedTuple

from asyncglob.engine.settings import Settings
from asyncglob.engine.streaks import Streaks
from asyncglob.problem.rows import printable
from asyncglob.problem.trial import Trial
from asyncglob.search.state import SearchState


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


class StopRules:
    def __init__(self, state: SearchState, settings: Settings) -> None:
        self._state, self._settings = state, settings
        self._streaks = Streaks(state.space, settings.max_failures, state.trials)
        self._leader = state.best
        since = max(state.best.number, 0) if state.best else 0
        self._stalled = sum(trial.number > since for trial in state.trials)

    def note(self, trial: Trial) -> None:
        self._streaks.note(trial)
        self._stalled = self._stalled + 1 if self._state.best is self._leader else 0
        self._leader = self._state.best

    @property
    def hold(self) -> bool:
        """Start nothing until a running trial shows that the simulator can work."""
        return self._streaks.nothing_works

    def check(self) -> Stop | None:
        best, target, sign = self._state.best, self._settings.target, self._state.problem.sign
        if (
            target is not None
            and best
            and best.value is not None
            and best.feasible
            and sign * best.value <= sign * target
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
        if self._settings.stall is not None and self._stalled >= self._settings.stall:
            return Stop("stall")
        return None

    def at_rest(self) -> Stop:
        """Why nothing is running and nothing more can start."""
        if self.hold:
            return Stop(
                "all_failed", "If the set-up is right and much of the space fails, raise max_failures."
            )
        return Stop(*(self._state.ending or ("converged", "")))
