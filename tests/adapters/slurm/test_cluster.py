"""A cluster's troubles, on a real SLURM. Those that need an accounting database come from a wrapper."""

import os
import sys
import time
from contextlib import AsyncExitStack
from dataclasses import replace

import anyio
import pytest

from asyncglob import Slurm
from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.slurm import monitor, replay, script, submitter
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from tests.adapters.remote import model
from tests.adapters.remote.model import in_flight, until

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio"])]

QUEUED_FOR = float(os.environ.get("ASYNCGLOB_QUEUED_FOR", "0"))
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
DOWN = "echo 'error: Unable to contact slurm controller (connect failure)' >&2; exit 1"
# It would take a TERM for an order to save what it has, and would find its first life's file.
OBLIGING = """
trap 'echo 99; exit 0' TERM
[ ! -e scratch ] && [ "$(cat deck)" = fresh ] || exit 9
touch scratch "$0/started.$$"; echo stale > deck
read -r line < "$0/gate" & wait; echo 1
"""


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(monitor, "QUERY_EVERY", 0.2)
    monkeypatch.setattr(monitor, "QUERY_COST", 0.1)
    monkeypatch.setattr(submitter, "FIRST_PAUSE", 0.02)


@pytest.fixture
def obliging(tmp_path):
    (tmp_path / "deck").write_text("fresh")
    return lambda *before, **options: Slurm(
        [*before, "sh", "-c", OBLIGING, "{{place}}"], files="deck", **options
    )


async def test_a_requeued_job_starts_afresh_and_is_not_submitted_again(rig, slurm, hasty, obliging):
    async with rig.session(adapter := obliging(), ledger=(ledger := Ledger())):  # noqa: SIM117
        async with in_flight(adapter, [rig.job()]) as outcomes:
            await until(lambda: rig.started() and ledger.census()["running"])
            (job,) = slurm.queue()
            slurm.run("scontrol", "requeue", job)
            await until(lambda: ledger.census()["queued"])
            await anyio.sleep(1.1)  # slurmd refuses a job in the second in which it has ended its last life
            slurm.run("scontrol", "update", f"JobId={job}", "StartTime=now")
            await until(lambda: len(rig.started()) == 2 or outcomes)
            rig.let_through(1)
            await until(lambda: outcomes)
    assert outcomes == {1: {"value": 1}}
    assert slurm.submissions == 1


async def test_a_lost_node_costs_no_trial(rig, slurm, hasty, obliging, caplog):
    async with rig.session(adapter := obliging(requeue=False)), in_flight(adapter, [rig.job()]) as outcomes:
        await until(rig.started)
        with slurm.node_set_to("DOWN"):
            await until(lambda: slurm.submissions == 2 or outcomes)
        await until(lambda: len(rig.started()) == 2 or outcomes)
        rig.let_through(1)
        await until(lambda: outcomes)
    assert outcomes == {1: {"value": 1}}
    assert "a node of job" in caplog.text


@pytest.mark.parametrize("partition", ["normal", "graceful"])
async def test_what_a_preempted_job_prints_is_no_result(rig, slurm, hasty, obliging, caplog, partition):
    adapter = obliging("srun", partition=partition)
    async with rig.session(adapter), in_flight(adapter, [rig.job()]) as outcomes:
        await until(rig.started)
        slurm.run("sbatch", "--partition=urgent", "--ntasks=64", "--output=/dev/null", "--wrap=true")
        await until(lambda: len(rig.started()) == 2 or outcomes)
        rig.let_through(1)
        await until(lambda: outcomes)
    assert outcomes == {1: {"value": 1}}
    assert "was pre-empted" in caplog.text


async def test_drained_nodes_mean_wait(rig, slurm):
    async with AsyncExitStack() as stack:
        with slurm.node_set_to("DRAIN"):
            await stack.enter_async_context(rig.session(adapter := Slurm("echo 1")))
        assert await adapter.evaluate(rig.job()) == {"value": 1}


async def test_running_out_of_memory_fails_the_trial_with_that_cause(rig, slurm, hasty):
    glutton = [sys.executable, "-c", "import time; data = b'x' * 50_000_000; time.sleep(600)"]
    with pytest.raises(SimulatorError, match="ran out of memory"):
        await rig.run_one(Slurm(glutton, mem="20M", acctg_freq="task=1"))


async def test_a_job_that_someone_cancels_fails_its_trial(rig, slurm, hasty, obliging):
    async with rig.session(adapter := obliging()), in_flight(adapter, [rig.job()]) as outcomes:
        await until(rig.started)
        slurm.run("scancel", *slurm.queue())
        await until(lambda: outcomes)
    assert "was cancelled by" in str(outcomes[1])


async def test_a_submit_limit_means_wait(rig, slurm, hasty, caplog):
    refuse = f'printf "sbatch: error: %s\\n" QOSMaxSubmitJobPerUserLimit "{POLICY}" >&2; exit 1'
    slurm.wrap("sbatch", f'[ "$(grep -c sbatch "$here/calls")" -gt 5 ] || {{ {refuse}; }}')
    assert await rig.run_one(Slurm(model.command(), max_outage=0.01)) == {"value": 0.5}
    assert caplog.text.count("takes no more jobs") == 1


async def test_a_job_whose_sbatch_timed_out_is_found(rig, slurm, hasty):
    lose_answer = 'real "$@" > /dev/null; echo "Socket timed out on send/recv operation" >&2; exit 1'
    slurm.wrap("sbatch", f'[ "$1" != --parsable ] || {{ {lose_answer}; }}')
    assert await rig.run_one(Slurm(model.command())) == {"value": 0.5}
    assert slurm.submissions == len(rig.started()) == 1


async def test_a_job_that_slurm_shows_too_late_does_not_run_the_trial_again(rig, slurm, hasty, monkeypatch):
    """The controller takes the first job only after it has said that there is none."""
    monkeypatch.setattr(script, "LATE", 1)
    keep = 'for last; do :; done; cp "$last" "$here/late.sh"; echo "Socket timed out" >&2; exit 1'
    slurm.wrap("sbatch", f'[ "$1" != --parsable ] || [ -e "$here/late.sh" ] || {{ {keep}; }}')
    async with rig.session(adapter := Slurm(model.command())):
        assert await adapter.evaluate(rig.job()) == {"value": 0.5}
        slurm.run("sbatch", "--output=/dev/null", slurm.wrappers / "late.sh")
        await until(lambda: not slurm.queue())
    assert len(rig.started()) == 1


async def test_a_controller_out_of_reach_is_an_outage_that_loses_no_job(rig, slurm, hasty, tmp_path):
    adapter, job = (
        Slurm(model.command(), max_outage=0.5),
        replace(rig.job(mode="gate"), folder=tmp_path / "1"),
    )
    async with rig.session(adapter, ledger=Ledger(tmp_path / "jobs")), in_flight(adapter, [job]) as outcomes:
        await until(rig.started)
        for name in ("sbatch", "squeue", "scancel"):
            slurm.wrap(name, DOWN)
        await until(lambda: outcomes)
    assert isinstance(outcomes[1], SimulatorOutage)
    rig.let_through(1)
    await until(lambda: not slurm.queue())
    async with rig.session(adapter, resumed=True, ledger=Ledger(tmp_path / "jobs")):
        assert await adapter.evaluate(job) == {"value": 0.5}
    with pytest.raises(SimulatorOutage, match="Unable to contact"):
        await rig.run_one(adapter)


async def test_a_job_that_could_never_start_is_a_mistake(rig, slurm, hasty):
    with pytest.raises(SetupError, match="PartitionTimeLimit"):
        await rig.run_one(Slurm("echo 1", partition="short", time="1h"))
    assert not slurm.queue()


async def test_a_folder_that_the_nodes_lack_is_a_mistake(rig, slurm, hasty, monkeypatch):
    monkeypatch.setattr(replay, "LATE_ON_NODE", 0.2)
    elsewhere = 'real $(printf "%s\\n" "$@" | sed -E "s,^--(output|error)=,&/absent,"); exit'
    slurm.wrap("sbatch", elsewhere)
    with pytest.raises(SetupError, match="The nodes must see that folder"):
        await rig.run_one(Slurm("echo 1"))


async def test_200_queued_jobs_cost_one_query_and_one_cancel(rig, slurm, monkeypatch):
    monkeypatch.setattr(model, "PATIENCE", model.PATIENCE + QUEUED_FOR)
    monkeypatch.setenv("SQUEUE_PARTITION", "short")  # as a user's profile may
    adapter, ledger = Slurm("echo 1", partition="closed"), Ledger()
    async with rig.session(adapter, ledger=ledger), in_flight(adapter, map(rig.job, range(200))):
        began = time.monotonic()
        await until(lambda: sum("slurm_id" in note for note in list(ledger.notes.values())) == 200)
        assert ledger.census() == {"queued": 200}
        await anyio.sleep(QUEUED_FOR)
        queries, seconds = slurm.calls("squeue"), time.monotonic() - began
        print(f"{queries} calls of squeue in {seconds:.0f} s")
        assert queries <= 1 + seconds / 15
    monkeypatch.delenv("SQUEUE_PARTITION")
    assert (slurm.submissions, slurm.calls("scancel"), slurm.queue()) == (200, 1, [])
