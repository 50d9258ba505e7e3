"""The variables together, and the three forms of a point.

A *point* lies in the unit cube of the variables that can vary, and is what methods see. A *key* is the packed
array of the user's numbers, and tells whether two trials are the same. *Params* are values by name.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.expression import Expression
from asyncglob.problem.variables import Choice, Integer, Real, Variable, is_number, plain
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.values import Value

FloatArray = NDArray[np.float64]
MAX_VARIABLES = 1000
_KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "choice": Choice}


@dataclass(frozen=True)
class Derived:
    """An entry of a space that is computed from the entries before it."""

    expression: str


class Space:
    def __init__(self, entries: Any) -> None:
        """`entries` is what the user passed: pairs, SciPy's `Bounds`, or a dict by name."""
        self.named = isinstance(entries, Mapping)
        self.variables: dict[str, Variable] = {}
        self.constants: dict[str, Value] = {}
        self.derived: dict[str, Expression] = {}
        entries = entries if self.named else _name_pairs(entries)
        if len(entries) > MAX_VARIABLES:
            raise SetupError(f"the space has {len(entries)} entries; the limit is {MAX_VARIABLES}")
        for name, entry in entries.items():
            try:
                self._add(name, plain(entry), entries)
            except SetupError as error:
                kind = "derived value" if isinstance(entry, Derived) else "variable"
                raise SetupError(f"{kind} {name!r}: {error}") from None
        if not self.variables:
            raise SetupError("the space has no variable; give at least one (low, high) pair")

        self._all = list(self.variables.values())
        self._free = [(place, each) for place, each in enumerate(self._all) if each.size != 1]
        self._first = np.array([each.nth(0) for each in self._all])
        self.dimension = len(self._free)
        self.levels = np.array([each.levels for _, each in self._free], dtype=np.int64)
        """For each axis of the cube, its number of equal cells, or 0 if it is to be taken as continuous."""
        self.unordered = np.array([each.unordered for _, each in self._free], dtype=np.bool_)
        sizes = [each.size for each in self._all]
        self.size = None if None in sizes else math.prod(size or 1 for size in sizes)
        self.continuous = all(each.size is None for _, each in self._free)
        linear = [each for each in self._all if isinstance(each, Real) and each.size is None and not each.log]
        self.is_box = len(linear) == len(self._all)
        self._high = np.array([each.high for each in linear], dtype=float)
        self._low = np.array([each.low for each in linear], dtype=float)
        width = self._high - self._low
        # Rounded up where need be, so that the cube's far side reaches the bound.
        self._width = np.where(self._low + width < self._high, np.nextafter(width, np.inf), width)

    def _add(self, name: str, entry: Any, entries: Mapping[str, Any]) -> None:
        if not isinstance(name, str) or not name:
            raise SetupError("a name must be text")
        if isinstance(entry, Real | Integer | Choice):
            self.variables[name] = entry
        elif isinstance(entry, Derived):
            expression = Expression(entry.expression)
            given = [key for key, other in entries.items() if not isinstance(other, Derived)]
            expression.require([*given, *self.derived])
            self.derived[name] = expression
        elif self.named and (isinstance(entry, str | bool) or (is_number(entry) and math.isfinite(entry))):
            self.constants[name] = entry
        elif isinstance(entry, tuple | list | np.ndarray) and len(entry) == 2:
            self.variables[name] = Real(*entry)
        else:
            raise SetupError(f"expected a (low, high) pair, Real, Integer or Choice, not {entry!r}")

    @property
    def names(self) -> list[str]:
        """Every name that a template or an expression can use before the trial has run."""
        return [*self.variables, *self.constants, *self.derived]

    @property
    def free_names(self) -> list[str]:
        """The variable behind each axis of the cube."""
        return [name for name, each in self.variables.items() if each.size != 1]

    @property
    def centre(self) -> FloatArray:
        return np.full(self.dimension, 0.5)

    def decode(self, point: FloatArray) -> bytes:
        """The key of the nearest point that the variables allow."""
        if self.is_box:
            numbers: FloatArray = point * self._width
            numbers += self._low
            np.minimum(numbers, self._high, out=numbers)
            return numbers.tobytes()
        numbers = self._first.copy()
        for (place, each), unit in zip(self._free, point.tolist(), strict=True):
            numbers[place] = each.decode(unit) + 0.0  # so that -0.0 and 0.0 share a key
        return numbers.tobytes()

    def encode(self, key: bytes) -> FloatArray:
        numbers = np.frombuffer(key)
        if self.is_box:
            point: FloatArray = (numbers - self._low) / self._width
            return point
        values = numbers.tolist()
        return np.array([each.encode(values[place]) for place, each in self._free], dtype=float)

    def snap(self, point: FloatArray) -> FloatArray:
        return self.encode(self.decode(point))

    def slopes(self, point: FloatArray) -> FloatArray:
        """For each axis, the derivative of the user's number by the unit coordinate."""
        values = np.frombuffer(self.decode(point)).tolist()
        return np.array([each.slope(values[place]) for place, each in self._free], dtype=float)

    def params(self, key: bytes) -> dict[str, Value]:
        numbers = memoryview(key).cast("d")
        pairs = zip(self.variables.items(), numbers, strict=True)
        return {name: each.to_value(number) for (name, each), number in pairs} | self.constants

    def derive(self, params: Mapping[str, Value]) -> dict[str, Value]:
        """The derived values. Raises `UndefinedError` where one has none."""
        derived: dict[str, Value] = {}
        for name, expression in self.derived.items():
            derived[name] = expression({**params, **derived})
        return derived

    def argument(self, key: bytes) -> Any:
        """What a user's function is called with."""
        return self.params(key) if self.named else np.frombuffer(key).copy()

    def name(self, point: Any) -> dict[str, Any]:
        """A user's point, an array or a dict, as values by name. Fixed variables may be left out."""
        if isinstance(point, Mapping):
            for name in point:
                if name not in self.variables and name not in self.constants:
                    raise SetupError(f"there is no variable {name!r}. {suggest(str(name), self.variables)}")
            fixed = {
                name: each.to_value(each.nth(0)) for name, each in self.variables.items() if each.size == 1
            }
            if missing := [name for name in self.variables if name not in point and name not in fixed]:
                raise SetupError(f"the point has no value for {', '.join(missing)}")
            return fixed | {name: plain(value) for name, value in point.items()}
        values = list(point) if isinstance(point, Iterable) and not isinstance(point, str) else [point]
        if len(values) != len(self._all):
            raise SetupError(f"the point has {len(values)} values, and the space {len(self._all)} variables")
        named = dict(zip(self.variables, map(plain, values), strict=True))
        for name, each in self.variables.items():
            # A label's position, as in `Trial.x`.
            position = named[name]
            if each.unordered and isinstance(position, float) and position in range(each.levels):
                named[name] = each.to_value(position)
        return named

    def key(self, params: Mapping[str, Any]) -> bytes:
        """The key of values by name. Raises `SetupError` if one is not in the space."""
        numbers = []
        for name, each in self.variables.items():
            try:
                numbers.append(each.to_number(params[name]) + 0.0)
            except SetupError as error:
                raise SetupError(f"{name}: {error}") from None
        return np.array(numbers).tobytes()

    def loose_key(self, params: Mapping[str, Any]) -> bytes:
        """A key for values outside the space, with NaN for a label."""
        values = (params.get(name) for name in self.variables)
        return np.array([value if is_number(value) else math.nan for value in values], dtype=float).tobytes()

    def every_key(self) -> Iterator[bytes]:
        """All points of a finite space."""
        axes = [[each.nth(index) + 0.0 for index in range(each.size or 1)] for each in self._all]
        return (np.array(numbers).tobytes() for numbers in itertools.product(*axes))

    def describe(self) -> dict[str, Any]:
        """The space as JSON data."""
        return {
            "named": self.named,
            "variables": {
                name: {"kind": type(each).__name__.lower(), **asdict(each)}
                for name, each in self.variables.items()
            },
            "constants": self.constants,
            "derived": {name: expression.text for name, expression in self.derived.items()},
        }

    @classmethod
    def from_description(cls, description: Mapping[str, Any]) -> "Space":
        variables = {
            name: _KINDS[fields["kind"]](**{key: value for key, value in fields.items() if key != "kind"})
            for name, fields in description["variables"].items()
        }
        if not description["named"]:
            return cls(list(variables.values()))
        derived = {name: Derived(text) for name, text in description["derived"].items()}
        return cls(variables | description["constants"] | derived)


def _name_pairs(entries: Any) -> dict[str, Any]:
    if hasattr(entries, "lb") and hasattr(entries, "ub"):
        entries = zip(*np.broadcast_arrays(np.atleast_1d(entries.lb), entries.ub), strict=True)
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise SetupError(f"the space must be (low, high) pairs, Bounds, or a dict by name, not {entries!r}")
    return {f"x{place}": entry for place, entry in enumerate(entries)}
