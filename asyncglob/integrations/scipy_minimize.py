"""`scipy.optimize.minimize(..., method=asyncglob.scipy_method)`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from asyncglob.api import minimize
from asyncglob.engine.options import OPTIONS
from asyncglob.problem.result import Result
from asyncglob.problem.trial import Trial
from asyncglob_base.errors import SetupError

TRIALS_PER_VARIABLE = 100
STOPPED_BY_CALLBACK = 99
"""The status that SciPy's own methods then give, with `success` false."""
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
    }
    for name, value in options.items():
        if name in OPTIONS:
            arguments[name] = value
        elif value is not None and name not in ("jac", "hess", "hessp", "tol"):
            warnings.warn(f"asyncglob ignores the option {name!r}", OptimizeWarning, stacklevel=3)
    space = list(zip(low, high, strict=True))

    def run(**changes: Any) -> Result:
        return minimize(lambda x: fun(x, *args), space, **(arguments | changes))

    if callback is not None:
        # A stored or known trial may stay the best throughout, and no callback hears of those.
        has_earlier = any(arguments.get(name) is not None for name in ("journal", "known"))
        earlier = run(max_trials=0, progress=False).best if has_earlier else None
        arguments["callback"] = _adapt(callback, bool(arguments.get("maximize")), earlier)
    result = run()
    status = STOPPED_BY_CALLBACK if result.stop_reason == "callback" else int(not result.success)
    found = OptimizeResult(
        x=start if result.x is None else result.x,
        fun=result.fun,
        nfev=result.nfev,
        nit=result.nfev,
        success=status == 0,
        status=status,
        message=result.message,
    )
    if result.margins:
        found.maxcv = max(0.0, *(-margin for margin in result.margins.values()))
    return found


def _adapt(callback: Callable[..., Any], maximize: bool, best: Trial | None) -> Callable[[Trial], bool]:
    """SciPy's callbacks see the best point so far, and stop a run by raising StopIteration."""
    tell = _in_its_form(callback)
    sign = -1 if maximize else 1
    trials = 0

    def call(trial: Trial) -> bool:
        nonlocal best, trials
        trials += 1
        valued = [each for each in (best, trial) if each and each.value is not None]
        best = min(valued, key=lambda each: (each.violation, sign * (each.value or 0.0)), default=None)
        try:
            return bool(best and tell(OptimizeResult(x=best.x, fun=best.value, nfev=trials, nit=trials)))
        except StopIteration:
            return True

    return call


def _in_its_form(callback: Callable[..., Any]) -> Callable[[Any], bool]:
    """`callback(intermediate_result)`, `callback(x)`, or trust-constr's `callback(x, state)`.

    As in SciPy, only the last can stop a run by what it returns.
    """
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions, such as print
        parameters = {}
    required = [
        each for each in parameters.values() if each.default is each.empty and each.kind < each.VAR_POSITIONAL
    ]

    def tell(state: Any) -> bool:
        if set(parameters) == {"intermediate_result"}:
            callback(intermediate_result=state)
        elif len(required) == 2:
            return bool(callback(state.x, state))
        else:
            callback(state.x)
        return False

    return tell
