"""SLURM's words for what a test cannot bring about in seconds, as the programs of 22.05 spell them."""

import pytest

from asyncglob_adapters.slurm.client import classify
from asyncglob_adapters.slurm.endings import read_ending

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
NOTICE = "slurmstepd-n1: error: *** JOB 9 ON n1 CANCELLED AT 2026-12-23T18:28:25{} ***\n"


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        (["AssocMaxSubmitJobLimit", POLICY], "full"),
        (["MaxSubmitJobsPerAccount", POLICY], "full"),
        ([POLICY], "full"),
        (["Unable to create job record, try again"], "full"),
        (["Resource temporarily unavailable"], "full"),
        (["Required partition not available (inactive or drain)"], "full"),
        (["System submissions disabled"], "full"),
        (["QOSMaxWallDurationPerJobLimit", POLICY], "mistake"),
        (["Invalid account or account/partition combination specified"], "mistake"),
        (["Slurm backup controller in standby mode"], "unreachable"),
        (["Zero Bytes were transmitted or received"], "unreachable"),
    ],
)
def test_refusals(lines, kind):
    assert classify("".join(f"sbatch: error: {line}\n" for line in lines)).kind == kind


@pytest.mark.parametrize(
    ("state", "log", "ending"),
    [
        ("TIMEOUT", "", "time"),
        ("OUT_OF_MEMORY", "", "memory"),
        ("FAILED", "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=9.0.", "memory"),
        ("FAILED", "Segmentation fault", None),
        # Once squeue has forgotten the job, there is only its log.
        (None, NOTICE.format(" DUE TO TIME LIMIT"), "time"),
        (None, NOTICE.format(" DUE TO PREEMPTION"), "preempted"),
        (None, NOTICE.format(" DUE TO NODE FAILURE, SEE SLURMCTLD LOG FOR DETAILS"), "node"),
        (None, NOTICE.format(" DUE TO JOB REQUEUE") + NOTICE.format(" DUE TO TIME LIMIT"), "time"),
        (None, NOTICE.format(""), "cancelled"),
        (None, "", None),
    ],
)
def test_endings(state, log, ending):
    assert read_ending(state, log) == ending
