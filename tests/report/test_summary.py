import re

import numpy as np
import pytest

from asyncglob import Choice, Real, Search
from asyncglob.report.summary import print_summary

PIPES = [{"mm": 304.8 + 101.6 * size, "price": 45.7 * (1 + size)} for size in range(6)]


@pytest.fixture
def summary_of(capsys, monkeypatch):
    def run(function, space, width=80, max_trials=12, **problem):
        search = Search(space, "adaptive", max_trials, **problem)
        while trial := search.ask():
            search.tell(trial, function(trial.params))
        monkeypatch.setenv("COLUMNS", str(width))
        print_summary(search.result(), None)
        return search.result(), capsys.readouterr().out.splitlines()

    return run


@pytest.mark.parametrize("width", [60, 80, 132])
@pytest.mark.parametrize(
    "space",
    [
        {f"diameter{place}": (0.123, 9.87) for place in range(34)},
        {"pipe": Choice(PIPES, count=34)},
        {"wall": Real(0.123, 9.87, count=34, unit="mm")},
    ],
    ids=["single", "catalogue", "counted"],
)
def test_34_variables_fit_a_terminal_and_the_answer_comes_last(summary_of, space, width):
    def network(params):
        return {"cost": 1234567.891, "head": np.linspace(31, 60, 31)}

    result, lines = summary_of(network, space, width, goal="cost", constraints=["head >= 30"])
    assert max(map(len, lines)) <= width
    assert len(lines) < 24 or width < 80
    assert lines[-1].startswith("Best: cost = 1234568 ")
    assert "value 31 at [0], limit 30, margin 1" in " ".join(" ".join(lines).split())
    words = set(re.split(r"[\s,\[\]]+", "\n".join(lines)))
    values = [item["mm"] for item in result.params["pipe"]] if "pipe" in space else result.x
    assert {f"{value:.7g}" for value in values} <= words


def test_of_many_constraints_the_broken_and_the_tightest_are_shown(summary_of):
    constraints = [f"y <= {limit}" for limit in (90, 0.5, 80, 1.01, 70, 3, 2)]
    _, lines = summary_of(lambda params: {"y": 1.0}, {"a": (0, 1)}, goal="a", constraints=constraints)
    shown = [line.split(":")[0] for line in lines if line.startswith("Constraint")]
    assert shown == [f"Constraint y <= {limit}" for limit in (0.5, 1.01, 2, 3)]
    assert lines[-2] == "3 more constraints hold."
    assert lines[-1].startswith("Infeasible")
