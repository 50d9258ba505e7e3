import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob import SetupError
from asyncglob.problem.expression import Expression, UndefinedError
from asyncglob.problem.problem import Problem


def amounts_of(text, **outputs):
    problem = Problem({"w": (0, 1)}, "w", constraints=text)
    return problem.assess(problem.space.key({"w": 0.5}), outputs)


def test_arithmetic_functions_and_constants():
    expression = Expression("max(a, 2) ** 2 * cos(pi) + (1 if m == 'x' else e)")
    assert expression({"a": 3, "m": "x"}) == -8
    assert expression({"a": 0, "m": "y", "e": 10}) == 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "no function"),
        ("a.__class__", "only arithmetic"),
        ("[1] * 9", "only arithmetic"),
        ("a ^ 2", r"power as \*\*"),
        ("1,5 * a", "decimals with a point"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("a +", "not an expression"),
        ("1+" * 6000 + "1", "the limit is 10000"),
        ("-" * 200 + "a", "nested more than"),
        ("(" * 300 + "a" + ")" * 300, "nested more than"),
    ],
)
def test_anything_else_is_refused(text, words):
    with pytest.raises(SetupError, match=words):
        Expression(text)


@pytest.mark.parametrize(
    "text", ["1 / a", "log(a)", "(a - 1) ** 0.5", "9 ** 9 ** 9 ** 9", "'x' * 10 ** 9", "b"]
)
def test_an_undefined_value_is_one_kind_of_error(text):
    with pytest.raises(UndefinedError):
        Expression(text)({"a": 0})


@given(st.lists(st.sampled_from([*"a19.+-*/%()<>=,'[] ", "**", "abs(", "round(", " or ", "+-"]), max_size=12))
def test_any_text_is_refused_or_gives_numbers(words):
    with contextlib.suppress(SetupError, UndefinedError):
        assert all(isinstance(each, float) for each in amounts_of("".join(words) + " <= 1", a=2).constraints)


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("abs(a) <= 5", [-3, -7]),
        ("1 <= a <= 1.5", [-1, 0.5]),
        ("a == 1 +- 0.25", [0.75, -1.25]),
        ("a >= 3 or a <= 0", [1]),
        ("a >= 3 and a != 2", [1, 1]),
        ("0.1 + 0.2 <= 0.3", [0]),
    ],
)
def test_a_comparison_gives_smooth_amounts(text, amounts):
    assert list(amounts_of(text, a=2).constraints) == amounts


def test_a_strict_comparison_excludes_its_limit():
    assert amounts_of("n < 5", n=4).constraints[0] < 0 < amounts_of("n < 5", n=5).constraints[0] < 1e-9
    assert "no finite value" in amounts_of("n < 5", n=math.inf).error
