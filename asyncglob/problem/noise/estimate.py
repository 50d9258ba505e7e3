"""What is known of one design's means."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from asyncglob.problem.marks import Marks
from asyncglob.problem.outputs import as_number
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial

Source = Literal["fresh", "model", "few"]
"""Trials that played no part in choosing the design; the model of all trials; or too few for either."""
LEAST_REPEATS = 4
"""With fewer, the mean's error has no finite variance."""


class Estimate(Trial):
    """A design as if it were one trial, whose values, outputs and constraints are means.

    Attributes:
        number: Of the first of its `trials`.
        trials: The runs of the design that the estimate speaks of.
        uncertainties: The standard error of each of `values`.
        feasible_probability: That the true means meet every constraint.
    """

    __slots__ = ("_errors", "_source", "feasible_probability", "trials", "uncertainties")

    def __init__(
        self, trials: Sequence[Trial], means: FloatArray, errors: FloatArray, goal_count: int, source: Source
    ) -> None:
        """`means` and `errors` are of the goals, with the user's signs, and then of the amounts."""
        first = trials[0]
        super().__init__(first.number, first._space, first._key)
        self.trials, self._source, self.status, self._params = list(trials), source, "ok", first._params
        if not np.isnan(means[:goal_count]).any():
            self.value, self._other_values = float(means[0]), tuple(means[1:goal_count].tolist())
        self.uncertainties: tuple[float, ...] = tuple(errors[:goal_count].tolist())
        self._constraints = tuple(means[goal_count:].tolist())
        self._errors: tuple[float, ...] = tuple(errors[goal_count:].tolist())
        self.feasible_probability = math.prod(map(chance_of_holding, self._constraints, self._errors))
        if first._outputs is not None:
            self._outputs = {name: _mean_output(name, trials) for name in first._outputs}

    @property
    def uncertainty(self) -> float:
        return self.uncertainties[0]

    @property
    def _basis(self) -> str:
        if self._source == "model":
            return "the model's estimate"
        count = len(self.trials)
        return f"the mean of {count} {'fresh ' * (self._source == 'fresh')}trial{'s' * (count > 1)}"

    def _explain(self) -> list[str]:
        """Sentences that say where the figures come from."""
        remark = {
            "fresh": "which had no part in choosing the design",
            "model": "which no fresh trials have confirmed",
            "few": "which may be lucky",
        }[self._source]
        sentences = [f"{'Each' if self._other_values else 'The'} value is {self._basis}, {remark}."]
        if any(self._errors) and not math.isnan(chance := self.feasible_probability):
            sentences.append(f"The constraints hold in the mean with a probability of {percent(chance)}.")
        return sentences

    def __repr__(self) -> str:
        return f"Estimate(params={self.params!r}, value={self.value!r}, uncertainty={self.uncertainty!r})"


def chance_of_holding(amount: float, error: float) -> float:
    return float(amount <= 0) if error == 0 else math.erfc(amount / error / math.sqrt(2)) / 2


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def with_error(value: float, error: float) -> str:
    """As "13.56 +- 0.21": the error has two digits, and the value ends where it does."""
    if not 0 < error < math.inf or not math.isfinite(value):
        return f"{value:.7g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -7 <= last <= 5:
        return " +- ".join(f"{round(each, -last) + 0.0:.{max(-last, 0)}f}" for each in (value, error))
    digits = math.floor(math.log10(abs(value))) - last if value else 0
    return f"{value:.{min(max(digits, 0), 16)}e} +- {error:.1e}"


def with_results(record: ProblemRecord, trials: Iterable[Trial]) -> list[Trial]:
    """Those that can enter a mean. A mark for "no value", such as 1e30, counts as a failure."""
    marks = [Marks() for _ in range(len(record.goals) + sum(size for _, size in record.constraints))]

    def is_marked(trial: Trial) -> bool:
        values = record.signs * (trial.values or math.nan)
        return sum(map(Marks.is_mark, marks, [*values.tolist(), *trial._constraints])) > 0

    return [each for each in trials if record.rank(each) is not None and not is_marked(each)]


def table(trials: Sequence[Trial], goal_count: int) -> FloatArray:
    """A row for each trial: its values, with the user's signs, and its constraints' amounts; or NaN."""
    none = (math.nan,) * goal_count
    return np.array([(*(each.values or none), *each._constraints) for each in trials], float)


def plain_means(trials: Sequence[Trial], goal_count: int) -> tuple[FloatArray, FloatArray]:
    """Of each column of one design's `table`, and their standard errors.

    A standard error is s / sqrt(n) times sqrt((n - 1) / (n - 3)), the deviation of Student's t, since s is
    itself uncertain (JCGM 101:2008, 6.4.9). Two of them then cover about 95% whatever n is.
    """
    means, errors = [], []
    for column in table(trials, goal_count).T:
        values = column[~np.isnan(column)]
        n, constant = len(values), len(values) > 0 and bool((values == values[0]).all())
        means.append(values[0] if constant else values.mean() if n else math.nan)
        errors.append(math.nan if n < LEAST_REPEATS else 0.0 if constant else values.std() / math.sqrt(n - 3))
    return np.array(means), np.array(errors)


def _mean_output(name: str, trials: Sequence[Trial]) -> Any:
    """Text, and a curve whose length varies, stay as the first trial gave them."""
    given = [each._array_outputs[name] for each in trials if name in each._array_outputs]
    first = given[0]
    if isinstance(first, np.ndarray):
        if any(np.shape(each) != first.shape for each in given):
            return first
        # As offsets, so that an axis which every trial shares stays exact.
        with np.errstate(invalid="ignore"):
            return first + np.nan_to_num(sum(each - first for each in given) / len(given))
    numbers = [number for each in given if (number := as_number(each)) is not None and math.isfinite(number)]
    return first if isinstance(first, str) or len(set(numbers)) < 2 else float(np.mean(numbers))
