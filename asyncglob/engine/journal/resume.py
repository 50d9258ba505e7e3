"""Going on from a journal: what may have changed since, and filing its trials again."""

from collections.abc import Mapping

from asyncglob.engine.journal import entries
from asyncglob.engine.journal.records import Record
from asyncglob.engine.journal.stored import History, Verdict
from asyncglob.engine.settings import Settings
from asyncglob.problem.problem import Problem
from asyncglob.search.earlier import Earlier
from asyncglob.search.state import SearchState
from asyncglob_base.errors import SetupError

_CHOICE = "Pass --accept-changes (accept_changes=True) to {}, or start afresh in another folder."


def trials_to_restore(
    history: History, problem: Problem, fingerprint: Mapping[str, str], settings: Settings
) -> list[Earlier]:
    """The stored trials, with those to be run again marked as in flight. Refuses a doubtful change."""
    stored = history.in_order()
    if not stored:
        return []
    answered = [each for each in stored if each.answer is not None]
    changes = _changes(history.calls[-1], problem, fingerprint) if history.calls else []
    _require_same_variables(history, stored, problem)
    worked = any(history.verdicts[each.number].error is None for each in answered if each.number > 0)
    if worked and not settings.accept_changes:
        if changes:
            raise SetupError(
                f"{'; '.join(changes)} since the trials in {history.path.parent} ran, "
                "so their results are doubtful. " + _CHOICE.format("keep them")
            )
        _require_outputs(history, answered[-100:], problem)
    # Where nothing ever worked, the set-up was at fault, not the points.
    mended = not worked and bool(changes or (history.stop and history.stop["reason"] == "all_failed"))
    # A changed constant has been accepted, now or before. One that was a variable still tells trials apart.
    varied = {name for call in history.calls for name in call["space"]["variables"]}
    constants = {name: value for name, value in problem.space.constants.items() if name not in varied}
    for place, each in enumerate(stored):
        if each.number > 0:
            each.params |= constants
        if changes and each.in_flight:
            each.attempt += 1  # so that no queue or server answers with the old deck's result
        if (settings.retry_failed or mended) and each.number > 0 and _failed(each, problem):
            stored[place] = Earlier(
                each.params, number=each.number, origin=each.origin, attempt=each.attempt + 1
            )
    return stored


def _failed(stored: Earlier, problem: Problem) -> bool:
    if stored.answer is None:
        return stored.error is not None
    try:
        return problem.assess(problem.space.key(stored.params), stored.answer).error is not None
    except SetupError:  # outside the present bounds
        return False


def _changes(call: Record, problem: Problem, fingerprint: Mapping[str, str]) -> list[str]:
    space = problem.space.describe()
    changes = []
    for kind, before, now in (
        ("the ", call["simulator"], fingerprint),
        ("the constant ", call["space"]["constants"], space["constants"]),
        # One that is new cannot have reached the simulator, unless a template changed too.
        (
            "the derived value ",
            call["space"]["derived"],
            {name: space["derived"].get(name, text) for name, text in call["space"]["derived"].items()},
        ),
    ):
        for name in {**before, **now}:
            if before.get(name) != now.get(name):
                what = "was added" if name not in before else "has changed" if name in now else "was removed"
                changes.append(f"{kind}{name} {what}")
    return changes


def _require_same_variables(history: History, stored: list[Earlier], problem: Problem) -> None:
    names = problem.space.variables
    before = history.calls[-1]["space"]["variables"] if history.calls else stored[-1].params
    added = [name for name in names if any(name not in each.params for each in stored)]
    removed = [name for name in before if name not in problem.space.names]
    if added or removed:
        cause = f"have no value for {', '.join(added)}" if added else f"also depend on {', '.join(removed)}"
        raise SetupError(
            f"the trials in {history.path.parent} {cause}: this is another problem, so give it another folder"
        )


def _require_outputs(history: History, answered: list[Earlier], problem: Problem) -> None:
    """A rewritten goal or constraint can use only outputs that were stored."""
    names = {
        name for each in answered for name in (each.answer if isinstance(each.answer, dict) else ["value"])
    }
    try:
        problem.check_outputs(sorted(names))
    except SetupError as error:
        raise SetupError(
            f"the outputs stored in {history.path.parent} do not serve: {error} "
            + _CHOICE.format("set those trials aside")
        ) from None


def restore(state: SearchState, stored: list[Earlier], history: History) -> list[Record]:
    """File the trials, and return a record for each that is now judged otherwise."""
    records = []
    for each in stored:
        if trial := state.restore(each):
            now = Verdict(trial.value, list(trial._constraints), trial.error, trial._inside)
            before = history.verdicts[trial.number]
            if now != before and repr(now) != repr(before):  # NaN differs from itself, but not as text
                records.append(entries.verdict(trial))
    return records
