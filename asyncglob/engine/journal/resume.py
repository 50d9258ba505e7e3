"""Going on from a journal: what may have changed since, and filing its trials again."""

from collections.abc import Mapping
from typing import Any

from asyncglob.engine.journal import entries
from asyncglob.engine.journal.curves import CURVES
from asyncglob.engine.journal.records import Record
from asyncglob.engine.journal.stored import History, Verdict
from asyncglob.engine.settings import Settings
from asyncglob.problem.problem import Problem
from asyncglob.search.earlier import Earlier
from asyncglob.search.state import SearchState
from asyncglob_adapters.simulator import Adapter
from asyncglob_base.errors import SetupError

_CHOICE = "Pass --accept-changes (accept_changes=True) to {}, or start afresh in another folder."
REPEATED_UNASKED = 10  # trials whose curves are lost; more would be a cost for the user to decide on


def trials_to_restore(
    history: History, problem: Problem, adapter: Adapter, fingerprint: Mapping[str, str], settings: Settings
) -> list[Earlier]:
    """The stored trials, with those to be run again marked as in flight. Refuses a doubtful change."""
    stored = history.in_order()
    if not stored:
        return []
    answered = [each for each in stored if each.answer is not None]
    changes = _changes(history.calls[-1], problem, adapter, fingerprint) if history.calls else []
    _require_same_variables(history, stored, problem)
    lost = set(history.lost_curves)
    incomplete = {number for number in lost if number > 0 and _lacks_output(history.trials[number], problem)}
    worked = any(history.verdicts[each.number].error is None for each in answered if each.number > 0)
    if worked and not settings.accept_changes:
        if changes:
            raise SetupError(
                f"{'; '.join(changes)} since the trials in {history.path.parent} ran, "
                "so their results are doubtful. " + _CHOICE.format("keep them")
            )
        if len(incomplete) > (0 if history.curves_missing else REPEATED_UNASKED):
            raise SetupError(
                f"{history.path.with_name(CURVES)} is {'missing' if history.curves_missing else 'damaged'}, "
                f"and the problem needs its curves of {len(incomplete):,} trials. Put it back from a copy. "
                + _CHOICE.format("run those trials again")
            )
        if whole := [each for each in answered if each.number not in lost]:
            _require_outputs(history, whole[-100:], problem)
    # If no trial ever succeeded, the set-up was at fault, so the failed trials run again.
    mended = not worked and bool(changes or (history.stop and history.stop["reason"] == "all_failed"))
    # Stored trials take the present constants, since any change has been accepted. A constant that used to
    # be a variable keeps its stored value, which sets the trials at other values aside.
    varied = {name for call in history.calls for name in call["space"]["variables"]}
    constants = {name: value for name, value in problem.space.constants.items() if name not in varied}
    for place, each in enumerate(stored):
        if each.number > 0:
            each.params |= constants
        if changes and each.in_flight:
            each.attempt += 1  # so that no queue or server answers with the old deck's result
        retry = (settings.retry_failed or mended) and each.number > 0 and _failed(each, problem)
        if retry or each.number in incomplete:
            stored[place] = Earlier(
                each.params,
                number=each.number,
                origin=each.origin,
                attempt=each.attempt + 1,
                seed=each.seed,
                round=each.round,
            )
    return stored


def _failed(stored: Earlier, problem: Problem) -> bool:
    if stored.answer is None:
        return stored.error is not None
    try:
        return problem.assess(problem.space.key(stored.params), stored.answer).error is not None
    except SetupError:  # outside the present bounds
        return False


def _lacks_output(stored: Earlier, problem: Problem) -> bool:
    try:
        key = problem.space.key(stored.params)
    except SetupError:  # outside the present bounds
        return False
    if not isinstance(stored.answer, dict) or stored.error is not None:
        return False
    return any(name not in stored.answer for name in problem.outputs_used) or (
        problem.assess(key, stored.answer).error is not None
    )


def _changes(call: Record, problem: Problem, adapter: Adapter, fingerprint: Mapping[str, str]) -> list[str]:
    """What differs since that call in all that the simulator is given. Other changes only re-judge trials."""
    space, stored = problem.space.describe(), call["space"]
    sent = {name for name in problem.space.derived if adapter.is_sent(name)}
    for name, expression in reversed(problem.space.derived.items()):
        sent |= expression.names if name in sent else set()

    def in_both(kind: str) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
        # One that is new or gone cannot have reached the simulator, unless a template changed too.
        old, new = stored.get(kind, {}), space.get(kind, {})
        names = [name for name in old if name in new and name in sent]
        return {name: old[name] for name in names}, {name: new[name] for name in names}

    changes = []
    for kind, before, now in (
        ("the ", call["simulator"], fingerprint),
        ("the constant ", stored["constants"], space["constants"]),
        ("the derived value ", *in_both("derived")),
        ("the data entry ", *in_both("data")),
    ):
        for name in {**before, **now}:
            if before.get(name) != now.get(name):
                what = "was added" if name not in before else "has changed" if name in now else "was removed"
                changes.append(f"{kind}{name} {what}")
    return changes


def _require_same_variables(history: History, stored: list[Earlier], problem: Problem) -> None:
    declared = problem.space.declared
    before = history.calls[-1]["space"]["variables"] if history.calls else stored[-1].params
    if added := [name for name in declared if any(name not in each.params for each in stored)]:
        cause = f"have no value for {', '.join(added)}"
    elif removed := [name for name in before if name not in problem.space.names]:
        cause = f"also depend on {', '.join(removed)}"
    elif history.calls and (
        resized := [
            name for name in declared if name in before and before[name].get("count") != declared[name].count
        ]
    ):
        cause = f"have another count of {', '.join(resized)}"
    else:
        return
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
            now = Verdict(
                trial.value, list(trial._constraints), trial.error, trial._inside, trial._other_values
            )
            before = history.verdicts[trial.number]
            if now != before and repr(now) != repr(before):  # NaN differs from itself, but not as text
                records.append(entries.verdict(trial))
    return records
