"""Jobs that outlive the solver: a later start collects them, and a dead run's can be cancelled."""

import signal
import time
from contextlib import ExitStack

import pytest

import asyncglob
from asyncglob.study.study import load_study
from tests.adapters.remote import model
from tests.adapters.remote.launch import cli, running
from tests.adapters.remote.model import is_alive, until, wait_for
from tests.adapters.remote.web import ModelService, serving


@pytest.fixture
def study(kind, rig, tmp_path, request):
    """Its simulator waits at the rig's gate. `rig.submissions()` counts jobs where the other side can."""
    with ExitStack() as stack:
        if kind == "slurm":
            slurm = request.getfixturevalue("slurm")
            rig.submissions = lambda: slurm.submissions
            # As if the jobs had ended more than MinJobAge ago.
            slurm.wrap("squeue", 'real "$@" | grep -v COMPLETED; exit 0')
            yield model.write_study(tmp_path, "slurm = {}", rig.place, mode="gate")
        elif kind == "queue":
            path = model.write_study(tmp_path, "queue = 'queue'", rig.place, mode="gate")
            stack.enter_context(running(*cli("worker", path, "--workers", 3)))
            rig.submissions = lambda: len(rig.started())
            yield path
        else:
            server = stack.enter_context(serving(ModelService()))
            rig.submissions = lambda: sum(each.method == "POST" for each in server.requests)
            keys = f"url = '{server.url}/jobs'\npoll = '/jobs/{{{{id}}}}'\ncancel = '/jobs/{{{{id}}}}'"
            yield model.write_study(tmp_path, keys, rig.place, mode="gate", command=False)


def living(rig):
    return sum(map(is_alive, rig.started()))


def noted(study):
    return len(list(study.with_suffix(".run").glob("jobs/*.json")))


@pytest.mark.parametrize(("kind", "name"), [("slurm", "SIGHUP"), ("http", "SIGKILL"), ("queue", "SIGQUIT")])
def test_the_same_command_collects_the_jobs_that_ended_and_waits_for_the_rest(rig, study, name):
    words = cli("run", study, "--method", "annealing", "--workers", 3, "--max-trials", 3)
    with running(*words) as solver:
        wait_for(lambda: len(rig.started()) == noted(study) == 3)
        solver.send_signal(signal.Signals[name])
        solver.wait(model.PATIENCE)
    assert living(rig) == 3
    left_at = time.time()
    (study.parent / "study.run/jobs/.0123456789abcdef.tmp").touch()  # as a kill during a write leaves
    rig.let_through(2)
    wait_for(lambda: living(rig) == 1)
    with running(*words) as resumed:
        wait_for(lambda: asyncglob.load(study.with_suffix(".run")).nfev == 2)
        rig.let_through(1)
        assert resumed.wait(model.PATIENCE) == 0
    trials = asyncglob.load(study.with_suffix(".run")).trials
    assert [trial.value for trial in trials] == [trial.params["x"] for trial in trials]
    assert all(trial.started < left_at < trial.finished for trial in trials)
    assert len(trials) == len(rig.started()) == rig.submissions() == 3
    assert not list(study.parent.glob("study.run/jobs/*"))


def start(study, **options):
    loaded = load_study(study)
    options |= {"method": "annealing", "workers": 2, "max_trials": 2, "journal": study.with_suffix(".run")}
    return asyncglob.start(loaded.simulator, loaded.problem, **options)


async def leave_two_jobs(rig, study):
    async with start(study) as run:
        await until(lambda: len(rig.started()) == noted(study) == 2)
        with pytest.raises(asyncglob.SetupError, match="in use"):
            asyncglob.cancel_jobs(load_study(study).simulator, study.with_suffix(".run"))
        run.stop(leave_jobs=True)
    assert living(rig) == 2


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("kind", ["slurm", "http", "queue"])
async def test_cancelling_a_dead_runs_jobs_keeps_the_results_that_have_arrived(rig, study, kind):
    await leave_two_jobs(rig, study)
    rig.let_through(1)
    await until(lambda: living(rig) == 1)
    arrived = {"slurm": "study.run/jobs/*.done", "queue": "queue/results/*.json", "http": "study.toml"}
    await until(lambda: any(study.parent.glob(arrived[kind])))
    assert asyncglob.cancel_jobs(load_study(study).simulator, study.with_suffix(".run")) == 1
    await until(lambda: not living(rig))
    rig.let_through(1)
    async with start(study) as run:
        result = await run.wait()
    assert (result.nfev, result.failed, len(rig.started())) == (2, 0, 3)


@pytest.mark.anyio
@pytest.mark.parametrize(("anyio_backend", "kind"), [("trio", "slurm")])
async def test_the_jobs_of_a_deck_that_has_changed_are_cancelled_and_never_read(rig, study):
    await leave_two_jobs(rig, study)
    old = rig.started()
    (study.parent / "model.sh").write_text("echo 7\n")
    async with start(study, accept_changes=True) as run:
        result = await run.wait()
    assert [trial.value for trial in result.trials] == [7, 7]
    await until(lambda: not any(map(is_alive, old)))


def test_a_simulator_on_this_machine_has_no_jobs_to_leave_or_cancel(tmp_path):
    with pytest.raises(asyncglob.SetupError, match="leave_jobs needs"):
        asyncglob.minimize(sum, [(0, 1)], max_trials=1, journal=tmp_path / "run", leave_jobs=True)
    with pytest.raises(asyncglob.SetupError, match="no jobs to cancel"):
        asyncglob.cancel_jobs(model.command(), tmp_path / "run")
