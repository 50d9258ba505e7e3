"""`minimize`: run the kernel in short bursts, and between them watch the gap, the limits and the memory."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

from asyncglob.interval.tracing import Formula, read_bounds, trace
from asyncglob.kernels.interval import codes
from asyncglob.problem.space import FloatArray
from asyncglob.problem.variables import is_number
from asyncglob.search.search import whole_number
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.durations import Duration, to_seconds

METHODS = {
    "branch-and-bound": codes.BRANCH_AND_BOUND,
    "rigorous-annealing": codes.RIGOROUS_ANNEALING,
    "annealing": codes.ANNEALING,
    "random-splitting": codes.RANDOM_SPLITTING,
    "priority-splitting": codes.PRIORITY_SPLITTING,
}
_FORMS = {"centred": True, "natural": False}
_REFINING = 2000  # once the gap has closed, at least so many more boxes may narrow down the minimisers

_MESSAGES = {
    "converged": "The bounds are within tol of each other",
    "max_boxes": "Stopped at max_boxes",
    "max_time": "Stopped at max_time",
    "memory": "Stopped because the list of boxes has reached its limit of memory",
    "precision": "No split can bring the bounds within tol: rounding, a jump or a pole is in the way",
}


@dataclass(frozen=True, eq=False)
class Enclosure:
    """What is known of the global minimum.

    Attributes:
        lower: No value of the formula is below this, if `proven`. Otherwise it is an estimate.
        upper: The value at `x` is proven to be no more than this.
        x: The best point; `params` gives it by name. NaN if no point with a value was found.
        boxes: Of shape (count, variables, 2), lowest first. Every global minimiser is proven to lie in one.
        proven: Whether the method proves `lower`.
        success: Whether upper - lower <= tol.
        stop_reason: "converged", "max_boxes", "max_time", "memory" or "precision".
        examined: How many boxes were bounded.
    """

    lower: float
    upper: float
    x: FloatArray
    params: dict[str, Any] = field(repr=False)
    boxes: FloatArray = field(repr=False)
    proven: bool
    success: bool
    stop_reason: str
    message: str = field(repr=False)
    examined: int


def minimize(
    f: Formula,
    bounds: Any,
    *,
    tol: float = 1e-8,
    method: str = "branch-and-bound",
    form: str = "centred",
    max_boxes: int = 1_000_000,
    max_time: Duration | None = None,
    seed: int = 0,
) -> Enclosure:
    """Enclose the least value of a formula over those points of a box where it has one.

    Args:
        f: A function that uses arithmetic and NumPy's functions, or an expression as text.
        bounds: (low, high) pairs or SciPy's `Bounds`, for which `f` gets an array; or a dict of pairs.
        tol: The wanted distance between the bounds, in the units of `f`.
        method: "branch-and-bound" or "rigorous-annealing", which prove the lower bound; or "annealing",
            "random-splitting" or "priority-splitting", which estimate it.
        form: "centred" uses derivatives, for tighter bounds and the monotonicity test. "natural" does not.
        max_boxes, max_time: Limits at which the enclosure reached so far is returned. Compiling is not timed.
        seed: For the stochastic methods.
    """
    code, derivatives = _choose("method", method, METHODS), _choose("form", form, _FORMS)
    if not (is_number(tol) and 0 <= tol < math.inf):
        raise SetupError(f"tol must be a finite number, 0 or more, not {tol!r}")
    max_boxes, seed = whole_number(max_boxes, "max_boxes", 1), whole_number(seed, "seed", 0)
    seconds = math.inf if max_time is None else to_seconds(max_time, "max_time")
    space, domain = read_bounds(bounds)
    program = trace(f, space, domain, derivatives)

    from asyncglob.interval.worklist import Worklist

    work = Worklist(program, domain, float(tol), code, seed)
    deadline = time.monotonic() + seconds
    proven = code in (codes.BRANCH_AND_BOUND, codes.RIGOROUS_ANNEALING)
    limit, reason = max_boxes, "precision"
    while not work.finished():
        if proven and work.gap_closed(work.bound()):
            limit = min(limit, work.examined + max(work.examined // 4, _REFINING))
        elif not proven and work.estimate_converged():
            break
        if work.examined + 2 > limit or time.monotonic() > deadline:
            reason = "max_boxes" if work.examined + 2 > limit else "max_time"
            break
        if not work.advance((limit - work.examined) // 2):
            reason = "memory"
            break

    boxes = work.candidates()
    if not len(boxes):
        raise SetupError(
            "the formula has no value anywhere within the bounds: look for a root or a logarithm of a "
            "negative number, or a division by zero"
        )
    lower = work.bound() if proven or work.finished() else work.estimate()
    success = work.gap_closed(lower) and (proven or work.finished() or work.estimate_converged())
    reason = "converged" if success else reason
    message = f"{_MESSAGES[reason]}."
    if lower == -math.inf:
        message += " No lower bound was found: the formula may have a pole, or a quotient such as sin(x) / x."
    if not proven:
        message += f" The lower bound is an estimate: {method!r} does not prove it."
    x = work.best[1:]
    params = dict(zip(space.variables, x.tolist(), strict=True)) | space.constants
    return Enclosure(
        lower + 0.0, work.upper + 0.0, x, params, boxes, proven, success, reason, message, work.examined
    )


def _choose(kind: str, name: Any, table: dict[str, Any]) -> Any:
    key = str(name).strip().lower().replace("_", "-")
    if key not in table:
        raise SetupError(f"there is no interval {kind} {name!r}. {suggest(key, table)}")
    return table[key]
