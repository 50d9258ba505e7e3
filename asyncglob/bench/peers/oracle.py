"""A test problem in the shapes that peers ask for."""

import contextlib
import math
import signal
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from asyncglob.bench.tally import Tally
from asyncglob.problem.space import FloatArray

UNCAPPED = 1_000_000
"""Peers must be told a budget, and some allocate for all of it."""


class Over(Exception):
    """Unwinds a peer once the problem is solved or the cap is reached, since few keep to a budget exactly."""


class Oracle:
    """One start of a peer on a problem."""

    def __init__(self, tally: Tally, start: list[float], seed: int) -> None:
        self.tally = tally
        self.case = tally.case
        self.start = np.array(start)
        self.seed = seed
        self.budget = UNCAPPED if tally.left is None else tally.left
        self.low, self.high = np.array(self.case.bounds, dtype=float).T
        self._worst: list[float] | None = None
        self._answers: dict[bytes, Sequence[float]] = {}
        self.interrupted = False

    @contextlib.contextmanager
    def deferring_interrupt(self) -> Iterator[None]:
        """Hold Ctrl-C until the next trial. Raised at the entry of a callback from C++, it would be lost."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)
            if self.interrupted:
                raise KeyboardInterrupt

    def trial(self, x: Any) -> Sequence[float]:
        """(f, g1, g2, ..., h1, h2, ...), with NaN for a failure."""
        return self.answer(x)[1]

    def answer(self, x: Any) -> tuple[Any, Sequence[float]]:
        """The function's own answer, and what `trial` gives."""
        if self.tally.over or self.interrupted:
            raise Over
        point = np.minimum(np.maximum(x, self.low), self.high)
        if self.case.integers:
            point[: self.case.integers] = point[: self.case.integers].round()
        return self.tally.evaluate(point)

    def value(self, x: Any) -> float:
        return self.output(x, 0) if self.case.constraints else self._finite(x)[0]

    def output(self, x: FloatArray, place: int) -> float:
        """One of a trial's outputs. A simulator gives them all at once, so the others cost no trial."""
        key = x.tobytes()
        if key not in self._answers:
            self._answers[key] = self._finite(x)
        return self._answers[key][place]

    def _finite(self, x: Any) -> Sequence[float]:
        """For peers with no signal for a failure: the worst values so far stand in, as their users do it."""
        answer = self.trial(x)
        if not math.isfinite(answer[0]):
            return self._worst or [1e10] * len(answer)
        self._worst = list(map(max, self._worst or answer, answer))
        return answer
