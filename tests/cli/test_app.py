import errno
import io
import re
import subprocess
import sys
from pathlib import Path

import pytest

import asyncglob
from asyncglob.cli import main
from asyncglob.cli.app import COMMANDS
from asyncglob_base.log import get_logger
from tests.cli.rig import posix_only


def test_version(cli):
    assert cli("--version") == (0, f"asyncglob {asyncglob.__version__}\n", "")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_and_has_help(cli, name):
    assert f"\n  {name} " in cli("--help").out
    call = cli(name, "--help")
    assert call.status == 0
    assert call.out.startswith(f"Usage: asyncglob {name}")


def test_a_mistyped_command_is_status_2(cli):
    call = cli("rnu")
    assert (call.status, call.out) == (2, "")
    assert "rnu" in call.err


def imported_by(*calls):
    script = (
        "import sys; from asyncglob.cli import main\n"
        f"for arguments in {calls!r}: assert main(arguments) == 0, arguments\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_no_numerics():
    assert not {"numba", "numpy", "scipy"} & imported_by(["--help"], ["--version"], ["run", "--help"])


@posix_only
def test_status_worker_and_check_do_not_import_numba(cli, rig):
    cli("run", rig.study)
    rig.edit("env =", 'queue = "queue"\nenv =')
    modules = imported_by(
        ["status", str(rig.run_folder)],
        ["check", str(rig.study)],
        ["worker", str(rig.study), "--idle", "10ms"],
    )
    assert not {"numba", "scipy"} & modules


def test_the_librarys_warnings_reach_stderr_as_text(cli, monkeypatch):
    monkeypatch.setattr("asyncglob.cli.check.command", lambda: get_logger().warning("[red]\x1b[2J", trial=3))
    assert cli("check") == (0, "", "warning: [red]\\x1b[2J (trial=3)\n")


def test_text_that_the_terminal_cannot_encode_is_spelled_out(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["run", "\u00e9tude.toml"]) == 2
    assert b"\\xe9tude.toml" in sys.stderr.buffer.getvalue()


@pytest.mark.parametrize(("number", "status"), [(errno.EPIPE, 0), (errno.ENOSPC, 2)])
def test_a_reader_that_has_left_is_no_error_but_a_lost_result_is(monkeypatch, number, status):
    class Refusing(io.StringIO):
        def write(self, text):
            raise OSError(number, "refused")

    monkeypatch.setattr(sys, "stdout", Refusing())
    assert main(["--version"]) == status


@pytest.mark.parametrize("name", ["init", "check", "run"])
def test_the_manual_names_every_flag(cli, name):
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    flags = set(re.findall(r"--[a-z][-a-z]+", cli(name, "--help").out))
    assert flags - set(re.findall(r"`(--[a-z][-a-z]+)", manual)) == set()
