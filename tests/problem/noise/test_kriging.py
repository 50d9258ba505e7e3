"""The model of a noisy quantity, and the spelling of an estimate."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asyncglob.problem.noise.estimate import with_error
from asyncglob.problem.noise.kriging import Kriging
from asyncglob.problem.noise.observations import MOST, observe


def fitted(points, values, seeds=None, labels=None):
    model = Kriging(np.array(labels or [0] * points.shape[1]))
    model.fit(points, values, np.arange(len(values)) if seeds is None else seeds)
    return model


@pytest.mark.parametrize("repeats", [1, 12])
def test_the_gradient_is_that_of_the_likelihood(repeats):
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random((30, 3)), repeats, axis=0)
    values = np.sin(5 * points[:, 0]) + (points[:, 2] > 0.5) + 0.2 * rng.standard_normal(len(points))
    model = fitted(points, values, np.arange(len(points)) // 3, labels=[0, 0, 2])
    logs = model._logs + 0.3 * rng.standard_normal(len(model._logs))
    by_differences = approx_fprime(logs, lambda each: model._misfit(each)[0], 1e-6)
    assert model._misfit(logs)[1] == pytest.approx(by_differences, abs=2e-3)


def test_it_learns_noise_that_differs_over_the_box():
    rng = np.random.default_rng(1)
    points = rng.random((150, 1))
    deviations = 0.03 * 20 ** points[:, 0]
    model = fitted(points, np.sin(6 * points[:, 0]) + deviations * rng.standard_normal(150))
    at = np.array([0.1, 0.5, 0.9])
    found = model.forecast(at[:, None])
    assert np.sqrt(found.noise) == pytest.approx(0.03 * 20**at, rel=0.4)
    assert (np.abs(found.means - np.sin(6 * at)) < 3 * np.sqrt(found.variances)).all()


@pytest.mark.parametrize(("shared", "low", "high"), [(0.0, 0.0, 0.2), (0.9, 0.75, 0.97)])
def test_it_learns_how_much_noise_a_common_seed_shares(shared, low, high):
    rng = np.random.default_rng(2)
    points, seeds = rng.random((100, 2)), np.arange(100) // 4
    noise = shared**0.5 * rng.standard_normal(25)[seeds] + (1 - shared) ** 0.5 * rng.standard_normal(100)
    assert low < fitted(points, points.sum(axis=1) + 0.3 * noise, seeds).common < high


def test_many_trials_are_pooled_and_none_is_lost():
    rng = np.random.default_rng(3)
    points = np.vstack([0.5 + 0.01 * rng.standard_normal((900, 2)), rng.random((50, 2))])
    values = rng.standard_normal(950)
    seen = observe(points, values, np.arange(950), values)
    assert (len(seen.values), seen.counts.sum()) == (MOST, 950)
    assert seen.counts @ seen.values == pytest.approx(values.sum())
    assert (np.abs(seen.points - 0.5).max(axis=1) > 0.1).sum() >= 45  # the lone trials stay apart


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (13.5612, 0.2149, "13.56 +- 0.21"),
        (13.5612, 0.0999, "13.56 +- 0.10"),
        (-0.0004, 0.21, "0.00 +- 0.21"),
        (123456.0, 1234.0, "123500 +- 1200"),
        (1.23456e-9, 2.1e-11, "1.235e-09 +- 2.1e-11"),
        (2.5, 0.0, "2.5"),
        (2.5, float("nan"), "2.5"),
    ],
)
def test_an_estimate_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text
