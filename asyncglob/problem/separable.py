"""Recognising a formula that is a sum of terms, each of one variable, and reading its coefficients.

A term is a multiple of a variable, or any function of one discrete variable, such as a catalogue's price or
`(material == "steel")`. The second kind is linear in that variable's indicators.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.formulas.batch import BATCH, ELEMENTWISE, can_batch
from asyncglob.problem.formulas.nodes import Node
from asyncglob.problem.formulas.structure import keeps_affine
from asyncglob.problem.names import Names
from asyncglob.problem.space import FloatArray
from asyncglob.problem.variables import Choice

MAX_TABLED = 256  # levels of an integer or a stepped variable, under a function that is not linear
MAX_ENTRIES = 20_000_000  # coefficients


class Separable(NamedTuple):
    """offset + the sum over a key's numbers x_j of slopes[j] x_j + tables[j][level of x_j], by element."""

    offset: FloatArray
    slopes: FloatArray
    tables: dict[int, FloatArray]


class _Tabled(NamedTuple):
    """An array of which each element depends on one discrete variable."""

    places: NDArray[np.intp]
    """Of those variables in a key."""
    values: Any
    """(levels, elements). A variable with fewer levels stays at its last."""


class _NotSeparableError(Exception):
    pass


class Separator:
    def __init__(self, names: Names) -> None:
        self._sources = names.sources
        self._variables = list(names.space.variables.values())
        self._listed = np.array([isinstance(each, Choice) for each in self._variables])
        sizes = np.array([each.size or 0 for each in self._variables])
        self._sizes = np.where(self._listed | (sizes <= MAX_TABLED), sizes, 0)
        self._tabled: dict[Node, _Tabled | None] = {}
        self._levels: FloatArray | None = None

    def separate(self, root: Node) -> Separable | None:
        if root.needs_outputs:
            return None
        try:
            with np.errstate(all="ignore"):
                found = self._coefficients(root, self._leaves(root))
        except (_NotSeparableError, ValueError, TypeError, LookupError, AttributeError):
            return None
        parts = [found.offset, found.slopes, *found.tables.values()]
        return found if all(np.isfinite(part).all() for part in parts) else None

    def _leaves(self, root: Node) -> dict[Node, _Tabled | None]:
        """The parts of which the root is a linear function: variables as they are, and tables."""
        leaves: dict[Node, _Tabled | None] = {}
        waiting, seen = [root], set()
        while waiting:
            if (node := waiting.pop()) in seen or node.constant:
                continue
            seen.add(node)
            if (source := self._sources.get(node)) and source.table is None:
                leaves[node] = None
            elif not source and keeps_affine(node):
                waiting += node.args
            elif (tabled := self._table(node)) is not None:
                leaves[node] = tabled
            else:
                raise _NotSeparableError
        return leaves

    def _table(self, node: Node) -> _Tabled | None:
        for each in node.walk():
            if each not in self._tabled:
                self._tabled[each] = self._new_table(each)
        return self._tabled[node]

    def _new_table(self, node: Node) -> _Tabled | None:
        if source := self._sources.get(node):
            if self._levels is None:
                self._levels = np.zeros((max(self._sizes.max(), 1), len(self._variables)))
                for place, (each, size) in enumerate(zip(self._variables, self._sizes.tolist(), strict=True)):
                    numbers = [each.nth(level) for level in range(size)] or [0.0]
                    self._levels[:, place] = np.pad(numbers, (0, len(self._levels) - len(numbers)), "edge")
            return _Tabled(np.arange(len(self._variables))[source.places], source(self._levels))
        parts = {each: part for each in node.args if (part := self._tabled[each]) is not None}
        if not parts or not (can_batch(node) or node.op in ("index", "==", "!=")):  # these take labels too
            return None
        if any(not each.constant and each not in parts for each in node.args):
            return None
        if node.op == "index" and node.args[1].constant:
            places = BATCH["index"](parts[node.args[0]].places[None], node.args[1].value)[0]
        elif node.op in ELEMENTWISE or (node.op in ("min", "max") and len(node.args) > 1):
            places, *others = (part.places for part in parts.values())
            if any((other != places).any() for other in others):
                return None
        else:
            return None
        values = BATCH[node.op](*(parts[each].values if each in parts else each.value for each in node.args))
        return _Tabled(np.broadcast_to(places, values.shape[1]), values)

    def _coefficients(self, root: Node, leaves: dict[Node, _Tabled | None]) -> Separable:
        """By the complex step, which is exact here: the real part is the offset, the imaginary the slopes."""
        count = len(self._variables)
        places = sorted({place for leaf in leaves.values() if leaf for place in leaf.places.tolist()})
        sizes = self._sizes[places]
        starts = dict(zip(places, (count + np.cumsum(sizes) - sizes).tolist(), strict=True))
        columns = count + int(sizes.sum())
        if not sizes.all() or columns * count > MAX_ENTRIES:
            raise _NotSeparableError
        values: dict[Node, Any] = {}

        def value(node: Node) -> Any:
            if node.constant:
                return node.value
            if node in values:
                return values[node]
            if node not in leaves:
                found = BATCH[node.op](*map(value, node.args))
            elif (leaf := leaves[node]) is None:
                found = 1j * np.eye(columns, count)[:, self._sources[node].places]
            else:
                found = np.zeros((columns, len(leaf.places)), complex)
                for element, place in enumerate(leaf.places.tolist()):
                    size = self._sizes[place]
                    found[starts[place] : starts[place] + size, element] = 1j * leaf.values[:size, element]
            values[node] = found
            return found

        result = np.asarray(value(root) + np.zeros((columns, 1), complex))
        slopes = result.imag[:count].copy()
        tables = {place: result.imag[start : start + self._sizes[place]] for place, start in starts.items()}
        # Listed numbers need not be evenly spaced.
        for place in np.flatnonzero(self._listed & slopes.any(axis=1)).tolist():
            numbers = [self._variables[place].nth(level) for level in range(self._sizes[place])]
            tables[place] = tables.get(place, 0.0) + np.outer(numbers, slopes[place])
            slopes[place] = 0.0
        return Separable(
            result.real[0], slopes, {place: each for place, each in tables.items() if each.any()}
        )
