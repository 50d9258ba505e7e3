"""The options of the default method."""

from typing import ClassVar

from asyncglob.search.method import Method, MethodOptions, Setting


class Auto(MethodOptions):
    """The adaptive scheme, a global model and local trust regions over one archive. It needs no tuning."""

    name: ClassVar[str] = "auto"
    takes_constraints: ClassVar[bool] = True
    takes_goals: ClassVar[bool] = True

    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.auto.constants import Constants
        from asyncglob.search.auto.method import AutoSearch

        if setting.noisy:
            from asyncglob.search.auto.noise.method import NoisyAutoSearch

            return NoisyAutoSearch(setting, Constants())
        return AutoSearch(setting, Constants())

    def _layout(self) -> str:
        return "auto-2"
