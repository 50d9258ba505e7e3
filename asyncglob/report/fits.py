"""A fit for people to read: how close each series came, and which parameters move together."""

from typing import NamedTuple

import numpy as np

from asyncglob.problem.fit import BoundSeries
from asyncglob.problem.fit_statistics import Fit
from asyncglob.problem.space import FloatArray
from asyncglob.report.details import Details, Entry
from asyncglob.report.limits import value_of


class Misfit(NamedTuple):
    """The residuals of one series, in the measurements' unit."""

    name: str
    points: int
    gaps: int
    rms: Entry
    largest: Entry
    over_sigma: float | None
    """Their root mean square in sigmas, if the series states one."""


class Correlation(NamedTuple):
    first: str
    second: str
    value: float


def misfits(details: Details) -> list[Misfit]:
    """Of the series whose curves the trial still has."""
    found = []
    for series in details.record.series:
        if (given := value_of(series.residuals, details.scope)) is not None and np.size(given):
            weighted, unit = np.ravel(given), unit_of(series, details.record.units)
            plain = weighted * np.ravel(1.0 if series.sigma is None else details.scope.value(series.sigma))
            rms = Entry("rms", _rms(plain), unit)
            largest = Entry("largest", float(plain[np.abs(plain).argmax()]), unit)
            over_sigma = None if series.sigma is None else _rms(weighted)
            found.append(Misfit(series.name, len(plain), series.gaps, rms, largest, over_sigma))
    return found


def unit_of(series: BoundSeries, units: dict[str, str]) -> str:
    measured = series.series.measured
    return units.get(series.name) or (units.get(measured, "") if isinstance(measured, str) else "")


def _rms(values: FloatArray) -> float:
    return float(np.hypot.reduce(values, initial=0.0) / np.sqrt(len(values)))


def strongest_correlations(fit: Fit, count: int) -> list[Correlation]:
    rows, columns = np.nonzero(np.triu(np.isfinite(fit.correlations), 1))
    values = fit.correlations[rows, columns]
    return [
        Correlation(fit.names[rows[place]], fit.names[columns[place]], float(values[place]))
        for place in np.argsort(-np.abs(values), kind="stable")[:count]
    ]


def show_correlation(value: float) -> str:
    """With enough decimals that it does not read as 1, which no estimate from trials can show."""
    decimals = next((each for each in range(2, 5) if abs(round(value, each)) < 1), 5)
    return f"{min(max(value, -0.99999), 0.99999):z.{decimals}f}"
