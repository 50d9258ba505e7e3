"""All that happens before the first trial. It blocks, so it runs in a worker thread."""

import secrets

from asyncglob.engine.journal import entries
from asyncglob.engine.journal.events import Events
from asyncglob.engine.journal.records import Record
from asyncglob.engine.journal.resume import restore, trials_to_restore
from asyncglob.engine.journal.writer import Journal
from asyncglob.engine.known.sources import known_results, start_points
from asyncglob.engine.outstanding import OUTLIVING, Outstanding
from asyncglob.engine.settings import Settings
from asyncglob.engine.stops import check_target
from asyncglob.problem.problem import Assessment, Problem
from asyncglob.problem.trial import Trial
from asyncglob.search.earlier import Earlier
from asyncglob.search.search import state_class
from asyncglob.search.state import SearchState
from asyncglob_adapters.simulator import Adapter
from asyncglob_base.errors import SetupError


class Preparation:
    """Building one finds every mistake that needs no compiling and no simulator."""

    def __init__(
        self, adapter: Adapter, problem: Problem, settings: Settings, journal: Journal | None
    ) -> None:
        self._adapter, self._problem, self._settings, self._journal = adapter, problem, settings, journal
        if (names := adapter.output_names()) is not None:
            problem.check_outputs(names)
        if settings.leave_jobs and not (adapter.outlives_solver and journal):
            raise SetupError(f"leave_jobs needs a run folder, and {OUTLIVING}")
        self.outstanding = Outstanding(adapter, journal.folder if journal else None)
        # A noisy run stays so, or resuming it without the flag would report its luckiest trial.
        was_noisy = bool(journal and journal.history.calls and journal.history.calls[-1].get("noisy"))
        problem.set_noisy(was_noisy if settings.noisy is None else settings.noisy)
        check_target(settings.target, problem)
        self._starts = start_points(settings.x0, problem.space)
        self._known = known_results(settings.known, problem, names or ())
        self._stored: list[Earlier] = []
        self.run_id = secrets.token_hex(8)
        self.resumed = False
        self.records: list[Record] = []
        """What the journal must hold before the first trial starts."""
        if journal is not None:
            history, fingerprint = journal.history, adapter.fingerprint()
            self._stored = trials_to_restore(history, problem, adapter, fingerprint, settings)
            self.resumed = bool(history.calls)
            self.run_id = history.calls[-1]["run_id"] if self.resumed else self.run_id
            call = entries.call(self.run_id, problem.record, settings, fingerprint, adapter._provenance())
            # The header repeats the first call, so that no one damaged line can lose the problem.
            self.records = [call] if self.resumed else [call | {"type": "header"}, call]

    @property
    def spent(self) -> bool:
        """Whether the budget is used up, so that the simulator need not be reached, or even exist."""
        budget = self._settings.max_trials
        ran = [each for each in self._stored if each.number > 0]
        return budget is not None and len(ran) >= budget > 0 and not any(each.in_flight for each in ran)

    @property
    def in_flight(self) -> dict[tuple[int, int], float | None]:
        """When each trial that was interrupted had started, by its number and attempt."""
        return {(each.number, each.attempt): each.started for each in self._stored if each.in_flight}

    @property
    def has_results(self) -> bool:
        return any(each.number > 0 and each.answer is not None for each in self._stored)

    def build_search(self) -> SearchState:
        adapter, settings = self._adapter, self._settings
        rounds = not self.spent and type(adapter).as_sent is not Adapter.as_sent
        if rounds:  # rounding costs time on every trial, so first see whether any format changes a value
            space = self._problem.space
            probes = (
                space.decode(space.centre * share) for share in (0.1234567891234567, 1.6180339887498949, 2.0)
            )
            rounds = any(adapter.as_sent(space.params(key)) for key in probes)
        state = state_class(self._problem)(
            self._problem,
            settings.method,
            settings.max_trials,
            settings.seed,
            adapter.as_sent if rounds else None,
        )
        if self._journal is not None:
            self.records += restore(state, self._stored, self._journal.history)
        for each in self._known:
            if (trial := state.add_known(each)) and self._journal is not None:
                assessment = Assessment(
                    trial.value, trial._constraints, trial.error, False, trial._other_values
                )
                self.records.append(entries.end(trial, each.answer, assessment))
        state.starts.extend(self._starts)
        state.watch(settings.target, settings.stall)
        return state

    def warn(self, state: SearchState, events: Events) -> None:
        history = self._journal.history if self._journal else None
        if history and history.damage:
            events.emit("warning", history.damage)
        if history and history.stop and "streak" in history.stop and not self._settings.retry_failed:
            events.emit(
                "warning",
                "The trials that failed in the last outage stay failed; --retry-failed runs them again.",
            )
        if aside := [trial for trial in state.trials if not trial._inside]:
            events.emit(
                "warning",
                f"Earlier trials that do not fit the present problem: {len(aside)}. They stay on record, "
                f"but cannot be the result. The first: {self._why_aside(aside[0])}",
            )

    def _why_aside(self, trial: Trial) -> str:
        try:
            self._problem.space.key(trial.params)
        except SetupError as error:
            return str(error)
        return trial.error or "it repeats a point, or had other constants"
