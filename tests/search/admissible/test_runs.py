"""Linear constraints as a user meets them: in text or SciPy's form, through a whole search."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from asyncglob import Choice, Integer, Real, Search
from tests.search.auto.driving import points, run

KINDS = [
    (Real(-2, 5), [-2, 0.3, 4.1]),
    (Real(0, 1e5), [0, 2e4, 7.7e4]),
    (Real(0.1, 100, log=True), [0.5, 30]),
    (Real(0, 3, step=0.25), [0, 1.25, 2.5]),
    (Integer(0, 1), [0, 1]),
    (Integer(-3, 40), [-3, 7, 31]),
    (Choice([1, 2.2, 4.7, 10]), [1, 4.7]),
]


@st.composite
def systems(draw):
    """Rows through or near a drawn point, so that they can be met."""
    kinds = draw(st.lists(st.sampled_from(KINDS), min_size=2, max_size=7))
    known = np.array([draw(st.sampled_from(values)) for _, values in kinds], float)
    row = st.lists(st.sampled_from([0, 1, 1, -1, 2, 0.5]), min_size=len(kinds), max_size=len(kinds))
    matrix = np.array(draw(st.lists(row.filter(any), min_size=1, max_size=3)), float)
    rooms = np.array([draw(st.sampled_from([(0, 0), (np.inf, 0), (1, np.inf), (2, 3)])) for _ in matrix])
    return [kind for kind, _ in kinds], matrix, matrix @ known - rooms[:, 0], matrix @ known + rooms[:, 1]


def as_text(row, low, high):
    total = " + ".join(f"{weight} * x{axis}" for axis, weight in enumerate(row.tolist()))
    if low == high:
        return f"{total} == {low}"
    return f"{f'{low} <= ' * (low > -np.inf)}{total}{f' <= {high}' * (high < np.inf)}"


@settings(max_examples=20, phases=[Phase.generate])
@given(systems(), st.booleans(), st.sampled_from(["auto", "auto", "adaptive", "genetic"]))
def test_every_launched_trial_is_inside(system, in_text, method):
    space, matrix, low, high = system
    text = list(map(as_text, matrix, low.tolist(), high.tolist()))
    search = Search(space, method, 20, constraints=text if in_text else LinearConstraint(matrix, low, high))
    run(lambda x: np.cos(x).sum(), space, 20, workers=3, search=search)
    assert len(points(search)) == 20 or search.result().stop_reason in ("exhausted", "not_found", "converged")
    sums = points(search) @ matrix.T
    assert len(sums)
    assert ((sums >= low - 1e-8) & (sums <= high + 1e-8)).all()


@pytest.mark.parametrize("total", [1, 100_000])
def test_a_budget_is_split_at_any_scale(total):
    weights = np.array([4.0, 3, 2, 1])
    search = run(
        lambda x: -weights @ np.sqrt(x / total), [(0, total)] * 4, 45, constraints=f"sum(x) == {total}"
    )
    assert search.best.value == pytest.approx(-np.linalg.norm(weights), rel=1e-5)


@pytest.mark.parametrize("rule", [lambda x: np.count_nonzero(x) - 2, "(x0 > 0) + (x1 > 0) + (x2 > 0) <= 2"])
def test_a_limit_on_the_number_of_ingredients_is_met_on_the_faces(rule):
    search = run(
        lambda x: ((x - [0.5, 2.5, 4]) ** 2).sum(),
        [(0, 1), (0, 3), (0, 5)],
        60,
        until=0.26,
        constraints=[rule],
    )
    assert 0.25 <= search.best.value < 0.26


@pytest.mark.parametrize(
    ("space", "rule", "reason", "count"),
    [
        ([Integer(0, 50)] * 9, "2 * sum(x) == 101", "infeasible", 0),
        ([Integer(0, 1)] * 25, "sum(x) == 24", "exhausted", 25),
        ([(0, 1)] * 2, "sin(x0) + sin(x1) >= 3", "not_found", 0),
    ],
)
def test_only_a_proof_ends_a_run_as_infeasible_or_exhausted(space, rule, reason, count):
    result = run(lambda x: x @ np.cos(np.arange(len(x))), space, 40, constraints=rule).result()
    assert (result.stop_reason, result.nfev) == (reason, count)
    assert ("x0 (in a study" in result.message) == (reason == "not_found")


def test_what_highs_prints_from_c_does_not_reach_stdout():
    script = """
import ctypes, numpy as np, scipy.optimize
from asyncglob.search.admissible import highs
milp = scipy.optimize.milp
scipy.optimize.milp = lambda *a, **k: (ctypes.CDLL(None).printf(b"chatter"), milp(*a, **k))[1]
one = np.ones(1)
print(highs.solve(one, (one[None], one, 2 * one), (0 * one, 3 * one), one > 0, gap=0, nodes=9).x.tolist())
"""
    assert json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True).stdout) == [1.0]
