"""One of our methods on one problem, with any number of workers on a simulated clock."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from asyncglob.bench.case import Case
from asyncglob.bench.tally import LONGEST, SHORTEST, Attempt, Tally
from asyncglob.problem.trial import Trial
from asyncglob.search.catalogue import MethodLike
from asyncglob.search.search import Search


def trial_times(seed: int) -> Iterator[float]:
    rng = np.random.default_rng((seed, *b"clock"))
    while True:
        yield from rng.uniform(SHORTEST, LONGEST, 256).tolist()


def run_method(method: MethodLike, case: Case, cap: int | None, workers: int = 1) -> Attempt:
    """Search until a finished trial solves the problem, or `cap` trials are spent."""
    tally = Tally(case, cap)
    times = trial_times(case.seed)
    rng = np.random.default_rng(case.seed)
    clock = _drive(make_search(method, case, cap, case.seed), tally, workers, times)
    while not tally.over and not case.statement.noisy:  # the method converged elsewhere
        before = tally.trials
        seed = int(rng.integers(2**31))
        restart = make_search(method, case, tally.left, seed, case.statement.start(random_point(case, rng)))
        clock += _drive(restart, tally, workers, times)
        if tally.trials == before:
            break
    return tally.close(clock)


def make_search(method: MethodLike, case: Case, cap: int | None, seed: int, x0: Any = None) -> Search:
    return Search(method=method, max_trials=cap, x0=x0, seed=seed, **case.statement.arguments(case))


def random_point(case: Case, rng: np.random.Generator) -> list[float]:
    return [
        float(rng.integers(int(low), int(high) + 1) if axis < case.integers else rng.uniform(low, high))
        for axis, (low, high) in enumerate(case.bounds)
    ]


def _drive(search: Search, tally: Tally, workers: int, times: Iterator[float]) -> float:
    """Refill each worker the moment it is free, as the engine does. Returns the time that passed."""
    case = tally.case
    running: list[tuple[float, int, Trial]] = []
    clock = 0.0
    while not tally.over:
        while len(running) < workers and (asked := search.ask()) is not None:
            heapq.heappush(running, (clock + next(times), asked.number, asked))
        if not running:
            break
        clock, _, trial = heapq.heappop(running)
        answer, numbers = tally.evaluate(trial.x)
        if math.isfinite(numbers[0]):
            search.tell(trial, case.statement.outputs(case, answer))
        else:
            search.fail(trial, "the function has no value here")
    if case.appraise and (result := search.result()).best and result.fun is not None:
        tally.returned, tally.uncertainty = (result.best.x, result.fun), result.uncertainty
    return clock
