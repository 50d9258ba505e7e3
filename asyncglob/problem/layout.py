"""Which parts of the formulas a trial's row holds, and the steps that compute the rest from many rows.

A row holds the outputs themselves wherever it can. An array that differs in length from trial to trial has no
place in it, so the nearest enclosing part of the formula that has a fixed length stands in for it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from asyncglob.problem.formulas.batch import BATCH, ELEMENTWISE, can_batch
from asyncglob.problem.formulas.nodes import Node, Scope, UndefinedError, kind_of
from asyncglob.problem.formulas.operations import as_operand
from asyncglob.problem.names import Names, Source
from asyncglob.problem.space import FloatArray

_KEEP_LENGTH = {*ELEMENTWISE, "cumsum", "diff"}
# Of one output these are linear, so a model of the result is as good as one of every element.
_NARROWING = ("index", "measured_part", "sum", "mean", "trapezoid", "interp")


def as_numbers(value: Any) -> FloatArray | None:
    """A value as a flat array; None if it is text, a table or a matrix, which a row cannot hold."""
    value = math.nan if value is None else as_operand(value)
    if kind_of(value) not in ("number", "mask") or np.ndim(value) > 1:
        return None
    return np.atleast_1d(np.asarray(value, dtype=float))


class Shapes:
    """What the trials so far have shown of the lengths of arrays."""

    def __init__(self) -> None:
        self.lengths: dict[Node, int] = {}
        self._unfit: set[Node] = set()
        self._irregular: dict[Node, bool] = {}

    def exclude(self, node: Node) -> None:
        self._unfit.add(node)
        self._irregular.clear()

    def irregular(self, node: Node) -> bool:
        """It cannot be held in a fixed number of columns."""
        if node not in self._irregular:
            self._irregular[node] = node in self._unfit or self._inherits(node)
        return self._irregular[node]

    def _inherits(self, node: Node) -> bool:
        op, args = node.op, node.args
        if op in _KEEP_LENGTH or (op in ("min", "max") and len(args) > 1):
            return any(map(self.irregular, args))
        if op == "interp":
            return self.irregular(args[0])
        if op != "index":
            return False
        base, index = args
        if index.constant:
            return isinstance(index.value, slice) and self.irregular(base)
        by_variables = not index.needs_outputs and (index.kind == "mask" or index.op == "slice")
        return by_variables or self.irregular(index)


class Layout:
    def __init__(
        self, roots: Iterable[Node], names: Names, shapes: Shapes, checkpoint: Callable[[], None]
    ) -> None:
        self._names, self._shapes, self._checkpoint = names, shapes, checkpoint
        self.columns: dict[Node, slice] = {}
        """The parts that a row holds. One that no trial has shown yet is taken for a lone number."""
        self.width = 0
        self._slots: dict[Node, int] = {}
        self._constants: list[Any] = []
        self._sources: list[tuple[int, Source]] = []
        self._one_by_one: list[tuple[int, Node]] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        for root in roots:
            self._place(root)

    def _place(self, node: Node) -> int:
        if node in self._slots:
            return self._slots[node]
        computed = self._computed(node)
        arguments = [self._place(each) for each in node.args] if computed else []
        slot = self._slots[node] = len(self._constants)
        self._constants.append(node.value if node.constant else None)
        if computed:
            self._steps.append((slot, BATCH[node.op], arguments))
        elif node in self._names.sources:
            self._sources.append((slot, self._names.sources[node]))
        elif node.needs_outputs:
            start, self.width = self.width, self.width + self._shapes.lengths.get(node, 1)
            self.columns[node] = slice(start, self.width)
        elif not node.constant:
            self._one_by_one.append((slot, node))
        return slot

    def _computed(self, node: Node) -> bool:
        if node.op == "pairs":
            return True
        if not can_batch(node) or any(map(self._shapes.irregular, node.args)):
            return False
        if any(
            each.op == "name" and not each.needs_outputs and each not in self._names.sources
            for each in node.args
        ):
            return False
        varying = [each for each in node.args if not each.constant]
        if node.op == "index" and node.args[1].needs_outputs:
            return False
        narrows = node.op in _NARROWING and len(varying) == 1 and varying[0] is node.args[0]
        return not (narrows and varying[0].op == "name" and varying[0].needs_outputs)

    def run(self, points: FloatArray, rows: FloatArray) -> Callable[[Node], FloatArray]:
        """Compute every root for k candidates, and give a function from a root to its (k, n) array."""
        count, values = len(points), self._constants.copy()
        if rows.shape[1] != self.width:
            rows = np.full((count, self.width), math.nan)
        for node, columns in self.columns.items():
            values[self._slots[node]] = rows[:, columns]
        if self._sources:
            numbers = self._names.space.numbers(points)
            for slot, source in self._sources:
                values[slot] = source(numbers)
        if self._one_by_one:
            scopes = [
                self._names.scope(self._names.space.decode(point)) for point in np.clip(points, 0.0, 1.0)
            ]
            for slot, node in self._one_by_one:
                values[slot] = self._each_in_turn(node, scopes)
        for slot, operation, arguments in self._steps:
            try:
                values[slot] = operation(*[values[each] for each in arguments])
            except (ValueError, TypeError, LookupError, ArithmeticError):  # a length was only a guess
                values[slot] = np.full((count, 1), math.nan)

        def result(root: Node) -> FloatArray:
            value = values[self._slots[root]]
            if not root.constant and value.dtype == np.float64:
                return value  # type: ignore[no-any-return]
            flat = as_numbers(value) if root.constant else None
            return np.tile([math.nan] if flat is None else flat, (count, 1))

        return result

    def _each_in_turn(self, node: Node, scopes: list[Scope]) -> FloatArray:
        """For Python functions, and for what NumPy cannot do to many candidates at once."""
        results = []
        for scope in scopes:
            self._checkpoint()
            try:
                results.append(as_numbers(scope.value(node)))
            except (UndefinedError, ArithmeticError, ValueError):
                results.append(None)
        if first := [each for each in results if each is not None][:1]:
            self._shapes.lengths.setdefault(node, first[0].size)
        table = np.full((len(scopes), self._shapes.lengths.get(node, 1)), math.nan)
        for place, each in enumerate(results):
            if each is not None and each.size == table.shape[1]:
                table[place] = each
        return table
