"""What a job does with a command, on a real SLURM."""

import os
from dataclasses import replace

import anyio
import pytest

from asyncglob import Command, Slurm
from asyncglob_adapters.ledger import Ledger
from asyncglob_adapters.slurm import replay
from asyncglob_base.errors import SetupError, SimulatorError
from tests.adapters.remote import model
from tests.adapters.remote.model import in_flight, until

pytestmark = [
    pytest.mark.anyio,
    pytest.mark.parametrize("anyio_backend", ["asyncio"]),
    pytest.mark.usefixtures("slurm"),
]


async def outcomes_of(rig, adapter, jobs):
    async with rig.session(adapter), in_flight(adapter, jobs) as outcomes:
        await until(lambda: len(outcomes) == len(jobs))
    return [outcomes[job.number] for job in jobs]


async def test_a_chain_is_judged_step_by_step_as_on_this_machine(rig):
    command = Command(
        [
            ["sh", "-c", 'echo "a = 1" > out; printf "%s" "$0"', "{{text}}"],
            ["sh", "-c", 'echo "a = 2" > out; echo "b = 5"; touch "$0/solved.$ASYNCGLOB_TRIAL"', "{{place}}"],
        ],
        outputs={"a": {"file": "out", "after": "a =", "step": 1}, "b": {"after": "b ="}},
        fail_on="no licence",
    )
    jobs = [rig.job(1), replace(rig.job(2), proceed=lambda outputs: False), rig.job(3, text="no licence")]
    whole, cut_short, failed = await outcomes_of(rig, Slurm(command), jobs)
    assert (whole, cut_short) == ({"a": 1, "b": 5}, {"a": 1})
    assert "(step 1) printed 'no licence'" in str(failed)
    assert [path.name for path in rig.place.glob("solved.*")] == ["solved.1"]


async def test_decks_input_environment_setup_and_options_in_an_awkward_folder(rig, tmp_path, slurm):
    (tools := tmp_path / "tools").mkdir()
    (tools / "solver").write_text('#!/bin/sh\nprintf %s "$WORDS" > words\ncat - deck\n')
    (tools / "solver").chmod(0o755)
    (tmp_path / "deck.tmpl").write_text("f = {{x}}\n")
    (tmp_path / "keys").write_text("g = {{x:.1e}}\n")
    text = "it's\r\n#SBATCH --hold\n$(touch run) `touch run`"
    adapter = Slurm(
        "solver",
        templates={"deck": "deck.tmpl"},
        stdin="keys",
        env={"WORDS": "{{text}}"},
        outputs={"f": {"after": "f ="}, "g": {"after": "g ="}},
        setup=["set -eu", f"PATH={tools}:$PATH", "cd /"],
        time="90s",
        cpus_per_task=2,
        job_name="my study",
        comment="x is {{x}}; $(touch run)",
    )
    (home := tmp_path / "100%j 'r\u00e9'=1 $x").mkdir()
    async with rig.session(adapter, ledger=(ledger := Ledger(home / "jobs"))):
        job = replace(rig.job(text=text), folder=home / "1")
        assert await adapter.evaluate(job) == {"f": 0.5, "g": 0.5}
    assert (home / "1/words").read_bytes() == text.encode()
    assert sorted(os.listdir(home / "1")) == ["deck", "keys", "stderr", "stdout", "words"]
    shown = slurm.run("squeue", "-h", "-tall", "-j", ledger.notes[job.id]["slurm_id"], "-o%j|%l|%C|%k")
    assert shown == "my study|2:00|2|x is 0.5; $(touch run)\n"


async def test_a_dakota_driver_under_srun_has_what_the_setup_loaded(rig, tmp_path):
    (tools := tmp_path / "tools").mkdir()
    (tools / "solver").write_text('#!/bin/sh\ntest "$SLURM_PROCID" = 0 || echo "$ANSWER f" > "$2"\n')
    (tools / "solver").chmod(0o755)
    setup = f"export ANSWER=2.5 PATH={tools}:$PATH"
    adapter = Slurm("srun solver", format="dakota", setup=setup, ntasks=2, export="SLURM_CONF,PATH")
    assert await rig.run_one(adapter) == {"value": 2.5}


async def test_the_wait_in_the_queue_is_not_the_trials_time(rig, slurm):
    adapter = Slurm(model.command(cancel="touch {{place}}/cancelled"), hold=True)
    jobs = [rig.job(1, timeout=1.5), rig.job(2, timeout=0.3, mode="gate")]
    async with rig.session(adapter), in_flight(adapter, jobs) as outcomes:
        await until(lambda: len(slurm.queue()) == 2)
        await anyio.sleep(1.6)
        slurm.run("scontrol", "release", ",".join(slurm.queue()))
        await until(lambda: len(outcomes) == 2)
    assert outcomes[1] == {"value": 0.5}
    assert "timed out after 0.3 s" in str(outcomes[2])
    assert (rig.place / "cancelled").exists()


async def test_a_file_that_shows_late_is_waited_for_and_never_read_in_part(rig, tmp_path, monkeypatch):
    """The solver is away while the job runs, and then sees what a lagging disk would show."""
    monkeypatch.setattr(replay, "LATE_ON_NODE", 0.5)
    script = '[ "$0" = ok ] || exit 0; echo 1.25 > out'
    adapter = Slurm(
        ["sh", "-c", script, "{{mode}}"], outputs={"f": {"file": "out", "line": 1}}, begin="now+1"
    )
    modes = {1: "ok", 2: "ok", 3: "silent"}
    jobs = [replace(rig.job(n, mode=mode), folder=tmp_path / str(n)) for n, mode in modes.items()]
    async with rig.session(adapter, ledger=(ledger := Ledger(tmp_path / "jobs"))), in_flight(adapter, jobs):
        await until(lambda: sum("slurm_id" in note for note in list(ledger.notes.values())) == 3)
        ledger.leaving = True
    await until(lambda: len(list(ledger.folder.glob("*.done"))) == 3)
    (tmp_path / "1/out").write_text("1.2")
    (tmp_path / "2/out").unlink()
    async with rig.session(adapter, ledger=Ledger(ledger.folder)), in_flight(adapter, jobs) as outcomes:
        await until(lambda: outcomes)
        assert list(outcomes) == [3]
        assert "was not written" in str(outcomes[3])
        for number in "12":
            (tmp_path / number / "out").write_text("1.25\n")
        await until(lambda: len(outcomes) == 3)
    assert outcomes[1] == outcomes[2] == {"f": 1.25}


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("no-such-solver", {}, "'no-such-solver' was not found on the node"),
        ("echo 1", {"setup": ["no_module load foam", "true"]}, "setup failed.*no_module: command not found"),
    ],
)
async def test_a_node_that_cannot_run_the_command_is_a_mistake(rig, command, options, message):
    with pytest.raises(SetupError, match=message):
        await rig.run_one(Slurm(command, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"partition": "nope"}, "Invalid partition"),
        ({"partiton": "normal"}, "unrecognized option '--partiton"),
        ({"ntasks": 999}, "node configuration"),
        ({"ntasks": "{{cores}}"}, "names no variable"),
        ({"time": "soon"}, "must be a time"),
        ({"out": "log"}, "cannot be set"),
        ({"n": 4}, "long options"),
        ({"comment": "a\nb"}, "one line"),
        ({"mem": {"a": 1}}, "must be text"),
        ({"setup": "if true; then"}, "not valid shell"),
        ({"setup": ["#SBATCH --mem=1G"]}, "no effect"),
    ],
)
async def test_a_bad_option_is_found_before_any_job(rig, slurm, options, message):
    with pytest.raises(SetupError, match=message):
        await rig.run_one(Slurm("echo 1", **options))
    assert not slurm.submissions


async def test_an_option_that_only_one_point_gets_wrong_fails_that_trial(rig):
    adapter = Slurm("echo 1", partition="{{mode}}")
    rig.params = lambda mode="normal": {"mode": mode}
    with pytest.raises(SimulatorError, match="Invalid partition"):
        await rig.run_one(adapter, mode="nope")
