"""One run of the simulator."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from asyncglob.problem.outputs import Answer, Assessment
from asyncglob.problem.space import FloatArray, Space
from asyncglob_base.values import Value

Status = Literal["pending", "ok", "failed"]


class Trial:
    """A point and, once it has run, what came of it.

    Attributes:
        number: Counts from 1 in the order of starting. Known results count down from -1.
        value: The goal; None if the trial failed, or was cut short by a violated constraint.
        status: "pending", "ok" or "failed". An infeasible trial is "ok".
        error: Why it failed, in one line.
        seed: For the simulator's random numbers. None if it is not on record, as for a known result.
        log: The last lines that a failed simulator printed.
        started, finished: Seconds since the epoch, where an engine ran the trial.
    """

    # A search may hold a million of these, so the point is packed and all else is derived on demand.
    __slots__ = (
        "_constraints", "_inside", "_key", "_other_values", "_outputs", "_params", "_round", "_space",
        "error", "finished", "log", "number", "seed", "started", "status", "value",
    )  # fmt: skip

    def __init__(self, number: int, space: Space, key: bytes) -> None:
        self.number = number
        self.value: float | None = None
        self.status: Status = "pending"
        self.error: str | None = None
        self.log = ""
        self.seed: int | None = None
        self.started: float | None = None
        self.finished: float | None = None
        self._space = space
        self._key = key
        self._params: dict[str, Value] | None = None
        self._outputs: Mapping[str, Any] | None = None
        self._constraints: tuple[float, ...] = ()
        self._other_values: tuple[float, ...] = ()
        self._inside = True
        self._round = ""
        """Names the round of confirmation that it belongs to, if any."""

    def _settle(self, answer: Answer | None, assessment: Assessment) -> None:
        self.value, self._constraints, self.error, _, self._other_values = assessment
        self.status = "ok" if self.error is None else "failed"
        if isinstance(answer, dict):
            self._outputs = answer
        elif answer is not None and answer != self.value:
            self._outputs = {"value": answer}

    @property
    def values(self) -> tuple[float, ...]:
        """Every goal, of which `value` is the first; empty if there is no value."""
        return () if self.value is None else (self.value, *self._other_values)

    @property
    def x(self) -> FloatArray:
        """The variables as an array. A choice among labels appears as the label's position."""
        return np.frombuffer(self._key).copy()

    @property
    def params(self) -> dict[str, Any]:
        """The variables and constants by name. Bounds given as pairs are named x0, x1 and so on."""
        if self._params is None:
            return self._space.params_as_given(self._key)
        if not self._inside or not self._space.named:
            return dict(self._params)
        return self._space.params_as_given(self._key) | {
            name: value for name, value in self._params.items() if name not in self._space.declared
        }

    @property
    def _plain_params(self) -> dict[str, Value]:
        """As JSON data: lists for arrays, and labels for objects."""
        return self._space.params(self._key) if self._params is None else dict(self._params)

    @property
    def outputs(self) -> dict[str, Any]:
        """What the objective gave, by name. A lone number is named "value", and an array is a list."""
        outputs = self._array_outputs
        return {
            name: each.tolist() if isinstance(each, np.ndarray) else each for name, each in outputs.items()
        }

    @property
    def _array_outputs(self) -> Mapping[str, Any]:
        """With curves as they are held, which is as read-only arrays."""
        if self._outputs is not None:
            return self._outputs
        return {} if self.value is None else {"value": self.value}

    @property
    def violation(self) -> float:
        """The sum of the amounts by which constraints are broken."""
        return sum((amount for amount in self._constraints if amount > 0), 0.0) if self._constraints else 0.0

    @property
    def feasible(self) -> bool:
        """It has a value, lies within the present bounds and meets every constraint."""
        return self.value is not None and self._inside and all(amount <= 0 for amount in self._constraints)

    @property
    def known(self) -> bool:
        """It was taken from earlier work, and not charged to the budget."""
        return self.number < 0

    @property
    def duration(self) -> float | None:
        """Seconds from start to finish."""
        return None if self.started is None or self.finished is None else self.finished - self.started

    def __repr__(self) -> str:
        ending = f"error={self.error!r}" if self.status == "failed" else f"value={self.value!r}"
        return f"Trial(number={self.number}, status={self.status!r}, params={self.params!r}, {ending})"
