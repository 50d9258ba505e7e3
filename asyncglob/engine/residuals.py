"""A function that gives residuals, as an objective with one output and a fit of that output to zero."""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import numpy as np

from asyncglob.problem.outputs import as_curve, is_no_value
from asyncglob_base.errors import SetupError


def as_fit(function: Any, space: Any, arguments: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The objective and the arguments for `minimize`."""
    if not callable(function):
        raise SetupError(f"residuals must be a function, not {function!r:.200}; for a simulator, use fit=")
    if taken := [name for name in ("goal", "maximize", "fit") if arguments.get(name)]:
        raise SetupError(f"least_squares takes no {taken[0]}: its goal is the sum of the squared residuals")
    names = [
        space if isinstance(space, Mapping) else (),
        *(arguments.get(key) or () for key in ("data", "derived")),
    ]
    name = "residuals"
    while any(name in each for each in names):
        name += "_"
    objective = _Residuals(function, name)
    changed: dict[str, Any] = {"fit": {"simulated": name, "measured": 0}}
    if isinstance(known := arguments.get("known"), list | tuple):
        changed["known"] = [
            (each[0], objective.outputs(each[1]))
            if isinstance(each, list | tuple) and len(each) == 2
            else each
            for each in known
        ]
    return objective, {**arguments, **changed}


class _Residuals:
    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        # As in a partial and a decorator, so that the user's function is named, and its `seed` is seen.
        self.func = self.__wrapped__ = function
        self._name = name

    def __call__(self, x: Any, **seed: int) -> Any:
        given = self.func(x, **seed)
        return self._awaited(given) if inspect.isawaitable(given) else self.outputs(given)

    async def _awaited(self, given: Awaitable[Any]) -> Any:
        return self.outputs(await given)

    def outputs(self, given: Any) -> Any:
        if isinstance(given, Mapping) or is_no_value(given):
            return given
        flat = isinstance(given, list | tuple) and not any(np.ndim(each) for each in given)
        try:
            curve = as_curve(given if flat else np.ravel(given))
        except ValueError:  # rows of several lengths
            curve = None
        if curve is None:
            raise SetupError(f"the residuals must be an array of real numbers, not {given!r:.200}")
        return {self._name: curve}
