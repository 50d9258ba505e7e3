"""What `Search` and a method know of each other.

A method works in the unit cube, always minimises, and must take results in any order. `Search` does the
rest: the budget, the user's units, start points, and points that need no trial. A proposal that repeats an
earlier point, or breaks a constraint on the variables, is answered through `record` at no cost. One that
breaks a linear constraint is first moved to a near point that meets them all.

`Search` here stands for `SearchState` in `state.py`, which the public class and the engine both drive.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pydantic

from asyncglob.problem.composition import Composition
from asyncglob.problem.space import FloatArray, Space
from asyncglob.search.admissible.admissible import Admissible
from asyncglob_base.errors import SetupError, suggest

Origin = Any
"""Plain JSON data by which a method files a stored trial again. It comes back with lists for tuples."""


@dataclass(frozen=True)
class Setting:
    """All that a method is told about the problem."""

    space: Space
    """Of use here: `dimension` (at least 1), `levels`, `unordered`, `snap` and `slopes`."""
    seed: int
    max_trials: int | None
    """The budget, to plan by. A caller with a loop of their own may have none."""
    constraint_count: int
    screened_count: int
    """The first so many constraints need only the variables."""
    screen: Callable[[FloatArray], FloatArray]
    """Their values at a point. It costs no trial, but it is Python: tens of microseconds a call."""
    sign: float
    """-1 if the user maximises. Outcomes carry it already; a gradient read from the outputs does not."""
    composition: Composition
    """The goals and the constraints as formulas of the variables and the outputs."""
    admissible: Admissible
    """The points on the grids, in a valid order and inside the linear constraints."""
    checkpoint: Callable[[], None]
    """To be called during slow work in `propose`. It raises if the run is stopping; `screen` calls it too."""
    noisy: bool = False

    @property
    def goal_count(self) -> int:
        return len(self.composition.forms)

    def rng(self, *step: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the step alone, so that resuming needs no state."""
        return np.random.default_rng((self.seed, *step))


class Proposal(NamedTuple):
    point: FloatArray
    """In the unit cube. `Search` keeps it, so it must not be a reused buffer."""
    subproblem: int
    """Names the task that will await the trial."""
    ticket: Any
    """Comes back with the outcome."""
    origin: Origin


class Outcome(NamedTuple):
    value: float
    """To be minimised. NaN if the trial failed, or if a violated constraint kept it from being computed."""
    constraints: tuple[float, ...]
    """One for each constraint, <= 0 where satisfied and NaN where not computed."""
    failed: bool
    free: bool
    """It cost no trial now or earlier in the run: a repeated, screened or known point."""
    outputs: Mapping[str, Any] | None
    """By name, with curves as read-only arrays. A lone number is named "value"."""
    values: tuple[float, ...] = ()
    """Every goal, each to be minimised; `value` is the first."""


class Method:
    """A search in progress. Building one compiles or loads the kernels that its first proposal needs."""

    slow: bool = False
    """The next `propose` may take milliseconds, so an event loop should hand it to a thread."""
    converged: bool = False
    """The method's own stop rule holds, and it will propose no more."""

    def warm_up(self) -> None:
        """Load or compile the kernels of later proposals. It runs in another thread, and changes no state."""

    def propose(self) -> Proposal | None:
        """The next point of the best subproblem; None only if converged or waiting for a pending result."""
        raise NotImplementedError

    def adopt(self, point: FloatArray, origin: Origin) -> Any:
        """Take as pending a point that was not proposed here, and return its ticket.

        It is a start point, a known result, or a stored trial. Stored trials come in the order of their
        numbers, each recorded before the next is adopted, unless it is still in flight. There may be
        100,000, so defer costly work. `origin` is None unless it was made by this `layout` in this space.
        """
        raise NotImplementedError

    def record(self, ticket: Any, point: FloatArray, outcome: Outcome) -> None:
        """Take a result, quickly. `point` is what ran, after any move, snapping or rounding by a format."""
        raise NotImplementedError


class MethodOptions(pydantic.BaseModel):
    """A method's frozen, validated options. A module that defines some imports no kernel."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    name: ClassVar[str]
    takes_constraints: ClassVar[bool] = False
    """Beyond linear ones on the variables, which `Search` meets for every method."""
    takes_goals: ClassVar[bool] = False
    """More than one."""

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(**options)
        except pydantic.ValidationError as error:
            first = error.errors()[0]
            option = str(first["loc"][0]) if first["loc"] else ""
            if first["type"] == "extra_forbidden":
                cause = f"has no option {option!r}. {suggest(option, type(self).model_fields)}"
            elif option:
                cause = f"cannot take {option}={options.get(option)!r}: {first['msg']}"
            else:
                cause = f"cannot take these options: {first['msg']}"
            raise SetupError(f"method {self.name!r} {cause.replace('Value error, ', '')}") from None

    def _build(self, setting: Setting) -> Method:
        """Start a search, or raise `SetupError` if the options do not fit the problem."""
        raise NotImplementedError

    def _layout(self) -> str:
        """The options on which the meaning of an origin depends."""
        return self.name
