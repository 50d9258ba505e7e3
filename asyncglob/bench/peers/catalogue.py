"""The table of peers, and the protocol by which one is run."""

import contextlib
import importlib
import importlib.metadata
import importlib.util
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from asyncglob.bench.case import Case
from asyncglob.bench.peers import genetic, nsga2, solvers
from asyncglob.bench.peers.oracle import Oracle, Over
from asyncglob.bench.runner import random_point
from asyncglob.bench.statement import SQUARES, Curve
from asyncglob.bench.tally import Attempt, Tally


@dataclass(frozen=True)
class Peer:
    module: str
    package: str
    """Its name for pip."""
    solve: Callable[[Oracle], None]
    restarts: bool = True
    """False if a second start would repeat the first."""
    abilities: Collection[str] = ()
    """Beyond one number in a box: "constraints", "equalities", "integers", or what a `Statement` needs."""
    only: Curve | None = None
    """The one kind of problem that it takes."""
    max_dimension: int | None = None
    also: str | None = None
    """A package that it needs and does not bring."""
    slow: bool = False
    """It runs only when it is named, and "peers" leaves it out."""

    def version(self) -> str | None:
        """None if it is absent."""
        if self.also and not importlib.util.find_spec(self.also):
            return None
        try:
            with warnings.catch_warnings(action="ignore"):  # pycma asks for matplotlib
                module = importlib.import_module(self.module)
        except ImportError:
            return None
        try:
            return importlib.metadata.version(self.package)
        except importlib.metadata.PackageNotFoundError:  # built from source, or packaged under another name
            return str(getattr(module, "__version__", "unknown"))

    def refusal(self, case: Case) -> str | None:
        counts = {"constraints": case.constraints, "equalities": case.equalities, "integers": case.integers}
        for need in [*filter(counts.get, counts), case.statement.needs]:
            if need and need not in self.abilities:
                return f"not run with {need}"
        if self.only and case.statement is not self.only:
            return f"takes only the goal {self.only.goal}"
        if self.max_dimension and case.dimension > self.max_dimension:
            return f"takes at most {self.max_dimension} variables"
        return None


_LIMITS = ["constraints", "equalities"]

PEERS = {
    "direct": Peer("scipy", "scipy", partial(solvers.direct, locally_biased=False), restarts=False),
    "direct-l": Peer("scipy", "scipy", partial(solvers.direct, locally_biased=True), restarts=False),
    "dual-annealing": Peer("scipy", "scipy", solvers.dual_annealing),
    "cobyqa": Peer("scipy", "scipy", partial(solvers.scipy_local, method="COBYQA"), abilities=_LIMITS),
    "slsqp": Peer("scipy", "scipy", partial(solvers.scipy_local, method="SLSQP"), abilities=_LIMITS),
    "least-squares": Peer("scipy", "scipy", solvers.least_squares, only=SQUARES),
    "bobyqa": Peer("nlopt", "nlopt", partial(solvers.nlopt, algorithm="LN_BOBYQA")),
    "ags": Peer(
        "nlopt", "nlopt", partial(solvers.nlopt, algorithm="GN_AGS"),
        restarts=False, abilities=["constraints"], max_dimension=10,
    ),
    "iopt": Peer("iOpt.solver", "iOpt", solvers.iopt, restarts=False),
    "dlib": Peer("dlib", "dlib-bin", solvers.dlib, abilities=["integers"]),
    "cma": Peer("cma", "cma", partial(solvers.cma, surrogate=False), abilities=["integers"]),
    "lq-cma": Peer("cma", "cma", partial(solvers.cma, surrogate=True), abilities=["integers"]),
    "optuna": Peer(
        "optuna", "optuna", partial(solvers.optuna, sampler="TPESampler"),
        abilities=["constraints", "integers", "several goals"],
    ),
    "optuna-gp": Peer(
        "optuna", "optuna", partial(solvers.optuna, sampler="GPSampler"),
        abilities=["constraints", "integers", "several goals"], also="torch", slow=True,
    ),
    "pybads": Peer("pybads", "pybads", solvers.pybads, slow=True),
    "pymoo-ga": Peer("pymoo", "pymoo", genetic.solve, abilities=["constraints", "integers"], slow=True),
    "nsga2": Peer("pymoo", "pymoo", nsga2.solve, abilities=["constraints", "several goals"], slow=True),
    "nomad": Peer("PyNomad", "PyNomadBBO", solvers.nomad, abilities=["constraints", "integers"]),
}  # fmt: skip


def run_peer(peer: Peer, case: Case, cap: int | None) -> Attempt:
    """A peer that needs a start point gets the centre, and a random point whenever it stops early."""
    centre = [
        (low + high) // 2 if axis < case.integers else (low + high) / 2
        for axis, (low, high) in enumerate(case.bounds)
    ]
    rng = np.random.default_rng(case.seed)
    tally = Tally(case, cap)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Over):
        while not tally.over:
            before = tally.trials
            start = random_point(case, rng) if before or case.repeat else centre
            oracle = Oracle(tally, start, int(rng.integers(1, 2**31)))
            with oracle.deferring_interrupt():
                peer.solve(oracle)
            if not peer.restarts or tally.trials == before or (case.statement.noisy and tally.returned):
                break
    return tally.close()
