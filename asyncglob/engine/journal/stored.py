"""Reading a run folder, live or ended. It needs no lock, no simulator and no Numba."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from asyncglob.engine.journal.curves import CURVES, Block, attach_curves
from asyncglob.engine.journal.owner import Owner, find_owner
from asyncglob.engine.journal.parts import join_parts
from asyncglob.engine.journal.records import FORMAT, OPENING, Record, scan
from asyncglob.problem.outputs import Assessment, read_answer
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.result import Result
from asyncglob.problem.space import Space
from asyncglob.problem.trial import Trial
from asyncglob.search.earlier import Earlier
from asyncglob_base.errors import SetupError

JOURNAL = "journal.jsonl"


class Verdict(NamedTuple):
    """How a trial was judged when the journal last saw it."""

    value: float | None
    constraints: list[float]
    error: str | None
    inside: bool
    other_values: tuple[float, ...] = ()


@dataclass
class History:
    """A journal's records, folded into the present state of each trial."""

    path: Path
    calls: list[Record] = field(default_factory=list)
    """The header, and a record for each call that ran."""
    trials: dict[int, Earlier] = field(default_factory=dict)
    verdicts: dict[int, Verdict] = field(default_factory=dict)
    capacity: list[tuple[float, int]] = field(default_factory=list)
    stop: Record | None = None
    """How the last call ended; None if it is running, or was killed."""
    damaged: list[int] = field(default_factory=list)
    parts: dict[str, Any] = field(default_factory=dict)
    """The calls' large values, by digest."""
    blocks: dict[int, Block] = field(default_factory=dict)
    """Where each trial's long curves lie."""
    lost_curves: list[int] = field(default_factory=list)
    """The trials whose long curves are damaged or missing."""
    curves_missing: bool = False
    """Whether the whole file of curves is missing."""
    length: int = 0
    latest: float = 0.0

    def take(self, record: Record) -> None:
        kind = record["type"]
        if kind in ("header", "call"):
            if record["format"] > FORMAT:
                raise SetupError(f"{self.path} has format {record['format']}: open it with a newer asyncglob")
            self.calls.append(record)
            self.stop = None
            self.close_span()
        elif kind in ("start", "end"):
            self.trials[record["number"]] = Earlier(
                record["params"],
                record.get("outputs"),
                record.get("error"),
                record["number"],
                record.get("origin"),
                record.get("attempt", 0),
                record.get("log", ""),
                record.get("started"),
                record.get("finished"),
                record.get("seed"),
                record.get("round", ""),
            )
            self._take_curves(record)
        elif kind == "part":
            self.parts[record["digest"]] = record["value"]
        elif kind == "workers":
            self.capacity.append((record["time"], record["count"]))
        elif kind == "stop":
            self.stop = record
        if kind in ("end", "verdict"):
            self.verdicts[record["number"]] = Verdict(
                record["value"],
                record.get("constraints", []),
                record.get("error"),
                record.get("inside", True),
                tuple(record.get("other_values", ())),
            )
        self.latest = record.get("time") or record.get("finished") or record.get("started") or self.latest

    def _take_curves(self, record: Record) -> None:
        stored = self.trials[record["number"]]
        self.blocks.pop(stored.number, None)
        if isinstance(stored.answer, dict):
            if list in map(type, stored.answer.values()):
                stored.answer = read_answer(stored.answer)  # lists become curves again
            if "curves" in record and isinstance(stored.answer, dict):
                at, crc, lengths = (record["curves"][name] for name in ("at", "crc", "lengths"))
                self.blocks[stored.number] = Block(stored.answer, at, crc, lengths)

    def close_span(self) -> None:
        if self.capacity and self.capacity[-1][1]:
            self.capacity.append((self.latest, 0))

    def in_order(self) -> list[Earlier]:
        return [
            self.trials[number]
            for number in sorted(self.trials, key=lambda number: (number > 0, abs(number)))
        ]

    @property
    def damage(self) -> str:
        """Sentences that name the damaged lines and curves, or nothing."""
        sentences = []
        if self.damaged:
            lines = _listed("line", self.damaged)
            sentences.append(f"{self.path.name} is damaged at {lines}; every sound record was read.")
        if self.lost_curves:
            state, trials = (
                "missing" if self.curves_missing else "damaged",
                _listed("trial", self.lost_curves),
            )
            sentences.append(f"{CURVES} is {state}: the curves of {trials} are lost.")
        return " ".join(sentences)


def _listed(noun: str, numbers: list[int]) -> str:
    more = " and more" if len(numbers) > 20 else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:20]))}{more}"


def read_history(folder: Path) -> History:
    history = History(folder / JOURNAL)
    try:
        data = history.path.read_bytes()
    except FileNotFoundError:
        return history
    except OSError as error:
        raise SetupError(f"cannot read {history.path}: {error.strerror}") from None
    found = scan(data)
    torn_header = not found.damaged and OPENING.startswith(data.strip(b"\0 \r\n")[: len(OPENING)])
    if not found.records and not torn_header:
        raise SetupError(
            f"{history.path} has no sound record from line 1 on. It is not a journal, "
            "or it was reformatted or saved in another encoding than UTF-8."
        )
    history.damaged, history.length = found.damaged, found.length
    for record in found.records:
        history.take(record)
    history.close_span()
    for call in history.calls:
        join_parts(call, history.parts)
    try:
        history.lost_curves = attach_curves(folder, history.blocks)
    except OSError as error:
        raise SetupError(f"cannot read {folder / CURVES}: {error.strerror}") from None
    history.curves_missing = bool(history.blocks) and not (folder / CURVES).exists()
    return history


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    result: Result
    call: Record
    """The latest call's problem and settings."""
    owner: Owner | None
    in_flight: list[Earlier]
    damage: str


def read_run(path: str | os.PathLike[str]) -> StoredRun:
    folder = Path(path)
    if folder.name == JOURNAL:
        folder = folder.parent
    owner = find_owner(folder)
    if not (folder / JOURNAL).is_file() and owner is None:
        cause = f"it has no {JOURNAL}" if folder.exists() else "it does not exist"
        raise SetupError(f"{folder} is not a run folder: {cause}")
    history = read_history(folder)
    if not history.calls:
        cause = "the run is starting" if owner else "no trial was started"
        raise SetupError(f"{history.path} does not say what the problem was: {history.damage or cause}")
    stop = history.stop or {"reason": "running" if owner else "interrupted", "detail": ""}
    result = stored_result(history, stop["reason"], stop["detail"])
    in_flight = [each for each in history.in_order() if each.in_flight]
    return StoredRun(folder, result, history.calls[-1], owner, in_flight, history.damage)


def stored_result(history: History, reason: str, detail: str) -> Result:
    """The trials as the latest call judged them."""
    record = ProblemRecord.from_description(history.calls[-1])
    trials = [
        _trial(each, history.verdicts[each.number], record.space)
        for each in history.in_order()
        if not each.in_flight
    ]
    result = Result(record, trials, reason, f"{detail} {history.damage}".strip())
    result._capacity = history.capacity
    return result


def _trial(stored: Earlier, verdict: Verdict, space: Space) -> Trial:
    try:
        key = space.key(stored.params)
    except (SetupError, KeyError):
        key = space.loose_key(stored.params)
    trial = Trial(stored.number, space, key)
    trial._params, trial._inside = stored.params, verdict.inside
    trial.log, trial.started, trial.finished = stored.log, stored.started, stored.finished
    amounts = tuple(verdict.constraints)
    trial.seed, trial._round = stored.seed, stored.round
    trial._settle(
        stored.answer, Assessment(verdict.value, amounts, verdict.error, False, verdict.other_values)
    )
    return trial
