"""A trial's arrays as curves: what each runs along, and the limits that the study puts on it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.comparisons import split_tolerance
from asyncglob.problem.expression import Expression
from asyncglob.problem.formulas.nodes import Node
from asyncglob.problem.formulas.operations import OPERATIONS
from asyncglob.problem.rows import as_curve
from asyncglob.problem.space import FloatArray
from asyncglob.report.details import Details
from asyncglob.report.limits import EQUAL, LOWER, UPPER, limits_in, value_of
from asyncglob_base.errors import SetupError

_AXIS_NAME = re.compile(
    r"[txf]|(.*[\W_])?(time|date|day|hour|year|sec|freq|[kmg]?hz|omega|wavelength|angle|position)",
    re.IGNORECASE,
)


class Band(NamedTuple):
    """A limit on some elements of a curve."""

    side: int
    levels: FloatArray
    """For each element; NaN where the limit does not apply."""
    label: str


class Axis(NamedTuple):
    name: str
    values: FloatArray


@dataclass
class Curve:
    name: str
    values: FloatArray
    bands: list[Band] = field(default_factory=list)
    axis: Axis | None = None


class Curves:
    def __init__(self, details: Details, other: Details | None = None) -> None:
        """`other` is any other trial, which shows what does not change from one trial to the next."""
        self._details, record = details, details.record
        self._arrays = dict(_arrays(details.values))
        self._elsewhere = dict(_arrays(other.values)) if other else {}
        simulated = {each.name for each in details.outputs} | set(record.space.later)
        self._curves = [
            Curve(name, values)
            for name, values in self._arrays.items()
            if name in simulated or name.partition(".")[0] in simulated
        ]
        goals = _formulas([text for text, _ in record.goals if text])
        labels = [label for label, _ in record.constraints]
        self._abscissae = {
            name
            for each in (*goals, *_formulas(labels), *record.derived.values())
            for name in _abscissae(each.node)
        }
        self._abscissae |= {each.simulated_at for each in record.fits if isinstance(each.simulated_at, str)}
        self._limits: list[FloatArray] = []
        for label in labels:
            for quantity, side, limit in limits_in(label, record.names):
                self._attach(quantity, side, value_of(limit, details.scope), label)
        for goal in goals:
            for difference in _references(record.names.bind(goal)):
                self._attach(difference, EQUAL, 0.0, "")
        self._in_goal = {name for goal in goals for name in goal.names}

    def chosen(self) -> list[Curve]:
        """All but the axes. Those with limits come first, and then those that the goal names."""
        for curve in self._curves:
            curve.axis = self.axis(curve.values)
        axes = [curve.axis.values for curve in self._curves if curve.axis]
        curves = [each for each in self._curves if each.bands or not _among(each.values, axes)]
        return sorted(curves, key=lambda curve: (not curve.bands, curve.name not in self._in_goal))

    def axis(self, values: FloatArray) -> Axis | None:
        """The array that a curve most likely runs along, if one is likely at all."""
        taken = [values, *self._limits, *(curve.values for curve in self._curves if curve.bands)]
        scores = {
            name: self._score(name, each)
            for name, each in self._arrays.items()
            if len(each) == len(values) and _is_monotonic(each) and not _among(each, taken)
        }
        name = max(scores, key=scores.__getitem__, default=None)
        return None if name is None or scores[name] < 2 else Axis(name, self._arrays[name])

    def _score(self, name: str, values: FloatArray) -> int:
        """The evidence that a monotonic array is an axis. A score of 2 is enough."""
        space = self._details.record.space
        if name in space.declared or name.partition(".")[0] in space.declared:
            return 0
        unchanging = name.partition(".")[0] in space.data or np.array_equal(
            values, self._elsewhere.get(name, [])
        )
        named = _AXIS_NAME.fullmatch(name) or (len(name) > 1 and (word := _AXIS_NAME.match(name)) and word[2])
        return 4 * (name in self._abscissae) + 2 * bool(named) + 2 * unchanging + is_even(values)

    def _attach(self, node: Node, side: int, level: Any, label: str) -> None:
        """Follow a limited quantity inwards, to the curves that the limit falls on."""
        scope, args = self._details.scope, node.args
        if node.constant or not _is_numeric(level):
            return
        values = as_curve(value_of(node, scope))
        if values is not None and (curve := self._find(values)):
            self._add(curve, side, level, slice(None), label)
        elif node.op in ("max", "min") and side != (LOWER if node.op == "max" else UPPER):
            for each in args:
                self._attach(each, side, level, label)
        elif node.op == "abs" and side == UPPER:
            self._attach(args[0], UPPER, level, label)
            self._attach(args[0], LOWER, -level, label)
        elif node.op == "negative":
            self._attach(args[0], -side, -level, label)
        elif node.op in ("add", "subtract") and any(
            each.constant and _is_numeric(each.value) for each in args
        ):
            if node.op == "subtract" and args[0].constant:
                self._attach(args[1], -side, _difference(args[0].value, level), label)
            else:
                inner, shift = args if args[1].constant else args[::-1]
                self._attach(
                    inner, side, _difference(level, shift.value if node.op == "add" else -shift.value), label
                )
        elif node.op == "index" and (whole := as_curve(value_of(args[0], scope))) is not None:
            if value_of(node, scope) is not None and (curve := self._find(whole) or self._new(whole, label)):
                where = OPERATIONS["index"](np.arange(len(whole)), scope.value(args[1]))
                self._add(curve, side, level, where, label)
        elif values is not None and (curve := self._new(values, label)):
            self._add(curve, side, level, slice(None), label)

    def _find(self, values: FloatArray) -> Curve | None:
        return next((each for each in self._curves if _among(values, [each.values])), None)

    def _new(self, values: FloatArray, label: str) -> Curve | None:
        """A curve for an array that is not an output: a variable, or a part of a constraint."""
        name = next((name for name, each in self._arrays.items() if _among(values, [each])), label)
        if not name or len(values) < 2:
            return None
        self._curves.append(Curve(name, values))
        return self._curves[-1]

    def _add(self, curve: Curve, side: int, level: Any, where: Any, label: str) -> None:
        levels = np.full(len(curve.values), np.nan)
        if np.ndim(level) and np.shape(level) != np.shape(levels[where]):
            return  # such as max(a) <= b, for an array b
        levels[where] = level
        if not label and _among(levels, [each.levels for each in curve.bands]):
            return  # the goal measures from a limit that is drawn already
        curve.bands.append(Band(side, levels, label))
        self._limits.append(levels)


def _arrays(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, FloatArray]]:
    """The arrays of two numbers or more, with a table's columns as "table.column"."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif (numbers := as_curve(value)) is not None and len(numbers) > 1:
            yield prefix + name, numbers


def _formulas(texts: list[str]) -> list[Expression]:
    """Less the labels of functions, and the names of outputs that no formula can spell."""
    formulas = []
    for text in texts:
        try:
            formulas.append(split_tolerance(text)[0])
        except SetupError:
            continue
    return formulas


def _abscissae(formula: Node) -> Iterator[str]:
    """The names that a formula uses as an axis: in `interp`, in `trapezoid`, or in a mask."""
    for node in formula.walk():
        if node.op in ("interp", "trapezoid", "index") and len(node.args) > 1:
            yield from (".".join(each.value) for each in node.args[1].walk() if each.op == "name")


def _references(goal: Node) -> Iterator[Node]:
    """The differences from a constant that a goal wants small: `rms(y - wanted)`, `max(a - 1, 2 - b)`."""
    for node in goal.walk():
        if node.op in ("abs", "power", "rms") or (node.op in ("max", "min") and not node.args[0].constant):
            for each in node.args:
                if each.op in ("add", "subtract") and any(side.constant for side in each.args):
                    yield each


def _difference(first: Any, second: Any) -> Any:
    """None for arrays of different lengths."""
    return (
        first - second
        if not np.ndim(first) or not np.ndim(second) or np.shape(first) == np.shape(second)
        else None
    )


def _is_numeric(value: Any) -> bool:
    return isinstance(value, int | float) or (isinstance(value, np.ndarray) and value.dtype.kind in "fiu")


def _among(values: FloatArray, others: list[FloatArray]) -> bool:
    return any(np.array_equal(values, each, equal_nan=True) for each in others)


def _is_monotonic(values: FloatArray) -> bool:
    """A solver may print a time twice, but an axis does not stand still for long."""
    if not np.isfinite(values).all():
        return False
    rises, falls = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    return bool(not (rises and falls) and 2 * (rises + falls) >= len(values))


def is_even(values: FloatArray) -> bool:
    """In equal steps, or by equal factors."""
    with np.errstate(all="ignore"):
        steps = (np.diff(values), np.diff(np.log(values)))
        return len(values) > 2 and any(np.allclose(each, each[0], rtol=0.02, atol=0) for each in steps)
