"""The options of `homogeneous`."""

from typing import ClassVar

from asyncglob.search.homogeneous.parameters import Parameters
from asyncglob.search.method import Method, Setting
from asyncglob_base.errors import SetupError

MAX_VARIABLES = 100


class Homogeneous(Parameters):
    """Trials where the criterion m - 2Ks is low, for a model m and a measure s (Elsakov, 2011)."""

    name: ClassVar[str] = "homogeneous"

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
