"""A run's answer as JSON data."""

import math
from typing import Any

from asyncglob.problem.formulas.operations import as_plain
from asyncglob.problem.result import Result


def as_json(result: Result) -> dict[str, Any]:
    summary: dict[str, Any] = finite_json(
        {
            "params": result.best._plain_params if result.best else None,
            "value": result.fun,
            "outputs": result.outputs if result.best else None,
            "feasible": result.success,
            "trials": result.nfev,
            "failed": result.failed,
            "stop_reason": result.stop_reason,
            "message": result.message,
        }
    )
    if fit := result.fit:
        names = ("standard_errors", "names", "correlations", "residuals", "degrees_of_freedom", "notes")
        summary["fit"] = finite_json({name: as_plain(getattr(fit, name)) for name in names})
    return summary


def finite_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {name: finite_json(item) for name, item in value.items()}
    if isinstance(value, list):
        return [finite_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
