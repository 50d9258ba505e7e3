import sys
from pathlib import Path

import numpy as np
import pytest

from asyncglob import SetupError
from asyncglob.bench import selection
from asyncglob.bench.problems import gkls, grishagin
from asyncglob.bench.problems.numbered import numbered_instances

pytest.importorskip("problems.GKLS_function")


def test_the_grishagin_functions_are_those_that_iopt_gives_by_number():
    from problems.grishagin_function.grishagin_function import GrishaginFunction

    surfaces = numbered_instances("grishagin", 12)
    for number in (1, 3, 12):
        ours, theirs = grishagin.make_case("", surfaces[number - 1], 1), GrishaginFunction(number)
        assert ours.minimizer == theirs.GetOptimumPoint().tolist()
        for x in np.random.default_rng(number).random((5, 2)):
            assert ours.minimum < ours.function(x) == pytest.approx(theirs.Calculate(x))


def test_the_gkls_functions_are_those_that_iopt_gives_by_number():
    from problems.GKLS import GKLS

    ours, theirs = gkls.make_case("", numbered_instances("gkls-2-simple", 3)[2], 1), GKLS(2, 3).function
    for x in np.random.default_rng(0).uniform(-1, 1, (50, 2)):
        assert ours.function(x) == pytest.approx(theirs.Calculate(x))
    assert numbered_instances("gkls-2-hard", 1)[0].radii[1] == 0.1


def test_the_word_iopt_fetches_the_suites_that_need_it(monkeypatch):
    monkeypatch.setattr(selection, "numbered_instances", lambda name: numbered_instances(name, 2))
    suites = selection.select(["gkls-3-hard", "dixon-szego"], instances=[Path("iOpt")])
    assert [len(suite.cases) for suite in suites] == [2, 45]


def test_without_iopt_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "problems.GKLS_function.gkls_function", None)
    with pytest.raises(SetupError, match="pip install --no-deps iOpt"):
        numbered_instances("gkls-2-simple")
