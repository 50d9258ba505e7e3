"""What a run found."""

import html
import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from asyncglob.problem.front import Front
from asyncglob.problem.noise.confirmation import confirmed
from asyncglob.problem.noise.detection import ADVICE, notice
from asyncglob.problem.noise.estimate import Estimate, with_error
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.rows import columns, row, show
from asyncglob.problem.space import FloatArray
from asyncglob.problem.trial import Trial

if TYPE_CHECKING:
    from asyncglob.problem.fit_statistics import Fit
    from asyncglob.problem.noise.designs import Designs

STOP_REASONS = {
    "max_trials": "the budget of trials is spent",
    "max_time": "the time is up",
    "target": "the target is reached",
    "stall": "the best value has stopped improving",
    "callback": "the callback asked to stop",
    "stopped": "it was asked to stop",
    "interrupted": "it was interrupted",
    "converged": "the method has converged",
    "exhausted": "every point that the space allows has been tried",
    "infeasible": "no point meets the constraints on the variables",
    "not_found": "no new point was found that meets the constraints on the variables",
    "all_failed": "the first trials all failed",
    "outage": "the simulator has stopped working",
    "disk_full": "the disk is full",
    "error": "an exception was raised",
    "running": "it is still running",
}


class Result:
    """The best feasible trial or, with `success` false, the least violating one.

    Attributes:
        x, fun, params, outputs: Of that trial. If no trial gave a result: None, NaN and empty.
        best: The trial itself. With several goals the balanced one of `front`; `fun` is its first goal.
        front: The feasible trials that no other beats in every goal, best in the first goal first.
        trials: Every finished trial by number, known ones first.
        nfev: How many trials ran. Known results do not count.
        failed: How many of those failed.
        margins: By how much each constraint holds; negative where it is broken.
        uncertainty: In a noisy run, the standard error of `fun`; otherwise None. `best` and each of `front`
            then stand for a design, hold its means, and are not among `trials`.
        feasible_probability: In a noisy run, that the true means meet every constraint; otherwise None.
        stop_reason: Why the run stopped, in a word. `message` says it in full.
    """

    def __init__(
        self, record: ProblemRecord, trials: Iterable[Trial], stop_reason: str, detail: str = ""
    ) -> None:
        self._record = record
        self._detail = detail
        self._capacity: list[tuple[float, int]] = []
        """When the number of workers changed, and to what. It is 0 between two calls."""
        finished = (trial for trial in trials if trial.status != "pending")
        self.trials = sorted(finished, key=lambda trial: (not trial.known, abs(trial.number)))
        self.stop_reason = stop_reason
        self.nfev = sum(not trial.known for trial in self.trials)
        self.failed = sum(trial.status == "failed" and not trial.known for trial in self.trials)
        contenders: Sequence[Trial] = self.trials
        if record.noisy:
            contenders = confirmed(record, self.trials) or self._designs.estimates()
        self._front = Front(record, contenders)
        self.front = self._front.trials
        self.best = self._front.best
        best = self.best
        self.success = best is not None and best.feasible
        self.x: FloatArray | None = best.x if best else None
        self.fun = math.nan if best is None or best.value is None else best.value
        self.params = best.params if best else {}
        self.outputs = best.outputs if best else {}
        self.margins = record.margins(best._constraints) if best else {}
        self.uncertainty = best.uncertainty if isinstance(best, Estimate) else None
        self.feasible_probability = best.feasible_probability if isinstance(best, Estimate) else None

    @property
    def message(self) -> str:
        reason = STOP_REASONS.get(self.stop_reason, self.stop_reason)
        if self.stop_reason == "stall" and len(self._record.goals) > 1:
            reason = "the front has stopped growing"
        count = f"{self.nfev:,} trial{'s' * (self.nfev != 1)}"
        sentences = [
            f"Still running, after {count}."
            if self.stop_reason == "running"
            else f"Stopped after {count}: {reason}."
        ]
        if self.best is None:
            sentences.insert(0, "No valid point was found.")
        elif not self.success:
            sentences.insert(0, "No feasible point was found; this is the least violating one.")
        if isinstance(self.best, Estimate):
            sentences += self.best._explain()
        elif self.best is not None and ADVICE not in self._detail:
            sentences += self._signs_of_noise
        return " ".join([*sentences, self._detail]).replace(" \n", "\n").strip()

    @cached_property
    def _designs(self) -> "Designs":
        """The model of a noisy run's trials."""
        from asyncglob.problem.noise.designs import Designs  # it loads SciPy

        designs = Designs(self._record)
        designs.update(self.trials)
        return designs

    @cached_property
    def _signs_of_noise(self) -> list[str]:
        return notice(self._record, self.trials, self.best) if self.best else []

    @cached_property
    def fit(self) -> "Fit | None":
        """The standard errors, correlations and residuals, if the goal is a fit and a trial has a value."""
        if not self._record.fits or self.best is None or self.best.value is None:
            return None
        from asyncglob.problem.fit_statistics import Fit  # it loads SciPy

        return Fit(self._record, self.trials, self.best)

    @property
    def utilisation(self) -> float | None:
        """The share of the workers' time that went into finished trials; None if no engine ran them."""
        offered = sum(
            (end - start) * count for (start, count), (end, _) in itertools.pairwise(self._capacity)
        )
        used = sum(trial.duration or 0.0 for trial in self.trials)
        return min(used / offered, 1.0) if offered > 0 and used > 0 else None

    def to_frame(self) -> Any:
        """The trials as a pandas data frame, with the columns of `asyncglob export`."""
        try:
            import pandas
        except ImportError:
            raise ImportError("Result.to_frame needs pandas: pip install pandas") from None
        names = columns(self._record, self.trials)
        rows = [row(self._record, trial, names) for trial in self.trials]
        frame = pandas.DataFrame(rows, columns=list(names))
        for name in ("started", "finished"):
            frame[name] = pandas.to_datetime(frame[name], utc=True)
        return frame

    def _lines(self) -> list[tuple[str, str]]:
        def named(values: dict[str, Any]) -> str:
            return ", ".join(f"{name}={show(value)}" for name, value in values.items())

        lines = [("message", self.message), ("success", str(self.success)), ("fun", show(self.fun))]
        if len(self._record.goals) > 1 and self.best and self.best.values:
            lines.append(("values", named(dict(zip(self._record.goal_names, self.best.values, strict=True)))))
            lines.append(("front", f"{len(self.front):,} trial{'s' * (len(self.front) != 1)}"))
        if self.uncertainty is not None:
            lines[2] = ("fun", with_error(self.fun, self.uncertainty))
        if self.x is not None and not self._record.space.named:
            lines.append(("x", f"[{', '.join(map(show, self.x.tolist()))}]"))
        elif self.params:
            lines.append(("params", named(self.params)))
        if set(self.outputs) - {"value"}:
            lines.append(("outputs", named(self.outputs)))
        if self.fit:
            lines += [
                ("errors", named(self.fit.standard_errors)),
                *(("note", each) for each in self.fit.notes),
            ]
        lines += [("margin", f"{show(margin)} on {label}") for label, margin in self.margins.items()]
        return [*lines, ("nfev", f"{self.nfev} ({self.failed} failed)" if self.failed else str(self.nfev))]

    def __repr__(self) -> str:
        return "\n".join(f"{name:>8}: {text}" for name, text in self._lines())

    def _repr_html_(self) -> str:
        cells = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        return (
            f"<table>{''.join(cells.format(name, html.escape(text)) for name, text in self._lines())}</table>"
        )
