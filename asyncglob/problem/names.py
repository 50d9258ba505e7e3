"""Binding formulas to a space: constants and data are folded in, and derived values are seen through."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asyncglob.problem.expression import Expression
from asyncglob.problem.formulas.batch import BATCH
from asyncglob.problem.formulas.nodes import (
    CONSTANTS,
    MisshapenError,
    Node,
    Path,
    Scope,
    UndefinedError,
    constant,
    kind_of,
    make,
    resolve,
)
from asyncglob.problem.formulas.operations import as_operand
from asyncglob.problem.formulas.structure import is_affine
from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.variables import Choice
from asyncglob_base.errors import SetupError

MAX_INLINED_DEPTH = 60  # a long chain of derived values would pass Python's limit of recursion
SAMPLES = 15


class Linear(NamedTuple):
    """`matrix @ numbers + offset`, where the numbers are those of a key, in the user's units."""

    matrix: FloatArray
    offset: FloatArray


class Source(NamedTuple):
    """Where a variable's values come from, for many keys at once."""

    places: slice
    table: Any = None
    """The value at each position, if the key holds positions."""
    ordered: bool = True

    def __call__(self, numbers: FloatArray) -> Any:
        own = numbers[:, self.places]
        if self.table is None:
            return own
        if self.ordered and self.table.dtype != object:
            return np.interp(own, np.arange(len(self.table)), self.table)
        return self.table[np.rint(own).astype(np.intp)]


class Names:
    def __init__(self, space: Space) -> None:
        self.space = space
        self._inputs = {*space.inputs, *space.later}
        self._nodes: dict[Any, Node] = {}
        self._checked: set[Node] = set()
        self._deep: list[Node] = []
        self.sources: dict[Node, Source] = {}
        """For the names of variables and of their properties."""
        self.numbers = Node("function", value=lambda scope: np.frombuffer(scope.key))
        """A key's numbers, which SciPy's constraints take."""
        self.sources[self.numbers] = Source(slice(None))
        self.derived: dict[str, Node] = {}
        for name, expression in (space.derived | space.later).items():
            try:
                node = self.bind(expression)
            except SetupError as error:
                raise SetupError(f"derived value {name!r}: {error}") from None
            self.derived[name] = node if node.depth <= MAX_INLINED_DEPTH else self._opaque(node)

    def _opaque(self, node: Node) -> Node:
        self._deep.append(node)
        value = lambda scope: scope.value(node)  # noqa: E731
        return Node("function", value=value, needs_outputs=node.needs_outputs, kind=node.kind)

    def scope(
        self, key: bytes, outputs: Mapping[str, Any] | None = None, params: Mapping[str, Any] | None = None
    ) -> Scope:
        """A trial's values. A point outside the space comes with its `params`."""
        space = self.space
        params = space.params(key) if params is None else {**space.constants, **params}
        # Variables win a clash, so that a constraint means the same before a trial and after it.
        scope = Scope({**(outputs or {}), **space.formula_values(params)}, key, outputs)
        for node in self._deep:
            with contextlib.suppress(UndefinedError):
                scope.value(node)
        return scope

    def values(self, scope: Scope) -> dict[str, Any]:
        """Every name that has a value in the scope, derived ones included."""
        values = {name: value for name, value in scope.values.items() if name not in self.derived}
        for name, node in self.derived.items():
            with contextlib.suppress(UndefinedError):
                values[name] = scope.value(node)
        return values

    @cached_property
    def samples(self) -> list[bytes]:
        """The keys of the centre and of a few more points, always the same."""
        points = np.random.default_rng(0).random((SAMPLES - 1, self.space.dimension))
        return [self.space.decode(point) for point in (self.space.centre, *points)]

    def bind(self, expression: Expression, part: Node | None = None) -> Node:
        """The formula, or a part of it, in this space. Equal parts of all formulas become one node."""
        node = self._bind(expression.node if part is None else part)
        self.check_shapes(node, expression.text)
        return node

    def check_shapes(self, node: Node, text: str) -> None:
        """A length or a column that is wrong with no output involved is a mistake in the formula."""
        for each in node.walk(self._checked):
            if each.needs_outputs or each.constant or each.op == "function":
                continue
            faults = []
            for key in self.samples:
                try:
                    self._sample_scope(key).value(each)
                except MisshapenError as error:
                    faults.append(error)
                    continue
                except UndefinedError:
                    pass
                break
            else:
                raise SetupError(f"{text!r}: {faults[0]}")

    @cached_property
    def _sample_scopes(self) -> dict[bytes, Scope]:
        return {}

    def _sample_scope(self, key: bytes) -> Scope:
        if key not in self._sample_scopes:
            self._sample_scopes[key] = self.scope(key)
        return self._sample_scopes[key]

    def _bind(self, node: Node) -> Node:
        if node.op == "name":
            return self._name(node.value)
        if node.constant:
            return self._nodes.setdefault((type(node.value), repr(node.value)), node)
        return self._operation(node.op, *map(self._bind, node.args))

    def _operation(self, op: str, *args: Node) -> Node:
        if op == "index" and args[1].constant and isinstance(column := args[1].value, str):
            table = args[0]
            if table.op == "name" and not table.needs_outputs:
                return self._name((*table.value, column))
            if table.op == "index" and table.args[0].kind == "other" and table.args[1].kind != "other":
                # pipe[3].mm is pipe.mm[3], which is an array of numbers.
                return self._operation(op, self._operation(op, table.args[0], args[1]), table.args[1])
        if (op, *args) not in self._nodes:
            self._nodes[op, *args] = make(op, *args)
        return self._nodes[op, *args]

    def _name(self, path: Path) -> Node:
        if path not in self._nodes:
            self._nodes[path] = self._new_name(path)
        return self._nodes[path]

    def _new_name(self, path: Path) -> Node:
        space, found = self.space, resolve(path, self._inputs)
        if found is None:
            if len(path) == 1 and path[0] in CONSTANTS:
                return constant(CONSTANTS[path[0]])
            return Node("name", value=path, needs_outputs=True)
        name, columns = found
        if name in space.declared or (name == "x" and not space.named):
            return self._variable(name, columns)
        node = self.derived.get(name) or constant((space.constants | space.data)[name])
        for column in columns:
            node = self._operation("index", node, constant(column))
        return node

    def _variable(self, name: str, columns: Path) -> Node:
        space = self.space
        variable = space.declared.get(name)
        places = space.places.get(name, range(len(space.variables)))
        source: Source | None = Source(slice(places.start, places.stop))
        node = Node("name", value=(name, *columns))
        if isinstance(variable, Choice) and not variable.numeric:
            items = variable.stored
            for column in columns:
                items = [item.get(column) if isinstance(item, dict) else None for item in items]
            table = as_operand(items)
            node.kind, source = kind_of(table), None
            if isinstance(table, np.ndarray) and table.ndim == 1:
                table = table if table.dtype == object else table.astype(float)
                source = Source(slice(places.start, places.stop), table, not variable.unordered)
            else:
                node.kind = "other"
        elif variable is None and not all(each.numeric for each in space.variables.values()):
            node.kind, source = "other", None
        if source is not None:
            self.sources[node] = source
        return node

    def linear(self, node: Node) -> Linear | None:
        """The coefficients, with a row for each element, if the node is linear in the variables."""
        if not is_affine(node, self.sources):
            return None
        # By the complex step, which is exact here: the real part is the offset, and the imaginary the slopes.
        steps = 1j * np.eye(len(self.space.variables))
        values: dict[Node, Any] = {}
        for each in node.walk():
            if source := self.sources.get(each):
                table = np.arange(2.0) if source.table is None else source.table
                slope = table[min(1, len(table) - 1)] - table[0]
                if not np.array_equal(table, table[0] + slope * np.arange(len(table))):
                    return None
                values[each] = table[0] + slope * steps[:, source.places]
            elif each.constant:
                values[each] = each.value
            else:
                try:
                    with np.errstate(all="ignore"):
                        values[each] = BATCH[each.op](*(values[argument] for argument in each.args))
                except (ValueError, TypeError, LookupError, AttributeError):
                    return None
        result = np.asarray(values[node] + np.zeros((len(steps), 1), dtype=complex))
        return Linear(result.imag.T.copy(), result.real[0].copy()) if np.isfinite(result).all() else None
