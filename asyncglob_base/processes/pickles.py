"""A user's function as bytes, for another process."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle

from asyncglob_base.errors import SetupError


def pickles_of(function: Callable[[Any], Any]) -> Iterator[bytes]:
    """The function by name, and then as code, for a process that cannot import its module."""
    try:
        by_name = cloudpickle.dumps(function)
    except Exception as error:
        raise SetupError(
            f"the function cannot be sent to a worker: {error}. "
            "Open files, locks and connections inside the function, not outside it."
        ) from error
    yield by_name
    module = inspect.getmodule(getattr(function, "func", function))
    if module is None or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        as_code = cloudpickle.dumps(function)
    except Exception:
        return  # the first form may yet serve, and if not, its failure says more
    finally:
        cloudpickle.unregister_pickle_by_value(module)
    yield as_code
