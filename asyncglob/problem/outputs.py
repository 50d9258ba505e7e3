"""What an objective gives, as plain data that a journal can hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from asyncglob_base.errors import SetupError

Answer = float | dict[str, Any]
"""A lone number, or outputs by name."""


def read_answer(given: Any) -> Answer:
    if type(given) is float:
        return given
    if isinstance(given, Mapping):
        return {str(name): _plain(value) for name, value in given.items()}
    if (number := as_number(given)) is None:
        raise SetupError(
            f"the objective must give a number or a mapping of named outputs, not {given!r:.200}"
        )
    return number


def as_number(given: Any) -> float | None:
    if isinstance(given, np.ndarray) and given.size == 1:
        given = given.item()
    if isinstance(given, str | bytes | complex | np.ndarray):
        return None
    try:
        return float(given)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, float | int | str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    return str(value) if (number := as_number(value)) is None else number
