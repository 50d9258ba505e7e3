"""The options of one run, checked and with their defaults. `options.py` declares them."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np

from asyncglob.engine.options import OPTIONS, Keep, Kind, Option
from asyncglob.problem.variables import is_number
from asyncglob.search.catalogue import resolve
from asyncglob.search.search import whole_number
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.durations import to_seconds


class Settings:
    """Each option is an attribute: a duration in seconds, a folder as an absolute path, a method resolved."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        for name in arguments:
            if name not in OPTIONS:
                raise TypeError(f"there is no argument {name!r}. {suggest(name, OPTIONS)}")
        for name, option in OPTIONS.items():
            value = option.default if arguments.get(name) is None else arguments[name]
            setattr(self, name, None if value is None else checked(option, value, name))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no option {name!r}")

    @property
    def of_problem(self) -> dict[str, Any]:
        """The keyword arguments of `Problem`."""
        return {name: getattr(self, name) for name, option in OPTIONS.items() if option.kind is Kind.PROBLEM}

    @property
    def can_stop(self) -> bool:
        rules = (self.max_trials, self.max_time, self.target, self.stall, self.callback)
        return any(rule is not None for rule in rules) or getattr(self.method, "eps", None) is not None


def checked(option: Option, value: Any, name: str) -> Any:
    """`value` in the form that the engine uses. An error calls the option `name`."""
    match option.kind:
        case Kind.WHOLE:
            return whole_number(value, name, option.least)
        case Kind.BUDGET:
            return whole_number(value, name, 0)
        case Kind.DURATION:
            return to_seconds(value, name)
        case Kind.METHOD:
            return resolve(value)
        case Kind.FOLDER:
            if not isinstance(value, str | os.PathLike):
                raise SetupError(f"{name} must be a folder's path, not {value!r}")
            return Path(value).absolute()
        case Kind.NUMBER if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            return tuple(checked(option, each, name) for each in np.ravel(np.array(value, dtype=object)))
        case Kind.NUMBER if not is_number(value) or math.isnan(value):
            raise SetupError(f"{name} must be a number, not {value!r}")
        case Kind.KEEP if value not in get_args(Keep):
            raise SetupError(f"{name} cannot be {value!r}. {suggest(str(value), get_args(Keep))}")
        case Kind.FUNCTION if not callable(value):
            raise SetupError(f"{name} must be a function, not {value!r}")
    return value
