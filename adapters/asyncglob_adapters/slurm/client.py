"""SLURM's commands, and what their refusals mean. Everything here blocks.

The options and states are those in the manual pages of SLURM 22.05, and the messages those of its library.
"""

import os
import re
import subprocess
import threading
import time
from collections.abc import Sequence
from typing import Literal, NamedTuple

from asyncglob_adapters.replies import excerpt
from asyncglob_base.processes.process_tree import DETACHED, MARKS
from asyncglob_base.processes.threads import TICK, Stopped

COMMANDS = ("sbatch", "squeue", "scancel")

# Any other state, such as one that a later SLURM adds, means that the job is still active.
_ENDED = frozenset(
    "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT".split()  # noqa: SIM905
)
_WAITING = frozenset({"PENDING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"})

_OUT_OF_REACH = re.compile(
    r"unable to contact|timed out|zero bytes|communication \w+ failure|message (send|receive) failure"
    r"|connection re(fused|set)|standby mode|authentication (error|agent)|munge|connect to database"
    r"|unexpected message|missing socket|i/o error writing script|transport endpoint",
    re.IGNORECASE,
)
_FULL = re.compile(
    r"(max|grp)submit|queue full|temporarily|try again|submissions disabled|presently disabled"
    r"|not available \((inactive|down)|partition in down state|nodes are busy|maintenance reservation",
    re.IGNORECASE,
)
# SLURM has one sentence for all of a policy's limits, and names the limit on the line before it.
_POLICY = re.compile(r"violates accounting/QOS policy")
_NAMED_LIMIT = re.compile(r"\b(QOS|Assoc)(Max|Min|Grp)\w+|\bMax\w+PerAccount")

_ANSWER_WITHIN = 60.0
_SUBMIT_WITHIN = 300.0
"""When the queue is full, sbatch itself tries again for about two minutes."""


class Refusal(Exception):
    """After "unreachable" a job may have been submitted all the same. After the others it has not."""

    def __init__(self, kind: Literal["unreachable", "full", "mistake"], cause: str) -> None:
        super().__init__(cause)
        self.kind = kind


class Row(NamedTuple):
    """A job as squeue lists it."""

    id: str
    state: str
    reason: str
    script: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def waiting(self) -> bool:
        return self.state in _WAITING


def classify(message: str) -> Refusal:
    lines = (re.sub(r"^(sbatch|squeue|scancel): (error: )?", "", line) for line in message.splitlines())
    cause = excerpt("; ".join(dict.fromkeys(line for line in lines if line and not line.startswith("Try "))))
    if _OUT_OF_REACH.search(message):
        return Refusal("unreachable", cause)
    is_full = _FULL.search(message) or (_POLICY.search(message) and not _NAMED_LIMIT.search(message))
    return Refusal("full" if is_full else "mistake", cause)


class Client:
    def __init__(self, clusters: str | None = None) -> None:
        self._where = [f"--clusters={clusters}"] if clusters else []
        nested = "SLURM_JOB_ID" in os.environ
        self._env = {name: text for name, text in os.environ.items() if _may_pass(name, nested)}

    def test(self, options: Sequence[str], stop: threading.Event) -> None:
        """Have the controller judge the options, without a job."""
        try:
            self._call(["sbatch", "--test-only", *options, "--wrap=true"], _ANSWER_WITHIN, stop)
        except Refusal as refusal:
            # The test also fails while the nodes that would fit are drained, although sbatch takes the job.
            if "configuration is not available" not in str(refusal) or self._all_nodes_are_up(stop):
                raise

    def submit(self, options: Sequence[str], script: os.PathLike[str], stop: threading.Event) -> str:
        printed = self._call(["sbatch", "--parsable", *options, os.fspath(script)], _SUBMIT_WITHIN, stop)
        # A site's wrapper may add a banner, or drop --parsable.
        if found := re.findall(
            r"^(?:Submitted batch job )?(\d+)(?:;\S+| on cluster \S+)?\s*$", printed, re.M
        ):
            return str(found[-1])
        raise Refusal("unreachable", f"sbatch named no job: {excerpt(printed)!r}")

    def jobs(self, stop: threading.Event | None = None) -> list[Row]:
        """All the user's jobs. Those that have ended are listed for MinJobAge, by default five minutes."""
        words = ["--noheader", "--all", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r|%o"]
        try:
            printed = self._call(["squeue", *self._where, *words], _ANSWER_WITHIN, stop)
        except Refusal as refusal:
            raise Refusal("unreachable", str(refusal)) from None
        rows = (line.strip().split("|", 3) for line in printed.splitlines())
        return [Row(*row) for row in rows if len(row) == len(Row._fields)]

    def cancel(self, ids: Sequence[str]) -> None:
        try:
            self._call(["scancel", *self._where, "--quiet", *ids], _ANSWER_WITHIN, None)
        except Refusal as refusal:
            if not re.search("already (completing|finished)|invalid job id", str(refusal), re.IGNORECASE):
                raise

    def _all_nodes_are_up(self, stop: threading.Event) -> bool:
        try:
            states = self._call(["sinfo", *self._where, "--noheader", "--format=|%t"], _ANSWER_WITHIN, stop)
        except Refusal:
            return False
        return set(re.findall(r"\|(\S+)", states)) <= {"idle", "idle~", "mix", "alloc", "comp"}

    def _call(self, words: list[str], within: float, stop: threading.Event | None) -> str:
        deadline = time.monotonic() + within
        try:
            child = subprocess.Popen(
                words,
                env=self._env,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                **DETACHED,
            )
        except OSError as error:
            raise Refusal("unreachable", f"cannot start {words[0]}: {error.strerror}") from None
        with child:
            while True:
                try:
                    streams: tuple[bytes, bytes] = child.communicate(None, TICK)
                    break
                except subprocess.TimeoutExpired:
                    if stop is not None and stop.is_set():
                        deadline = min(deadline, time.monotonic() + 1)  # an answer on its way is worth having
                    if time.monotonic() > deadline:
                        os.killpg(child.pid, 9)
                        if stop is not None and stop.is_set():
                            raise Stopped from None
                        raise Refusal("unreachable", f"{words[0]} does not answer") from None
        printed, complaint = (data.decode(errors="replace") for data in streams)
        if child.returncode < 0:
            raise Refusal("unreachable", f"{words[0]} was killed")
        if child.returncode:
            raise classify(complaint or printed or f"{words[0]} exited with status {child.returncode}")
        return printed


def _may_pass(name: str, nested: bool) -> bool:
    """Filters in a user's profile would hide our jobs, and a job of the solver's own would shape them."""
    is_filter = name.startswith(("SQUEUE_", "SCANCEL_", "SINFO_"))
    if is_filter or name in ("SBATCH_WAIT", "SBATCH_ARRAY_INX", MARKS):
        return False
    of_our_job = nested and name.startswith(("SLURM_", "SRUN_"))
    return not of_our_job or name.startswith(("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SLURM_MPI_TYPE"))
