"""The method's parameters. `options.py` adds its name, and builds it."""

from typing import Literal

from pydantic import Field

from asyncglob.search.method import MethodOptions


class Parameters(MethodOptions):
    model: Literal["cubic", "logarithmic", "kriging", "delaunay"] = "cubic"
    """m, which passes through the trials."""
    measure: Literal["nearest", "smooth1", "smooth3", "smooth5", "kriging", "delaunay"] = "nearest"
    """s, which is 0 at the trials and grows away from them."""
    r: float = Field(default=0.3, ge=0, le=100)
    """The first reliability of the global steps: K is r times the steepest slope seen."""
    eps: float = Field(default=1e-4, gt=0, le=1)
    """The gain that a local step must promise, as a share of the spread of the values."""
    local_only: bool | None = None
    """The variant for many variables. By default it is used above six."""
    parts: int = Field(default=1, ge=1, le=1024)
    """Split the box into so many parts, each searched on its own."""
