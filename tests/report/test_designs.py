import numpy as np
import pytest

from asyncglob import Choice, Integer, Real, Search
from asyncglob.report.designs import bounds_touched, other_designs
from asyncglob.report.page.model import fit_model


def explored(function, dimension, method="auto", budget=200, **arguments):
    search = Search([(0, 1)] * dimension, method, budget, **arguments)
    while trial := search.ask():
        search.tell(trial, function(trial.x))
    return search.result()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_other_designs_are_the_other_wells_in_order(sign):
    wells = np.array([[0.2, 0.2], [0.8, 0.3], [0.4, 0.8]])

    def function(x):
        return sign * min(np.square(x - wells).sum(axis=1) + np.array([0, 0.002, 0.005]))

    found = other_designs(explored(function, 2, "adaptive", 600, maximize=sign < 0), 5)
    assert np.array([trial.x for trial in found]) == pytest.approx(wells[1:], abs=0.04)


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_a_bowl_has_no_other_design(dimension):
    assert other_designs(explored(lambda x: np.square(x - 0.4).sum(), dimension), 5) == []


def test_variables_on_a_bound_are_found_and_labels_have_none():
    space = {"a": (0, 1), "b": Real(1, 9, log=True), "c": (0, 1), "n": Integer(1, 5), "m": Choice(["p", "q"])}
    search = Search(space, "adaptive", x0=[1e-5, 9, 0.01, 5, "p"])
    assert bounds_touched(search._state.space, search.ask()) == {"a": "lower", "b": "upper", "n": "upper"}


def test_the_model_weighs_the_variables_and_knows_when_it_cannot_predict():
    rng = np.random.default_rng(0)
    points, ordered = rng.random((90, 3)), np.zeros(3, dtype=bool)
    model = fit_model(points, 3 * points[:, 2] + points[:, 0], ordered)
    assert model.importance(np.zeros(3, dtype=int)) == pytest.approx([0.1, 0, 0.9], abs=0.04)
    assert model(np.array([[0.5, 0.5, 0.5]])) == pytest.approx([2], abs=0.01)
    assert model.explained > 0.99
    assert fit_model(points, rng.random(90), ordered).explained < 0.3
    assert fit_model(points, np.ones(90), ordered) is None
