import inspect
from pathlib import Path

import pytest

import asyncglob
from asyncglob import SetupError
from asyncglob.study.simulators import KEYS
from asyncglob.study.study import load_study
from asyncglob.study.tables import OutputTable, SimulatorTable
from asyncglob_adapters.command.drivers import FORMATS
from asyncglob_adapters.command.reading.readers import Reader


@pytest.fixture
def load(tmp_path):
    def load(simulator):
        path = tmp_path / "study.toml"
        path.write_text(f"variables.x = [0, 1]\n[simulator]\n{simulator}", encoding="utf-8")
        return load_study(path)

    return load


@pytest.mark.parametrize(
    ("key", "adapter"), [("command", "Command"), ("url", "Http"), ("queue", "FileQueue"), ("dask", "Dask")]
)
def test_the_study_has_every_option_of_each_adapter(key, adapter):
    parameters = inspect.signature(getattr(asyncglob, adapter)).parameters.values()
    options = {each.name for each in parameters if each.kind == each.KEYWORD_ONLY} - {"outputs", "base"}
    # Beside dask, the time limit is the command's.
    assert options == {*KEYS[key], *(["timeout"] if key == "dask" else [])}
    assert options <= set(SimulatorTable.model_fields)


def test_the_study_has_every_key_of_a_reader_and_every_format():
    assert set(OutputTable.model_fields) == {*inspect.signature(Reader).parameters, "unit"} - {"name"}
    assert all(SimulatorTable(format=name).format == name for name in FORMATS)


@pytest.mark.parametrize(
    ("keys", "adapter"),
    [
        ('command = [["mesh"], "solve {{x}}"]', "Command"),
        ('url = ["http://127.0.0.1:1/a", "http://127.0.0.1:1/b"]\ntimeout = 5', "Http"),
        ('queue = "jobs"\ntimeout = "1h"\nlease = "5m"', "FileQueue"),
        ('queue = "jobs"\ncommand = "sim"\ntimeout = "1h"', "FileQueue"),
        ('dask = "tcp://127.0.0.1:1"\ncommand = "sim"\nmax_outage = "1h"', "Dask"),
    ],
)
def test_the_keys_choose_the_adapter(load, keys, adapter):
    assert type(load(keys).simulator) is getattr(asyncglob, adapter)


def test_a_queue_is_beside_the_study(load, tmp_path):
    assert load('queue = "jobs"').simulator.folder == tmp_path / "jobs"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('dask = "tcp://127.0.0.1:1"', "line 3: simulator.dask: needs a command"),
        ('command = "a"\nqueue = "q"\ndask = "b"', "line 5: simulator.dask: cannot go with queue"),
        ('queue = "q"\n[outputs]\nf = {}', "line 4: outputs: needs a command"),
        ('queue = "q"\nlease = "soon"', "line 4: simulator.lease: must be a positive number"),
        ('queue = ""', "line 3: simulator.queue: must be a path"),
        ('url = "sim.exe"', "line 3: simulator.url: "),
        (
            'url = "http://127.0.0.1:1"\nfiles = ["a"]',
            "line 4: simulator.files: has no effect without command",
        ),
        ('command = "sim\u00a0{{x}}"', "line 3: simulator.command: .*no-break space"),
        ('command = "sim \u2013b {{x}}"', "line 3: simulator.command: .*en dash"),
        ('command = "sim \u201ca b\u201d"', "line 3: simulator.command: .*quotation mark"),
    ],
)
def test_a_mistake_in_the_simulator_has_its_line(load, keys, message):
    with pytest.raises(SetupError, match=message):
        _ = load(keys).simulator


def test_a_template_named_on_windows_is_found_anywhere(load, tmp_path):
    (tmp_path / "decks").mkdir()
    Path(tmp_path, "decks", "new.tmpl").write_text("{{x}}")
    study = load("command = 'sim'\ntemplates = { deck = 'decks\\new.tmpl' }")
    assert "template deck" in study.simulator.fingerprint()


@pytest.mark.skipif("os.name == 'nt'", reason="a backslash is a separator there")
def test_a_windows_path_in_a_command_is_pointed_out(load, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "sim.py").touch()
    with pytest.raises(SetupError, match="with / in place of"):
        _ = load("command = 'python bin\\sim.py'").simulator
