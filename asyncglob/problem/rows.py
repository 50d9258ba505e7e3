"""Trials as the rows of a table, and values as people read them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice, Variable, plain
from asyncglob_base.errors import SetupError

LEADING = ("number", "status", "value")
TRAILING = ("feasible", "error", "started", "finished")
GOAL = "goal: "  # before the text of each of several goals, as a heading
IN_FULL = 6  # a longer array is shown by its length and its extremes
_FORMULA_OPENERS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")  # the last four are full-width forms


class Column(NamedTuple):
    source: Literal["trial", "params", "outputs", "derived", "goal"]
    name: str
    part: str | None = None
    """The property, if the variable is a catalogue."""


def columns(record: ProblemRecord, trials: Iterable[Trial]) -> dict[str, Column]:
    """By heading. A name that is taken gets its source as a prefix: "params.status", "outputs.x"."""
    space = record.space
    outputs = {name: None for trial in trials for name in trial._outputs or ()}
    if record.goal in (None, "value"):
        outputs.pop("value", None)
    found = {name: Column("trial", name) for name in LEADING}
    if len(record.goals) > 1:
        found |= {GOAL + name: Column("goal", name) for name in record.goal_names}
    for column in (
        *(
            Column("params", name, part)
            for name, variable in space.variables.items()
            for part in properties(variable) or (None,)
        ),
        *(Column("params", name) for name in space.constants),
        *(Column("outputs", name) for name in outputs),
        *(Column("derived", name) for name in record.derived),
    ):
        heading = column.name if column.part is None else f"{column.name}.{column.part}"
        whole = column.source != "params" and heading in space.declared
        taken = whole or heading in found or heading in TRAILING
        found[f"{column.source}.{heading}" if taken else heading] = column
    if record.noisy:
        found["trial.seed" if "seed" in found else "seed"] = Column("trial", "seed")
    return found | {name: Column("trial", name) for name in TRAILING}


def properties(variable: Variable) -> list[str]:
    """Those of a catalogue's items; none for another variable."""
    if not isinstance(variable, Choice) or variable.numeric or variable.unordered:
        return []
    return [*dict.fromkeys(name for item in variable.stored for name in item)]


def row(record: ProblemRecord, trial: Trial, names: Mapping[str, Column]) -> list[Any]:
    """A curve is one cell, which holds a read-only array."""
    named: dict[str, Mapping[str, Any]] = {"params": {}, "outputs": trial._array_outputs, "derived": {}}
    named["goal"] = dict(zip(record.goal_names, trial.values, strict=False))
    with suppress(SetupError):  # a counted variable had another length when the trial ran
        named["params"] = record.space.elements(trial._plain_params)
        if record.derived:
            named["derived"] = record.values(trial)
    cells = []
    for source, name, part in names.values():
        cell = _attribute(trial, name) if source == "trial" else named[source].get(name)
        cells.append(plain(cell.get(part) if part is not None and isinstance(cell, dict) else cell))
    return cells


def _attribute(trial: Trial, name: str) -> Any:
    value = getattr(trial, name)
    if value is not None and name in ("started", "finished"):
        return datetime.fromtimestamp(value, UTC).isoformat(timespec="milliseconds")
    return value


def goal_name(record: ProblemRecord, trial: Trial) -> str:
    outputs = trial._array_outputs
    return record.goal or (next(iter(outputs)) if len(outputs) == 1 else "value")


def show(value: Any, digits: int = 7) -> str:
    """Short, and with no character that a terminal would act on."""
    text = _spelled(value, digits)
    if len(text) > 200:  # cut at a space if there is one, since part of a number reads as another number
        text = f"{text[:197].rpartition(' ')[0]} ..." if " " in text[150:197] else f"{text[:197]}..."
    return printable(text).replace("\n", " ")


def _spelled(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, dict):
        pairs = (f"{name}: {_spelled(item, digits)}" for name, item in islice(value.items(), 50))
        return f"{{{', '.join(pairs)}}}"
    if not is_sequence(value):
        return str(value)
    if len(value) <= IN_FULL:
        return f"[{', '.join(_spelled(item, digits) for item in value)}]"
    numbers = as_curve(value)
    if numbers is None or np.isnan(numbers).all():
        return f"[{_spelled(value[0], digits)}, ..., {_spelled(value[-1], digits)}] ({len(value):,} values)"
    return (
        f"{len(value):,} values between {np.nanmin(numbers):.{digits}g} and {np.nanmax(numbers):.{digits}g}"
    )


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_curve(value: Any) -> FloatArray | None:
    """A flat sequence of numbers as an array; None for anything else."""
    if isinstance(value, np.ndarray):
        return value.astype(float, copy=False) if value.ndim == 1 and value.dtype.kind in "fiu" else None
    if is_sequence(value) and all(isinstance(item, float) or type(item) is int for item in value):
        with suppress(OverflowError):
            return np.array(value, dtype=float)
    return None


def printable(text: str) -> str:
    if text.isprintable():
        return text
    text = text.replace("\r\n", "\n").expandtabs()
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula. `from_text_cell` undoes it."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_OPENERS) or text.startswith(("\t", "\r")) else text


def from_text_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and as_text_cell(cell[1:]) == cell else cell
