"""The variables together, and the three forms of a point.

A *point* lies in the unit cube of the variables that can vary, and is what methods see. A *key* is the packed
array of the user's numbers, and tells whether two trials are the same. *Params* are values by name.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from asyncglob.problem.data import describe_data, read_data
from asyncglob.problem.derived import read_derived
from asyncglob.problem.formulas.operations import as_plain
from asyncglob.problem.labels import stored_forms
from asyncglob.problem.variables import (
    MAX_VARIABLES,
    Choice,
    Integer,
    Permutation,
    Real,
    Variable,
    is_number,
    plain,
)
from asyncglob.problem.variables import FloatArray as FloatArray
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.values import Value

_KINDS: dict[str, Any] = {"real": Real, "integer": Integer, "choice": Choice}


class Space:
    """Every name that has a meaning before a trial: variables, constants, data and derived values."""

    def __init__(self, entries: Any, data: Any = None, derived: Any = None) -> None:
        """`entries` is what the user passed: pairs, SciPy's `Bounds`, or a dict by name."""
        self.named = isinstance(entries, Mapping)
        self.declared: dict[str, Variable] = {}
        """The variables as the user gave them."""
        self.variables: dict[str, Variable] = {}
        """One for each number of a key. The elements of a counted variable are "half[0]" and so on."""
        self.places: dict[str, range] = {}
        """Where each declared variable's numbers stand in a key."""
        self.constants: dict[str, Value] = {}
        entries = entries if self.named else _name_pairs(entries)
        for name, entry in entries.items():
            try:
                self._add(name, plain(entry))
            except SetupError as error:
                raise SetupError(f"variable {name!r}: {error}") from None
            if len(self.variables) > MAX_VARIABLES:
                break
        size = max(len(entries), len(self.variables) + len(self.constants)) + len(derived or ())
        if size > MAX_VARIABLES:
            raise SetupError(f"the space has {size} entries; the limit is {MAX_VARIABLES}")
        if not self.variables:
            raise SetupError("the space has no variable; give at least one (low, high) pair")
        taken = [*self.declared, *self.constants, *([] if self.named else ["x"])]
        self.data = read_data(data, taken)
        self.derived, self.later, self.units = read_derived(derived, [*taken, *self.data])
        self.units |= {name: each.unit for name, each in self.declared.items() if each.unit}

        self._counted = {name: each.count for name, each in self.declared.items() if each.count is not None}
        self._all = list(self.variables.values())
        self._free = [(place, each) for place, each in enumerate(self._all) if each.size != 1]
        self._first = np.array([each.nth(0) for each in self._all])
        self.dimension = len(self._free)
        self.levels = np.array([each.levels for _, each in self._free], dtype=np.int64)
        """For each axis of the cube, its number of equal cells, or 0 if it is to be taken as continuous."""
        self.unordered = np.array([each.unordered for _, each in self._free], dtype=np.bool_)
        self._permuted = [name for name, each in self.declared.items() if isinstance(each, Permutation)]
        axes = {place: axis for axis, (place, _) in enumerate(self._free)}
        self.orders = [
            [axes[at] for at in self.places[name]] for name in self._permuted if self.places[name][0] in axes
        ]
        """The axes of each permutation. The ranks of a point's coordinates there give the items."""
        sizes = [each.size for each in self._all]
        self.size = None if None in sizes else math.prod(size or 1 for size in sizes)
        for count in map(len, self.orders):
            self.size = self.size and self.size // count**count * math.factorial(count)
        self.continuous = all(each.size is None for _, each in self._free)
        linear = [each for each in self._all if isinstance(each, Real) and each.size is None and not each.log]
        self.is_box = len(linear) == len(self._all)
        self._high = np.array([each.high for each in linear], dtype=float)
        self._low = np.array([each.low for each in linear], dtype=float)
        width = self._high - self._low
        # Rounded up where need be, so that the cube's far side reaches the bound.
        self._width = np.where(self._low + width < self._high, np.nextafter(width, np.inf), width)

    def _add(self, name: str, entry: Any) -> None:
        if not isinstance(name, str) or not name:
            raise SetupError("a name must be text")
        if self.named and (isinstance(entry, str | bool) or (is_number(entry) and math.isfinite(entry))):
            self.constants[name] = entry
            return
        if isinstance(entry, tuple | list | np.ndarray) and len(entry) == 2 and not any(map(_is_list, entry)):
            entry = Real(*entry)
        if not isinstance(entry, Variable):
            raise SetupError(
                f"expected a (low, high) pair, Real, Integer, Choice or Permutation, not {entry!r}"
            )
        names = [name] if entry.count is None else _element_names(name, entry.count)
        if twice := [each for each in names if each in self.variables]:
            raise SetupError(f"{twice[0]!r} names a variable already")
        self.declared[name] = entry
        self.places[name] = range(len(self.variables), len(self.variables) + len(names))
        self.variables.update(zip(names, entry.elements, strict=True))

    @property
    def names(self) -> list[str]:
        """Every name that a template can use."""
        return [*self.declared, *self.constants, *self.derived]

    @property
    def inputs(self) -> list[str]:
        """Every name that a formula can use before the trial has run."""
        return [*self.names, *self.data, *([] if self.named else ["x"])]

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
        for (place, each), unit in zip(self._free, self._ranked(point).tolist(), strict=True):
            numbers[place] = each.decode(unit) + 0.0  # so that -0.0 and 0.0 share a key
        return numbers.tobytes()

    def _ranked(self, points: FloatArray) -> FloatArray:
        points = points.copy() if self.orders else points
        for axes in self.orders:
            points[..., axes] = (points[..., axes].argsort(kind="stable").argsort() + 0.5) / len(axes)
        return points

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

    def numbers(self, points: FloatArray) -> FloatArray:
        """The keys of many points as rows, with ordered discrete variables taken between their levels."""
        if self.is_box:
            return np.asarray(self._low + points * self._width)
        numbers, points = np.tile(self._first, (len(points), 1)), self._ranked(points)
        for each, axes, places in self._alike:
            numbers[:, places] = each.decode_many(points[:, axes])
        return numbers

    @cached_property
    def _alike(self) -> list[tuple[Variable, list[int], list[int]]]:
        """Each distinct variable, with the axes and the places in a key that it serves."""
        groups: dict[str, tuple[Variable, list[int], list[int]]] = {}
        for axis, (place, each) in enumerate(self._free):
            _, axes, places = groups.setdefault(repr(each), (each, [], []))
            axes.append(axis)
            places.append(place)
        return list(groups.values())

    def params(self, key: bytes) -> dict[str, Value]:
        """The variables and constants as JSON data."""
        values = [each.to_value(number) for each, number in zip(self._all, _unpack(key), strict=True)]
        return self._group(values, list) | self.constants

    def params_as_given(self, key: bytes) -> dict[str, Any]:
        """Like `params`, with an array for counted numbers, and with the user's own objects for choices."""
        values = [each.as_given(number) for each, number in zip(self._all, _unpack(key), strict=True)]
        return self._group(values, np.array) | self.constants

    def _group(self, values: list[Any], gather_numbers: Callable[[list[Any]], Any]) -> dict[str, Any]:
        if not self._counted:
            return dict(zip(self.declared, values, strict=True))
        grouped = {}
        for name, each in self.declared.items():
            own = values[self.places[name].start : self.places[name].stop]
            gather = gather_numbers if isinstance(each, Real | Integer) else list
            grouped[name] = own[0] if each.count is None else gather(own)
        return grouped

    def elements(self, params: Mapping[str, Any]) -> Mapping[str, Any]:
        """Values by name, with those of a counted variable apart: "half[0]", "half[1]"."""
        if not self._counted:
            return params
        found: dict[str, Any] = {}
        for name, value in params.items():
            if (count := self._counted.get(name)) is None:
                found[name] = value
            elif _is_list(value) and len(value) == count:
                found.update(zip(_element_names(name, count), value, strict=True))
            else:
                given = f"{len(value)}" if _is_list(value) else f"the one value {value!r:.60}"
                raise SetupError(f"{name}: expected a list of {count} values, not {given}")
        return found

    def formula_values(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """What a formula sees before the trial, but for the derived values."""
        values = {**self.data, **params}
        if not self.named:
            values["x"] = list(self.elements(params).values())
        return values

    def derive(self, params: Mapping[str, Value]) -> dict[str, Value]:
        """The derived values that need no output. Raises `UndefinedError` where one has none."""
        values = self.formula_values(params) if self.derived else {}
        for name, expression in self.derived.items():
            values[name] = expression(values)
        return {name: as_plain(values[name]) for name in self.derived}

    def argument(self, key: bytes) -> Any:
        """What a user's function is called with."""
        return self.params_as_given(key) if self.named else np.frombuffer(key).copy()

    def name(self, point: Any) -> dict[str, Any]:
        """A user's point, an array or a dict, as `params`. Fixed variables may be left out."""
        if not isinstance(point, Mapping):
            return self._group(self._in_order(point), list)
        for name in point:
            if name not in self.declared and name not in self.variables and name not in self.constants:
                raise SetupError(f"there is no variable {name!r}. {suggest(str(name), self.declared)}")
        fixed = {name: each.to_value(each.nth(0)) for name, each in self.variables.items() if each.size == 1}
        given = {**fixed, **self.elements(point)}
        if missing := [name for name in self.variables if name not in given]:
            whole = (name.rpartition("[")[0] for name in missing if name.endswith("[0]"))
            absent = [name for name in whole if set(self._names_of(name)) <= set(missing)]
            missing = absent + [name for name in missing if name.rpartition("[")[0] not in absent]
            raise SetupError(f"the point has no value for {', '.join(missing)}")
        values = [_stored(each, given[name]) for name, each in self.variables.items()]
        return self._group(values, list) | {
            name: plain(given[name]) for name in self.constants if name in given
        }

    def _names_of(self, name: str) -> list[str]:
        return _element_names(name, self._counted[name]) if name in self._counted else [name]

    def _in_order(self, point: Any) -> list[Any]:
        values = list(point) if isinstance(point, Iterable) and not isinstance(point, str) else [point]
        if len(values) != len(self._all):
            raise SetupError(f"the point has {len(values)} values, and the space {len(self._all)} variables")
        named = []
        for each, value in zip(self._all, map(plain, values), strict=True):
            # A label's position, as in `Trial.x`.
            position = not each.numeric and isinstance(value, float) and value in range(each.levels)
            named.append(each.to_value(value) if position else _stored(each, value))
        return named

    def key(self, params: Mapping[str, Any]) -> bytes:
        """The key of values by name. Raises `SetupError` if one is not in the space."""
        numbers, values = [], self.elements(params)
        for name, each in self.variables.items():
            try:
                numbers.append(each.to_number(values[name]) + 0.0)
            except SetupError as error:
                raise SetupError(f"{name}: {error}") from None
        for name in self._permuted:
            if len({numbers[place] for place in self.places[name]}) < len(self.places[name]):
                raise SetupError(f"{name}: each item must stand once in {params[name]!r:.200}")
        return np.array(numbers).tobytes()

    def loose_key(self, params: Mapping[str, Any]) -> bytes:
        """A key for values outside the space, with NaN for a label."""
        values: list[Any] = []
        for name, places in self.places.items():
            own = params.get(name) if name in self._counted else [params.get(name)]
            values += [*(own if isinstance(own, list) else ()), *[None] * len(places)][: len(places)]
        return np.array([value if is_number(value) else math.nan for value in values], dtype=float).tobytes()

    def describe(self) -> dict[str, Any]:
        """The space as JSON data."""
        optional = {
            "later": {name: expression.text for name, expression in self.later.items()},
            "units": {name: unit for name, unit in self.units.items() if name not in self.declared},
            "data": describe_data(self.data),
        }
        return {
            "named": self.named,
            "variables": {name: each.describe() for name, each in self.declared.items()},
            "constants": self.constants,
            "derived": {name: expression.text for name, expression in self.derived.items()},
        } | {name: value for name, value in optional.items() if value}

    @classmethod
    def from_description(cls, description: Mapping[str, Any]) -> "Space":
        variables = {name: _variable(**fields) for name, fields in description["variables"].items()}
        units = description.get("units", {})
        derived = {
            name: {"formula": text, "unit": units.get(name)}
            for name, text in (description["derived"] | description.get("later", {})).items()
        }
        entries = variables | description["constants"] if description["named"] else list(variables.values())
        return cls(entries, description.get("data"), derived)


def _variable(kind: str, **fields: Any) -> Variable:
    if "choices" in fields:  # JSON has made lists of tuples
        fields["choices"] = [tuple(each) if isinstance(each, list) else each for each in fields["choices"]]
    variable: Variable = Permutation(fields["choices"]) if kind == "permutation" else _KINDS[kind](**fields)
    return variable


def _unpack(key: bytes) -> Iterable[float]:
    return memoryview(key).cast("d")


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _element_names(name: str, count: int) -> list[str]:
    return [f"{name}[{place}]" for place in range(count)]


def _stored(variable: Variable, value: Any) -> Any:
    """A user's value as JSON data, whether or not the variable can take it."""
    if variable.numeric:
        return plain(value)
    try:
        return variable.to_value(variable.to_number(value))
    except SetupError:
        return stored_forms([plain(value)])[0]


def _name_pairs(entries: Any) -> dict[str, Any]:
    if hasattr(entries, "lb") and hasattr(entries, "ub"):
        entries = zip(*np.broadcast_arrays(np.atleast_1d(entries.lb), entries.ub), strict=True)
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise SetupError(f"the space must be (low, high) pairs, Bounds, or a dict by name, not {entries!r}")
    return {f"x{place}": entry for place, entry in enumerate(entries)}
