"""KILL a run on SLURM at seeded random moments. ASYNCGLOB_KILLS sets how often, ASYNCGLOB_KILL_SEED when."""

import os
import random
import subprocess
import time
from contextlib import suppress

import psutil

import asyncglob
from asyncglob.engine.journal.stored import read_run
from tests.adapters.remote.launch import cli, running
from tests.adapters.remote.model import PATIENCE, wait_for

KILLS = int(os.environ.get("ASYNCGLOB_KILLS", "3"))
SEED = int(os.environ.get("ASYNCGLOB_KILL_SEED", "0"))

STUDY = """
[variables]
x = [0, 1]
y = [0, 1]
z = [0, 1]

[simulator]
command = ["sh", "-c", '''
    echo "$ASYNCGLOB_TRIAL" >> ../../../simulations
    sleep 0.$((ASYNCGLOB_TRIAL * 7 % 10))
    echo {{x}} # {{y}} {{z}}
''']
slurm = {}

[run]
method = "annealing"
workers = 4
"""
# The pauses put many of the kills just before the controller has the job, or just after.
SLOW_SBATCH = 'sleep 0.05; real "$@"; status=$?; sleep 0.05; exit $status'


def kill_once(study, slurm, rng):
    """Half of the kills take the solver's sbatch too, as a power cut does."""
    goal = slurm.submissions + rng.randint(1, 5)
    with running(*cli("run", study, "--quiet", "--max-trials", 10_000)) as solver:
        wait_for(lambda: slurm.submissions >= goal or solver.poll() is not None)
        time.sleep(rng.uniform(0, rng.choice([0.15, 0.15, 1])))
        assert solver.poll() is None
        children = psutil.Process(solver.pid).children(recursive=True)
        solver.kill()
    for child in children if rng.random() < 0.5 else ():
        with suppress(psutil.NoSuchProcess):
            child.kill()


def test_after_any_kills_each_trial_is_one_job_and_one_simulation(slurm, tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY)
    slurm.wrap("sbatch", SLOW_SBATCH)
    rng = random.Random(SEED)
    for _ in range(KILLS):
        kill_once(study, slurm, rng)
    stored = read_run(tmp_path / "study.run")
    count = stored.result.nfev + len(stored.in_flight)
    subprocess.run(cli("run", study, "--quiet", "--max-trials", count), check=True, timeout=PATIENCE)

    slurm.wait_until_empty()
    trials = asyncglob.load(tmp_path / "study.run").trials
    simulations = sorted(map(int, (tmp_path / "simulations").read_text().split()))
    jobs = slurm.run("squeue", "--noheader", "--states=all", "--format=%o").count(str(tmp_path))
    print(f"{KILLS} kills: {len(trials)} trials, {jobs} jobs, {len(simulations)} simulations")
    assert simulations == sorted(trial.number for trial in trials) == list(range(1, count + 1))
    assert jobs == count
    assert all(trial.value == trial.params["x"] for trial in trials)
    assert not list(tmp_path.glob("study.run/jobs/*"))
