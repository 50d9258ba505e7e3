"""A real SLURM on loopback, and wrappers of its commands that count the calls and can add a fault."""

import getpass
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.adapters.remote.launch import free_port
from tests.adapters.remote.model import wait_for

SETTINGS = (
    "MinJobAge=36000",  # it forgets no job, so that a test can count them
    "PreemptType=preempt/partition_prio",
    "PreemptMode=CANCEL",
    # Memory is enforced without cgroups, for a job that asks to be sampled.
    "JobAcctGatherType=jobacct_gather/linux",
    "JobAcctGatherFrequency=0",
    "JobAcctGatherParams=OverMemoryKill",
    "PartitionName=urgent Nodes=n1 PriorityTier=9 State=UP",
    "PartitionName=graceful Nodes=n1 GraceTime=600 State=UP",
    "PartitionName=short Nodes=n1 MaxTime=5 State=UP",
    "PartitionName=closed Nodes=n1 State=DOWN",  # it takes jobs, and starts none
)


@contextmanager
def daemons():
    """Gives the value for SLURM_CONF."""
    programs = ("slurmctld", "slurmd", "munged", "sbatch")
    if not all(shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in programs):
        pytest.skip("SLURM is not installed: apt-get install slurmctld slurmd slurm-client munge")
    # Not pytest's folder, whose path is too long for a socket's.
    with tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True) as folder:
        words = [Path(__file__).with_name("one-node-slurm"), folder, free_port(), free_port()]
        words = ["bash", *map(str, words), *SETTINGS]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            conf = process.stdout.readline().strip()
            assert conf, "SLURM did not start"
            yield conf


class Cluster:
    def __init__(self, wrappers):
        self.wrappers = wrappers
        self._real = {name: shutil.which(name) for name in ("sbatch", "squeue", "scancel", "scontrol")}
        wrappers.mkdir()
        (wrappers / "calls").touch()
        for name in ("sbatch", "squeue", "scancel"):
            self.wrap(name)

    def wrap(self, name, lines=""):
        """Run these lines of shell first, in which `real` is the command itself."""
        draft = self.wrappers / "draft"
        draft.write_text(
            f"#!/bin/sh\nhere='{self.wrappers}'\nreal() {{ {self._real[name]} \"$@\"; }}\n"
            f'echo "{name} $1" >>"$here/calls"\n{lines}\nexec {self._real[name]} "$@"\n'
        )
        draft.chmod(0o755)
        draft.replace(self.wrappers / name)

    def calls(self, start):
        return sum(line.startswith(start) for line in (self.wrappers / "calls").read_text().splitlines())

    @property
    def submissions(self):
        return self.calls("sbatch --parsable")

    def run(self, name, *words):
        return subprocess.run([self._real[name], *words], check=True, capture_output=True, text=True).stdout

    def queue(self, field="%i"):
        return self.run("squeue", "--noheader", "--all", f"--format={field}").split()

    @contextmanager
    def node_set_to(self, state):
        self.run("scontrol", "update", "NodeName=n1", f"State={state}", "Reason=test")
        try:
            yield
        finally:
            self.run("scontrol", "update", "NodeName=n1", "State=RESUME")
            # On HUP slurmd registers again, which spares the wait for the controller's next ping.
            pid = Path(os.environ["SLURM_CONF"]).with_name("slurmd.pid").read_text()
            os.kill(int(pid), signal.SIGHUP)

    def wait_until_empty(self):
        wait_for(lambda: not self.queue())

    def clear(self):
        if self.queue():
            self.run("scancel", "--quiet", f"--user={getpass.getuser()}")
            self.wait_until_empty()
