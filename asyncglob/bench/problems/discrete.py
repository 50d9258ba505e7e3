"""Discrete designs: sizes from a catalogue, a choice of k from n, an assignment and a tour.

Our methods are given each as a user would state it. A peer with no such variables gets a number for each
item, and the ranks of those numbers give the choice or the order (random keys), so all its trials are valid.
"""

import functools
import importlib.util
import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from asyncglob.bench.case import Case, Record, Suite, solver_seed, within_value
from asyncglob.bench.measures import Measure
from asyncglob.bench.problems import networks, truss
from asyncglob.bench.statement import FEASIBLE, Statement
from asyncglob.problem.space import FloatArray
from asyncglob.problem.variables import Choice, Integer, Permutation
from asyncglob_base.errors import SetupError

if TYPE_CHECKING:
    from asyncglob.bench.summary import Summary

RUNS = 5


@dataclass(frozen=True)
class Catalogue(Statement):
    """The function gives the cost and then the constraints. Our methods get the cost as a formula."""

    lengths: Sequence[float]
    prices: Sequence[float]

    def arguments(self, case: Case) -> dict[str, Any]:
        items = [{"size": place, "price": price} for place, price in enumerate(self.prices)]
        return {
            "space": {"part": Choice(items, count=case.dimension)},
            "data": {"length": list(self.lengths)},
            "goal": "sum(length * part.price)",
            "constraints": ["max(excess) <= 0"],
        }

    def outputs(self, case: Case, answer: Any) -> Any:
        return {"excess": np.array(answer[1:])}

    def start(self, x: list[float]) -> Any:
        return {"part": [{"size": int(place)} for place in x]}


@dataclass(frozen=True)
class Subset(Statement):
    """The items with the greatest numbers are chosen."""

    count: int

    def arguments(self, case: Case) -> dict[str, Any]:
        return {"space": [Integer(0, 1)] * case.dimension, "constraints": [f"sum(x) == {self.count}"]}

    def start(self, x: list[float]) -> Any:
        return (_ranks(x) >= len(x) - self.count).astype(int).tolist()


class Order(Statement):
    """The rank of the kth number is the item in the kth place."""

    def arguments(self, case: Case) -> dict[str, Any]:
        return {"space": {"order": Permutation(range(case.dimension))}}

    def start(self, x: list[float]) -> Any:
        return {"order": _ranks(x).tolist()}


def _ranks(x: Any) -> NDArray[np.intp]:
    return np.argsort(x, kind="stable").argsort()


def _case(name: str, function: Callable[[FloatArray], Any], minimum: float, seed: int, **rest: Any) -> Case:
    def appraise(record: Record) -> dict[str, float]:
        answers = (np.atleast_1d(answer) for _, answer in record.trials)
        best = min((each[0] for each in answers if (each[1:] <= FEASIBLE).all()), default=math.inf)
        return {"excess": min(max(float(best) / minimum - 1, 0.0), NOTHING_FEASIBLE)}

    solves = within_value(minimum, 1e-6 * minimum)
    return Case(name, function, minimum=minimum, solves=solves, seed=seed, appraise=appraise, **rest)


def _sizing(
    statement: Catalogue, excess: Callable[[NDArray[np.intp]], FloatArray], minimum: float, seed: int
) -> list[Case]:
    count, prices = len(statement.lengths), np.array(statement.prices)

    def function(x: FloatArray) -> tuple[float, ...]:
        sizes = x.astype(np.intp)
        return (float(prices[sizes] @ statement.lengths), *excess(sizes).tolist())

    shape = {"bounds": [(0, len(prices) - 1)] * count, "integers": count, "statement": statement}
    limits = len(excess(np.zeros(count, np.intp)))
    return [
        _case(
            str(run + 1),
            function,
            minimum,
            solver_seed(seed, run),
            constraints=limits,
            repeat=run > 0,
            **shape,
        )
        for run in range(RUNS)
    ]


def _pipes(network: networks.Network, seed: int) -> list[Case]:
    if importlib.util.find_spec("epanet") is None:
        raise SetupError("the water networks need EPANET: pip install 'asyncglob[bench]'")

    def excess(sizes: NDArray[np.intp]) -> FloatArray:
        return networks.LEAST_PRESSURE - network.pressures(sizes.tolist())

    return _sizing(Catalogue(network.lengths, network.prices), excess, network.least_cost, seed)


def _bars(seed: int) -> list[Case]:
    statement = Catalogue(truss.LENGTHS.tolist(), (truss.DENSITY * truss.AREAS).tolist())
    return _sizing(statement, truss.excess, truss.LEAST_WEIGHT, seed)


def _choice(run: int, rng: np.random.Generator) -> tuple[Statement, int, Callable[[Any], Any], float]:
    """5 of 30 items. Each has a cost of its own, and each pair a further cost of half that spread."""
    own, pairs = rng.random(30), np.triu(rng.random((30, 30)), 1) / 2
    first, second = np.triu_indices(5, 1)

    def cost(chosen: NDArray[np.intp]) -> Any:
        return own[chosen].sum(axis=-1) + pairs[chosen[..., first], chosen[..., second]].sum(axis=-1)

    every = np.array(list(itertools.combinations(range(30), 5)))
    return Subset(5), 30, lambda x: cost(np.flatnonzero(_ranks(x) >= 25)), cost(every).min()


def _assignment(run: int, rng: np.random.Generator) -> tuple[Statement, int, Callable[[Any], Any], float]:
    """8 machines to 8 sites, with a cost for each placing, and for each flow times its distance."""
    placing, flows = rng.random((8, 8)), rng.random((8, 8)) * (rng.random((8, 8)) < 0.3)
    distances = _distances(rng.random((8, 2)))

    def cost(sites: NDArray[np.intp]) -> Any:
        carried = flows * distances[sites[..., None], sites[..., None, :]]
        return placing[np.arange(8), sites].sum(axis=-1) + carried.sum(axis=(-2, -1))

    every = np.array(list(itertools.permutations(range(8))))
    return Order(), 8, lambda x: cost(_ranks(x)), cost(every).min()


def _tour(run: int, rng: np.random.Generator) -> tuple[Statement, int, Callable[[Any], Any], float]:
    """A round trip through 8 to 12 stops in a square. Held and Karp's (1962) recursion gives the shortest."""
    count = 8 + run
    distances = _distances(rng.random((count, 2)))

    @functools.cache
    def shortest(here: int, left: frozenset[int]) -> float:
        ways = (distances[here, stop] + shortest(stop, left - {stop}) for stop in left)
        return float(min(ways, default=distances[here, 0]))

    def length(x: FloatArray) -> Any:
        return distances[_ranks(x), np.roll(_ranks(x), 1)].sum()

    return Order(), count, length, shortest(0, frozenset(range(1, count)))


def _distances(places: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.norm(places[:, None] - places, axis=2))


def _generated(
    draw: Callable[..., tuple[Statement, int, Callable[[Any], Any], float]], seed: int
) -> list[Case]:
    cases = []
    for run in range(RUNS):
        statement, count, function, minimum = draw(run, np.random.default_rng((seed, run)))
        shape = {"bounds": [(0.0, 1.0)] * count, "statement": statement, "repeat": True}
        cases.append(_case(str(run + 1), function, float(minimum), solver_seed(seed, run), **shape))
    return cases


NOTHING_FEASIBLE = 1e3
"""The excess that stands for it."""


def _excess(summary: "Summary") -> str:
    median = statistics.median(summary.figures["excess"])
    return "none feasible" if median == NOTHING_FEASIBLE else f"{median:.2%}"


EXCESS = Measure(
    {"above the best, median": _excess, "mean trials": lambda summary: f"{summary.mean:,.0f}"},
    lambda summary: f"{_excess(summary)} ({summary.solved})",
    "the median excess over the best known value, with the number that reach it in brackets; lower is better",
    at_cap=True,
)

SETS: dict[str, tuple[Callable[[int], list[Case]], int]] = {
    "two-loops": (functools.partial(_pipes, networks.TWO_LOOPS), 1000),
    "hanoi": (functools.partial(_pipes, networks.HANOI), 500),
    "truss": (_bars, 300),
    "choose-k": (functools.partial(_generated, _choice), 200),
    "assignment": (functools.partial(_generated, _assignment), 200),
    "tour": (functools.partial(_generated, _tour), 200),
}
"""Each with its cap."""


def load(name: str, seed: int) -> Suite:
    make_cases, cap = SETS[name]
    return Suite(name, make_cases(seed), cap, EXCESS)
