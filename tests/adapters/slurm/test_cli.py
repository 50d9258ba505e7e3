"""What the commands do and say about a run on SLURM."""

import json
import subprocess

import pytest

from asyncglob.cli import main
from tests.adapters.remote import model
from tests.adapters.remote.launch import cli, running
from tests.adapters.remote.model import is_alive, wait_for


@pytest.fixture
def call(capsys):
    def call(*words):
        assert main(list(map(str, words))) == 0
        return capsys.readouterr().out

    return call


@pytest.mark.parametrize("state", ["running", "stopping"])
def test_term_cancels_unless_the_machine_is_shutting_down(rig, slurm, tmp_path, call, state):
    (systemctl := slurm.wrappers / "systemctl").write_text(f"#!/bin/sh\necho {state}\n")
    systemctl.chmod(0o755)
    study = model.write_study(tmp_path, "slurm = { exclusive = true }", rig.place, mode="gate")
    words = cli("run", study, "--method", "annealing", "--workers", 3, "--max-trials", 3)
    with open(log := tmp_path / "log", "w") as file, running(*words, stderr=file) as solver:
        wait_for(lambda: "1 running, 2 queued" in log.read_text() and len(slurm.queue()) == 3)
        assert "Jobs: 1 running, 2 queued." in call("status", study)
        solver.terminate()
        assert solver.wait(model.PATIENCE) == 143
    if state == "stopping":
        assert "`asyncglob cancel` ends them" in log.read_text()
        assert json.loads(call("status", study, "--json"))["jobs"] == {"running": 1, "queued": 2, "ended": 0}
        assert "Cancelled 3 jobs" in call("cancel", study)
    slurm.wait_until_empty()
    assert slurm.calls("scancel") == 1
    assert not any(map(is_alive, rig.started()))


def test_check_remote_tries_one_job_and_leaves_nothing(slurm, tmp_path):
    (tmp_path / "study.toml").write_text(
        "[variables]\ncores = { low = 1, high = 3, integer = true }\n[simulator]\n"
        "command = 'printenv SLURM_NTASKS'\nslurm = { ntasks = '{{cores}}' }\n"
    )
    done = subprocess.run(cli("check", "study.toml", "--remote"), capture_output=True, text=True, check=True)
    assert "value = 2" in done.stdout
    assert "The job is queued." in done.stderr
    assert "never reaches" not in done.stderr
    assert slurm.submissions == 1
    assert not list(tmp_path.glob("asyncglob-*"))
