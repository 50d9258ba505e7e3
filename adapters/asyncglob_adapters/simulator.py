"""What the engine and an adapter know of each other."""

import re
import zlib
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol, runtime_checkable

from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.provenance import Provenance
from asyncglob_base.errors import SimulatorError
from asyncglob_base.formats.durations import describe_seconds
from asyncglob_base.values import Value

Outputs = Mapping[str, Any]


def with_seed(values: Mapping[str, Value], seed: int = 1) -> dict[str, Value]:
    return {**values, "seed": values.get("seed", seed)}


@dataclass(frozen=True, slots=True)
class Job:
    """One trial, as an adapter sees it."""

    number: int
    params: Mapping[str, Value]
    """Variables and constants by name, in the user's order."""
    derived: Mapping[str, Value] = field(default_factory=dict)
    """Further values for templates."""
    argument: Any = None
    """What a Python function is called with: an array, or a dict by name."""
    run_id: str = ""
    """Letters and digits that name the run. A resumed run keeps them."""
    attempt: int = 0
    """Rises when a failed trial is tried again, but not when an interrupted one is resumed."""
    folder: Path | None = None
    """Where to keep the trial's files. The adapter creates it; the engine removes it. None: keep nothing."""
    timeout: float | None = None
    """The run's limit in seconds, which overrides the simulator's own. The engine enforces it by cancelling
    `evaluate`, unless the adapter `keeps_time`."""
    proceed: Callable[[Outputs], bool] | None = None
    """False if the outputs so far violate a constraint, so that later steps can be skipped."""
    seed: int = 1
    """For the simulator's random numbers: from 1 to 2^29, and the same on a retry or a resume."""
    noisy: bool = False
    """The run is declared noisy, so a function or a service is offered the seed beside its usual input."""

    @property
    def values(self) -> dict[str, Value]:
        """All that a placeholder can name. The user's own `seed` hides the trial's."""
        return with_seed({**self.params, **self.derived}, self.seed)

    @property
    def id(self) -> str:
        """Safe as a file name or a header, and the same only for the same piece of work."""
        # A power cut can lose a start record, and its number then goes to another point.
        point = zlib.crc32(ascii(list(self.params.items())).encode())
        return f"{self.run_id}-{self.number}-{self.attempt}-{point:08x}"

    @staticmethod
    def trial_of(job_id: str) -> tuple[int, int] | None:
        """The number and the attempt in a job's id."""
        found = re.fullmatch(r"\w*-(\d+)-(\d+)-\w+", job_id)
        return (int(found[1]), int(found[2])) if found else None


def timed_out(seconds: float) -> SimulatorError:
    return SimulatorError(f"timed out after {describe_seconds(seconds)}")


@dataclass(frozen=True, slots=True)
class RunContext:
    """One run, as an adapter sees it."""

    run_id: str
    sample: Mapping[str, Value]
    """Every variable, constant and derived value at the centre of the space, to check names and formats."""
    folder: Path | None = None
    """The parent of the trials' folders, if they are kept."""
    resumed: bool = False
    offer_workers: Callable[[int], None] = lambda count: None
    """Say, from the event loop and at any time, how many trials suit it. The user's number wins."""
    ledger: Ledger = field(default_factory=Ledger)
    """Where an adapter whose jobs outlive the solver notes each one, and how it stands."""
    has_results: bool = False
    """An earlier start got a result, so the set-up has worked."""


@runtime_checkable
class Simulator(Protocol):
    """Anything with this one method is a simulator. The hooks are called only on a subclass of `Adapter`."""

    async def evaluate(self, job: Job) -> float | Outputs:
        """Run one trial. There is a call for each busy worker at once, all on one event loop.

        `SimulatorError` fails this trial. `SimulatorOutage` stops the run, and the trial runs again on
        resuming. Any other exception ends the run and reaches the caller. A time-out or a stop cancels the
        call, which must then leave nothing running: clean up inside `anyio.CancelScope(shield=True)`.
        """


class Adapter:
    """A simulator with the optional hooks, each of which does nothing until overridden."""

    keeps_time: ClassVar[bool] = False
    """True if `evaluate` enforces `job.timeout` itself, so that time spent in a queue does not count."""
    outlives_solver: ClassVar[bool] = False
    """True if a job runs on without the solver. `evaluate` then adopts a job that the ledger has a note of,
    and leaves its job alone when the ledger is `leaving`."""
    shares_folder: ClassVar[bool] = False
    """True if other machines work in `job.folder`, which a temporary folder then cannot be."""

    async def evaluate(self, job: Job) -> float | Outputs:
        """Run one trial, under the rules of `Simulator.evaluate`."""
        raise NotImplementedError

    @asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        """Surrounds all of a run's trials: check the set-up (`SetupError`), connect, and clean up.

        Check before opening a task group, which would wrap the error in an `ExceptionGroup`. A resumed run
        whose budget is spent opens no session.
        """
        yield

    async def release(self, job: Job) -> None:
        """The job's outcome is safe in the journal, so any other copy of it can go."""

    async def cancel_jobs(self, ledger: Ledger, job_ids: Sequence[str]) -> None:
        """End jobs that no `evaluate` waits for, and mark each "cancelled", or "ended" if it has a result.

        It needs no session, since the run may be dead.
        """

    def output_names(self) -> tuple[str, ...] | None:
        """The outputs, if they are known before a trial has run."""
        return None

    def as_sent(self, params: Mapping[str, Value]) -> Mapping[str, Value] | None:
        """The values that a placeholder's format rounds, as the simulator will read them."""
        return None

    def is_sent(self, derived: str) -> bool:
        """Whether the simulator may see this derived value. If not, a change to it spoils no stored trial.

        It is also asked about "seed", and about "", which is true only of an adapter that sends every value.
        """
        return True

    def fingerprint(self) -> Mapping[str, str]:
        """What the results depend on, such as {"command": ..., "template deck.cir": digest}. No secrets.

        The journal keeps it, and a resume after a change is refused with "the <key> has changed".
        """
        return {}

    def _provenance(self) -> Provenance:
        """What the report says ran the trials. The engine calls it; the underscore hides it from users."""
        return Provenance(f"the simulator {type(self).__name__}")
