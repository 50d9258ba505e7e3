"""The kinds of variable, each with its map between the unit interval and the user's numbers.

A variable with n values gives each an equal cell of the interval, and a value stands at its cell's centre.
A variable with a `count` only declares its `elements`, which are ordinary variables.
"""

import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.labels import hashable, stored_forms
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.values import Value

FloatArray = NDArray[np.float64]

MAX_VARIABLES = 1000
MAX_ITEMS = 200  # of a permutation
MAX_LEVELS = 2**50  # beyond this a float in [0, 1] no longer tells the cells apart
_LISTED = ("low", "high", "step")  # each may be a list, with a value for each element


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """A NumPy scalar as its Python twin, so that it prints and stores as people expect."""
    if value is np.ma.masked:
        return math.nan  # its `item` is 0.0
    return value.item() if getattr(value, "ndim", None) == 0 and not isinstance(value, type) else value


def _cell(unit: float, levels: int) -> int:
    return min(max(int(unit * levels), 0), levels - 1)


def _between_cells(units: FloatArray, levels: int) -> FloatArray:
    """Positions that are whole at the cells' centres, and run linearly from one to the next."""
    positions = np.minimum(np.maximum(units * levels - 0.5, 0.0), levels - 1.0)
    whole = np.rint(positions)
    return np.where(np.abs(positions - whole) < 1e-13 * levels, whole, positions)


def _read_count(count: Any) -> int | None:
    if (count := plain(count)) is None:
        return None
    if not is_number(count) or not 1 <= count <= MAX_VARIABLES or count != int(count):
        raise SetupError(f"count must be a whole number from 1 to {MAX_VARIABLES}, not {count!r}")
    return int(count)


def read_unit(unit: Any) -> str | None:
    if unit is not None and not isinstance(unit, str):
        raise SetupError(f"unit must be text, not {unit!r}")
    return unit or None


def _given(variable: object, *names: str) -> dict[str, Any]:
    return {name: getattr(variable, name) for name in names if getattr(variable, name) is not None}


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    count: int | None = field(default=None, repr=False)
    unit: str | None = field(default=None, repr=False)

    unordered = False
    numeric = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", read_unit(self.unit))
        count = _read_count(self.count)
        for name in _LISTED:
            if isinstance(value := plain(getattr(self, name)), list | tuple | np.ndarray):
                count = count or _read_count(len(value))
                if len(value) != count:
                    raise SetupError(f"{name} has {len(value)} values, for a count of {count}")
                value = tuple(map(plain, value))
            object.__setattr__(self, name, value)
        object.__setattr__(self, "count", count)
        if count is None:
            self._check()
        else:
            self.elements  # noqa: B018 (each checks itself)

    @cached_property
    def elements(self) -> list[Self]:
        if self.count is None:
            return [self]
        lists = {name: value for name in _LISTED if isinstance(value := getattr(self, name), tuple)}
        if not lists:
            return [replace(self, count=None)] * self.count
        if any(isinstance(each, list | tuple | np.ndarray) for value in lists.values() for each in value):
            raise SetupError("low and high must be numbers, or flat lists of numbers")
        return [
            replace(self, count=None, **{name: value[place] for name, value in lists.items()})
            for place in range(self.count)
        ]

    def describe(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in ("low", "high", "log", "step")}
        return {"kind": type(self).__name__.lower(), **fields, **_given(self, "count", "unit")}

    def _check(self) -> None:
        for name in _LISTED:
            value = getattr(self, name)
            if (name != "step" or value is not None) and not (is_number(value) and abs(value) < 1e307):
                raise SetupError(f"{name} must be a finite number, not {value!r}")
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

    def decode_many(self, units: FloatArray) -> FloatArray:
        """Like `decode`, but between the levels where there is a grid, so that slopes exist."""
        if self.levels:
            return self.low + _between_cells(units, self.levels) * (self.step or 0.0)
        if not self.log:
            return self.low + units * (self.high - self.low)
        numbers = np.exp(math.log(self.low) + units * (math.log(self.high) - math.log(self.low)))
        if self.step is None:
            return numbers
        nearest = self.low + np.rint((numbers - self.low) / self.step) * self.step
        return np.where(np.abs(numbers - nearest) < 1e-12 * numbers, nearest, numbers)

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

    def as_given(self, number: float) -> Any:
        return self.to_value(number)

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
    """A real number from `low` to `high`, searched on a log scale if `log`, and on a grid if `step`.

    With `count` it is an array of so many, and `low` and `high` may be lists. `unit` is shown beside it.
    """


@dataclass(frozen=True)
class Integer(_Range):
    """A whole number from `low` to `high`, both included, in steps of `step`. Otherwise like `Real`."""

    _: KW_ONLY
    step: int = 1

    def _check(self) -> None:
        super()._check()
        for name in _LISTED:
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
    """One of several values, or `count` of them.

    Numbers are in order of size. Dicts form a catalogue, in the order given, whose properties formulas can
    use. Anything else is a label, and labels have no order.
    """

    choices: tuple[Any, ...]
    count: int | None = field(default=None, repr=False)
    unit: str | None = field(default=None, repr=False)

    def __init__(self, choices: Iterable[Any], *, count: int | None = None, unit: str | None = None) -> None:
        if isinstance(choices, str) or not isinstance(choices, Iterable):
            raise SetupError(f"choices must be a list, not {choices!r}")
        values = [plain(choice) for choice in choices]
        if not values:
            raise SetupError("choices is empty")
        for value in values:
            if is_number(value) and not math.isfinite(value):
                raise SetupError(f"a choice that is a number must be finite, not {value!r}")
        if all(map(is_number, values)):
            values.sort()
        elif isinstance(choices, set | frozenset):
            values.sort(key=str)  # a set's order differs between processes, and the trials would too
        object.__setattr__(self, "choices", tuple(values))
        object.__setattr__(self, "count", _read_count(count))
        object.__setattr__(self, "unit", read_unit(unit))
        if len(self._indices) < len(values):
            raise SetupError(f"the choice {max(self.stored, key=self.stored.count)!r} is given twice")

    @cached_property
    def elements(self) -> list["Choice"]:
        return [self] if self.count is None else [Choice(self.choices, unit=self.unit)] * self.count

    @cached_property
    def stored(self) -> list[Any]:
        """The choices as JSON data, for the journal, templates and formulas."""
        return stored_forms(self.choices)

    @cached_property
    def numeric(self) -> bool:
        """A key holds the choice itself. Otherwise it holds its position."""
        return all(map(is_number, self.choices))

    @cached_property
    def unordered(self) -> bool:
        return not self.numeric and not all(isinstance(each, Mapping) for each in self.choices)

    @property
    def size(self) -> int:
        return len(self.choices)

    @property
    def levels(self) -> int:
        return len(self.choices)

    @cached_property
    def _positions(self) -> dict[float, int]:
        return {self.nth(index): index for index in range(self.size)}

    @cached_property
    def _indices(self) -> dict[Hashable, int]:
        return {hashable(each): index for index, each in enumerate(self.stored)}

    def describe(self) -> dict[str, Any]:
        return {"kind": "choice", "choices": self.stored, **_given(self, "count", "unit")}

    def nth(self, index: int) -> float:
        return float(self.choices[index] if self.numeric else index)

    def decode(self, unit: float) -> float:
        return self.nth(_cell(unit, self.size))

    def decode_many(self, units: FloatArray) -> FloatArray:
        if self.unordered:
            positions = np.clip(np.floor(units * self.size), 0, self.size - 1)
        else:
            positions = _between_cells(units, self.size)
        return (
            np.interp(positions, np.arange(self.size), list(self._positions)) if self.numeric else positions
        )

    def encode(self, number: float) -> float:
        return (self._positions[number] + 0.5) / self.size

    def slope(self, number: float) -> float:
        return 0.0

    def to_value(self, number: float) -> Value:
        value: Value = self.stored[self._positions[number]]
        return value

    def as_given(self, number: float) -> Any:
        return self.choices[self._positions[number]]

    def to_number(self, value: object) -> float:
        value = plain(value)
        if not self.numeric:
            for index, choice in enumerate(self.choices):
                if choice is value:
                    return float(index)
        if (found := self._indices.get(hashable(stored_forms([value])[0]))) is not None:
            return self.nth(found)
        if isinstance(value, Mapping) and value:  # an item of a catalogue, by some of its properties
            given = stored_forms([value])[0].items()
            items = [
                at for at, item in enumerate(self.stored) if isinstance(item, dict) and given <= item.items()
            ]
            if len(items) == 1:
                return float(items[0])
        if is_number(value) and self.numeric:
            for number in self._positions:
                if math.isclose(number, value, rel_tol=1e-9):
                    return number
        raise SetupError(f"{value!r} is not among the choices. {suggest(str(value), map(str, self.stored))}")


class _Place(Choice):
    """One place of a permutation. Its items have no order of their own, even if they are numbers."""

    unordered = True


class Permutation(Choice):
    """The items, each once, in any order. A function gets a list, and a template `{{order[0]}}` and so on.

    The items may be labels, numbers, or dicts of properties.
    """

    def __init__(self, items: Iterable[Any]) -> None:
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise SetupError(f"a permutation takes a list of its items, not {items!r}")
        items = items if isinstance(items, set | frozenset) else list(itertools.islice(items, MAX_ITEMS + 1))
        if not 1 <= len(items) <= MAX_ITEMS:
            raise SetupError(f"a permutation takes from 1 to {MAX_ITEMS} items")
        super().__init__(items, count=len(items))

    unordered = True

    @cached_property
    def elements(self) -> list[Choice]:
        return [_Place(self.choices)] * self.size

    def describe(self) -> dict[str, Any]:
        return {"kind": "permutation", "choices": self.stored}


Variable = Real | Integer | Choice


class Bounds(Protocol):
    """SciPy's, or anything with its two attributes."""

    lb: Any
    ub: Any


Pair = Sequence[float] | NDArray[Any]
SpaceLike = Mapping[str, Variable | Pair | float | str | bool] | Iterable[Variable | Pair] | Bounds
"""Variables and constants by name, or bounds in order."""
