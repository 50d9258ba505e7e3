import itertools

import numpy as np
import pytest

from asyncglob.search.auto.discrete.program import solve


def test_it_finds_the_optimum_that_trying_every_combination_finds():
    rng, groups, sizes = np.random.default_rng(0), np.repeat(np.arange(6), 3), np.tile([1.0, 1.0, 2.0], 6)
    every = np.array(list(itertools.product(*([-1, *range(3 * j, 3 * j + 3)] for j in range(6)))))
    for _ in range(20):
        costs, levels = rng.normal(size=18), -rng.random(3)
        effects = rng.normal(size=(18, 3)) - costs[:, None]

        def total(values, taken):
            return np.concatenate([values, 0 * values[:1]])[taken].sum(axis=1)

        def scores(taken, costs=costs, levels=levels, effects=effects):
            return total(costs, taken) + 1e3 * np.maximum(levels + total(effects, taken), 0).sum(axis=1)

        found = solve(groups, costs, sizes, effects, levels, np.full(3, 1e3), 5, -1e-9, rng)
        assert (total(sizes, found) <= 5).all()
        assert (total(costs, found) < 0).all()
        assert (np.diff(scores(found)) > 0).all()
        allowed = every[(total(sizes, every) <= 5) & (total(costs, every) < 0)]
        assert scores(found)[0] == pytest.approx(scores(allowed).min())
