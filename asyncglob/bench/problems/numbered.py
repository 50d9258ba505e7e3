"""The numbered GKLS and Grishagin functions of the literature, from the generators in the iOpt package."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from asyncglob.bench.problems import gkls, grishagin
from asyncglob_base.errors import SetupError

COUNT = 100
"""Functions in a class."""


def numbered_instances(suite: str, count: int = COUNT) -> list[Any]:
    """The first functions of "grishagin" or of a suite such as "gkls-2-hard"."""
    functions = _surfaces() if suite == "grishagin" else _wells(suite.removeprefix("gkls-"))
    try:
        return list(itertools.islice(functions, count))
    except ImportError as error:
        # Its requirements are for its solver, and would replace NumPy by an older one.
        raise SetupError(
            f"the numbered functions need iOpt's package 'problems' ({error}): pip install --no-deps iOpt"
        ) from None


def _wells(name: str) -> Iterator[gkls.Wells]:
    from problems.GKLS_function.gkls_function import GKLSClass, GKLSFunction

    dimension = gkls.CLASSES[name].dimension
    for number in range(1, COUNT + 1):
        function = GKLSFunction()
        function.SetDimension(dimension)
        function.SetFunctionClass(GKLSClass.Hard if name.endswith("hard") else GKLSClass.Simple, dimension)
        function.SetFunctionNumber(number)
        minima = function.GKLS_minima
        yield gkls.Wells(*(np.array(part, dtype=float) for part in (minima.local_min, minima.rho, minima.f)))


def _surfaces() -> Iterator[grishagin.Surface]:
    """Each ten functions share a random stream. Reading on in it is far quicker than asking for each."""
    from problems.grishagin_function.grishagin_function import GrishaginFunction

    for number in range(1, COUNT + 1):
        if number % 10 == 1:
            function = GrishaginFunction(number)
        else:
            function.fn = number
            for pair in ((function.af, function.cf), (function.bf, function.df)):
                for column, row in np.ndindex(grishagin.TERMS, grishagin.TERMS):
                    for matrix in pair:
                        matrix[row, column] = 2 * function.rndm20(function.icnf) - 1
        minimizer = function.GetOptimumPoint()
        weights = np.array([function.af, function.bf, function.cf, function.df])
        yield grishagin.Surface(weights, minimizer, function.Calculate(minimizer))
