"""The one trial of `check`: running it and judging it."""

import secrets
import shutil
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from asyncglob.cli.check import display
from asyncglob.cli.check.point import choose_point
from asyncglob.cli.check.repeats import check_repeats
from asyncglob.cli.check.sending import run_jobs
from asyncglob.cli.signals import until_signal
from asyncglob.cli.streams import note, show
from asyncglob.engine.jobs import make_job
from asyncglob.problem.outputs import Answer, read_answer
from asyncglob.search.seeds import trial_seed
from asyncglob.study.study import Study
from asyncglob_adapters.command.inspection import inspect_trial
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SimulatorError
from asyncglob_base.formats.durations import describe_seconds


def check_study(study: Study, at: list[str], keep: bool, remote: bool, repeat: int = 1) -> bool:
    """True if the trial gave a value."""
    study.problem.set_noisy(study.settings.get("noisy") or False)
    key = choose_point(study, at)
    for warning in study.warnings():
        note(f"warning: {warning}")
    # Other machines seldom see this one's temporary folder.
    shared = study.base if remote and study.simulator.shares_folder else None
    scratch = Path(tempfile.mkdtemp(prefix="asyncglob-check-", dir=shared))
    with ExitStack() as cleanup:
        cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
        worked = _run_trial(study, key, scratch / "trial", remote, repeat)
        if (keep or not worked) and any(scratch.iterdir()):
            cleanup.pop_all()
            show(f"The trial's files are in {scratch / 'trial'}")
    return worked


def _run_trial(study: Study, key: bytes, folder: Path, remote: bool, repeat: int) -> bool:
    problem, record = study.problem, study.problem.record
    try:
        seed, timeout = trial_seed(study.settings.get("seed", 0), 1), study.settings.get("timeout")
        job = make_job(
            problem, 1, key, seed=seed, run_id=secrets.token_hex(8), folder=folder, timeout=timeout
        )
        display.show_point(job, record.units)
        began = time.monotonic()
        with study.locating():
            answer = _evaluate(study, job, remote)
        seconds = time.monotonic() - began
        outputs = answer if isinstance(answer, dict) else {"value": answer}
        study.check_expressions(list(outputs))
        scope = record.names.scope(key, outputs)
        display.show_derived(record, scope)
        assessment = problem.assess(key, answer)
        if assessment.error:
            raise SimulatorError(assessment.error)
    except SimulatorError as error:
        display.show_failure(error)
        return False
    display.show_verdict(record, scope, assessment)
    show(f"The trial worked, in {describe_seconds(seconds)}.")
    with study.locating():
        return repeat == 1 or check_repeats(study, key, job, answer, repeat, remote)


def _evaluate(study: Study, job: Job, remote: bool) -> Answer:
    simulator, units = study.simulator, study.problem.record.units
    if remote or study.command is None:
        note("Waiting for the simulator's answer. Ctrl-C gives up.")
        (answer,) = until_signal(partial(run_jobs, simulator, [job], 1))
        if isinstance(answer, SimulatorError):
            raise answer
        display.show_answer(answer, units)
        return answer
    if type(simulator) is not type(study.command):
        note("The command runs on this machine; --remote sends it where the study does.")
    inspection = until_signal(partial(inspect_trial, study.command, job))
    assert job.folder
    display.show_inspection(inspection, job.folder, units, named=bool(study.tables.outputs))
    if inspection.error is not None:
        raise SimulatorError(str(inspection.error))  # its log has been shown
    return read_answer(inspection.outputs)
