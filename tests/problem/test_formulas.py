"""Formulas against NumPy, for one trial and for many candidates at once, and a fuzz of the parser."""

import random

import numpy as np
import pytest

from asyncglob import Real, SetupError
from asyncglob.problem.composition import Composition
from asyncglob.problem.expression import Expression, UndefinedError
from asyncglob.problem.formulas.operations import FUNCTIONS
from asyncglob.problem.problem import Problem

LENGTH = 5
AXIS = np.array([0.0, 0.5, 1.5, 2.0, 4.0])
# Each is the formula's text, and NumPy's. A stands for any array, and N for any number.
ARRAYS = [
    *((f"(A {sign} {other})",) * 2 for sign in "+-*" for other in "AN"),
    ("(A / (1 + A**2))",) * 2,
    ("(-A)",) * 2,
    ("A[::-1]",) * 2,
    *((f"{name}(A)", f"np.{name}(A)") for name in ("abs", "sin", "cos", "tanh", "cumsum")),
    ("sqrt(abs(A))", "np.sqrt(np.abs(A))"),
    ("log10(1 + A**2)", "np.log10(1 + A**2)"),
    ("hypot(A, N)", "np.hypot(A, N)"),
    ("max(A, N)", "np.maximum(A, N)"),
    ("min(A, A)", "np.minimum(A, A)"),
    ("(A if t > 1 else A)", "np.where(t > 1, A, A)"),
    ("((y > 0.1) * A)",) * 2,
    ("interp(t / 2, t, A)", "np.interp(t / 2, t, A)"),
]
NUMBERS = [
    *((f"(N {sign} N)",) * 2 for sign in "+-*"),
    *((f"{name}(A)", f"np.{name}(A)") for name in ("sum", "mean", "std", "min", "max")),
    ("rms(A)", "np.sqrt(np.mean(A**2))"),
    ("sum(A**2)", "np.sum(A**2)"),
    ("A[-2]",) * 2,
    ("len(A[1:])",) * 2,
    ("sum(diff(A)[1:3])", "np.sum(np.diff(A)[1:3])"),
    ("max(A[(t > 0) & (t <= 2)])", "np.max(A[(t > 0) & (t <= 2)])"),
    ("sum(A[y > 0.1])", "np.sum(A[y > 0.1])"),
    ("trapezoid(A, t)", "np.trapezoid(A, t)"),
    ("interp(1.7, t, A)", "np.interp(1.7, t, A)"),
]
LEAVES = {"A": ["v", "y", "t"], "N": ["w", "z", "2.5"]}


def draw(rng, kind, depth):
    if not depth:
        return (rng.choice(LEAVES[kind]),) * 2
    ours, numpys = rng.choice(ARRAYS if kind == "A" else NUMBERS)
    parts = [draw(rng, letter, rng.randrange(depth)) for letter in ours if letter in "AN"]
    return tuple(
        text.replace("A", "{}").replace("N", "{}").format(*(part[side] for part in parts))
        for side, text in enumerate((ours, numpys))
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_formula_means_what_numpy_means(seed):
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    for _ in range(60):
        ours, numpys = draw(rng, "N", 4)
        problem = Problem({"v": Real(-2, 2, count=LENGTH), "w": (-2, 2)}, ours, data={"t": AXIS})
        points = numbers.random((3, LENGTH + 1))
        answers = [{"y": numbers.normal(size=LENGTH), "z": numbers.normal()} for _ in points]
        keys = list(map(problem.space.decode, points))
        expected = [
            eval(numpys, {"np": np, "t": AXIS, **problem.space.params_as_given(key), **answer})
            for key, answer in zip(keys, answers, strict=True)
        ]
        found = [problem.assess(key, answer).value for key, answer in zip(keys, answers, strict=True)]
        assert found == pytest.approx(expected, abs=1e-9), ours

        composition = Composition(problem)
        for _ in range(2):  # the first rows settle the layout
            rows = [composition.row(point, answer) for point, answer in zip(points, answers, strict=True)]
        predicted = composition.evaluate(points, np.array(rows)).values[:, 0]
        assert predicted == pytest.approx(expected, abs=1e-9), ours


WORDS = [
    *FUNCTIONS,
    *"()[]:,.+-*/%<>&|~`'\"",
    "**",
    "//",
    "==",
    "<=",
    "+-",
    " if ",
    " else ",
    " and ",
    " not ",
]
WORDS += [
    "v",
    "y",
    "w",
    "t",
    "0",
    "1",
    "-1",
    "1e308",
    "9" * 30,
    "None",
    "True",
    "'s'",
    "1j",
    "\N{MICRO SIGN}",
    "\n",
]


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_formula_gives_a_value_or_a_clear_error(seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(400):
        text = draw(rng, rng.choice("AN"), 3)[0]
        for _ in range(rng.randint(1, 2)):
            start = rng.randrange(len(text) + 1)
            text = text[:start] + rng.choice(WORDS) + text[start + rng.randrange(3) :]
        answer = {
            "y": np.arange(rng.choice([0, 3, LENGTH]), dtype=float),
            "z": rng.choice([0.0, 1.5, None, "s"]),
        }
        try:
            arguments = rng.choice([{"goal": text}, {"goal": "w", "constraints": f"{text} <= 1"}])
            problem = Problem({"v": Real(-2, 2, count=LENGTH), "w": (-2, 2)}, data={"t": AXIS}, **arguments)
            judged = problem.assess(problem.space.decode(problem.space.centre), answer)
            assert judged.error or np.isfinite(judged.value), text
            composition = Composition(problem)
            if (row := composition.row(problem.space.centre, answer)) is not None:
                composition.evaluate(problem.space.centre[None], row[None])
            outcomes.add("failed" if judged.error else "value")
            Expression(text)(answer | {"v": AXIS, "t": AXIS, "w": 1})
        except (SetupError, UndefinedError) as error:
            outcomes.add("refused" if str(error) else "silent")
    assert outcomes == {"value", "failed", "refused"}
