"""Work from before the search began: start points, known results and stored trials."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from asyncglob.problem.outputs import Answer, is_no_value, read_answer
from asyncglob.problem.result import Result
from asyncglob.problem.space import Space
from asyncglob.problem.trial import Trial
from asyncglob_base.errors import SetupError


@dataclass(slots=True)
class Earlier:
    """A trial by its raw facts. With neither an answer nor an error it was still in flight."""

    params: dict[str, Any]
    answer: Answer | None = None
    error: str | None = None
    number: int = 0
    origin: Any = None
    attempt: int = 0
    log: str = ""
    started: float | None = None
    finished: float | None = None
    seed: int | None = None
    round: str = ""

    @property
    def in_flight(self) -> bool:
        return self.answer is None and self.error is None


def read_starts(x0: Any, space: Space) -> list[bytes]:
    """The keys of one point or of several."""
    if x0 is None:
        return []
    points = [x0] if isinstance(x0, Mapping | str) or not isinstance(x0, Iterable) else list(x0)
    flat = not any(isinstance(point, Iterable) and not isinstance(point, str) for point in points)
    if points and flat and len(space.variables) > 1:
        points = [points]
    try:
        return [space.key(space.name(point)) for point in points]
    except SetupError as error:
        raise SetupError(f"x0: {error}") from None


def read_known(known: Any, space: Space) -> list[Earlier]:
    """From (point, result) pairs, trials, or a `Result`. A result of None marks a failure."""
    if known is None:
        return []
    if isinstance(known, str | os.PathLike):
        raise SetupError("known: a Search reads no files; pass pairs, or asyncglob.load(folder)")
    if not isinstance(known, Iterable | Result):
        raise SetupError(f"known must be (point, result) pairs, a run folder or a CSV file, not {known!r}")
    found = []
    for place, entry in enumerate(known.trials if isinstance(known, Result) else known, 1):
        try:
            found.append(_read_entry(entry, space))
        except SetupError as error:
            raise SetupError(f"known result {place}: {error}") from None
    return found


def _read_entry(entry: Any, space: Space) -> Earlier:
    if isinstance(entry, Earlier):
        return entry
    if isinstance(entry, Trial):
        params = entry._plain_params
        for name in entry._space.constants.keys() - space.names:
            del params[name]
        answer = dict(entry._array_outputs) if entry.status == "ok" else None
        return Earlier(space.name(params), answer, None if answer else entry.error or "it has no result")
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise SetupError(f"expected a (point, result) pair, not {entry!r:.200}")
    point, result = entry
    return Earlier(space.name(point), math.nan if is_no_value(result) else read_answer(result))
