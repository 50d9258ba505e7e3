"""The ways to write a formula, and the errors for what is none."""

import contextlib
import json
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, special

from asyncglob import Integer, SetupError
from asyncglob.interval import Interval, minimize, tape
from asyncglob.kernels.compiling import watch_compiler
from asyncglob.problem import expression
from asyncglob.problem.formulas.operations import FUNCTIONS
from tests.interval.reference import quick

SQUARE = [(-2, 3), (-2, 3)]


def in_place(x):
    x -= 1
    x *= x
    return x.sum(keepdims=True)


@pytest.mark.parametrize(
    "formula",
    [
        "(x0 - 1)**2 + (x[1] - 1)**2",
        lambda x: sum((each - 1) ** 2 for each in x),
        lambda x: (x - 1) @ np.array([[2, 1], [1, 2]]) @ (x - 1),
        lambda x: np.dot(x - 1, x - 1),
        lambda x: np.linalg.norm(x - [1, 1]),
        lambda x: np.max(np.abs(x - 1)),
        lambda x: np.mean(np.maximum(1 - x, x - 1)),
        lambda x: np.prod(np.cosh(np.asarray(x) - 1)) - 1,
        lambda x: np.sum(np.clip(x - 1, -1, 1) ** 2),
        lambda x: np.polyval([1, -2, 1], x[0]) + np.diff(x)[0] ** 2,
        lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
        in_place,
    ],
)
def test_everyday_numpy_is_traced(formula):
    result = minimize(formula, SQUARE)
    assert result.success
    assert result.lower <= 0 <= result.upper
    assert result.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("formula", ["a * b + load", lambda p: p["a"] * p["b"] + p["load"]])
def test_named_variables_with_one_fixed_and_a_constant(formula):
    result = minimize(formula, {"a": Interval(-1, 2), "b": (3, 3), "load": 10})
    assert (result.lower, result.upper, result.params) == (7, 7, {"a": -1, "b": 3, "load": 10})


def test_scipy_bounds_and_a_constant_formula():
    result = minimize(lambda x: 2.5, optimize.Bounds([0, 0], [1, 1]))
    assert (result.lower, result.upper) == (2.5, 2.5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1 * x0", Fraction(1, 10)),
        ("1e17 * (0.1 * x0 - 0.1000000000000000055511151231257827)", Fraction("-0.55511151231257827")),
        ("x0 * 9007199254740993", 2**53 + 1),
        ("1e16 * sin(pi * x0)", 0),
        ("1e16 * (log(e * x0) - 1)", 0),
        ("(-x0) ** (0.1 * 30)", -1),
        ("  x0 *\n 0.3", Fraction(3, 10)),
        ("x0 * 1e-999999999 * 0", 0),
    ],
)
def test_numbers_in_text_mean_what_they_say(text, value):
    result = minimize(text, [(1, 1)])
    assert result.lower <= value <= result.upper < math.inf


def test_a_float_in_a_function_is_that_float_and_an_interval_can_hold_a_decimal():
    assert minimize(lambda x: 0.1 * x[0], [(1, 2)]).lower == 0.1
    assert minimize(lambda x: Interval("0.1") * x[0], [(1, 2)]).lower < Fraction(1, 10)


def test_a_name_outside_ascii_does_not_shift_the_numbers():
    assert minimize("θ + 0.25", {"θ": (1, 2)}).lower == 1.25


ON_ARRAYS = {"sum", "mean", "rms", "std", "len", "cumsum", "diff", "interp", "trapezoid"}


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - ON_ARRAYS))
def test_every_function_of_expressions_means_the_same_here(name):
    text = f"{name}(x0, 1.5)" if name in ("atan2", "hypot", "min", "max", "pow") else f"{name}(x0)"
    result = minimize(text, [(0.75, 0.75)])
    assert [result.lower, result.upper] == pytest.approx([expression.Expression(text)({"x0": 0.75})] * 2)


def test_a_logarithm_to_a_base():
    result = minimize("log(x0, 3)", [(2, 5)])
    assert result.lower < quick.log(2, 3) < result.upper


def swallows(x):
    with contextlib.suppress(Exception):
        if x[0] > 2.99:
            return -100
    return x[0]


async def later(x):
    return x[0]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda x: x[0] if x[0] > 0 else 1, "branches on a value"),
        (lambda x: 0 if x[0] == 0 else 1, "branches on a value"),
        (lambda x: x[0] or 1, "branches on a value"),
        (lambda x: max(x), "np.maximum"),
        (lambda x: np.where(x > 0, x, 0).sum(), "branches on a value"),
        (lambda x: x[0] * (x[0] in {0, 1}), "branches on a value"),
        (swallows, "branches on a value"),
        (lambda x: math.sin(x[0]), "np.sin, not math.sin"),
        (lambda x: np.asarray(x, dtype=float).sum(), "plain number"),
        (lambda x: len(f"./simulate {x[0]:.6g}"), "simulator"),
        (lambda x: len(str(x[0])), "simulator"),
        (lambda x: len(json.dumps(list(x))), "simulator"),
        (later, "simulator"),
        (object(), "simulator"),
        (lambda x: x[0] + np.random.default_rng().normal(0, 1e6), "random numbers"),
        (lambda x: x[0] if isinstance(x[0], float) else 7, "depend on its argument alone"),
        (lambda x: special.gamma(x[0]), "gamma has no interval form"),
        (lambda x, y: x + y, "gets one array"),
        (lambda x: x, "must return one number"),
        (lambda x: None, "must return one number"),
        (lambda x: x[0] + math.nan, "NaN"),
        ("x0 if x0 > 0 else 1", "branches on a value"),
        ("x + y", "give the bounds as a dict"),
        ("x0 ^ 2", "write a power as **"),
        ("sin(x0, x1)", "wrong number of arguments"),
        ("x0 + 1 / (2 - 2)", "'1 / (2 - 2)' has no value"),
        ("x0 + sqrt(sin(pi))", "may have no value"),
        ("x0 + 'a'", "neither a number nor a variable"),
    ],
)
def test_what_cannot_be_traced_says_why(formula, words):
    with pytest.raises(SetupError, match=f"cannot be traced.*{re.escape(words)}"):
        minimize(formula, SQUARE)


def test_an_endless_formula_is_stopped(monkeypatch):
    def endless(x):
        while True:
            x = x + 1

    monkeypatch.setattr(tape, "MAX_OPERATIONS", 500)
    with pytest.raises(SetupError, match="more than 500 operations"):
        minimize(endless, SQUARE)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ([(1, 0)], "above high"),
        ([(0, math.inf)], "finite"),
        ([Integer(0, 3)], "discrete"),
        ([(0, 2**53 + 1)], "float"),
    ],
)
def test_bad_bounds(bounds, words):
    with pytest.raises(SetupError, match=words):
        minimize("x0", bounds)


def test_a_new_formula_compiles_nothing_and_is_not_called_for_each_box():
    minimize(lambda x: x[0], [(0, 1)])
    compiled, calls = [], []
    with watch_compiler(lambda: compiled.append(1)):
        result = minimize(
            lambda x: calls.append(1) or np.tanh(x).sum() ** 2 + np.sin(5 * x[2]), [(-1, 1)] * 3
        )
    assert result.examined > 100
    assert (len(compiled), len(calls)) == (0, 2)
