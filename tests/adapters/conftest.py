import os

import pytest

from tests.adapters.remote.launch import launched
from tests.adapters.remote.model import Rig
from tests.adapters.slurm.daemons import Cluster, daemons


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "rig")
    yield rig
    rig.close()


@pytest.fixture(scope="session")
def slurm_conf():
    with daemons() as conf:
        yield conf


@pytest.fixture
def slurm(slurm_conf, tmp_path, monkeypatch):
    """A real SLURM, whose queue is emptied after the test."""
    monkeypatch.setenv("SLURM_CONF", slurm_conf)
    monkeypatch.chdir(tmp_path)
    cluster = Cluster(tmp_path / "slurm-bin")
    monkeypatch.setenv("PATH", f"{cluster.wrappers}{os.pathsep}{os.environ['PATH']}")
    yield cluster
    cluster.clear()


@pytest.fixture(scope="session")
def dask_address():
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    with launched("-m", "tests.adapters.remote.cluster") as cluster:
        yield cluster.address


@pytest.fixture(scope="session")
def umbridge_url():
    pytest.importorskip("umbridge", reason="install it with: pip install --no-deps umbridge")
    with launched("-m", "tests.adapters.remote.umbridge_server") as server:
        yield server.address
