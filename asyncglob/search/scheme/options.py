"""The options of `adaptive`, `nested` and `evolvent`."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from asyncglob.search.method import Method, Setting
from asyncglob.search.scheme.parameters import SchemeParameters, TreeParameters
from asyncglob_base.errors import SetupError


class _Variant(SchemeParameters):
    def _build(self, setting: Setting) -> Method:
        from asyncglob.search.scheme.minimax import Minimax
        from asyncglob.search.scheme.scheme import Scheme

        if setting.goal_count == 1:
            return Scheme(self, setting)
        if getattr(self, "derivative", False):
            raise SetupError(f"method {self.name!r} takes derivative only with one goal")
        return Minimax(lambda: Scheme(self, setting), setting, self.eps is not None)


class Adaptive(_Variant, TreeParameters):
    """All subproblems compete, and each trial goes to the one with the highest characteristic."""

    name: ClassVar[str] = "adaptive"

    stop: Literal["strict", "weak"] = "strict"
    """Whether `eps` applies to the root alone, or to any subproblem."""

    @property
    def _weak_stop(self) -> bool:
        return self.stop == "weak"

    @model_validator(mode="after")
    def _weak_stop_needs_eps(self) -> Self:
        if self.stop == "weak" and self.eps is None:
            raise ValueError("the weak stop needs an eps, such as eps=0.01")
        return self


class Nested(_Variant, TreeParameters):
    """Each subproblem is solved to `eps` before its parent goes on."""

    name: ClassVar[str] = "nested"
    _nested: ClassVar[bool] = True


class Evolvent(_Variant):
    """One Hilbert curve through all the variables."""

    name: ClassVar[str] = "evolvent"
