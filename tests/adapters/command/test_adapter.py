import errno
import os
import pickle
import shutil
import tempfile
from types import SimpleNamespace

import pytest

from asyncglob_adapters.command import Command
from asyncglob_adapters.command.filling import folders
from asyncglob_adapters.command.portable import pack
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from asyncglob_base.processes.cores import usable_cores
from tests.adapters.command.support import evaluate, open_session, shell, write_script


@pytest.fixture
def base(tmp_path):
    folder = tmp_path / "étude one"
    (folder / "mesh").mkdir(parents=True)
    (folder / "mesh" / "nodes").write_text("nodes = 7\n")
    (folder / "deck.tmpl").write_text("x = {{x:.2f}}\n")
    (folder / "keys.txt").write_text("typed = {{n}}\n")
    write_script(folder / "sim.sh", 'cat deck mesh/nodes -; echo "scale = $SCALE"')
    return folder


def whole_study(base):
    return Command(
        "sh sim.sh",
        templates={"deck": "deck.tmpl"},
        files=["mesh/"],
        stdin="keys.txt",
        env={"SCALE": "{{twice}}"},
        outputs={name: {"after": f"{name} ="} for name in ("x", "nodes", "typed", "scale")},
        base=base,
    )


def run_whole_study(command, **fields):
    outputs = evaluate(command, {"x": 1 / 3, "n": 4}, derived={"twice": 8}, **fields)
    assert outputs == {"x": 0.33, "nodes": 7, "typed": 4, "scale": 8}


def test_a_trial_gets_its_decks_files_input_and_environment(base, tmp_path):
    run_whole_study(whole_study(base), folder=tmp_path / "trials" / "1")
    assert sorted(os.listdir(tmp_path / "trials" / "1")) == ["deck", "keys.txt", "mesh", "stderr", "stdout"]
    assert (tmp_path / "trials" / "1" / "stdout").read_text().startswith("x = 0.33\n")


def test_a_packed_command_needs_nothing_from_this_disk(base, tmp_path):
    sent = pickle.dumps(pack(whole_study(base)))
    shutil.rmtree(base)
    run_whole_study(pickle.loads(sent).unpack(tmp_path / "there"))


def test_files_from_above_the_study_travel_and_stay_inside_their_folder(base, tmp_path):
    write_script(tmp_path / "tool", "cat deck")
    command = Command(
        "../tool", templates={"deck": base / "deck.tmpl"}, outputs={"x": {"after": "="}}, base=base
    )
    packed = pack(command)
    (tmp_path / "tool").unlink()
    assert evaluate(packed.unpack(tmp_path / "there"), {"x": 2.0}) == {"x": 2}
    assert not (tmp_path / "tool").exists()


def test_the_last_line_is_the_answer_by_default():
    assert evaluate(Command(shell("echo 1; echo {{x}}; echo")), {"x": 0.1 + 0.2}) == {"value": 0.1 + 0.2}
    printing_json = shell("""echo starting; echo '{"f": 1, "g": 2.5}'""")
    assert evaluate(Command(printing_json)) == {"f": 1, "g": 2.5}
    assert evaluate(Command(printing_json, outputs={"g": {}})) == {"g": 2.5}


@pytest.mark.parametrize("text", ["two words", "$(echo 1); 'a' \"b\" > c", "{{x}}", "*", "é\n", ""])
def test_a_value_stays_one_word_of_text(tmp_path, text):
    command = Command("""sh -c 'printf %s "$1" > got; echo $#' sh {{ name }}""")
    assert evaluate(command, {"name": text}, folder=tmp_path / "1") == {"value": 1}
    assert (tmp_path / "1" / "got").read_bytes() == text.encode()


def test_a_value_that_no_program_can_take_fails_only_its_trial():
    for text in ("a\0b", "a" * 2**22):
        with pytest.raises(SimulatorError, match="cannot start"):
            evaluate(Command("echo {{name}}"), {"name": text})


def test_only_files_that_the_trial_does_not_own_are_made_absolute(base, tmp_path):
    for name in ("deck", "out"):
        (base / name).write_text("99\n")
    command = Command(
        shell('echo "$@" > words; echo 1 > $2', "deck", "out", "keys.txt", "--with=keys.txt", "mesh", "."),
        templates={"deck": "deck.tmpl"},
        outputs={"f": {"file": "out"}},
        base=base,
    )
    assert evaluate(command, {"x": 1.0}, folder=tmp_path / "1") == {"f": 1}
    assert (
        tmp_path / "1" / "words"
    ).read_text() == f"deck out {base}/keys.txt --with={base}/keys.txt mesh .\n"


def test_a_template_can_be_the_program(base):
    (base / "run.tmpl").write_text("#!/bin/sh\necho {{x}}\n")
    assert evaluate(Command("./run", templates={"run": "run.tmpl"}, base=base), {"x": 2}) == {"value": 2}


def test_python_runs_where_only_python3_exists(tmp_path):
    write_script(tmp_path / "python3", "echo 3")
    assert evaluate(Command("python sim.py", env={"PATH": str(tmp_path)})) == {"value": 3}


def test_a_chain_shares_a_folder_and_can_stop_early(tmp_path):
    command = Command(
        [shell("printf 'mass = {{x}}'; echo 5 > mesh"), ["UNIT=2", *shell("echo stress = $UNIT$(cat mesh)")]],
        outputs={"mass": {"after": "mass =", "step": 1}, "stress": {"after": "stress ="}},
    )
    fields = {"proceed": lambda outputs: outputs["mass"] < 3, "folder": tmp_path / "1"}
    assert evaluate(command, {"x": 2}, **fields) == {"mass": 2, "stress": 25}
    assert evaluate(command, {"x": 4}, **fields) == {"mass": 4}
    assert "stress" not in (tmp_path / "1" / "stdout").read_text()


@pytest.mark.parametrize(
    ("script", "options", "message", "log"),
    [
        ("echo solving; echo singular matrix", {}, "'singular matrix' is not a number", "solving"),
        ("echo oops >&2", {}, "cannot read value from stdout: it is empty", "oops"),
        ("echo 1; echo bad input >&2; exit 201", {}, "sh exited with status 201", "bad input"),
        ("echo 1; kill -FPE $$", {}, "killed by SIGFPE", "1"),
        (
            "echo Convergence  failed >&2; echo 1",
            {"fail_on": ["*ERROR", "Convergence failed"]},
            "printed",
            "1",
        ),
        (
            "echo 1 > OUT; echo hi",
            {"outputs": {"f": {"file": "out"}}},
            "not written. Did you mean 'OUT'",
            "hi",
        ),
        (
            "echo diverged > out",
            {"outputs": {"f": {"file": "out", "after": "f ="}}},
            "f from out",
            "diverged",
        ),
    ],
)
def test_a_failure_names_its_cause_and_shows_what_was_printed(script, options, message, log):
    with pytest.raises(SimulatorError, match=message) as raised:
        evaluate(Command(shell(script), **options))
    assert log in raised.value.log


def test_a_failed_step_ends_the_chain(tmp_path):
    with pytest.raises(SimulatorError, match=r"false \(step 1\) exited"):
        evaluate(Command([["false"], ["touch", "second"]]), folder=tmp_path / "1")
    assert not (tmp_path / "1" / "second").exists()


def test_an_old_result_never_passes_for_a_new_one(base, tmp_path):
    (tmp_path / "1" / "locked").mkdir(parents=True)
    (tmp_path / "1" / "out").write_text("1\n")
    (tmp_path / "1" / "locked" / "file").touch()
    (tmp_path / "1" / "locked").chmod(0o500)
    with pytest.raises(SimulatorError, match="not written"):
        evaluate(Command("true", outputs={"f": {"file": "out"}}), folder=tmp_path / "1")
    with pytest.raises(SimulatorError, match="did not write it"):
        evaluate(
            Command("true", files="mesh", outputs={"f": {"file": "mesh/nodes", "after": "="}}, base=base)
        )


@pytest.mark.parametrize(("busy_for", "left"), [(2, 0), (99, 1)])
def test_a_busy_folder_is_retried_and_never_costs_the_result(tmp_path, monkeypatch, caplog, busy_for, left):
    remove, calls = shutil.rmtree, []

    def busy(path):
        calls.append(path)
        if len(calls) <= busy_for:
            raise PermissionError("in use by another process")
        remove(path)

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(shutil, "rmtree", busy)
    assert evaluate(Command("echo 1")) == {"value": 1}
    assert len(os.listdir(tmp_path)) == left
    assert ("could not remove" in caplog.text) == bool(left)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("name", ["deck", "stdout"])
def test_a_full_disk_is_not_a_failed_trial(base, tmp_path, monkeypatch, name):
    (tmp_path / "1").mkdir()
    (tmp_path / "1" / name).symlink_to("/dev/full")
    monkeypatch.setattr(folders, "make_empty", lambda folder: None)
    with pytest.raises(OSError, match="No space") as raised:
        run_whole_study(whole_study(base), folder=tmp_path / "1")
    assert raised.value.errno == errno.ENOSPC


def test_a_program_that_fails_on_a_full_disk_is_not_to_blame(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**9, free=0))
    with pytest.raises(OSError, match="No space"):
        evaluate(Command("false"))


def test_a_program_that_vanishes_in_mid_run_is_an_outage(base):
    command = Command("./sim.sh", base=base)
    open_session(command)
    (base / "sim.sh").unlink()
    with pytest.raises(SimulatorOutage, match=r"sim\.sh"):
        evaluate(command)


def test_a_session_offers_the_usable_cores_and_freezes_the_templates(base):
    command, offers = whole_study(base), []
    open_session(command, {"x": 1.0, "n": 1, "twice": 2}, offer_workers=offers.append)
    (base / "deck.tmpl").write_text("edited")
    run_whole_study(command)
    assert offers == [usable_cores()]
    assert command.output_names() == ("x", "nodes", "typed", "scale")


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        (
            "no-such-simulator",
            {},
            r"'no-such-simulator' was not found. Looked in .*étude one and on PATH \(/",
        ),
        ("bin/sim", {}, "Looked at .*étude one/bin/sim"),
        ([["true"], ["./sim"]], {}, "not found"),
        (["echo 1"], {}, "each item is one word"),
        ("keys.txt", {}, "chmod"),
        ("", {}, "names no program"),
        ("echo 'a", {}, "no closing quotation"),
        ("cat < keys.txt", {}, "'<' needs a shell"),
        ("echo 1 2>&1", {}, "needs a shell"),
        ("true; true", {}, "needs a shell"),
        ("echo {{y}}", {}, "command: '{{y}}' names no variable"),
        ("true", {"cancel": "no-such-canceller"}, "not found"),
        ("true", {"templates": {"deck": "deck.tmp"}}, "templates: .*Did you mean 'deck.tmpl'"),
        ("true", {"templates": {"../deck": "deck.tmpl"}}, "not a file in the trial's folder"),
        ("true", {"templates": ["deck.tmpl"]}, "templates must be a table"),
        ("true", {"outputs": {"f": {"file": "/shared/out"}}}, "outputs.f.file"),
        ("true", {"stdin": "keys.txt"}, "keys.txt, line 1: '{{n}}'"),
        ("true", {"files": ["meshes"]}, "files: .*Did you mean 'mesh'"),
        ("true", {"files": ["."]}, "holds the study"),
        ("true", {"format": "dakotta"}, "Did you mean 'dakota'"),
        ("true", {"delimiters": "{}"}, "delimiters must be"),
        ("true", {"timeout": "soon"}, "timeout must be"),
    ],
)
def test_a_mistake_is_caught_before_the_first_trial(base, command, options, cause):
    with pytest.raises(SetupError, match=cause):
        open_session(Command(command, base=base, **options), {"x": 1.0})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("#!/bin/sh\r\n", "CRLF"),
        ("\ufeff#!/bin/sh\n", "byte-order"),
        ("#!/no/sh\n", "/no/sh"),
        ("echo\n", "#!"),
    ],
)
def test_a_script_that_would_not_start_says_why(base, text, cause):
    (base / "sim.sh").write_bytes(text.encode())
    with pytest.raises(SetupError, match=cause):
        open_session(Command("sim.sh", base=base))


def test_what_a_format_rounds_is_reported():
    command = Command("echo {{a:.2f}} {{b}} {{b:.1f}} {{c:.1f}} {{c:.3e}} {{d:d}} {{e:.1f}} {{metal:8s}}")
    params = {"a": 1 / 3, "b": 1 / 3, "c": 1 / 3, "d": 2.6, "e": 0.5, "metal": "steel", "unused": 1 / 3}
    assert command.as_sent(params) == {"a": 0.33, "c": 0.3333, "d": 3}
    assert command.as_sent({"e": 0.5}) is None


def test_the_fingerprint_survives_a_move_and_names_what_changed(base, tmp_path):
    before = whole_study(base).fingerprint()
    moved = base.rename(tmp_path / "moved")
    assert whole_study(moved).fingerprint() == before
    for name in ("deck.tmpl", "mesh/nodes", "sim.sh"):
        (moved / name).write_text("changed")
    after = whole_study(moved).fingerprint()
    assert {key for key in before if before[key] != after[key]} == {
        "template deck",
        "file mesh/nodes",
        "file sim.sh",
    }


def test_the_fingerprint_keeps_no_secret_and_needs_no_program():
    first, second = (Command("elsewhere", env={"KEY": key}).fingerprint() for key in ("hunter2", "hunter3"))
    assert first != second
    assert "hunter" not in str(first)
