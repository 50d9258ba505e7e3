"""A fit's standard errors against those that NIST certifies for its 24 regression problems."""

import importlib.resources
import json
from collections.abc import Sequence

import numpy as np

from asyncglob.bench.case import Case
from asyncglob.bench.problems import nist
from asyncglob.bench.table import Table
from asyncglob.problem.result import Result
from asyncglob.search.search import Search

CLOSE = 0.1
TRIALS_A_PARAMETER = 100


def measure(seed: int = 0) -> Table:
    text = importlib.resources.files(nist.__package__).joinpath("nist.json").read_bytes()
    problems = json.loads(text)["problems"]
    rows = []
    for name, case in zip(nist.MODELS, nist.make_cases(seed), strict=False):
        result = solve(case, TRIALS_A_PARAMETER * case.dimension)
        rows.append([name, *judge(case, result, problems[name]["standard_errors"])])
    verdicts = [row[-1] for row in rows]
    return Table(
        "Standard errors against NIST's certified ones",
        ["problem", "minimum reached", "greatest deviation", "verdict"],
        rows,
        f"Each problem on its first box, with {TRIALS_A_PARAMETER} trials a parameter. "
        + "; ".join(f"{each}: {verdicts.count(each)}" for each in sorted(set(verdicts)))
        + ".",
    )


def solve(case: Case, trials: int) -> Result:
    search = Search(case.bounds, max_trials=trials, fit={"simulated": "r", "measured": 0}, seed=case.seed)
    while trial := search.ask():
        search.tell(trial, {"r": case.function(trial.x)})
    return search.result()


def judge(case: Case, result: Result, certified: Sequence[float]) -> list[str]:
    fit = result.fit
    assert fit is not None
    assert result.x is not None
    assert case.minimizer is not None
    reached = case.solves(result.x, result.fun)
    # Terms of one form can change places, so each is compared with the certified parameter nearest to it.
    same = np.all(np.abs(result.x - case.minimizer) <= 3 * np.asarray(certified))
    order = range(case.dimension) if same else np.abs(result.x[:, None] / case.minimizer - 1).argmin(axis=1)
    errors = np.array([*fit.standard_errors.values()])
    deviation = float(np.max(np.abs(errors / np.asarray(certified)[order] - 1)))
    flagged = not np.isfinite(errors).all() or any("rough" in note for note in fit.notes)
    if deviation <= CLOSE:
        verdict = f"within {CLOSE:.0%}"
    else:
        verdict = "flagged" if flagged else "wrong" if reached else "of another minimum"
    return ["yes" if reached else "no", f"{deviation:.2%}" if np.isfinite(deviation) else "", verdict]
