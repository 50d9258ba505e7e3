"""A `Tally` runs the trials of every solver, counts them, and says when to stop."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from asyncglob.bench.case import Case, Record
from asyncglob.bench.statement import EQUAL, FEASIBLE
from asyncglob.problem.space import FloatArray

SHORTEST, LONGEST = 0.5, 2.0
"""The range of a trial's time on the simulated clock."""


@dataclass(frozen=True)
class Attempt:
    """What one solver made of one problem."""

    solved: bool
    trials: int
    """Finished when it ended."""
    failed: int
    cpu: float
    """The solver's own seconds, without the function's."""
    clock: float
    """Simulated time."""
    curve: list[tuple[int, float]]
    """Each trial that improved on the best feasible value, with its distance above the minimum."""
    figures: dict[str, float] = field(default_factory=dict)
    """From the case's `appraise`."""

    @property
    def gap(self) -> float:
        return self.curve[-1][1] if self.curve else math.inf


class Tally:
    def __init__(self, case: Case, cap: int | None) -> None:
        self.case = case
        self.cap = cap
        self.trials = 0
        self.solved = False
        self.over = False
        self.uncertainty: float | None = None
        self.returned: tuple[FloatArray, float] | None = None
        """A solver's driver sets both, for `Record`."""
        self._record: list[tuple[FloatArray, Any]] = []
        self._failed = 0
        self._best = math.inf
        self._curve: list[tuple[int, float]] = []
        self._started = time.process_time()
        self._in_function = 0.0

    @property
    def left(self) -> int | None:
        return None if self.cap is None else self.cap - self.trials

    def evaluate(self, x: FloatArray) -> tuple[Any, Sequence[float]]:
        """The function's answer, and its value and constraints. The value of a failed trial is NaN."""
        before = time.process_time()
        case = self.case
        answer = case.function(x)
        numbers = case.statement.numbers(case, answer)
        value = numbers[0]
        self.trials += 1
        if case.appraise:
            self._record.append((x.copy(), answer))
        if not all(map(math.isfinite, numbers)):
            self._failed += 1
            numbers = [math.nan] * len(numbers)
        elif not case.constraints or _feasible(numbers[1:], case.equalities):
            if value < self._best:
                self._best = value
                self._curve.append((self.trials, float(value - case.minimum)))
            self.solved = bool(case.solves(x, value))
        self.over = self.solved or self.trials == self.cap
        self._in_function += time.process_time() - before
        return answer, numbers

    def close(self, clock: float | None = None) -> Attempt:
        cpu = max(time.process_time() - self._started - self._in_function, 0.0)
        clock = self.trials * (SHORTEST + LONGEST) / 2 if clock is None else clock
        figures = (
            self.case.appraise(Record(self._record, self.returned, self.uncertainty))
            if self.case.appraise
            else {}
        )
        return Attempt(self.solved, self.trials, self._failed, cpu, clock, self._curve, figures)


def _feasible(constraints: Sequence[float], equalities: int) -> bool:
    first = len(constraints) - equalities
    return all(g <= FEASIBLE for g in constraints[:first]) and all(
        abs(h) <= EQUAL for h in constraints[first:]
    )
