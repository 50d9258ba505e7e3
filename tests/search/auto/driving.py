"""Running the default method with no engine."""

import math
from operator import attrgetter

import numpy as np

from asyncglob import Search
from asyncglob.search.auto import constants
from tests.search.driving import drive


def run(function, space, trials, workers=1, search=None, until=-math.inf, **arguments):
    """Results come back in a shuffled order. Stops early at a feasible value below `until`."""
    search = search or Search(space, "auto", trials, **arguments)
    point = attrgetter("params" if isinstance(space, dict) else "x")
    drive(search, lambda trial: function(point(trial)), workers, trials, until, seed=0)
    return search


def switch_off(monkeypatch, rule):
    without = constants.Constants(**constants.WITHOUT[rule])
    monkeypatch.setattr(constants, "Constants", lambda: without)


def points(search):
    return np.array([trial.x for trial in search.result().trials])


def cube(dimension):
    return [(0, 1)] * dimension


def offsets(x):
    """From a minimiser that is not the centre, along tilted axes."""
    away = x - np.linspace(0.3, 0.8, len(x))
    return away + 0.6 * np.roll(away, 1)


def bowl(x):
    return float(offsets(x) @ offsets(x))


def ripples(x):
    """Least at 0.3, 0.3, ..., where it is 0; with about four wells a side."""
    return float(np.sum(2 * (x - 0.3) ** 2 + 1 - np.cos(25 * (x - 0.3))))
