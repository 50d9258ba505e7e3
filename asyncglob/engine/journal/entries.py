"""What each kind of record holds. `stored.py` reads them back."""

import time
from collections.abc import Mapping

import asyncglob
from asyncglob.engine.journal.records import FORMAT, Record
from asyncglob.engine.settings import Settings
from asyncglob.engine.stops import Stop
from asyncglob.problem.outputs import Answer
from asyncglob.problem.problem import Assessment
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.trial import Trial
from asyncglob.search.catalogue import describe
from asyncglob.search.state import Pending
from asyncglob_adapters.provenance import Provenance


def call(
    run_id: str,
    problem: ProblemRecord,
    settings: Settings,
    fingerprint: Mapping[str, str],
    provenance: Provenance,
) -> Record:
    return {
        "type": "call",
        "format": FORMAT,
        "asyncglob": asyncglob.__version__,
        "run_id": run_id,
        "time": time.time(),
        **problem.describe(),
        "simulator": dict(fingerprint),
        "provenance": provenance,
        "method": describe(settings.method),
        "max_trials": settings.max_trials,
        "seed": settings.seed,
        "keep": settings.keep,
    }


def start(pending: Pending) -> Record:
    trial = pending.trial
    return {
        "type": "start",
        "number": trial.number,
        "params": trial._plain_params,
        "origin": pending.origin,
        "attempt": pending.attempt,
        "started": trial.started,
        "seed": trial.seed,
    } | ({"round": trial._round} if trial._round else {})


def end(
    trial: Trial, answer: Answer | None, assessment: Assessment, origin: object = None, attempt: int = 0
) -> Record:
    record: Record = {
        "type": "end",
        "number": trial.number,
        "status": "ok" if assessment.error is None else "failed",
        "value": assessment.value,
        "params": trial._plain_params,
        "outputs": answer,
    }
    optional = {
        "other_values": assessment.other_values,
        "constraints": assessment.constraints,
        "error": assessment.error,
        "log": trial.log,
        "origin": origin,
        "attempt": attempt,
        "started": trial.started,
        "finished": trial.finished,
        "seed": trial.seed,
        "round": trial._round,
    }
    record |= {name: value for name, value in optional.items() if value not in (None, (), "", 0)}
    return record if trial._inside else record | {"inside": False}


def verdict(trial: Trial) -> Record:
    return {
        "type": "verdict",
        "number": trial.number,
        "value": trial.value,
        "constraints": trial._constraints,
        "error": trial.error,
        "inside": trial._inside,
    } | ({"other_values": trial._other_values} if trial._other_values else {})


def workers(moment: float, count: int) -> Record:
    return {"type": "workers", "time": moment, "count": count}


def stop(stop: Stop) -> Record:
    record = {"type": "stop", "time": time.time(), "reason": stop.reason, "detail": stop.detail}
    return record | {"streak": stop.streak} if stop.streak else record
