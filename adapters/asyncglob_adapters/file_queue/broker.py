"""The solver's side of the queue: post requests, collect results, and take jobs back from dead workers.

Everything here blocks, and runs in one thread at a time. No file's time stamp is ever read: a heartbeat or a
result is as old as the time for which we have watched it stay the same.
"""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asyncglob_adapters.file_queue.folder import QueueFolder
from asyncglob_adapters.file_queue.results import Outcome, read_result
from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.replies import MAX_REPLY_BYTES
from asyncglob_adapters.shared_files import discard, publish
from asyncglob_adapters.simulator import timed_out
from asyncglob_base.errors import SimulatorError
from asyncglob_base.log import get_logger

SETTLE_SECONDS = 3.0
"""A result that could be the beginning of a longer one is taken once it has stayed the same for so long."""

MAX_DEATHS = 3
"""A job that so many workers died with is the likely cause, and fails."""


@dataclass(slots=True)
class _Watched:
    """A file's content, and when it last changed."""

    content: bytes
    since: float
    reported: bool = False


@dataclass(slots=True)
class _Posted:
    request: Mapping[str, Any]
    seen_at: float
    claimed_at: float | None = None
    deaths: int = 0
    drafts: dict[Path, _Watched] = field(default_factory=dict)


class Broker:
    def __init__(
        self,
        folder: QueueFolder,
        lease: float,
        clock: Callable[[], float] = time.monotonic,
        ledger: Ledger | None = None,
    ) -> None:
        self._folder = folder
        self._ledger = ledger or Ledger()
        self._lease = lease
        self._clock = clock
        self._looked_at = clock()
        self._now = 0.0
        self._posted: dict[str, _Posted] = {}
        self._spent: set[str] = set()
        self._beats: dict[str, _Watched] = {}
        self._beats_read_at = -lease
        self._idle_since: float | None = 0.0
        self.slots = 0
        """How many trials the living workers can run at once."""

    def post(self, request: Mapping[str, Any], *, resumed: bool) -> None:
        """Put a request in the queue, unless an earlier start of this run has."""
        job_id = request["id"]
        self._ledger.write(job_id, {})
        self._ledger.mark(job_id, "queued")
        if not (resumed and self._is_known(job_id)):
            publish(self._folder.request(job_id), request)
        self._posted[job_id] = _Posted(request, self._now)
        self._spent.discard(job_id.lower())

    def withdraw(self, job_id: str) -> None:
        """Take a job out of the queue, which also tells its worker to stop. A result stays for a resume."""
        self._posted.pop(job_id, None)
        # In the order in which a job moves, and once more in case a worker was just handing it back.
        discard(self._folder.request(job_id))
        with suppress(OSError):
            for claim, (claimed, _) in self._folder.claims().items():
                if claimed == job_id:
                    discard(claim)
        discard(self._folder.request(job_id))
        if job_id in self._ledger.notes:
            with suppress(OSError):
                answered = job_id.lower() in self._folder.result_files()
                self._ledger.mark(job_id, "ended" if answered else "cancelled")

    def release(self, job_id: str) -> None:
        """From now on, every file of this job is removed on sight, a late duplicate too."""
        self._spent.add(job_id.lower())

    def scan(self) -> dict[str, Outcome]:
        """Look at the folder once. Gives the jobs that have ended since the last look."""
        waiting, claims, results = self._folder.waiting(), self._folder.claims(), self._folder.result_files()
        # Time for which we could not look, asleep or cut off, is no evidence against anyone.
        looked_at = self._clock()
        self._now += min(looked_at - self._looked_at, self._lease / 3)
        self._looked_at = looked_at
        if self._now - self._beats_read_at >= min(self._lease / 6, 1.0):
            self._read_heartbeats({worker for _, worker in claims.values() if worker})
        self._sweep(waiting, claims, results)

        claim_of = {job_id: (claim, worker) for claim, (job_id, worker) in claims.items()}
        ended: dict[str, Outcome] = {}
        for job_id, job in self._posted.items():
            outcome = self._collect(job, results.get(job_id.lower(), []))
            if outcome is None:
                outcome = self._supervise(job, job_id in waiting, *claim_of.get(job_id, (None, None)))
            if outcome is not None:
                ended[job_id] = outcome
            elif job_id in waiting or job_id in claim_of:
                self._ledger.mark(job_id, "running" if job_id in claim_of else "queued")
        for job_id in ended:
            del self._posted[job_id]
            discard(self._folder.request(job_id))
        self._warn_if_unserved(served=bool(claims or ended or self.slots or not self._posted))
        return ended

    def close(self, run_id: str) -> None:
        """Remove all of this run but the results that its journal lacks, and the jobs that it leaves."""
        with suppress(OSError):
            waiting, claims = self._folder.waiting(), self._folder.claims()
            self._sweep(waiting, claims, self._folder.result_files())
            for job_id in waiting | {job_id for job_id, _ in claims.values()}:
                # What becomes of a job that a stored ledger lists is the engine's decision.
                kept = self._ledger.folder is not None and job_id in self._ledger.outstanding()
                if job_id.startswith(f"{run_id}-") and not kept:
                    self.withdraw(job_id)

    def _is_known(self, job_id: str) -> bool:
        # In the order in which a job moves, so that one that is moving is not missed.
        return (
            job_id in self._folder.waiting()
            or any(claimed == job_id for claimed, _ in self._folder.claims().values())
            or job_id.lower() in self._folder.result_files()
        )

    def _sweep(
        self,
        waiting: set[str],
        claims: Mapping[Path, tuple[str, str | None]],
        results: Mapping[str, list[Path]],
    ) -> None:
        files = [(job_id, self._folder.request(job_id)) for job_id in waiting]
        files += [(job_id, claim) for claim, (job_id, _) in claims.items()]
        files += [(job_id, path) for job_id, paths in results.items() for path in paths]
        for job_id, path in files:
            if job_id.lower() in self._spent:
                discard(path)

    def _read_heartbeats(self, claimants: set[str]) -> None:
        self._beats_read_at = self._now
        files = {path.stem for path in self._folder.workers.iterdir() if path.suffix == ".json"}
        self._beats = {worker: beat for worker, beat in self._beats.items() if worker in files | claimants}
        self.slots = 0
        for worker in files | claimants:
            path = self._folder.workers / f"{worker}.json"
            beat = self._beats.setdefault(worker, _Watched(b"", self._now))
            with suppress(OSError):
                if (content := path.read_bytes()) != beat.content:
                    beat.content, beat.since = content, self._now
            if self._is_dead(worker):
                discard(path)
            else:
                with suppress(ValueError, LookupError, TypeError, OverflowError):
                    self.slots += max(0, int(json.loads(beat.content)["slots"]))

    def _is_dead(self, worker: str) -> bool:
        return worker in self._beats and self._beats_read_at - self._beats[worker].since > self._lease

    def _collect(self, job: _Posted, paths: list[Path]) -> Outcome | None:
        verdict = None
        for path in paths:
            job.seen_at = self._now
            try:
                with path.open("rb") as file:
                    content = file.read(MAX_REPLY_BYTES + 1)
            except OSError as error:
                # Windows does not share a file that is open for writing.
                unread = job.drafts.setdefault(path, _Watched(b"", self._now))
                self._report(unread, path, error.strerror or str(error))
                continue
            if path not in job.drafts or job.drafts[path].content != content:
                job.drafts[path] = _Watched(content, self._now)
            draft = job.drafts[path]
            try:
                reading = read_result(content)
            except ValueError as error:
                self._report(draft, path, str(error))
                if self._now - draft.since > max(self._lease, SETTLE_SECONDS):
                    log = content[-2000:].decode(errors="replace").replace("\0", "")
                    verdict = SimulatorError(f"cannot read results/{path.name}: {error}", log)
                continue
            if reading is None:
                self._report(draft, path, "it is empty")
            elif reading.whole or self._now - draft.since >= SETTLE_SECONDS:
                return reading.outcome
            else:
                return None
        return verdict

    def _report(self, draft: _Watched, path: Path, cause: str) -> None:
        if not draft.reported and self._now - draft.since >= SETTLE_SECONDS:
            draft.reported = True
            get_logger().warning("cannot read a result yet; save it again", file=str(path), cause=cause)

    def _supervise(
        self, job: _Posted, waiting: bool, claim: Path | None, worker: str | None
    ) -> Outcome | None:
        """Deal with a job that has no result yet. Gives a failure if it never will."""
        job_id, timeout = job.request["id"], job.request["timeout"]
        if claim is None:
            job.claimed_at = None
            if waiting:
                job.seen_at = self._now
            elif self._now - job.seen_at > self._lease:
                get_logger().warning("a request has vanished and is posted again", job=job_id)
                # If this fails, so will the next look, which reports it. This one has outcomes to hand over.
                with suppress(OSError):
                    publish(self._folder.request(job_id), job.request)
                    job.seen_at = self._now
            return None
        job.seen_at = self._now
        if worker is None:
            # Nobody else keeps the time of a script or a person.
            job.claimed_at = self._now if job.claimed_at is None else job.claimed_at
            if timeout and self._now - job.claimed_at > timeout:
                discard(claim)
                return timed_out(timeout)
        elif self._is_dead(worker):
            if job.deaths + 1 >= MAX_DEATHS:
                discard(claim)
                return SimulatorError(
                    f"{MAX_DEATHS} workers died while they ran this trial, the last {worker}"
                )
            with suppress(OSError):
                claim.replace(self._folder.request(job_id))
                job.deaths += 1
                get_logger().warning(
                    "a worker fell silent; its job is queued again", worker=worker, job=job_id
                )
        return None

    def _warn_if_unserved(self, *, served: bool) -> None:
        if self._idle_since is None:
            return
        if served:
            self._idle_since = self._now
        elif self._now - self._idle_since > 10:
            self._idle_since = None
            get_logger().warning(
                "requests are waiting, and no worker serves them: start `asyncglob worker` with this study",
                folder=str(self._folder.requests),
            )
