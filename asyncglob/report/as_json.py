"""A run's answer as JSON data."""

import math
from typing import Any

from asyncglob.problem.formulas.operations import as_plain
from asyncglob.problem.noise.estimate import Estimate
from asyncglob.problem.result import Result
from asyncglob.problem.rows import is_sequence
from asyncglob.problem.trial import Trial

LONGEST_CURVE = 1000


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
    if len(result._record.goals) > 1:
        summary["goals"] = [{"goal": text, "maximize": maximized} for text, maximized in result._record.goals]
        summary["values"] = list(result.best.values) if result.best and result.best.values else None
        summary["front"] = [_member(trial) for trial in result.front]
    if result._record.noisy:
        summary |= finite_json({"uncertainty": result.uncertainty, **_certainty(result.best)})
    if fit := result.fit:
        names = ("standard_errors", "names", "correlations", "residuals", "degrees_of_freedom", "notes")
        summary["fit"] = finite_json({name: as_plain(getattr(fit, name)) for name in names})
    return summary


def _member(trial: Trial) -> Any:
    """Long curves are left to `export --front`, since a front may have thousands of trials."""
    outputs = {
        name: as_plain(value)
        for name, value in trial._array_outputs.items()
        if not is_sequence(value) or len(value) <= LONGEST_CURVE
    }
    params = trial._plain_params
    return finite_json(
        {"number": trial.number, "values": list(trial.values), "params": params, "outputs": outputs}
        | _certainty(trial)
    )


def _certainty(trial: Trial | None) -> dict[str, Any]:
    if not isinstance(trial, Estimate):
        return {}
    return {
        "fresh_trials": len(trial.trials) if trial._source == "fresh" else 0,
        "feasible_probability": trial.feasible_probability,
    } | ({"uncertainties": list(trial.uncertainties)} if trial._other_values else {})


def finite_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {name: finite_json(item) for name, item in value.items()}
    if isinstance(value, list):
        return [finite_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
