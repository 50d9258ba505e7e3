"""The record of a formula's operations, and of its derivatives, in the form that the kernels interpret."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from asyncglob.interval.arithmetic import Interval, Operand, as_interval, compute, is_doubtful
from asyncglob.kernels.interval import codes as op
from asyncglob.problem.space import FloatArray
from asyncglob_base.errors import SetupError

MAX_OPERATIONS = 200_000

_BRANCHES = (
    "it branches on a value (with if, a comparison, or Python's min or max), and a box takes both branches "
    "at once. Use np.minimum, np.maximum, np.clip or abs"
)
_CONVERTS = (
    "it turns a variable into a plain number, as the math module, float() and an array of floats do. Use "
    "NumPy's functions (np.sin, not math.sin) and lists"
)
_WRITES = (
    "it writes a variable as text or bytes, as a call to a simulator does. Use asyncglob.minimize for those"
)


class Program(NamedTuple):
    """See `asyncglob.kernels.interval.boxes`."""

    tape: NDArray[np.int64]
    values: FloatArray
    outputs: NDArray[np.int64]


class Traced(Operand):
    """Stands for a value of the formula. Whatever would need the value itself is refused."""

    __slots__ = ("row", "tape")

    def __init__(self, tape: "Tape", row: int) -> None:
        self.tape = tape
        self.row = row

    def _apply(self, code: int, left: Any, right: Any) -> "Traced":
        return self.tape.record(code, left, right)

    def _branch(self, *_: Any) -> NoReturn:
        self.tape.refuse(_BRANCHES)

    def _convert(self, *_: Any) -> NoReturn:
        self.tape.refuse(_CONVERTS)

    def _write(self, *_: Any) -> NoReturn:
        self.tape.refuse(_WRITES)

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __hash__ = _branch
    __float__ = __int__ = __complex__ = __round__ = __trunc__ = _convert
    __str__ = __format__ = __reduce_ex__ = _write

    def __copy__(self, *_: Any) -> "Traced":
        return self

    __deepcopy__ = __copy__

    def __repr__(self) -> str:
        return "<a traced value>"


class Tape:
    def __init__(self, count: int) -> None:
        self.objection: str | None = None
        """Kept in case the formula swallows the error and goes on."""
        self._rows: list[tuple[int, int, int]] = [(op.GIVEN, row, row) for row in range(count)]
        self._known: dict[Any, int] = {}
        self._constants: dict[int, Interval] = {}
        self._differentiating = False
        self.variables = [Traced(self, row) for row in range(count)]

    def refuse(self, reason: str) -> NoReturn:
        self.objection = self.objection or reason
        raise SetupError(reason)

    def record(self, code: int, left: Any, right: Any) -> Traced:
        first, second = self._row_of(left), self._row_of(right)
        # A square is never negative, unlike a product of two equal intervals. In a derivative, the two
        # factors may stand for values at different points.
        if code == op.MUL and first == second and not self._differentiating:
            code, second = op.POWI, self._row_of(2)
        row = (code, first, second)
        return Traced(self, self._add(row, row))

    def compile(self, result: Any, derivatives: bool) -> Program:
        """The rows that the result needs, then those that only its derivatives do."""
        count = len(self.variables)
        # A last row of its own, even if the result is a variable or a constant.
        ends = [self._add(object(), (op.ADD, self._row_of(result), self._row_of(0)))]
        rows = self._needed(ends)
        if derivatives:
            ends += self._differentiate(rows)
            rows += sorted(set(self._needed(ends)) - set(rows))
        renumbered = {row: place for place, row in enumerate(rows)}
        tape, values = np.zeros((len(rows), 3), dtype=np.int64), np.zeros((len(rows), 2))
        for place, row in enumerate(rows[count:], count):
            code, left, right = self._rows[row]
            tape[place] = code, renumbered[left], renumbered[right]
            if code == op.GIVEN:
                values[place] = tuple(self._constants[row])
        return Program(tape, values, np.array([renumbered[row] for row in ends], dtype=np.int64))

    def _row_of(self, value: Any) -> int:
        if isinstance(value, Traced):
            if value.tape is not self:
                self.refuse("it uses a value that it kept from an earlier call")
            return value.row
        if is_doubtful(value):
            self.refuse("a constant in it may have no value, as with a root or a divisor that is nearly zero")
        constant, new = as_interval(value), len(self._rows)
        # Two equal intervals may stand for different numbers, so only numbers share a row.
        key = constant.lower if constant.lower == constant.upper else object() if value is constant else value
        row = self._add(key, (op.GIVEN, new, new))
        self._constants[row] = constant
        return row

    def _add(self, key: Any, row: tuple[int, int, int]) -> int:
        if key not in self._known:
            if len(self._rows) >= MAX_OPERATIONS and not self._differentiating:
                self.refuse(f"it takes more than {MAX_OPERATIONS:,} operations, which is the limit")
            self._known[key] = len(self._rows)
            self._rows.append(row)
        return self._known[key]

    def _needed(self, ends: list[int]) -> list[int]:
        needed = {*ends, *range(len(self.variables))}
        for row in range(max(ends), -1, -1):
            if row in needed:
                needed.update(self._rows[row][1:])
        return sorted(needed)

    def _differentiate(self, rows: list[int]) -> list[int]:
        """Reverse mode: record the derivative of the last row by each variable, and return their rows."""
        self._differentiating = True
        one = Traced(self, self._row_of(1))
        adjoints: dict[int, Traced] = {rows[-1]: one}
        for row in reversed(rows):
            code, *operands = self._rows[row]
            if code == op.GIVEN or row not in adjoints:
                continue
            left, right = (self._constants.get(each, Traced(self, each)) for each in operands)
            for side, operand in enumerate(operands[: 2 if code in _BY_RIGHT else 1]):
                rule = (_BY_RIGHT if side else _BY_LEFT).get(code)
                if rule is None or operand in self._constants:
                    continue
                factor, term = Traced(self, self._row_of(rule(left, right, Traced(self, row)))), adjoints[row]
                term = term if factor.row == one.row else factor if term.row == one.row else term * factor
                adjoints[operand] = adjoints[operand] + term if operand in adjoints else term
        # Copies, since the kernel reads them after it has used the formula's rows again.
        slopes = (self._row_of(adjoints.get(row, 0)) for row in range(len(self.variables)))
        return [self._add(object(), (op.MAX, row, row)) for row in slopes]


# The partial derivatives of z = operation(x, y). Steps have none: they are flat wherever slopes are used.
_BY_LEFT: dict[int, Any] = {
    op.ADD: lambda x, y, z: 1,
    op.SUB: lambda x, y, z: 1,
    op.MUL: lambda x, y, z: y,
    op.DIV: lambda x, y, z: z.tape.record(op.DIV, 1, y),
    op.NEG: lambda x, y, z: -1,
    op.ABS: lambda x, y, z: 2 * compute(op.RAMP_SLOPE, x) - 1,
    op.MAX: lambda x, y, z: compute(op.RAMP_SLOPE, x - y),
    op.POWI: lambda x, y, z: 2 * x if y.lower == 2 else y * x ** (y.lower - 1) if y.lower else 0,
    op.SQRT: lambda x, y, z: 0.5 / z,
    op.POW: lambda x, y, z: y * compute(op.POW, x, y - 1),
    op.ATAN2: lambda x, y, z: y / (x**2 + y**2),
    op.EXP: lambda x, y, z: z,
    op.LOG: lambda x, y, z: 1 / x,
    op.ASIN: lambda x, y, z: 1 / np.sqrt(1 - x**2),
    op.ACOS: lambda x, y, z: -1 / np.sqrt(1 - x**2),
    op.ATAN: lambda x, y, z: 1 / (1 + x**2),
    op.SINH: lambda x, y, z: np.cosh(x),
    op.ASINH: lambda x, y, z: 1 / np.sqrt(1 + x**2),
    op.TANH: lambda x, y, z: 1 / np.cosh(x) ** 2,
    op.TAN: lambda x, y, z: 1 + z**2,
    op.SIN: lambda x, y, z: np.cos(x),
    op.COS: lambda x, y, z: -np.sin(x),
    op.COSH: lambda x, y, z: np.sinh(x),
}
_BY_RIGHT: dict[int, Any] = {
    op.ADD: lambda x, y, z: 1,
    op.SUB: lambda x, y, z: -1,
    op.MUL: lambda x, y, z: x,
    op.DIV: lambda x, y, z: -z / y,
    op.MAX: lambda x, y, z: compute(op.RAMP_SLOPE, y - x),
    op.POW: lambda x, y, z: z * z.tape.record(op.LOG, x, x),
    op.ATAN2: lambda x, y, z: -x / (x**2 + y**2),
}
