"""Lengths of time, as people write them and read them."""

import math
import re
from datetime import timedelta

from asyncglob_base.errors import SetupError

Duration = float | str | timedelta

_UNITS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*(ms|sec|min|[smhd])\s*"


def to_seconds(duration: Duration, name: str) -> float:
    """Read seconds, a `timedelta`, or text such as "20s" or "1h 30m". `name` is for the error."""
    seconds = math.nan
    if isinstance(duration, timedelta):
        seconds = duration.total_seconds()
    elif isinstance(duration, str) and re.fullmatch(f"(?:{_PART})+", text := duration.strip().lower()):
        seconds = sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(_PART, text))
    elif not isinstance(duration, bool):
        try:
            seconds = float(duration)
        except (TypeError, ValueError):
            seconds = math.nan
    if not 0 < seconds < math.inf:
        raise SetupError(
            f'{name} must be a positive number of seconds or text such as "20s", "5m" or "1h30m", '
            f"not {duration!r}"
        )
    return seconds


def describe_seconds(seconds: float) -> str:
    """A length of time in its two largest units."""
    if seconds < 59.5:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days} d {hours} h"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s"
