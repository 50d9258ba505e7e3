"""How a test problem is put to our methods, and how `Tally` reads its answers.

A suite of a new kind (catalogues, several goals, noise) brings a subclass of `Statement`, in its own file.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.problem.variables import Integer

if TYPE_CHECKING:
    from asyncglob.bench.case import Case

FEASIBLE = 1e-6
"""An inequality counts as met up to this value."""
EQUAL = 1e-4
"""An equality counts as met within this distance of 0."""


class Statement:
    """The function gives a number; with constraints, a tuple (f, g1, g2, ..., h1, h2, ...)."""

    needs: ClassVar[str | None] = None
    """An ability without which a peer is not run on the problem, as `Peer.abilities` names it."""
    noisy: ClassVar[bool] = False
    """A solver is told so, and is not started again once it has given its answer."""
    goal_count = 1

    def arguments(self, case: "Case") -> dict[str, Any]:
        """For `Search`: the space, the goal, the constraints, and whatever else states the problem."""
        space = [Integer(*pair) if axis < case.integers else pair for axis, pair in enumerate(case.bounds)]
        limits = [
            f"{name} <= 0" if name.startswith("g") else f"{name} == 0 +- {EQUAL}" for name in _names(case)[1:]
        ]
        return {"space": space, "goal": "f" if limits else None, "constraints": limits}

    def start(self, x: list[float]) -> Any:
        """A point within the case's bounds, as `x0`."""
        return x

    def outputs(self, case: "Case", answer: Any) -> Any:
        """What our methods are told of the function's answer."""
        return dict(zip(_names(case), answer, strict=True)) if case.constraints else answer

    def numbers(self, case: "Case", answer: Any) -> Sequence[float]:
        """The value and then each constraint, for `Tally` and the peers. NaN marks a failure."""
        return answer if case.constraints else (float(answer),)

    def goals(self, answer: Any, numbers: Sequence[float]) -> Sequence[float]:
        """Every goal, for a peer that takes several."""
        return numbers[:1]


def _names(case: "Case") -> list[str]:
    inequalities = [f"g{number + 1}" for number in range(case.constraints - case.equalities)]
    return ["f", *inequalities, *(f"h{number + 1}" for number in range(case.equalities))]


@dataclass(frozen=True)
class Curve(Statement):
    """The function gives an array `r`, and the goal is a formula of it."""

    goal: str
    reduce: Callable[[FloatArray], Any]
    """The same formula as a function, so that `Tally` does not rely on what it judges."""

    def arguments(self, case: "Case") -> dict[str, Any]:
        return super().arguments(case) | {"goal": self.goal}

    def outputs(self, case: "Case", answer: Any) -> Any:
        return {"r": answer}

    def numbers(self, case: "Case", answer: Any) -> Sequence[float]:
        with np.errstate(over="ignore", invalid="ignore"):
            return (float(self.reduce(answer)),)


NUMBERS = Statement()
SQUARES = Curve("sum(r**2)", lambda r: r @ r)
GREATEST = Curve("max(r)", np.max)
GREATEST_SIZE = Curve("max(abs(r))", lambda r: np.abs(r).max())
