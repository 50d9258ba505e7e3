"""The options of `homogeneous`."""

from typing import ClassVar, Literal

from pydantic import Field

from asyncglob.search.method import Method, MethodOptions, Setting
from asyncglob_base.errors import SetupError

MAX_VARIABLES = 100


class Homogeneous(MethodOptions):
    """Trials where the criterion m - 2Ks is low, for a model m and a measure s (Elsakov, 2011)."""

    name: ClassVar[str] = "homogeneous"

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

    def _build(self, setting: Setting) -> Method:
        if setting.space.dimension > MAX_VARIABLES:
            raise SetupError(
                f"method 'homogeneous' takes at most {MAX_VARIABLES} variables, "
                f'not {setting.space.dimension}; fix some, or use "auto"'
            )
        from asyncglob.search.homogeneous.method import HomogeneousMethod

        return HomogeneousMethod(self, setting)

    def _layout(self) -> str:
        return f"{self.name}/{self.parts}/{self.r}"
