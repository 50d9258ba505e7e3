import numpy as np
import pytest
from scipy import optimize

import asyncglob


def wavy(x, shift):
    return float(np.sum((x - shift) ** 2 - np.cos(5 * (x - shift))))


def test_it_finds_the_global_minimum_that_a_local_method_misses():
    arguments = {"args": (0.5,), "bounds": optimize.Bounds(-2, 2)}
    local = optimize.minimize(wavy, [-1.5, 1.9], **arguments)
    result = optimize.minimize(
        wavy, [-1.5, 1.9], method=asyncglob.scipy_method, options={"maxfev": 150}, **arguments
    )
    assert local.fun > result.fun + 1
    assert (result.success, result["nfev"]) == (True, 150)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-2)


def test_constraints_options_and_a_stopping_callback_pass_through():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.fun)
        if len(seen) == 12:
            raise StopIteration

    with pytest.warns(optimize.OptimizeWarning, match="'gtol'"):
        result = optimize.minimize(
            np.sum,
            [0.9, 0.9],
            method=asyncglob.scipy_method,
            bounds=[(0, 1), (0, 1)],
            constraints={"type": "ineq", "fun": lambda x: x[0] - 0.5},
            callback=callback,
            options={"method": "adaptive", "gtol": 1e-6},
        )
    assert (seen[0], seen[-1], result.nfev) == (1.8, result.fun, 12)
    assert result.x[0] >= 0.5


@pytest.mark.parametrize("bounds", [None, [(0, None)]])
def test_it_needs_finite_bounds(bounds):
    with pytest.raises(ValueError, match="finite"):
        optimize.minimize(np.sum, [0.0], method=asyncglob.scipy_method, bounds=bounds)


def run(fun=np.sum, options=(), **arguments):
    options = {"maxfev": 15, "method": "adaptive", **dict(options)}
    arguments = {"bounds": [(0, 1)] * 2, **arguments}
    return optimize.minimize(fun, [0.5, 0.5], method=asyncglob.scipy_method, options=options, **arguments)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_callback_sees_the_best_point_so_far(maximize):
    seen = []
    result = run(options={"maximize": maximize}, callback=seen.append)
    values = [x.sum() for x in seen]
    assert values == sorted(values, reverse=not maximize)
    assert values[0] != values[-1] == result.fun


def test_the_callback_knows_of_stored_and_known_trials(tmp_path):
    def last(**options):
        seen = []
        result = run(options=options, callback=seen.append)
        assert len(seen) > 0
        assert seen[-1].tolist() == result.x.tolist()
        return result

    assert last(known=[([0.3, 0.3], -5.0)], journal=tmp_path / "run").fun == -5
    assert last(journal=tmp_path / "run", maxfev=17).nfev == 17


def test_a_stop_by_the_callback_is_reported_as_scipy_reports_it():
    def stop(intermediate_result):
        raise StopIteration

    ours, theirs = run(callback=stop), optimize.minimize(np.sum, [1], method="Nelder-Mead", callback=stop)
    assert (ours.success, ours.status, ours.nfev) == (theirs.success, theirs.status, 1)


def test_only_a_callback_of_two_arguments_stops_a_run_by_its_answer(capsys):
    assert run(callback=lambda x: True).nfev == 15
    assert run(callback=lambda x, state: state.nit == 4).nfev == 4
    assert run(callback=print).nfev == len(capsys.readouterr().out.splitlines())


def test_a_constraint_that_is_never_met_is_no_success():
    result = run(lambda x: {"f": x[0], "g": x[1] + 2}, {"goal": "f"}, constraints=["g <= 0"])
    assert (result.success, result.status) == (False, 1)
    assert result.maxcv == pytest.approx(result.x[1] + 2)


def test_a_fixed_variable_and_a_gradient_are_taken_as_scipy_takes_them():
    result = run(lambda x: (x.sum(), np.ones(2)), bounds=[(0, 1), (0.25, 0.25)], jac=True)
    assert result.x[1] == 0.25
    assert result.fun == result.x.sum() < 0.5
