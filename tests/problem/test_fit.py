import json

import numpy as np
import pytest
from scipy.optimize import curve_fit

import asyncglob
from asyncglob import Integer, Real, SetupError
from asyncglob.bench import standard_errors
from asyncglob.bench.problems import nist
from asyncglob.report.as_json import as_json

T = np.linspace(0, 4, 25)
MEASURED = 2 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.02, len(T))
BOX = {"a": (0.5, 5), "k": Real(0.1, 3, log=True)}


def decay(t, a, k):
    return a * np.exp(-k * t)


def residuals(p):
    return decay(T, p["a"], p["k"]) - MEASURED


def product(p):
    return residuals(p | {"a": p["a"] * p["b"]})


BEST, COVARIANCE = curve_fit(decay, T, MEASURED)
ERRORS = np.sqrt(np.diag(COVARIANCE))


def errors(result):
    return list(result.fit.standard_errors.values())


def test_errors_and_correlations_are_scipys_also_from_the_run_folder(tmp_path):
    result = asyncglob.least_squares(residuals, BOX, max_trials=40, journal=tmp_path)
    for each in (result, asyncglob.load(tmp_path)):
        assert errors(each) == pytest.approx(ERRORS, rel=0.01)
        assert each.fit.correlations == pytest.approx(COVARIANCE / np.outer(ERRORS, ERRORS), abs=0.01)
        assert each.fit.residuals == pytest.approx(residuals(each.params))
        assert (each.fit.notes, each.fit.degrees_of_freedom, each.nfev) == ([], 23, 40)
    shown = json.loads(json.dumps(as_json(result), allow_nan=False))["fit"]
    assert shown["standard_errors"] == result.fit.standard_errors
    assert (shown["names"], len(shown["residuals"])) == (["a", "k"], 25)


def test_a_stencil_is_made_where_the_search_leaves_no_near_trials():
    result = asyncglob.least_squares(residuals, BOX, max_trials=20, x0=BEST, method="adaptive", workers=3)
    assert errors(result) == pytest.approx(ERRORS, rel=0.01)


def test_a_stencil_is_made_with_no_budget_too():
    result = asyncglob.least_squares(residuals, BOX, stall=60, x0=BEST, method="adaptive")
    assert errors(result) == pytest.approx(ERRORS, rel=0.01)


def test_four_printed_decimals_are_enough():
    result = asyncglob.least_squares(lambda p: np.round(decay(T, **p), 4) - MEASURED, BOX, max_trials=60)
    assert errors(result) == pytest.approx(ERRORS, rel=0.05)


def test_noise_that_hides_the_slopes_gives_no_wrong_errors():
    rng = np.random.default_rng(1)
    result = asyncglob.least_squares(lambda p: residuals(p) + rng.normal(0, 0.3, 25), BOX, max_trials=40)
    assert np.isnan(errors(result)).all()
    assert "do not support" in result.fit.notes[0]


@pytest.mark.parametrize(
    ("function", "space", "words", "without"),
    [
        (residuals, BOX | {"a": (0.5, 1.5)}, "a rests on its upper bound", ["a"]),
        (product, BOX | {"b": (0.5, 2)}, "tell a and b apart", ["a", "b"]),
        (residuals, BOX | {"idle": (0, 1)}, "idle has no effect", ["idle"]),
        (residuals, BOX | {"a": Integer(1, 4)}, "Discrete, and so without a standard error: a", ["a"]),
        (lambda p: residuals(p)[:2], BOX, "more measurements than parameters", ["a", "k"]),
    ],
)  # fmt: skip
def test_what_the_data_cannot_say_is_said(function, space, words, without):
    fit = asyncglob.least_squares(function, space, max_trials=60).fit
    assert words in " ".join(fit.notes)
    assert [name for name, error in fit.standard_errors.items() if not np.isfinite(error)] == without
    if without in (["a", "b"], ["idle"]):
        assert fit.standard_errors["k"] == pytest.approx(ERRORS[1], rel=0.05)


def test_a_point_far_from_the_minimum_has_no_errors():
    near = [{"a": 3 + da, "k": 1 + dk} for da in (0, 1e-3, 2e-3) for dk in (0, 1e-3, 2e-3)]
    fit = asyncglob.least_squares(residuals, BOX, known=[(p, residuals(p)) for p in near], max_trials=0).fit
    assert np.isnan(list(fit.standard_errors.values())).all()
    assert "none are given" in fit.notes[0]


def test_series_with_gaps_weights_and_an_axis_of_their_own():
    sigma, fine = 0.01 + 0.01 * T, np.linspace(0, 4, 2001)
    gappy = np.where(np.arange(25) == 3, np.nan, MEASURED)
    result = asyncglob.minimize(
        lambda p: {"t": fine, "v": decay(fine, *p["b"])},
        {"b": Real([0.5, 0.1], [5, 3])},
        data={"scope": {"t": T, "v": gappy, "s": sigma}},
        fit={"simulated": "v", "simulated_at": "t", "measured": "scope.v",
             "measured_at": "scope.t", "sigma": "scope.s"},
        max_trials=40,
    )  # fmt: skip
    best, covariance = curve_fit(decay, T, gappy, sigma=sigma, nan_policy="omit")
    assert result.params["b"] == pytest.approx(best, rel=1e-3)
    assert result.fit.standard_errors["b"] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)
    assert result.fit.notes == ["Gaps in the measurements, which were left out: 1."]


def test_changed_data_judge_the_stored_trials_again(tmp_path):
    calls = []

    def run(measured):
        return asyncglob.minimize(
            lambda p: calls.append(p) or {"v": decay(T, **p)},
            BOX,
            data={"m": measured},
            fit={"simulated": "v", "measured": "m"},
            max_trials=15,
            journal=tmp_path,
        )

    first, second = run(MEASURED), run(2 * MEASURED)
    expected = [((decay(T, **each.params) - 2 * MEASURED) ** 2).sum() for each in first.trials]
    assert len(calls) == 15
    for result in (second, asyncglob.load(tmp_path)):
        assert [each.value for each in result.trials] == pytest.approx(expected)


def test_residuals_may_come_late_or_not_at_all():
    async def late(x):
        return None if x[0] > 0.8 else [x[0] - 0.3, np.ma.masked if x[0] < 0.1 else 0.1, 0.0]

    result = asyncglob.least_squares(late, [(0, 1)], max_trials=25, x0=[[0.9], [0.05]])
    assert (result.x[0], result.failed >= 2) == (pytest.approx(0.3, abs=1e-4), True)
    with pytest.raises(SetupError, match="takes no goal"):
        asyncglob.least_squares(late, [(0, 1)], goal="x0", max_trials=5)
    with pytest.raises(SetupError, match="array of real numbers"):
        asyncglob.least_squares(lambda x: "no", [(0, 1)], max_trials=5)


def test_a_goal_that_is_no_fit_has_none():
    assert asyncglob.minimize(sum, [(0, 1)], max_trials=3).fit is None


def test_nist_certifies_the_errors_of_misra1a():
    case = next(each for each in nist.make_cases(0) if each.name == "Misra1a/1")
    result = standard_errors.solve(case, 60)
    assert standard_errors.judge(case, result, [2.7070075241, 7.2668688436e-06])[-1] == "within 10%"
    assert standard_errors.judge(case, result, [5.0, 7.2668688436e-06])[-1] == "wrong"
