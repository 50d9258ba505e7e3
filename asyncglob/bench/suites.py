"""The suites by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asyncglob.bench.case import Case, Suite, solver_seed
from asyncglob.bench.measures import GEOMETRIC_TRIALS, MEDIAN_TRIALS, TARGETS_REACHED
from asyncglob.bench.problems import (
    chebyshev,
    coco,
    constrained,
    discrete,
    dixon_szego,
    fronts,
    g_problems,
    gkls,
    grishagin,
    ladders,
    morse,
    nist,
    noisy,
    ode_fits,
    yagi,
)
from asyncglob.bench.problems.instances import Instances, digest
from asyncglob_base.errors import SetupError

GENERATED = 100


def _by_geometric_mean(make_cases: Callable[[int], list[Case]], name: str, seed: int) -> Suite:
    """For problems of many sizes, among which a plain mean would hear only the largest."""
    return Suite(name, make_cases(seed), 1000, GEOMETRIC_TRIALS, cap_per_variable=100)


LOADERS: dict[str, Callable[[str, int], Suite]] = {
    "nist": partial(_by_geometric_mean, nist.make_cases),
    "nist-sum": partial(_by_geometric_mean, lambda seed: list(map(Case.as_numbers, nist.make_cases(seed)))),
    "ode-fits": partial(_by_geometric_mean, ode_fits.make_cases),
    "lowpass": partial(_by_geometric_mean, ladders.example_cases),
    "masks": partial(_by_geometric_mean, ladders.generated_cases),
    "chebyshev": partial(_by_geometric_mean, chebyshev.make_cases),
    **dict.fromkeys(noisy.SETS, noisy.make_suite),
    "fronts": fronts.make_suite,
    "yagi": lambda name, seed: Suite(name, yagi.make_cases(seed), 300, MEDIAN_TRIALS),
    **{name: partial(_by_geometric_mean, partial(g_problems.make_cases, name)) for name in g_problems.SETS},
    **dict.fromkeys(discrete.SETS, discrete.load),
}
"""From a name and a seed to the suite. A new suite is a module in `problems` and a line here."""

GROUPS = {
    "standard": [
        "grishagin", "dixon-szego", "gkls-2-simple", "gkls-2-hard", "gkls-3-simple", "gkls-3-hard",
        "gkls-4-simple", "bbob-2", "bbob-5", "bbob-10",
    ],
    "constrained": list(constrained.DESIGNS),
    "g": list(g_problems.SETS),
    "discrete": list(discrete.SETS),
    "calibration": ["nist", "ode-fits"],
    "worst-cases": ["lowpass", "masks", "chebyshev"],
    "morse": [f"morse-{atoms}" for atoms in morse.LOWEST if atoms >= 5],
    "morse-plain": [f"morse-plain-{atoms}" for atoms in (2, 3, 4)],
}  # fmt: skip

SUITES = [
    "grishagin",
    "dixon-szego",
    "dixon-szego-failing",
    *(f"gkls-{name}" for name in gkls.CLASSES),
    *(f"bbob-{dimension}" for dimension in (2, 3, 5, 10, 20, 40)),
    *(f"bbob-mixint-{dimension}" for dimension in (5, 10, 20, 40)),
    *GROUPS["constrained"],
    *GROUPS["morse"],
    *GROUPS["morse-plain"],
    *LOADERS,
]


def load_suite(
    name: str, *, seed: int = 0, instances: Instances | None = None, per_coordinate: bool = False
) -> Suite:
    """Another `seed` gives other functions, boxes, COCO instances (2 seed + 1 and + 2) and solver seeds."""
    family, _, size = name.rpartition("-")
    source = f"seed {seed}"
    if name in LOADERS:
        return replace(LOADERS[name](name, seed), source=source)
    if name == "grishagin" or name.startswith("gkls-"):
        return _drawn(name, seed, instances or {}, per_coordinate)
    if name.startswith("dixon-szego"):
        return Suite(name, dixon_szego.make_cases(seed, size == "failing"), dixon_szego.CAP, source=source)
    if name.startswith("bbob"):
        cases = coco.make_cases(int(size), (2 * seed + 1, 2 * seed + 2), family == "bbob-mixint")
        return Suite(
            name, cases, coco.TRIALS_PER_VARIABLE * int(size), measure=TARGETS_REACHED, source=source
        )
    if name.startswith("morse"):
        relaxed = family == "morse"
        cap = morse.RELAXED_CAP if relaxed else morse.PLAIN_CAP
        return Suite(name, morse.make_cases(int(size), seed, relaxed), cap, source=source)
    return Suite(name, constrained.make_cases(name, seed), constrained.CAP, source=source)


def _drawn(name: str, seed: int, instances: Instances, per_coordinate: bool) -> Suite:
    kind = gkls.CLASSES.get(name.removeprefix("gkls-"))
    entries: list[Any]
    if name in instances:
        entries = instances[name]
        source = f"file {digest(entries)}, seed {seed}"
    elif instances:
        # Mixing generated instances in unasked would pass them off as the numbered ones.
        raise SetupError(f"no instances file holds {name}; add the one that does, or run that suite apart")
    else:
        streams = (np.random.default_rng((seed, index, *name.encode())) for index in range(GENERATED))
        entries = [gkls.generate(kind, rng) if kind else grishagin.generate(rng) for rng in streams]
        source = f"generated, seed {seed}"
    make_case = gkls.make_case if kind else grishagin.make_case
    cases = [
        make_case(str(index + 1), entry, solver_seed(seed, index), per_coordinate)
        for index, entry in enumerate(entries)
    ]
    rule = ", per coordinate" if per_coordinate else ""
    return Suite(name, cases, kind.cap if kind else grishagin.CAP, source=source + rule)
