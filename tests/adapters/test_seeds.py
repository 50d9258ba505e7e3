"""The trial's seed reaches every kind of simulator."""

import math

import pytest

from asyncglob_adapters.command import Command
from asyncglob_adapters.dask import Dask
from asyncglob_adapters.file_queue import FileQueue
from asyncglob_adapters.file_queue.worker import Worker
from asyncglob_adapters.http import Http
from asyncglob_adapters.http.umbridge import Model
from asyncglob_adapters.simulator import Job, RunContext
from asyncglob_adapters.slurm import Slurm
from asyncglob_base.processes.background import in_background
from tests.adapters.remote.web import serving

pytestmark = pytest.mark.anyio
SEED = 536_870_912
BOTH = {"placeholder": SEED, "variable": SEED}


@pytest.fixture
def anyio_backend():
    return "asyncio"


def echo():
    words = ["sh", "-c", 'echo "given $1"; echo "found $ASYNCGLOB_SEED"', "sh", "{{seed}}"]
    return Command(words, outputs={"placeholder": {"after": "given"}, "variable": {"after": "found"}})


async def ask(adapter, params=None, noisy=False):
    params = params or {"x": 0.5}
    async with adapter.session(RunContext("run", params)):
        return await adapter.evaluate(Job(1, params, argument=params, run_id="run", seed=SEED, noisy=noisy))


async def test_a_command():
    assert await ask(echo()) == BOTH


async def test_a_variable_named_seed_hides_the_placeholder():
    assert await ask(echo(), {"seed": 7}) == {"placeholder": 7, "variable": SEED}


async def test_slurm(slurm):
    assert await ask(Slurm(echo(), comment="seed-{{seed}}")) == BOTH


async def test_a_file_queue(tmp_path):
    worker = Worker(tmp_path / "queue", echo(), slots=1, lease=60, tell=print)
    async with in_background(lambda: worker.serve(math.inf)):
        assert await ask(FileQueue(tmp_path / "queue", echo())) == BOTH


async def test_dask(dask_address):
    assert await ask(Dask(echo(), dask_address)) == BOTH
    assert await ask(Dask(lambda point, seed=0: seed, dask_address), noisy=True) == SEED


async def test_http_has_it_in_a_header_and_in_a_noisy_run_in_the_body():
    def respond(request):
        return 200, {"header": int(request.headers["Asyncglob-Seed"]), "body": request.json.get("seed", 0)}

    with serving(respond) as server:
        assert await ask(Http(server.url)) == {"header": SEED, "body": 0}
        assert await ask(Http(server.url), noisy=True) == {"header": SEED, "body": SEED}


def test_umbridge_has_it_in_the_config_unless_the_user_fixed_one():
    assert Model("m", {}, (1,)).request({"x": 0.5}, SEED)["config"] == {"seed": SEED}
    assert Model("m", {"seed": 3}, (1,)).request({"x": 0.5}, SEED)["config"] == {"seed": 3}
