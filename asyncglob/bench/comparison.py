"""Every solver on every suite."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from asyncglob.bench.case import Case, Suite
from asyncglob.bench.results import Key, Results
from asyncglob.bench.solver import OwnSolver, Solver
from asyncglob.bench.summary import Summary, summarise
from asyncglob.bench.tally import Attempt
from asyncglob.kernels.compiling import watch_compiler
from asyncglob_base.errors import SetupError

WARM_UP_TRIALS = 20


@dataclass
class Entry:
    """One solver on one suite with so many workers."""

    suite: Suite
    solver: Solver
    workers: int
    why_not_run: str | None = None
    """Why it has no figures."""
    crashed: bool = False
    attempts: list[Attempt] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.solver.name if self.workers == 1 else f"{self.solver.name}, {self.workers} workers"

    @property
    def complete(self) -> bool:
        return len(self.attempts) == len(self.suite.cases)

    def summary(self) -> Summary:
        return summarise(self.attempts, list(map(self.suite.cap_of, self.suite.cases)))

    def key(self, case: Case) -> Key:
        suite, solver = self.suite, self.solver
        cap = suite.cap_of(case)
        return Key(suite.name, suite.source, case.name, cap, solver.name, solver.build, self.workers)


def plan(suites: Sequence[Suite], solvers: Sequence[Solver], workers: Sequence[int] = ()) -> list[Entry]:
    """One worker is always among the entries, as the base of the speed-up."""
    entries = []
    for suite in suites:
        for solver in solvers:
            why_not_run = _refusal(solver, suite)
            counts = sorted({1, *workers}) if solver.parallel and not why_not_run else [1]
            entries += [Entry(suite, solver, count, why_not_run) for count in counts]
    for solver in solvers:
        own = [entry for entry in entries if entry.solver is solver]
        if isinstance(solver, OwnSolver) and all(entry.why_not_run for entry in own):
            raise SetupError(f"{solver.name} cannot run on {own[0].suite.name}: {own[0].why_not_run}")
    return entries


def _refusal(solver: Solver, suite: Suite) -> str | None:
    """A solver runs on all of a suite or on none. One problem of each shape is put to it."""
    shapes = {(case.dimension, case.constraints, case.equalities): case for case in suite.cases}
    return next(filter(None, (solver.refusal(case, suite.cap_of(case)) for case in shapes.values())), None)


def carry_out(entries: Sequence[Entry], results: Results) -> Iterator[Entry]:
    """Fill in the attempts, from `results` where it has them. Yields an entry before each of its attempts."""
    for entry in entries:
        warm = False
        for case in () if entry.why_not_run else entry.suite.cases:
            yield entry
            key = entry.key(case)
            if key not in results.attempts:
                try:
                    attempt = timed_attempt(entry.solver, case, key.cap, entry.workers, warm)
                except Exception as error:
                    if isinstance(entry.solver, OwnSolver):
                        raise
                    # A peer's fault should not cost the hours that the others have run.
                    entry.why_not_run = f"crashed on problem {case.name}: {type(error).__name__}: {error}"
                    entry.crashed = True
                    break
                warm = True
                results.add(key, attempt)
            entry.attempts.append(results.attempts[key])


def timed_attempt(
    solver: Solver, case: Case, cap: int | None, workers: int = 1, warm: bool = False
) -> Attempt:
    """An attempt whose solver time holds no importing, compiling or idle BLAS threads."""
    if not warm:
        solver.run(case, min(cap or WARM_UP_TRIALS, WARM_UP_TRIALS), workers)
    compiled: list[None] = []
    with threadpool_limits(1), watch_compiler(lambda: compiled.append(None)):
        attempt = solver.run(case, cap, workers)
        return solver.run(case, cap, workers) if compiled else attempt
