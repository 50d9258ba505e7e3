"""The linear constraints in the axes' coordinates."""

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.linear import LinearSystem
from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.axes import Axes

ROUNDING = 1e-14
"""The error of a sum, as a share of its terms' sizes."""


class System:
    """low <= slopes z + the tables' entries for z <= high. An axis has slopes or a table, not both."""

    def __init__(self, linear: LinearSystem, axes: Axes, exact: bool = True) -> None:
        """Unless `exact`, an equality that a real variable could meet may use its tolerance too."""
        self.axes = axes
        self.slopes = linear.slopes * axes.step
        shift = linear.slopes @ axes.origin
        self.tables: dict[int, FloatArray] = {}
        """By axis, (levels, rows)."""
        for axis in sorted({*linear.tables, *np.flatnonzero(axes.permuted & linear.slopes.any(axis=0))}):
            table = np.outer(np.arange(axes.sizes[axis]), self.slopes[:, axis]) + linear.tables.get(axis, 0.0)
            self.slopes[:, axis] = 0.0
            shift += table[0]
            self.tables[axis] = table - table[0]
        for order in axes.orders:
            if not self.tables.keys().isdisjoint(order):
                for axis in order.tolist():
                    self.tables.setdefault(axis, np.zeros((len(order), len(shift))))
        self.tabled = np.array([*self.tables], dtype=np.intp)
        self._entries = np.concatenate([np.empty((0, len(shift))), *self.tables.values()])
        self._starts = np.cumsum(axes.sizes[self.tabled]) - axes.sizes[self.tabled]
        self.sloped: NDArray[np.bool_] = np.asarray(self.slopes.any(axis=0))
        self.involved = self.sloped.copy()
        self.involved[self.tabled] = True
        self.real: NDArray[np.bool_] = np.asarray(self.slopes[:, ~axes.discrete].any(axis=1))
        """The rows that have a real variable."""
        tolerance = np.where(self.real & exact, 0.0, linear.tolerance)
        self.low, self.high = linear.low - shift - tolerance, linear.high - shift + tolerance
        self._constant_size = np.abs(shift) + sum(np.abs(table).max(axis=0) for table in self.tables.values())
        for row in np.flatnonzero(~self.real).tolist():
            self._tighten(row, bool(linear.strict[row]))
        self.equal = self.low == self.high
        least, most = self.spans()
        self.scale = np.where((width := (most - least).sum(axis=0)) > 0, width, 1.0)
        """How far each row's value can vary over the box."""

    def _tighten(self, row: int, strict: bool) -> None:
        """Round a discrete row's bounds to the values that it can take, which settles < and most parities."""
        sizes = np.abs(np.concatenate([self.slopes[row], self._entries[:, row]]))
        sizes = sizes[sizes > 0]
        noise = ROUNDING * (self._constant_size[row] + np.abs(self.slopes[row]) @ self.axes.high)
        spacing = _common_measure(sizes)
        inward = 4 * noise + 1e-9 * spacing + 1e-300
        if spacing > 1e3 * noise:
            inward = inward if strict else -inward
            self.low[row] = spacing * np.ceil((self.low[row] + inward) / spacing)
            self.high[row] = spacing * np.floor((self.high[row] - inward) / spacing)
        elif strict:
            self.low[row] += inward
            self.high[row] -= inward

    def spans(self) -> tuple[FloatArray, FloatArray]:
        """The least and the most that each axis can add to each row: both (axes, rows)."""
        ends = np.stack([self.slopes * self.axes.low, self.slopes * self.axes.high])
        least, most = ends.min(axis=0).T, ends.max(axis=0).T
        for axis, table in self.tables.items():
            least[axis], most[axis] = table.min(axis=0), table.max(axis=0)
        return least, most

    def values(self, coordinates: FloatArray) -> FloatArray:
        """The rows' sums, for one point or many. Tabled axes must be on their levels."""
        values: FloatArray = coordinates @ self.slopes.T
        if self.tables:
            values += self._entries[self._starts + coordinates[..., self.tabled].astype(np.intp)].sum(axis=-2)
        return values

    def noise(self, coordinates: FloatArray) -> FloatArray:
        """A bound on the rounding in `values`, and in the way through the cube and back."""
        sizes = np.abs(coordinates) + np.abs(self.axes.low)
        return np.asarray(ROUNDING * (sizes @ np.abs(self.slopes).T + self._constant_size))

    def holds(self, coordinates: FloatArray, clear: bool = False) -> NDArray[np.bool_]:
        """Within rounding. If `clear`, an inequality of reals must hold however its sum is rounded."""
        values, noise = self.values(coordinates), self.noise(coordinates)
        if clear:
            noise = np.where(self.real & ~self.equal, -noise, noise)
        return np.asarray(((values >= self.low - noise) & (values <= self.high + noise)).all(axis=-1))


def _common_measure(sizes: FloatArray) -> float:
    """The greatest number of which all are whole multiples, if it is the least or a short decimal; else 0."""
    if not len(sizes):
        return 0.0
    for unit in (sizes.min(), 1.0, 1e-3, 1e-6):
        whole = np.round(sizes / unit)
        if whole.max() < 1e10 and np.allclose(whole * unit, sizes, rtol=ROUNDING, atol=0):
            return float(unit * np.gcd.reduce(whole.astype(np.int64)))
    return 0.0
