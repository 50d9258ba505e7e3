"""The list of boxes: the arrays that the search kernel works on, and what can be read from them."""

import math
from fractions import Fraction

import numpy as np

from asyncglob.interval.tape import Program
from asyncglob.kernels.interval import codes
from asyncglob.kernels.interval.boxes import AXIS, LOWER, SETTLED, SIDES, UPPER
from asyncglob.kernels.interval.search import (
    ASSESSED,
    COOLING,
    FLOOR,
    RECORD,
    SIZE,
    TEMPERATURE,
    advance,
    has_converged,
)
from asyncglob.problem.space import FloatArray

MAX_BYTES = 2**30
_BATCH_ROWS = 200_000  # rows of the tape between two looks at the clock: some milliseconds
_COOLING_PER_AXIS = 20  # draws in which the temperature falls by a factor of e


class Worklist:
    def __init__(self, program: Program, domain: FloatArray, tol: float, method: int, seed: int) -> None:
        """Bound the whole domain."""
        self._program = program
        # A variable that the formula ignores is measured against an infinite length, so it is never split.
        used = np.isin(np.arange(len(domain)), program.tape[program.tape[:, 0] != codes.GIVEN, 1:])
        self._domain = np.column_stack([domain, np.where(used, domain[:, 1] - domain[:, 0], math.inf)])
        self._tol = tol
        self._method = method
        self._rng = np.random.default_rng(seed)
        self.best = np.array([math.inf] + [math.nan] * len(domain))
        """The least proven value, then its point."""
        self._boxes = np.zeros((4, SIDES + domain.size))
        self._boxes[0, LOWER], self._boxes[0, SIDES:] = -math.inf, domain.ravel()
        self._order, self._place = np.arange(4, dtype=np.int64), np.arange(4, dtype=np.int64)
        self._counters, self._scalars = np.zeros(3, dtype=np.int64), np.zeros(3)
        self._counters[RECORD], self._scalars[FLOOR] = -1, math.inf
        self.advance(1)
        if method in (codes.ANNEALING, codes.RIGOROUS_ANNEALING):
            spread = float(self._boxes[0, UPPER]) - float(self._boxes[0, LOWER])
            self._scalars[TEMPERATURE] = spread if 0 < spread < math.inf else 1.0
            self._scalars[COOLING] = math.exp(-1 / (_COOLING_PER_AXIS * len(domain)))

    @property
    def examined(self) -> int:
        return int(self._counters[ASSESSED])

    @property
    def upper(self) -> float:
        return float(self.best[0])

    def advance(self, most: int) -> bool:
        """Split up to so many boxes. False if there is no room for more."""
        # Short bursts at first, so that a search which ends early does not overshoot by much.
        steps = min(most, 1 + _BATCH_ROWS // len(self._program.tape), 8 + self.examined // 32)
        have = len(self._boxes)
        if (need := int(self._counters[SIZE]) + steps + 2) > have:
            rows = min(2 * need, MAX_BYTES // self._boxes[0].nbytes)
            if rows < need:
                return False
            self._boxes = np.concatenate([self._boxes, np.zeros((rows - have, self._boxes.shape[1]))])
            self._order, self._place = (
                np.concatenate([each, np.arange(have, rows)]) for each in (self._order, self._place)
            )
        advance(
            *self._program, self._domain, self.best, self._tol, self._method,
            self._boxes, self._order, self._place, self._counters, self._scalars,
            self._rng.random((steps, 3)),
        )  # fmt: skip
        return True

    def finished(self) -> bool:
        """No box is left that is worth splitting."""
        top = self._boxes[self._order[0]]
        return bool(not self._counters[SIZE] or top[AXIS] == SETTLED or top[LOWER] > self.upper)

    def bound(self) -> float:
        """The proven lower bound: the least of any box."""
        top = self._boxes[self._order[0], LOWER] if self._counters[SIZE] else math.inf
        return float(min(top, self._scalars[FLOOR]))

    def gap_closed(self, lower: float) -> bool:
        """upper - lower <= tol, with no rounding in the subtraction."""
        return self.upper - lower <= self._tol and Fraction(self.upper) - Fraction(lower) <= self._tol

    def estimate(self) -> float:
        """The lower bound of the box on which a stochastic method has settled for now."""
        return float(self._record()[LOWER])

    def estimate_converged(self) -> bool:
        return has_converged(self._record(), self.upper, self._tol, self._scalars[TEMPERATURE])

    def candidates(self) -> FloatArray:
        rows = self._order[: self._counters[SIZE]]
        rows = rows[self._boxes[rows, LOWER] <= self.upper]
        rows = rows[self._boxes[rows, LOWER].argsort(kind="stable")]
        return self._boxes[rows, SIDES:].reshape(len(rows), len(self._domain), 2)

    def _record(self) -> FloatArray:
        row = self._counters[RECORD]
        record: FloatArray = self._boxes[
            row if row >= 0 and self._boxes[row, LOWER] <= self.upper else self._order[0]
        ]
        return record
