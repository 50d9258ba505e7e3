"""two_traps through each adapter gives what it gives on this machine."""

import shutil
import sys
import tomllib

import pytest

import asyncglob
from asyncglob.study.study import load_study
from tests.adapters.remote.launch import ROOT, cli, free_port, running

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
STUDIES = sorted((ROOT / "examples" / "remote").glob("*.toml"))
LOCAL = ROOT / "examples" / "two_traps" / "study.toml"


def search(path):
    study = load_study(path)
    # The first point is the best that is known.
    options = {"x0": {"c1": 2.537, "c2": 0.4222}, "method": "nelder-mead", "workers": 1, "max_time": 90}
    result = asyncglob.minimize(study.simulator, study.space, goal=study.goal, max_trials=4, **options)
    return [(trial.params, trial.value) for trial in result.trials]


@pytest.fixture(scope="module")
def expected():
    trials = search(LOCAL)
    assert len(trials) == 4
    assert trials[0][1] == pytest.approx(-5.461, abs=1e-3)
    return trials


@pytest.fixture
def folder(tmp_path):
    for name in ("remote", "two_traps"):
        shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=shutil.ignore_patterns("*.run"))
    return tmp_path / "remote"


def edited(study, old, new):
    assert str(old) in study.read_text()
    study.write_text(study.read_text().replace(str(old), str(new)))
    return study


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_only_the_simulator_differs(study):
    remote, local = (tomllib.loads(path.read_text()) for path in (study, LOCAL))
    assert remote.pop("simulator") != local.pop("simulator")
    assert remote == local


@pytest.mark.parametrize(
    ("name", "script", "port"),
    [("http", "server.py", 8642), ("http_jobs", "server.py", 8642), ("umbridge", "umbridge_server.py", 4242)],
)
def test_through_a_service(folder, expected, name, script, port):
    if name == "umbridge":
        pytest.importorskip("umbridge", reason="install it with: pip install --no-deps umbridge")
    study = edited(folder / f"{name}.toml", port, free := free_port())
    with running(sys.executable, folder / script, free):
        assert search(study) == expected


def test_through_a_worker(folder, expected):
    with running(*cli("worker", folder / "queue.toml")):
        assert search(folder / "queue.toml") == expected
    assert not list(folder.glob("jobs/*/*"))


def test_through_a_shell_loop(folder, expected):
    with running("sh", folder / "serve_queue.sh", folder / "jobs"):
        assert search(folder / "queue.toml") == expected


def test_through_dask(folder, expected, dask_address):
    assert search(edited(folder / "dask.toml", "tcp://127.0.0.1:8786", dask_address)) == expected


def test_through_slurm(folder, expected, slurm):
    assert search(folder / "slurm.toml") == expected
    assert slurm.submissions == len(expected)


def test_through_dask_on_slurm(folder, expected, slurm):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    quiet = ["--no-dashboard", "--dashboard-address 127.0.0.1:0"]
    on_loopback = f'jobs = 1, interface = "lo", nanny = false, worker_extra_args = {quiet}'
    assert search(edited(folder / "dask_slurm.toml", "jobs = 2", on_loopback)) == expected
    slurm.wait_until_empty()
