"""The local models and steps, against slow and obvious versions."""

import numpy as np
import pytest
import threadpoolctl
from scipy.optimize import minimize

from asyncglob.search.auto import warping
from asyncglob.search.auto.constants import Constants
from asyncglob.search.auto.linalg import one_thread
from asyncglob.search.auto.local.quadratics import Frame, Program, Quadratics
from asyncglob.search.auto.local.regression import Regression
from asyncglob.search.auto.local.step import ball_step, solve
from asyncglob.search.auto.models.acquisition import log_improvement
from asyncglob.search.auto.pool import Offer, Pool, Subproblem


def quadratics(rng, count, d, convex=False):
    half = rng.standard_normal((count, d, d))
    hessians = half @ half.transpose(0, 2, 1) if convex else half + half.transpose(0, 2, 1)
    return Quadratics(0.3 * rng.standard_normal(count), rng.standard_normal((count, d)), hessians)


@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_the_ball_is_below_the_ball_step(seed):
    rng = np.random.default_rng(seed)
    model = quadratics(rng, 1, 3, convex=seed == 0)
    model.gradients *= seed != 1  # the hard case
    z = ball_step(model.gradients[0], model.hessians[0])
    others = rng.standard_normal((20_000, 3))
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1)
    assert z @ z < 1 + 1e-8
    assert model.at(z)[0] <= model.at(others).min() + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_a_constrained_minimax_step_agrees_with_slsqp(seed):
    rng, none = np.random.default_rng(seed), np.zeros((0, 3))
    terms, limits = quadratics(rng, 3, 3, convex=True), quadratics(rng, 2, 3, convex=True)
    limits.values = -np.abs(limits.values) - 0.01
    frame = Frame(
        0, np.array([0.02, 0.5, 0.5]), 0.2 * np.eye(3), 5 * np.eye(3), np.arange(0), none, none, none
    )

    def slack(v):
        z = v[:3]
        return np.r_[v[3] - terms.at(z), -limits.at(z), 1 - z @ z, frame.points(z)]

    slow = minimize(lambda v: v[3], [0, 0, 0, 9], constraints={"type": "ineq", "fun": slack}, tol=1e-12)
    z = solve(Program(terms, limits), frame, np.zeros(2)).z
    assert terms.at(z).max() == pytest.approx(slow.fun, abs=1e-5)
    assert slack(np.r_[z, 99]).min() > -1e-9


def test_enough_trials_give_a_quadratic_back():
    rng = np.random.default_rng(0)
    true, z = quadratics(rng, 2, 3), rng.standard_normal((20, 3))
    regression = Regression(Constants(), z, roughness=1e-10)
    fitted = regression.quadratics(*regression.solve(true.at(z) - true.values))
    np.testing.assert_allclose(fitted.gradients, true.gradients, atol=1e-5)
    np.testing.assert_allclose(fitted.hessians, true.hessians, atol=1e-5)


def test_a_model_of_outputs_passes_through_its_trials():
    z = np.random.default_rng(0).uniform(-1, 1, (25, 2))
    y = np.sin(3 * z[:, :1]) * np.exp(z[:, 1:])
    regression = Regression(Constants(), z, roughness=0.1, distrust=np.zeros(25))
    gradients, white = regression.solve(y)
    quadratic = regression.quadratics(gradients, white).at(z)
    assert np.abs(quadratic - y).max() > 0.3
    np.testing.assert_allclose(quadratic + regression.remainder(white).at(z), y, atol=0.01)


def test_the_remainders_expansion_has_its_value_slope_and_curvature():
    rng = np.random.default_rng(0)
    z, at = rng.standard_normal((15, 2)), np.array([0.3, -0.4])
    regression = Regression(Constants(), z, roughness=1.0)
    remainder = regression.remainder(regression.solve(z[:, :1] ** 3)[1])
    near = at + 1e-3 * rng.standard_normal((5, 2))
    np.testing.assert_allclose(remainder.expansion(at).at(near), remainder.at(near), atol=3e-8)


def test_every_warp_has_its_inverse_and_its_slope():
    rises = np.linspace(-1, 3, 9)[:, None]
    b = warping.candidates(np.array([-1.0]), np.array([3.0]))[0, 1:-3]
    warped = warping.warp(rises, b)
    np.testing.assert_allclose(warping.unwarp(warped, b), rises + 0 * b, atol=1e-9)
    slopes = (warping.warp(rises + 1e-7, b) - warping.warp(rises - 1e-7, b)) / 2e-7
    np.testing.assert_allclose(np.exp(warping.log_slopes(rises, b)), slopes, rtol=1e-4)


@pytest.mark.parametrize("room", [-9.0, -1.0, 0.0, 2.0, 30.0])
def test_expected_improvement_is_its_integral(room):
    e = np.linspace(room - 80, room, 400_001)
    integral = np.trapezoid((room - e) * np.exp(-((e / 2) ** 2) / 2), e) / (2 * np.sqrt(2 * np.pi))
    assert log_improvement(np.array([room]), np.array([2.0]))[0] == pytest.approx(np.log(integral), abs=1e-6)


class Steady(Subproblem):
    def __init__(self, weight, reserved=0.0, waiting=False):
        self._weight, self.reserved, self._waiting = weight, reserved, waiting

    def weight(self):
        return self._weight

    def propose(self, rng):
        return None if self._waiting else Offer(np.zeros(1))


def test_the_pool_gives_each_its_share_and_passes_over_one_that_waits():
    members = [Steady(1), Steady(3), Steady(1e-12, reserved=0.2), Steady(50, waiting=True)]
    pool = Pool(*members)
    chosen = [pool.choose(None)[0] for _ in range(100)]
    assert [chosen.count(each) for each in members] == pytest.approx([20, 60, 20, 0], abs=1)


def test_two_searches_that_overlap_leave_the_hosts_threads_as_they_were():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = threads(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == before
