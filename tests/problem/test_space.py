import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncglob import Choice, Integer, Real, SetupError
from asyncglob.problem.space import Space

ENTRIES = {
    "plain": (-1e-9, 3e9),
    "log": Real(1e-12, 0.3, log=True),
    "stepped": Real(-0.3, 0.75, step=0.1),
    "count": Integer(-4, 11, step=5),
    "cells": Integer(1, 1000, log=True),
    "size": Choice([4.7, 1, 2.2]),
    "metal": Choice(["steel", True, 3]),
    "fixed": (2, 2),
    "load": 500,
}


@given(st.lists(st.floats(0, 1), min_size=7, max_size=7))
def test_any_point_gives_allowed_values_that_survive_storage(coordinates):
    space = Space(ENTRIES, derived={"twice": "2 * count + load"})
    key = space.decode(np.array(coordinates))
    params = space.params(key)
    assert -1e-9 <= params["plain"] <= 3e9
    assert 1e-12 <= params["log"] <= 0.3
    assert params["stepped"] in [tenths / 10 for tenths in range(-3, 8)]
    assert repr(params["count"]) in ("-4", "1", "6", "11")
    assert params["cells"] in range(1, 1001)
    assert repr(params["size"]) in ("1", "2.2", "4.7")
    assert space.derive(params) == {"twice": 2 * params["count"] + 500}
    stored = Space.from_description(json.loads(json.dumps(space.describe())))
    assert stored.key(json.loads(json.dumps(params))) == key
    assert np.frombuffer(space.decode(space.encode(key))) == pytest.approx(np.frombuffer(key), rel=1e-12)


@pytest.mark.parametrize("entry", [(0.1, 0.7), Real(0.1, 0.7, log=True), (-0.3, 1e-17)])
def test_the_ends_of_the_cube_are_the_bounds_exactly(entry):
    space = Space([entry])
    variable = space.variables["x0"]
    assert [space.params(space.decode(np.array([end])))["x0"] for end in (0.0, 1.0)] == [
        variable.low,
        variable.high,
    ]


def test_a_catalogue_is_ordered_and_labels_are_not():
    space = Space(ENTRIES)
    assert space.levels.tolist() == [0, 0, 11, 4, 0, 3, 3]
    assert space.unordered.tolist() == [False] * 6 + [True]
    assert ENTRIES["size"].choices == (1, 2.2, 4.7)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Space([]), "no variable"),
        (lambda: Space((0, 1)), "'x0': expected a"),
        (lambda: Space({"a": (2, 1)}), "'a': low .2. is above high"),
        (lambda: Space({"a": (0, math.inf)}), "'a': high must be a finite number"),
        (lambda: Space([(0, None)]), "high must be a finite number"),
        (lambda: Space({"a": [1, 2, 3]}), "Choice"),
        (lambda: Space([(0, 1)] * 1001), "the limit is 1000"),
        (lambda: Space({"a": (0, 1)}, derived={"a": "1"}), "has this name already"),
        (lambda: Real(0, 1, log=True), "low above 0"),
        (lambda: Real(0, 1, step=0), "step must be above 0"),
        (lambda: Integer(0.5, 3), "whole number"),
        (lambda: Choice("abc"), "must be a list"),
        (lambda: Choice([1, 2, 1]), "1 is given twice"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(SetupError, match=words):
        make()
