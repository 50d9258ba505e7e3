"""One test problem, and a suite of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from asyncglob.bench.measures import MEAN_TRIALS, Measure
from asyncglob.bench.statement import NUMBERS, Statement
from asyncglob.problem.space import FloatArray


class Record(NamedTuple):
    """All that a solver did on a problem."""

    trials: Sequence[tuple[FloatArray, Any]]
    """Each point with the function's answer, in the order of finishing."""
    returned: tuple[FloatArray, float] | None
    """The design that the solver put forward, and the value that it gave for it. None if it did not say."""
    uncertainty: float | None = None
    """The standard error that it gave for that value."""


@dataclass(frozen=True)
class Case:
    name: str
    function: Callable[[FloatArray], Any]
    """Gives what `statement` reads: unless that is set, a float, or with constraints a tuple."""
    bounds: Sequence[tuple[float, float]]
    minimum: float
    solves: Callable[[FloatArray, float], bool]
    """Whether a feasible trial, given as its point and value, solves the problem."""
    seed: int
    """For the solver."""
    minimizer: Sequence[float] | None = None
    constraints: int = 0
    integers: int = 0
    """The first so many variables are whole numbers."""
    repeat: bool = False
    """An earlier case is the same problem, so a solver that needs a start point gets a random one."""
    equalities: int = 0
    """The last so many of the constraints are met at 0, and the others at 0 or below."""
    statement: Statement = NUMBERS
    appraise: Callable[[Record], dict[str, float]] | None = None
    """Gives the attempt's `figures`, for a suite with a measure of its own."""

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    def as_numbers(self) -> "Case":
        """The same problem, with the goal's formula hidden inside the function."""

        def function(x: FloatArray) -> Any:
            numbers = self.statement.numbers(self, self.function(x))
            return numbers if self.constraints else numbers[0]

        return replace(self, function=function, statement=NUMBERS)


@dataclass(frozen=True)
class Suite:
    name: str
    cases: Sequence[Case]
    cap: int | None
    measure: Measure = MEAN_TRIALS
    source: str = ""
    """Where the instances came from, and the rule for "solved": all else on which a result depends."""
    cap_per_variable: int | None = None
    """It lowers `cap` for the problems with few variables."""

    def cap_of(self, case: Case) -> int | None:
        if self.cap is None or self.cap_per_variable is None:
            return self.cap
        return min(self.cap, self.cap_per_variable * case.dimension)


def within_distance(minimizer: Sequence[float], distance: float) -> Callable[[FloatArray, float], bool]:
    return lambda x, _: math.dist(x.tolist(), minimizer) <= distance


def within_each(minimizer: Sequence[float], distance: float) -> Callable[[FloatArray, float], bool]:
    return lambda x, _: all(
        abs(own - best) <= distance for own, best in zip(x.tolist(), minimizer, strict=True)
    )


def within_value(minimum: float, gap: float) -> Callable[[FloatArray, float], bool]:
    return lambda _, value: value - minimum <= gap


def solver_seed(seed: int, index: int) -> int:
    """Never 0, which several peers take to mean "seed from the clock"."""
    return 1000 * seed + index + 1
