"""The scheme's parameters. `options.py` adds the variants' names, and builds the method."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from asyncglob.search.method import MethodOptions

Blocks = Annotated[tuple[Annotated[int, Field(ge=1)], ...], Field(min_length=1)]


class SchemeParameters(MethodOptions):
    takes_constraints: ClassVar[bool] = True
    takes_goals: ClassVar[bool] = True

    r: Annotated[float, Field(gt=1, le=1e6)] | None = None
    """The reliability. By default a low one takes turns with a high one that keeps growing."""
    eps: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Stop when the chosen interval is shorter than this share of the box's side. By default, never."""
    lipschitz: Literal["shared", "subproblem", "local"] = "shared"
    """One constant for the whole tree, one for each subproblem, or one tuned to each interval."""


class TreeParameters(SchemeParameters):
    _nested: ClassVar[bool] = False
    """A subproblem is solved before its parent goes on."""

    blocks: Blocks | None = None
    """How many variables each level of the tree takes, in their order."""
    start: Literal["neighbours", "centre"] = "neighbours"
    """A child's first point: between the minimisers of its neighbours, or the centre of its block."""
    derivative: bool | str = False
    """Search the last variable with its derivative: an output's name, or True for differences."""

    @property
    def _weak_stop(self) -> bool:
        return False

    def _layout(self) -> str:
        return f"{self.name} blocks" if self.blocks is None else f"blocks {list(self.blocks)}"
