"""A plain run says when it looks noisy, and only then."""

import numpy as np
import pytest

from asyncglob import Integer, Search
from asyncglob.bench.problems import coco


def message(function, space=((-5, 5), (-5, 5)), trials=80, **problem):
    search = Search(space, max_trials=trials, **problem)
    while (trial := search.ask()) is not None:
        search.tell(trial, function(trial.x))
    return search.result().message


def bowl(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] + 2) ** 2 + 10


@pytest.mark.parametrize("method", ["auto", "nelder-mead"])
def test_noise_is_noticed_and_the_key_is_named(method):
    rng = np.random.default_rng(0)
    said = message(lambda x: round(bowl(x) + rng.standard_normal(), 2), method=method)
    assert "looks noisy" in said
    assert "noisy = true" in said


def test_so_is_noise_in_a_constraint_alone():
    rng = np.random.default_rng(0)

    def outputs(x):
        return {"f": bowl(x), "g": x[0] + 0.3 * rng.standard_normal()}

    assert "the margin of g >= 2 differs" in message(outputs, goal="f", constraints="g >= 2")


@pytest.mark.parametrize("deviation", [0, 2])
def test_on_a_grid_the_notice_is_a_doubt(deviation):
    rng = np.random.default_rng(0)
    said = message(lambda x: bowl(x / 20) + deviation * rng.standard_normal(), [Integer(-100, 100)] * 2)
    assert ("Unless it is that rugged" in said) == ("noisy" in said) == bool(deviation)


def test_so_are_known_results_that_disagree():
    assert "known results at the same point" in message(bowl, trials=3, known=[([1, -2], 9), ([1, -2], 11)])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: round(bowl(x), 1),
        lambda x: float(np.float32(bowl(x))),
        lambda x: abs(x[0] - 1) + 30 * abs(x[1] - x[0]),
        lambda x: bowl(x) + 5 * (x[0] < 1.5),
    ],
    ids=["rounded", "single precision", "kinked", "with a jump"],
)
def test_a_repeatable_output_raises_no_alarm(function):
    assert "noisy" not in message(function)


@pytest.mark.parametrize("number", [7, 16, 23])
def test_nor_do_the_most_rugged_of_bbob(number):
    assert "noisy" not in message(coco.make_cases(2, [4])[number - 1].function)
