"""The keyword arguments of `optimize`, checked before anything runs."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, TypedDict, get_args

from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import is_number
from asyncglob.search.catalogue import MethodLike, resolve
from asyncglob.search.method import MethodOptions
from asyncglob.search.search import whole_number
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.durations import Duration, to_seconds

Keep = Literal["best", "all", "none"]


class Arguments(TypedDict, total=False):
    goal: str | None
    maximize: bool
    constraints: Any
    max_trials: int | None
    max_time: Duration | None
    target: float | None
    stall: int | None
    workers: int | None
    method: MethodLike
    timeout: Duration | None
    retries: int
    processes: bool
    max_failures: int
    journal: str | os.PathLike[str] | None
    keep: Keep
    retry_failed: bool
    accept_changes: bool
    x0: Any
    known: Any
    seed: int
    callback: Callable[[Trial], Any] | None
    progress: bool


_WHOLE = {"max_trials": 0, "stall": 1, "workers": 1, "retries": 0, "max_failures": 1, "seed": 0}


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: MethodOptions
    goal: str | None = None
    maximize: bool = False
    constraints: Any = ()
    max_trials: int | None = None
    max_time: float | None = None
    target: float | None = None
    stall: int | None = None
    workers: int | None = None
    timeout: float | None = None
    retries: int = 0
    processes: bool = False
    max_failures: int = 10
    journal: Path | None = None
    keep: Keep = "best"
    retry_failed: bool = False
    accept_changes: bool = False
    x0: Any = None
    known: Any = None
    seed: int = 0
    callback: Callable[[Trial], Any] | None = None
    progress: bool = False

    @classmethod
    def read(cls, arguments: Arguments) -> "Settings":
        names = [field.name for field in fields(cls)]
        for name in arguments:
            if name not in names:
                raise TypeError(f"there is no argument {name!r}. {suggest(name, names)}")
        given: dict[str, Any] = {name: value for name, value in arguments.items() if value is not None}
        given["method"] = resolve(given.get("method", "auto"))
        for name in given.keys() & _WHOLE:
            given[name] = whole_number(given[name], name, _WHOLE[name])
        for name in given.keys() & {"max_time", "timeout"}:
            given[name] = to_seconds(given[name], name)
        if "journal" in given:
            if not isinstance(given["journal"], str | os.PathLike):
                raise SetupError(f"journal must be a folder's path, not {given['journal']!r}")
            given["journal"] = Path(given["journal"]).absolute()
        return cls(**given)

    def __post_init__(self) -> None:
        if self.target is not None and (not is_number(self.target) or math.isnan(self.target)):
            raise SetupError(f"target must be a number, not {self.target!r}")
        if self.keep not in get_args(Keep):
            raise SetupError(f"keep cannot be {self.keep!r}. {suggest(str(self.keep), get_args(Keep))}")
        if self.callback is not None and not callable(self.callback):
            raise SetupError(f"callback must be a function, not {self.callback!r}")

    @property
    def can_stop(self) -> bool:
        rules = (self.max_trials, self.max_time, self.target, self.stall, self.callback)
        return any(rule is not None for rule in rules) or getattr(self.method, "eps", None) is not None
