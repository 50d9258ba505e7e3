"""`scipy.optimize.minimize(..., method=asyncglob.scipy_method)`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from asyncglob.api import minimize
from asyncglob.engine.options import OPTIONS
from asyncglob.problem.trial import Trial
from asyncglob_base.errors import SetupError

TRIALS_PER_VARIABLE = 100
_BUDGETS = ("maxiter", "maxfun", "maxfev", "max_trials")  # the last one given counts


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """A global search within `bounds` that tries `x0` first. `options` are the arguments of `optimize`."""
    if bounds is None:
        raise SetupError("a global search needs finite bounds: pass bounds=[(low, high), ...]")
    start = np.atleast_1d(np.asarray(x0, dtype=float))
    ends = np.array([bounds.lb, bounds.ub] if hasattr(bounds, "lb") else np.transpose(bounds), dtype=float)
    if ends[0].size not in (1, start.size):
        raise SetupError(f"x0 has {start.size} values, and bounds {ends[0].size}")
    low, high = (np.broadcast_to(end, start.shape) for end in ends)
    budgets = [budget for name in _BUDGETS if (budget := options.pop(name, None)) is not None]
    arguments: Any = {
        "max_trials": budgets[-1] if budgets else TRIALS_PER_VARIABLE * start.size,
        "progress": bool(options.pop("disp", False)),
        "x0": np.clip(start, low, high),
        "constraints": constraints,
        "callback": callback and _adapt(callback),
    }
    for name, value in options.items():
        if name in OPTIONS:
            arguments[name] = value
        elif value is not None and name not in ("jac", "hess", "hessp", "tol"):
            warnings.warn(f"asyncglob ignores the option {name!r}", OptimizeWarning, stacklevel=3)
    result = minimize(lambda x: fun(x, *args), list(zip(low, high, strict=True)), **arguments)
    return OptimizeResult(
        x=start if result.x is None else result.x,
        fun=result.fun,
        nfev=result.nfev,
        nit=result.nfev,
        success=result.success,
        status=int(not result.success),
        message=result.message,
    )


def _adapt(callback: Callable[..., Any]) -> Callable[[Trial], bool]:
    """SciPy's callbacks see the best point so far, in one of two forms, and stop by StopIteration."""
    wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    best: Trial | None = None

    def call(trial: Trial) -> bool:
        nonlocal best
        ranked = [each for each in (best, trial) if each and each.value is not None]
        best = min(ranked, key=lambda each: (each.violation, each.value), default=None)
        try:
            if best and wants_result:
                callback(intermediate_result=OptimizeResult(x=best.x, fun=best.value))
            elif best:
                callback(best.x)
        except StopIteration:
            return True
        return False

    return call
