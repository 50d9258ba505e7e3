"""Problems with several goals, as pymoo states them, judged by the share of the hypervolume that is missed.

`fronts.json` holds each one's ideal point, nadir and hypervolume, from 100,000 trials of pymoo's NSGA-II. The
goals are scaled between those points, and the reference point is at 1.1. moocore computes the hypervolume.
"""

import functools
import importlib.resources
import json
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asyncglob.bench.case import Case, Record, Suite, solver_seed
from asyncglob.bench.measures import Measure
from asyncglob.bench.statement import FEASIBLE, Statement
from asyncglob.bench.summary import Summary
from asyncglob.problem.space import FloatArray
from asyncglob_base.errors import SetupError

CAP = 100
SEEDS = 3
LEAST_MISSED = 0.001  # the reference fronts are no better than this
SIZES = {"zdt1": {"n_var": 6}, "zdt3": {"n_var": 6}, "dtlz2": {"n_var": 6, "n_obj": 3}}


@dataclass(frozen=True)
class Goals(Statement):
    """The function gives the goals, and then the constraints."""

    needs: ClassVar[str | None] = "several goals"
    goal_count: int

    def _names(self, case: Case) -> list[str]:
        return [
            *(f"f{each}" for each in range(self.goal_count)),
            *(f"g{each}" for each in range(case.constraints)),
        ]

    def arguments(self, case: Case) -> dict[str, Any]:
        names = self._names(case)
        limits = [f"{name} <= 0" for name in names[self.goal_count :]]
        return {"space": case.bounds, "goal": names[: self.goal_count], "constraints": limits}

    def outputs(self, case: Case, answer: Any) -> Any:
        return dict(zip(self._names(case), answer, strict=True))

    def numbers(self, case: Case, answer: Any) -> Sequence[float]:
        return [answer[0] if np.isfinite(answer).all() else np.nan, *answer[self.goal_count :]]

    def goals(self, answer: Any, numbers: Sequence[float]) -> Sequence[float]:
        return [numbers[0], *answer[1 : self.goal_count]]


def _missed(summary: Summary) -> str:
    return f"{statistics.geometric_mean(summary.figures['missed']):.3f}"


MISSED = Measure(
    {"hypervolume missed": _missed},
    _missed,
    "the geometric mean of the share of the hypervolume that is missed; lower is better",
    at_cap=True,
)


def make_suite(name: str, seed: int) -> Suite:
    try:
        from pymoo.problems import get_problem
    except ImportError:
        raise SetupError(f"the suite {name} needs pymoo: pip install 'asyncglob[bench]'") from None
    references = json.loads(importlib.resources.files(__package__).joinpath("fronts.json").read_bytes())
    cases: list[Case] = []
    for run in range(SEEDS):
        for title, reference in references.items():
            problem = get_problem(title, **SIZES.get(title, {}))
            cases.append(
                Case(
                    f"{title}/{run + 1}",
                    functools.partial(_evaluate, problem),
                    list(zip(map(float, problem.xl), map(float, problem.xu), strict=True)),
                    reference["ideal"][0],
                    lambda *_: False,
                    solver_seed(seed, len(cases)),
                    constraints=problem.n_ieq_constr,
                    repeat=run > 0,
                    statement=Goals(problem.n_obj),
                    appraise=functools.partial(_appraise, **reference),
                )
            )
    return Suite(name, cases, CAP, MISSED)


def _evaluate(problem: Any, x: FloatArray) -> list[float]:
    with np.errstate(all="ignore"):
        return list(map(float, np.concatenate(problem.evaluate(np.array(x), return_values_of=["F", "G"]))))


def _appraise(record: Record, ideal: list[float], nadir: list[float], hypervolume: float) -> dict[str, float]:
    import moocore

    goals, amounts = np.split(np.array([answer for _, answer in record.trials]), [len(ideal)], axis=1)
    feasible = goals[np.isfinite(goals).all(axis=1) & (amounts <= FEASIBLE).all(axis=1)]
    points = (feasible - ideal) / (np.array(nadir) - ideal)
    found = moocore.hypervolume(points, ref=1.1) if len(points) else 0.0
    return {"missed": max(1 - found / hypervolume, LEAST_MISSED)}
