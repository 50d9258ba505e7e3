"""Any object as JSON data that stands for it in a journal, so that any object can be a choice."""

import enum
import math
import numbers
import os
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np


def stored_forms(values: Sequence[Any]) -> list[Any]:
    """Plain data as it is, and a label for anything else. Objects whose labels agree get their positions."""
    forms = [_stored_form(value) for value in values]
    labels = Counter(form for form in forms if isinstance(form, str))
    return [
        f"{form} #{place}" if isinstance(form, str) and form is not value and labels[form] > 1 else form
        for place, (value, form) in enumerate(zip(values, forms, strict=True))
    ]


def _stored_form(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, Mapping):
        return {str(name): _stored_form(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_stored_form(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(_stored_form, value), key=str)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, enum.Enum):
        return value.name
    label = getattr(value, "__name__", None) or repr(value)
    # An address differs between processes, and a resumed run would not know its own trials.
    return type(value).__name__ if " at 0x" in label else label


def hashable(form: Any) -> Hashable:
    """A stored form as a dict's key."""
    if isinstance(form, dict):
        return frozenset((name, hashable(item)) for name, item in form.items())
    return tuple(map(hashable, form)) if isinstance(form, list) else form
