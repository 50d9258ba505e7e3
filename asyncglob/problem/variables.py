"""The kinds of variable, each with its map between the unit interval and the user's numbers.

A variable with n values gives each an equal cell of the interval, and a value stands at its cell's centre.
"""

import math
import numbers
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.values import Value

MAX_LEVELS = 2**50  # beyond this a float in [0, 1] no longer tells the cells apart


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """A NumPy scalar as its Python twin, so that it prints and stores as people expect."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _cell(unit: float, levels: int) -> int:
    return min(max(int(unit * levels), 0), levels - 1)


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    unordered = False

    def __post_init__(self) -> None:
        for name in ("low", "high", "step"):
            value = plain(getattr(self, name))
            if (name != "step" or value is not None) and not (is_number(value) and abs(value) < 1e307):
                raise SetupError(f"{name} must be a finite number, not {value!r}")
            object.__setattr__(self, name, value)
        if self.low > self.high:
            raise SetupError(f"low ({self.low}) is above high ({self.high})")
        if self.log and self.low <= 0:
            raise SetupError(f"a log scale needs low above 0, not {self.low}")
        if self.step is not None and self.step <= 0:
            raise SetupError(f"step must be above 0, not {self.step}")
        if self.step is not None and (self.high - self.low) / self.step > MAX_LEVELS:
            raise SetupError(f"a step of {self.step} gives more than 2**50 values; use a real variable")

    @cached_property
    def size(self) -> int | None:
        """How many values there are; None for a continuum."""
        if self.step is None:
            return 1 if self.low == self.high else None
        return math.floor((self.high - self.low) / self.step + 1e-9) + 1

    @cached_property
    def levels(self) -> int:
        """The number of equal cells; 0 for a continuum, and for a log scale, whose cells are uneven."""
        return 0 if self.log else self.size or 0

    def nth(self, index: int) -> float:
        """The grid's value, summed in decimal so that three steps of 0.1 give 0.3."""
        return float(Decimal(repr(self.low)) + index * Decimal(repr(self.step or 0)))

    def decode(self, unit: float) -> float:
        if self.levels:
            return self.nth(_cell(unit, self.levels))
        if 0 < unit < 1:
            number = self._stretch(unit)
            if self.step is None:
                return min(max(number, self.low), self.high)
        else:
            number = self.low if unit <= 0 else self.high
        return number if self.step is None else self.nth(self._nearest(number))

    def encode(self, number: float) -> float:
        if self.levels:
            return (self._nearest(number) + 0.5) / self.levels
        if self.log:
            return (math.log(number) - math.log(self.low)) / (math.log(self.high) - math.log(self.low))
        return (number - self.low) / (self.high - self.low)

    def slope(self, number: float) -> float:
        """The derivative of the user's number by the unit coordinate."""
        if self.log:
            return number * (math.log(self.high) - math.log(self.low))
        return self.levels * self.step if self.step else self.high - self.low

    def to_value(self, number: float) -> Value:
        return number

    def to_number(self, value: object) -> float:
        """The number that stands for a user's value, or `SetupError` if the variable cannot take it."""
        if type(value) is float and self.step is None and self.low <= value <= self.high:
            return value  # a short cut for the many values of a journal
        if not is_number(value := plain(value)) or not math.isfinite(number := float(value)):
            raise SetupError(f"{value!r} is not a finite number")
        slack = 1e-12 * max(abs(self.low), abs(self.high)) if self.step is None else 1e-6 * self.step
        if not self.low - slack <= number <= self.high + slack:
            raise SetupError(f"{value!r} is outside {self.low} to {self.high}")
        if self.step is None:
            return float(min(max(number, self.low), self.high))
        nearest = self.nth(self._nearest(number))
        if abs(nearest - number) > max(slack, 4 * math.ulp(number)):
            raise SetupError(f"{value!r} is not a multiple of {self.step} from {self.low}")
        return nearest

    def _stretch(self, unit: float) -> float:
        if self.log:
            return math.exp(math.log(self.low) + unit * (math.log(self.high) - math.log(self.low)))
        return self.low + unit * (self.high - self.low)

    def _nearest(self, number: float) -> int:
        return min(max(round((number - self.low) / (self.step or 1)), 0), (self.size or 1) - 1)


@dataclass(frozen=True)
class Real(_Range):
    """A real number from `low` to `high`, searched on a log scale if `log`, and on a grid if `step`."""


@dataclass(frozen=True)
class Integer(_Range):
    """A whole number from `low` to `high`, both included, in steps of `step`."""

    _: KW_ONLY
    step: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("low", "high", "step"):
            value = getattr(self, name)
            if value is None or value != int(value) or abs(value) > 2**53:
                raise SetupError(f"an integer's {name} must be a whole number within 2**53, not {value!r}")
            object.__setattr__(self, name, int(value))

    def nth(self, index: int) -> float:
        return float(self.low + index * self.step)

    def to_value(self, number: float) -> Value:
        return int(number)


@dataclass(frozen=True, init=False)
class Choice:
    """One of several values. Numbers form an ordered catalogue; labels have no order."""

    choices: tuple[Value, ...]

    def __init__(self, choices: Iterable[Value]) -> None:
        if isinstance(choices, str) or not isinstance(choices, Iterable):
            raise SetupError(f"choices must be a list, not {choices!r}")
        values = [plain(choice) for choice in choices]
        if not values:
            raise SetupError("choices is empty")
        for value in values:
            if not (isinstance(value, str | bool) or (is_number(value) and math.isfinite(value))):
                raise SetupError(f"a choice must be text, a finite number, true or false, not {value!r}")
        if len(set(values)) < len(values):
            raise SetupError(f"the choice {max(values, key=values.count)!r} is given twice")
        if all(map(is_number, values)):
            values.sort()
        elif isinstance(choices, set | frozenset):
            values.sort(key=str)  # a set's order differs between processes, and the trials would too
        object.__setattr__(self, "choices", tuple(values))

    @cached_property
    def unordered(self) -> bool:
        return not all(map(is_number, self.choices))

    @property
    def size(self) -> int:
        return len(self.choices)

    @property
    def levels(self) -> int:
        return len(self.choices)

    @cached_property
    def _positions(self) -> dict[float, int]:
        return {self.nth(index): index for index in range(self.size)}

    def nth(self, index: int) -> float:
        return float(index if self.unordered else self.choices[index])

    def decode(self, unit: float) -> float:
        return self.nth(_cell(unit, self.size))

    def encode(self, number: float) -> float:
        return (self._positions[number] + 0.5) / self.size

    def slope(self, number: float) -> float:
        return 0.0

    def to_value(self, number: float) -> Value:
        return self.choices[self._positions[number]]

    def to_number(self, value: object) -> float:
        if (value := plain(value)) in self.choices:
            return self.nth(self.choices.index(value))
        if is_number(value) and not self.unordered:
            for number in self._positions:
                if math.isclose(number, value, rel_tol=1e-9):
                    return number
        raise SetupError(f"{value!r} is not among the choices. {suggest(str(value), map(str, self.choices))}")


Variable = Real | Integer | Choice
