"""The `Method` behind every classical generator.

It hands out each generator's batch, answers repeated points from its own table, opens further starts for
workers that would stand idle, and rebuilds every start from its last checkpoint when a run is resumed.
"""

import heapq
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.classical.start import Start, Steps
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting

_MAX_REPEATS = 50  # repeated points that one `propose` answers before `Search` is shown one
_RESERVE_PER_AXIS = 50  # trials of the budget that further starts leave to the main ones
_DEFAULT_BUDGET_PER_AXIS = 200  # sets the cooling schedule of a run with no budget


@dataclass(eq=False)
class _Run:
    """One start of the multistart, its generator, and the batch that the generator waits for."""

    start: Start
    steps: Steps[None]
    values: FloatArray | None = None
    missing: int = 0
    seen: int = 0
    unsent: deque[tuple[bytes, FloatArray]] = field(default_factory=deque)

    def take(self, slot: int, point: FloatArray, value: float) -> None:
        assert self.values is not None
        self.values[slot] = value
        self.missing -= 1
        self.seen += 1
        if value < self.start.best_value:
            self.start.best_point, self.start.best_value = point, value


class Driver(Method):
    def __init__(
        self,
        setting: Setting,
        generator: Callable[..., Steps[None]],
        *,
        spacing: float = 0.1,
        restart: bool = True,
        local: bool = False,
    ) -> None:
        """`generator(start, **state)` runs one start. A given point within `spacing` of one opens none."""
        self._setting = setting
        self._generator = generator
        self._spacing = spacing
        self._restart = restart
        budget, dimension = setting.max_trials, setting.space.dimension
        self._reserve = min(budget // 2, _RESERVE_PER_AXIS * dimension) if local and budget else 0

        self._values: dict[bytes, float] = {}
        self._in_flight: set[bytes] = set()
        self._waiting: dict[bytes, list[tuple[_Run, int, FloatArray]]] = {}
        self._repeats = 0
        self._spent = 0
        self._spent_by: Counter[int] = Counter()

        self._runs: list[_Run] = []
        self._start_points: list[FloatArray] = []
        self._next_number = 0
        self._main: int | None = None
        """The number of the first start that did not fail outright. It always runs to its end."""
        self._best_converged = math.inf
        """The best value of the starts that have converged."""

        self._checkpoints: dict[int, dict[str, Any]] = {}
        self._best_adopted: tuple[float, FloatArray] = (math.inf, np.empty(0))
        self._given: list[tuple[float, int, FloatArray]] = []
        self._given_pending: dict[bytes, FloatArray] = {}
        self._arrivals = itertools.count()

    def propose(self) -> Proposal | None:
        if self._checkpoints:
            self._restore()
        self._repeats = 0
        while True:
            if cycling := self._advance_all():
                return self._repeat(cycling, cycling.start.best_point)
            priority = self._priority_runs()
            if not priority and self._best_converged < math.inf and not self._restart:
                return None
            spare = not priority or self._can_spare(priority)
            others = sorted(self._runs, key=lambda run: run.start.best_value) if spare else []
            for run in priority + others:
                while run.unsent:
                    key, point = run.unsent.popleft()
                    if key not in self._values and key not in self._in_flight:
                        return self._send(run, key, point, [run.start.number, run.start.checkpoint()])
            if not spare:
                return None
            run = self._open(self._next_start_point())
            self._repeats += 1
            if self._repeats > _MAX_REPEATS:
                return self._repeat(run, run.start.first)

    def adopt(self, point: FloatArray, origin: Origin) -> Any:
        key = self._setting.space.decode(point)
        self._in_flight.add(key)
        self._spent += 1
        self.converged = False
        if origin is None:
            self._given_pending[key] = point
            return key, None, True
        number, checkpoint = origin
        self._spent_by[number] += 1
        self._next_number = max(self._next_number, number + 1)
        if checkpoint is not None:
            self._checkpoints[number] = checkpoint
        return key, number, True

    def record(self, ticket: Any, point: FloatArray, outcome: Outcome) -> None:
        key, number, adopted = ticket
        value = math.inf if math.isnan(outcome.value) else outcome.value
        self._values[key] = value
        self._in_flight.discard(key)
        if outcome.free:
            self._spent -= 1
            if number is not None:
                self._spent_by[number] -= 1
        for run, slot, asked in self._waiting.pop(key, ()):
            run.take(slot, asked, value)
        if adopted and value < self._best_adopted[0]:
            self._best_adopted = (value, point)
        if self._given_pending.pop(key, None) is not None and value < math.inf:
            heapq.heappush(self._given, (value, next(self._arrivals), point))
        if not adopted and not self._restart:
            self._advance_all()  # now, so that `Search.done` is true as soon as the last result is in

    def _send(self, run: _Run, key: bytes, point: FloatArray, origin: Origin) -> Proposal:
        number = run.start.number
        self._in_flight.add(key)
        self._spent += 1
        self._spent_by[number] += 1
        return Proposal(point.copy(), number, (key, number, False), origin)

    def _repeat(self, run: _Run, point: FloatArray) -> Proposal:
        """Propose an old point when no new one is found, so that `Search` checks whether any is left."""
        return self._send(run, self._setting.space.decode(point), point, None)

    def _advance_all(self) -> _Run | None:
        """Advance every generator whose batch is in. Returns one that keeps asking for old points."""
        while True:
            while run := next((run for run in self._runs if not run.missing), None):
                if self._repeats > _MAX_REPEATS and run.start.best_value < math.inf:
                    return run
                self._advance(run)
            value, point = self._best_adopted
            if value >= min([self._best_converged, *(run.start.best_value for run in self._runs)]):
                break
            self._best_adopted = (math.inf, point)
            self._open(point)
        self.converged = not (
            self._restart or self._in_flight or self._best_converged == math.inf or self._priority_runs()
        )
        return None

    def _advance(self, run: _Run) -> None:
        """Give a generator its values and file its next batch."""
        start = run.start
        try:
            if start.best_value == math.inf and run.seen > len(start.first):
                raise StopIteration  # every trial of this start has failed
            batch = next(run.steps) if run.values is None else run.steps.send(run.values)
        except StopIteration:
            self._runs.remove(run)
            self._best_converged = min(self._best_converged, start.best_value)
            if start.number == self._main and start.best_value == math.inf:
                self._main = self._runs[0].start.number if self._runs else None
            return
        run.values, run.missing = np.empty(len(batch)), len(batch)
        run.unsent.clear()
        for slot, point in enumerate(batch):
            key = self._setting.space.decode(point)
            if key in self._values:
                run.take(slot, point, self._values[key])
            else:
                self._waiting.setdefault(key, []).append((run, slot, point))
                run.unsent.append((key, point))
        if not run.missing:
            self._repeats += len(batch)

    def _priority_runs(self) -> list[_Run]:
        """The main start and the one that holds the best point. The search lasts as long as they do."""
        main = [run for run in self._runs if run.start.number == self._main]
        incumbent = min(self._runs, key=lambda run: run.start.best_value, default=None)
        return [*main, incumbent] if incumbent and incumbent.start.best_value < self._best_converged else main

    def _can_spare(self, priority: list[_Run]) -> bool:
        """Whether the budget allows trials for other starts, beyond the reserve for those with priority."""
        owed = self._reserve - max(self._spent_by[run.start.number] for run in priority)
        return owed <= 0 or self._spent + owed < (self._setting.max_trials or 0)

    def _next_start_point(self) -> FloatArray:
        """The best given point that is not near an earlier start; else the centre; else a random point."""
        given = (heapq.heappop(self._given)[2] for _ in range(len(self._given)))
        used = np.array(self._start_points) if self._given or self._given_pending else np.empty(0)
        for point in itertools.chain(given, self._given_pending.values()):
            if not len(used) or np.abs(used - point).max(axis=1).min() > self._spacing:
                return point
        dimension = self._setting.space.dimension
        if not self._start_points:
            return np.full(dimension, 0.5)
        return self._setting.rng(self._next_number, 0).random(dimension)

    def _open(self, first: FloatArray) -> _Run:
        start = Start(self._next_number, first, self._setting, self._progress)
        self._next_number += 1
        return self._add(start, self._generator(start))

    def _restore(self) -> None:
        for number, checkpoint in sorted(self._checkpoints.items()):
            start = Start(number, np.array(checkpoint["first"]), self._setting, self._progress)
            self._add(start, self._resume(start, start.restore(checkpoint)))
        self._checkpoints.clear()

    def _resume(self, start: Start, state: dict[str, Any]) -> Steps[None]:
        yield start.best_point[np.newaxis]
        yield from self._generator(start, **state)

    def _add(self, start: Start, steps: Steps[None]) -> _Run:
        if self._main is None:
            self._main = start.number
        self._start_points.append(start.first)
        self._runs.append(_Run(start, steps))
        return self._runs[-1]

    def _progress(self) -> float:
        cycle = self._setting.max_trials or _DEFAULT_BUDGET_PER_AXIS * self._setting.space.dimension
        return self._spent % cycle / cycle
