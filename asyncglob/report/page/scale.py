"""An axis for the goal's values on which the trials near the best can be told apart."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncglob.problem.space import FloatArray

CROWDED = 10  # half of the trials within this fraction of the span from the best make a linear axis useless
STRETCH = 300  # the most by which the region near the best is magnified
TICKS = 7


class Scale:
    """Linear, logarithmic, or else stretched: asinh((value - best) / width), with ticks in the goal's units.

    The last is logarithmic in the distance from the best, and so serves values of either sign, and values
    that differ only in their later digits.
    """

    def __init__(self, values: FloatArray, best: float, noise: float = 0.0) -> None:
        """Differences of the size of the `noise` are not magnified."""
        self._best, self._width = best, 0.0
        self.axis: dict[str, Any] = {}
        gaps = np.abs(values / 2 - best / 2)  # halved, so that the difference cannot overflow
        if len(values) < 3 or not gaps.any():
            return
        quarter, half, most = np.quantile(gaps, [0.25, 0.5, 0.9], method="lower").tolist()
        if values.min() > 0 and 0 < best < np.median(values) / (2 * CROWDED):
            self.axis = log_axis(values)
        elif CROWDED * half < gaps.max():
            self._width = 2 * max(quarter, noise, (most or gaps.max()) / STRETCH)
            # A few huge values, such as a penalty, would still flatten the rest.
            shown = values[gaps / STRETCH <= (most or gaps.max())]
            self.axis = self._stretched_axis(float(shown.min()), float(shown.max()))

    @property
    def stretched(self) -> bool:
        return self._width > 0

    def __call__(self, values: Sequence[float | None] | FloatArray) -> list[float]:
        """Places on the axis; NaN for None."""
        places = np.array(values, dtype=float)
        if self.stretched:
            with np.errstate(over="ignore"):
                places = np.arcsinh((places - self._best) / self._width).round(4)
        return list(places.tolist())

    def span(self, values: Sequence[float | None]) -> list[float] | None:
        """A range of the axis that holds these values, as Plotly takes it; None if they are all alike."""
        places = np.log10(self(values)) if self.axis.get("type") == "log" else np.array(self(values))
        return padded(places)

    def _stretched_axis(self, low: float, high: float) -> dict[str, Any]:
        first, last = self([low, high])
        step = (last - first) / (TICKS - 1) or 1.0
        ticks = {
            self._roundest(place * step, 0.3 * step)
            for place in range(round(first / step), round(last / step) + 1)
        }
        return {
            "tickvals": self(sorted(ticks)),
            "ticktext": [f"{tick:.12g}" for tick in sorted(ticks)],
            "range": [first - 0.4 * step, last + 0.4 * step],
        }

    def _roundest(self, place: float, reach: float) -> float:
        """The value with the fewest digits that lies within `reach` of a place on the axis."""
        with np.errstate(over="ignore"):
            low, middle, high = (
                self._best + self._width * np.sinh(place + reach * np.arange(-1, 2))
            ).tolist()
        rounded = (0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 13)))
        return next((each for each in rounded if low <= each <= high), middle)


def padded(places: FloatArray) -> list[float] | None:
    """The range of the places with a margin; None if it is empty."""
    low, high = (float(places.min()), float(places.max())) if len(places) else (0.0, 0.0)
    return [low - 0.1 * (high - low), high + 0.1 * (high - low)] if low < high else None


def log_axis(values: Sequence[float] | FloatArray) -> dict[str, Any]:
    decades = math.log10(max(values)) - math.log10(min(values))
    # Ticks at 1, 2 and 5, or at the powers alone: Plotly's own choice, every digit, is crowded.
    ticks = {} if not 1 <= decades <= 6 else {"dtick": "D2" if decades <= 2.5 else 1}
    return {"type": "log"} | ticks
