"""Telling a simulator that has stopped working from a region where it fails."""

import math

import numpy as np

from asyncglob.problem.space import FloatArray, Space
from asyncglob.problem.trial import Trial

FALSE_ALARM = 1e-4  # the chance, at the failure rate so far, of a streak that stops the run
NEIGHBOURS = 1000  # the latest so many successes, and as many failures, are searched for a failure's nearest


class Streaks:
    """Follows runs of failed trials with consecutive numbers.

    It goes by number, since failures tend to arrive long before the successes that started beside them.
    """

    def __init__(self, space: Space, limit: int, earlier: list[Trial]) -> None:
        self._space, self._limit = space, limit
        self._successes = [trial for trial in earlier if trial._inside and trial.status == "ok"]
        self._failures = [trial for trial in earlier if trial._inside and trial.status == "failed"]
        self._has_succeeded = any(not trial.known for trial in self._successes)
        self._failed: dict[int, Trial] = {}
        self._near_success: dict[int, bool] = {}
        self._other_end: dict[int, int] = {}
        self.nothing_works = False
        """The first trials have all failed, and none has succeeded since."""
        self.outage: list[Trial] = []

    def note(self, trial: Trial) -> None:
        if trial.status == "ok":
            self._successes.append(trial)
            self._has_succeeded, self.nothing_works = True, False
            return
        number = trial.number
        self._failures.append(trial)
        self._failed[number] = trial
        first, last = self._other_end.get(number - 1, number), self._other_end.get(number + 1, number)
        self._other_end[first], self._other_end[last] = last, first
        if last - first + 1 < self._limit or self.outage:
            return
        if not self._has_succeeded:
            self.nothing_works = True
        elif self._is_outage(range(first, last + 1)):
            self.outage = [self._failed[number] for number in range(first, last + 1)]

    def _is_outage(self, streak: range) -> bool:
        """A failure counts if its nearest earlier trial succeeded. More are needed where many fail."""
        failures = len(self._failures) - len(streak)
        rate = (failures + 1) / (failures + len(self._successes) + 2)
        needed = max(self._limit, math.log(FALSE_ALARM) / math.log(rate)) if failures else self._limit
        if len(streak) < needed:
            return False
        good = self._points(self._successes[-NEIGHBOURS:])
        bad = self._points(
            [trial for trial in self._failures[-NEIGHBOURS - len(streak) :] if trial.number not in streak]
        )
        for number in streak:
            if number not in self._near_success:
                point = self._space.encode(self._failed[number]._key)
                self._near_success[number] = _distance(good, point) < _distance(bad, point)
        return sum(self._near_success[number] for number in streak) >= needed

    def _points(self, trials: list[Trial]) -> FloatArray:
        points = [self._space.encode(trial._key) for trial in trials]
        return np.array(points).reshape(len(points), self._space.dimension)


def _distance(points: FloatArray, point: FloatArray) -> float:
    return float(np.square(points - point).sum(axis=1).min(initial=math.inf))
