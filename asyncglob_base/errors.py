"""The three ways in which things go wrong: a bad set-up, a bad point, and a simulator out of reach."""

import difflib
from collections.abc import Iterable
from typing import Any


class _Public(Exception):
    """A traceback names it as the user does, `asyncglob.SetupError`, yet it pickles without that package."""

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            cls.__module__ = "asyncglob"

    def __reduce__(self) -> Any:
        if type(self).__module__ != "asyncglob":  # the user's subclass
            return super().__reduce__()
        # On a worker that has not imported asyncglob, cloudpickle would send a copy of the class.
        return _rebuild, (type(self).__name__, self.args), self.__dict__


def _rebuild(name: str, arguments: tuple[Any, ...]) -> Any:
    return globals()[name](*arguments)


class SetupError(_Public, ValueError):
    """A mistake in the study or the call. Its message says what is wrong, where, and what to do."""


class SimulatorError(_Public):
    """This trial has no result. It is recorded as failed and the search goes on.

    `message` is one line that names the cause; `log` holds the last lines that the simulator printed.
    """

    def __init__(self, message: str = "the simulator failed", log: str = "") -> None:
        super().__init__(message)
        self.log = log


class SimulatorOutage(_Public):
    """The simulator is out of reach, which says nothing about the point.

    The run stops, and the trial runs again when the run is resumed.
    """


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that points from a mistaken name to the nearest valid one, or lists them."""
    names = {option.lower(): option for option in valid}
    if nearest := difflib.get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    shown = list(names.values())
    if not shown:
        return "There are none to choose from."
    return f"Choose from: {', '.join(shown[:20])}{', ...' if len(shown) > 20 else ''}."
