"""Trials as the rows of a table, and values as people read them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import numpy as np

from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial

LEADING = ("number", "status", "value")
TRAILING = ("feasible", "error", "started", "finished")
IN_FULL = 6  # a longer array is shown by its length and its extremes
_FORMULA_OPENERS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")  # the last four are full-width forms

Columns = Mapping[str, tuple[str, str]]
"""For each heading, where its cells come from ("trial", "params" or "outputs") and their name there."""


def columns(record: ProblemRecord, trials: Iterable[Trial]) -> Columns:
    """A name that is taken gets its source as a prefix: "params.status", "outputs.x"."""
    found = {name: ("trial", name) for name in LEADING}
    outputs = {name: None for trial in trials for name in trial._outputs or ()}
    if record.goal in (None, "value"):
        outputs.pop("value", None)
    for source, names in (
        ("params", [*record.space.variables, *record.space.constants]),
        ("outputs", outputs),
    ):
        for name in names:
            found[f"{source}.{name}" if name in found or name in TRAILING else name] = (source, name)
    return found | {name: ("trial", name) for name in TRAILING}


def row(trial: Trial, names: Columns) -> list[Any]:
    named = {"params": trial.params, "outputs": trial.outputs}
    return [
        _attribute(trial, name) if source == "trial" else named[source].get(name)
        for source, name in names.values()
    ]


def _attribute(trial: Trial, name: str) -> Any:
    value = getattr(trial, name)
    if value is not None and name in ("started", "finished"):
        return datetime.fromtimestamp(value, UTC).isoformat(timespec="milliseconds")
    return value


def goal_name(record: ProblemRecord, trial: Trial) -> str:
    outputs = trial.outputs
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
