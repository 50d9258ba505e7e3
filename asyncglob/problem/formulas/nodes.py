"""A compiled formula, which is a graph of operations, and its value for one trial."""

import math
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from asyncglob.problem.formulas.operations import (
    COMPARISONS,
    OPERATIONS,
    ShapeError,
    as_operand,
    field,
)

CONSTANTS = {"pi": math.pi, "e": math.e}

Path = tuple[str, ...]
"""The parts of a dotted name. "pipe.d" is a name of its own if there is one, and else a column of "pipe"."""
Kind = Literal["number", "mask", "complex", "other"]


class UndefinedError(ArithmeticError):
    """A formula has no value at this point: a division by zero, say, or a missing output."""


class MisshapenError(UndefinedError):
    """The cause is a length, an index or a column, so it is likely to be the same at every point."""


class MissingOutputError(UndefinedError, KeyError):
    """A formula or a function asked for a name that is not there (yet)."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name

    def __str__(self) -> str:
        return f"there is no output {self.name!r}"


class Node:
    """An operation on other nodes, or one of three leaves.

    The `value` of a "constant" is itself, that of a "name" its `Path`, and that of a "function" a Python
    function of the `Scope`. Nodes are compared by identity.
    """

    __slots__ = ("args", "depth", "kind", "needs_outputs", "op", "value")

    def __init__(
        self, op: str, *args: "Node", value: Any = None, needs_outputs: bool = False, kind: Kind = "number"
    ) -> None:
        self.op, self.args, self.value = op, args, value
        self.needs_outputs: bool = needs_outputs or any(each.needs_outputs for each in args)
        self.depth: int = 1 + max((each.depth for each in args), default=0)
        self.kind: Kind = _kind(op, args) if args else kind

    @property
    def constant(self) -> bool:
        return self.op == "constant"

    def walk(self, seen: set["Node"] | None = None) -> Iterator["Node"]:
        """Each node once, after its arguments."""
        seen = set() if seen is None else seen
        if self not in seen:
            seen.add(self)
            for each in self.args:
                yield from each.walk(seen)
            yield self


def _kind(op: str, args: tuple[Node, ...]) -> Kind:
    if op in COMPARISONS or op == "not":
        return "mask"
    kinds = {each.kind for each in {"if": args[1:], "index": args[:1]}.get(op, args)}
    if kinds == {"mask"} and op in ("and", "or", "if", "index", "array"):
        return "mask"
    if "other" in kinds and op not in ("len", "int"):
        return "other"
    return "complex" if "complex" in kinds and op not in ("abs", "magnitude", "rms", "std") else "number"


def kind_of(value: Any) -> Kind:
    if not isinstance(value, np.ndarray | int | float | complex):
        return "other"
    kinds: dict[str, Kind] = {"b": "mask", "i": "number", "u": "number", "f": "number", "c": "complex"}
    return kinds.get(np.asarray(value).dtype.kind, "other")


def constant(value: Any) -> Node:
    return Node("constant", value=value, kind=kind_of(value))


def make(op: str, *operands: Node | float) -> Node:
    """An operation, computed at once if its operands are constant and it has a value."""
    node = Node(op, *(each if isinstance(each, Node) else constant(each) for each in operands))
    if all(each.constant for each in node.args):
        try:
            return constant(Scope({}).value(node))
        except UndefinedError:
            pass  # it may stand in a branch that is never taken
    return node


def resolve(path: Path, names: Collection[str]) -> tuple[str, Path] | None:
    """The name that a path starts with, and the columns that follow it."""
    for length in range(len(path), 0, -1):
        if (name := ".".join(path[:length])) in names:
            return name, path[length:]
    if not (written := ".".join(path)).isascii():  # a keyboard's micro sign stands for a mu, and the reverse
        for name in names:
            if unicodedata.normalize("NFKC", name) == unicodedata.normalize("NFKC", written):
                return name, ()
    return None


class Scope:
    """One trial's values by name, and those of the nodes that have been computed from them."""

    def __init__(self, values: Mapping[str, Any], key: bytes = b"", outputs: Mapping[str, Any] | None = None):
        self.values, self.key = values, key
        self.outputs = outputs or {}
        self._known: dict[Node, Any] = {}

    def value(self, node: Node) -> Any:
        """A Python value, an array, or a table of arrays. Raises `UndefinedError` if there is none."""
        if node.op == "constant":
            return node.value
        if node not in self._known:
            try:
                self._known[node] = self._compute(node)
            except UndefinedError as error:
                self._known[node] = error
        if isinstance(known := self._known[node], UndefinedError):
            raise known.with_traceback(None)
        return known

    def _compute(self, node: Node) -> Any:
        op, args = node.op, node.args
        if op == "name":
            return self._look_up(node.value)
        if op == "function":
            return node.value(self)
        if op in ("if", "and", "or") and not isinstance(first := self.value(args[0]), np.ndarray):
            if args[0].needs_outputs and first != first:
                raise UndefinedError("a condition is not a number")
            if op == "if":
                return self.value(args[1] if first else args[2])
            return self.value(args[1]) if bool(first) == (op == "and") else first
        operands = [self.value(each) for each in args]
        if node.needs_outputs:
            _require_values(node, operands)
        try:
            with np.errstate(all="ignore"):
                result = OPERATIONS[op](*operands)
        except ShapeError as error:
            raise MisshapenError(str(error)) from None
        except (ArithmeticError, ValueError, TypeError, LookupError, AttributeError) as error:
            raise UndefinedError(str(error)) from None
        return result.item() if isinstance(result, np.generic | np.ndarray) and not result.ndim else result

    def _look_up(self, path: Path) -> Any:
        found = resolve(path, self.values)
        if found is None:
            if len(path) == 1 and path[0] in CONSTANTS:
                return CONSTANTS[path[0]]
            raise MissingOutputError(".".join(path))
        value = as_operand(self.values[found[0]])
        try:
            for name in found[1]:
                value = field(value, name)
        except ShapeError as error:
            raise MisshapenError(f"{found[0]}: {error}") from None
        return value


def _require_values(node: Node, operands: list[Any]) -> None:
    """A comparison would turn NaN into false, and a sum no elements into 0. Either lets a failure win."""
    compares = node.op in COMPARISONS and node.args[0] is not node.args[1]
    for source, value in zip(node.args, operands, strict=True):
        if not source.needs_outputs:
            continue
        name = ".".join(source.value) if source.op == "name" else "a compared value"
        if source.op == "name" and node.op != "len" and isinstance(value, np.ndarray) and not value.size:
            raise UndefinedError(f"{name} is empty")
        if value is None and not any(each.constant and each.value is None for each in node.args):
            raise UndefinedError(f"{name} is None")
        if compares and np.any(value != value):
            raise UndefinedError(f"{name} is not a number")
