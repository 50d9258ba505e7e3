"""The loop of all interval methods: choose a box from the list, halve it, and bound the halves.

The methods are those of Shary, "Randomized algorithms in interval global optimization", 2008, tables 1 and 3
to 5. They differ in the choice alone. The list is a binary heap by lower bound, with settled boxes last.
order[:size] names its rows, order[size:] the free rows, and `place` is the inverse of `order`.
"""

import math

from asyncglob.kernels.arrays import FloatArray, IntArray
from asyncglob.kernels.interval import codes
from asyncglob.kernels.interval.boxes import (
    AT_CENTRE,
    AXIS,
    LOWER,
    SETTLED,
    SIDES,
    assess,
    centre,
)
from asyncglob.kernels.interval.rounding import add_down
from asyncglob.kernels.jit import kernel

# The counters. RECORD is the row of the paper's box Y, or -1 to stand for the top of the heap.
SIZE, ASSESSED, RECORD = range(3)
# The places in `scalars`. FLOOR is the least bound of any settled box.
FLOOR, TEMPERATURE, COOLING = range(3)


@kernel
def _precedes(boxes: FloatArray, one: int, other: int) -> bool:
    if (boxes[one, AXIS] == SETTLED) != (boxes[other, AXIS] == SETTLED):
        return bool(boxes[other, AXIS] == SETTLED)
    if boxes[one, LOWER] == boxes[other, LOWER]:
        return bool(boxes[one, AT_CENTRE] < boxes[other, AT_CENTRE])
    return bool(boxes[one, LOWER] < boxes[other, LOWER])


@kernel
def _sift(boxes: FloatArray, order: IntArray, place: IntArray, size: int, at: int) -> None:
    """Move the entry at a position up or down to where it belongs."""
    row = order[at]
    while True:
        to = (at - 1) >> 1
        if at == 0 or not _precedes(boxes, row, order[to]):
            to = 2 * at + 1
            if to + 1 < size and _precedes(boxes, order[to + 1], order[to]):
                to += 1
            if to >= size or not _precedes(boxes, order[to], row):
                break
        order[at] = order[to]
        place[order[at]] = at
        at = to
    order[at] = row
    place[row] = at


@kernel
def has_converged(record: FloatArray, upper: float, tol: float, temperature: float) -> bool:
    """The stop rule of the methods that prove nothing: their box is settled, and annealing has cooled."""
    return bool(record[AXIS] == SETTLED and -add_down(record[LOWER], -upper) <= tol and temperature <= tol)


@kernel
def advance(
    tape: IntArray,
    values: FloatArray,
    outputs: IntArray,
    domain: FloatArray,
    best: FloatArray,
    tol: float,
    method: int,
    boxes: FloatArray,
    order: IntArray,
    place: IntArray,
    counters: IntArray,
    scalars: FloatArray,
    uniforms: FloatArray,
) -> None:
    """Take a step for each row of three random `uniforms`. There must be two free rows, and one more a step.

    The first step of all bounds the domain, which the caller has put in the first row.
    """
    size, record = counters[SIZE], counters[RECORD]
    for step in range(len(uniforms)):
        parent, axis, halves = order[0], 0, 1
        if counters[ASSESSED]:
            if size == 0 or boxes[order[0], AXIS] == SETTLED:
                break
            if record < 0 or method <= codes.RIGOROUS_ANNEALING or boxes[record, LOWER] > best[0]:
                record = order[0]
            if method >= codes.ANNEALING and has_converged(boxes[record], best[0], tol, scalars[TEMPERATURE]):
                break
            at = 0
            if method == codes.PRIORITY_SPLITTING:
                at = int(math.pow(size + 1.0, uniforms[step, 0])) - 1  # each level of the heap is as likely
            elif method != codes.BRANCH_AND_BOUND:
                at = int(size * uniforms[step, 0])
            if method == codes.ANNEALING or method == codes.RIGOROUS_ANNEALING:
                scalars[TEMPERATURE] *= scalars[COOLING]
                if uniforms[step, 1] < 0.5:
                    at = place[record]
                rise = boxes[order[at], LOWER] - boxes[record, LOWER]
                hopeless = boxes[order[at], LOWER] > best[0]
                if rise > 0 and not hopeless and uniforms[step, 2] >= math.exp(-rise / scalars[TEMPERATURE]):
                    continue
            if at >= size or boxes[order[at], AXIS] == SETTLED:
                at = 0
            parent, size = order[at], size - 1
            order[at] = order[size]
            order[size] = parent
            if at < size:
                _sift(boxes, order, place, size, at)
            if boxes[parent, LOWER] > best[0]:  # the cut-off test, against a better point than it first met
                record = -1 if record == parent else record
                continue
            axis, halves = int(boxes[parent, AXIS]), 2
            if record == parent or method == codes.ANNEALING:
                record = -1
            twin, side = order[size + 1], SIDES + 2 * axis
            for column in range(boxes.shape[1]):
                boxes[twin, column] = boxes[parent, column]
            boxes[twin, side] = centre(boxes[parent, side], boxes[parent, side + 1])
            boxes[parent, side + 1] = boxes[twin, side]

        first_free = size
        for half in range(halves):
            row = order[first_free + half]
            counters[ASSESSED] += 1
            if assess(tape, values, outputs, domain, boxes[row], best, tol):
                order[first_free + half] = order[size]
                order[size] = row
                size += 1
                _sift(boxes, order, place, size, size - 1)
                if boxes[row, AXIS] == SETTLED:
                    scalars[FLOOR] = min(scalars[FLOOR], boxes[row, LOWER])
                if record < 0 or boxes[row, LOWER] < boxes[record, LOWER]:
                    record = row
    counters[SIZE] = size
    counters[RECORD] = record
