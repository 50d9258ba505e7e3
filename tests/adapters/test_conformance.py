"""What the engine may expect of every adapter, each against the real thing."""

import itertools

import anyio
import pytest

from asyncglob_adapters.dask import Dask
from asyncglob_adapters.file_queue import FileQueue
from asyncglob_adapters.http import Http
from asyncglob_adapters.slurm import Slurm
from asyncglob_base.errors import SimulatorError
from tests.adapters.remote import model
from tests.adapters.remote.launch import cli, running
from tests.adapters.remote.model import in_flight, is_alive, until, value_of
from tests.adapters.remote.web import ModelService, serving

KINDS = ["command", "http", "http-poll", "umbridge", "queue", "dask"]
# A SLURM job takes a second to start, so here it has one loop. Its own tests run on the other.
CASES = [*itertools.product(KINDS, ["asyncio", "trio"]), ("slurm", "trio")]
pytestmark = [pytest.mark.anyio, pytest.mark.parametrize(("kind", "loop"), CASES)]

ODD_TEXT = "-a b\t'c' \"d\" $(touch e) `f`; | & > * %s \\n ${HOME} {{x}} nan \u00e9\u4e2d\U0001f600\nlast"


@pytest.fixture(scope="module")
def web():
    with serving(ModelService()) as server:
        yield server.url


@pytest.fixture(scope="module")
def served_queue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workstation")
    study = model.write_study(folder, "queue = 'queue'", folder)
    with running(*cli("worker", study, "--workers", 64)):
        yield folder / "queue"


@pytest.fixture
def anyio_backend(loop):
    return loop


@pytest.fixture
def adapter(kind, request):
    need = request.getfixturevalue
    if kind == "slurm":
        need("slurm")
    return {
        "command": model.command,
        "http": lambda: Http(f"{need('web')}/run", cancel="/jobs/{{key}}"),
        "http-poll": lambda: Http(f"{need('web')}/jobs", poll="/jobs/{{id}}", cancel="/jobs/{{id}}"),
        "umbridge": lambda: Http(need("umbridge_url"), umbridge="forward"),
        "queue": lambda: FileQueue(need("served_queue"), model.command()),
        "dask": lambda: Dask(model.command(), need("dask_address")),
        "slurm": lambda: Slurm(model.command()),
    }[kind]()


async def assert_ended(kind, rig):
    if kind == "queue":  # the worker learns of it at its next look
        await until(lambda: not any(map(is_alive, rig.started())))
    elif kind != "umbridge":  # which has no way to stop a model
        assert not any(map(is_alive, rig.started()))


async def test_success_keeps_every_digit(adapter, rig):
    async with rig.session(adapter):
        for number, x in enumerate([0.1 + 0.2, -1.2345678901234567e-300, 7]):
            job = rig.job(number, x=x)
            assert value_of(await adapter.evaluate(job)) == x
            await adapter.release(job)
    assert len(rig.started()) == 3


async def test_failure_costs_one_trial(kind, adapter, rig):
    async with rig.session(adapter):
        with pytest.raises(SimulatorError) as failure:
            await adapter.evaluate(rig.job(1, mode="fail"))
        assert value_of(await adapter.evaluate(rig.job(2))) == 0.5
    assert ("HTTP 500" if kind == "umbridge" else "mesh is tangled") in f"{failure.value}{failure.value.log}"
    assert len(rig.started()) == 2


async def test_time_out_ends_the_simulator(kind, adapter, rig):
    assert adapter.keeps_time
    async with rig.session(adapter):
        with pytest.raises(SimulatorError, match=r"timed out after 0\.5 s"):
            await adapter.evaluate(rig.job(1, mode="gate", timeout=0.5))
        await assert_ended(kind, rig)
        assert value_of(await adapter.evaluate(rig.job(2))) == 0.5


async def test_cancellation_ends_the_simulator(kind, adapter, rig):
    async with rig.session(adapter):
        async with in_flight(adapter, [rig.job(1, mode="gate")]) as outcomes:
            assert is_alive(*await until(rig.started))
        await assert_ended(kind, rig)
        assert value_of(await adapter.evaluate(rig.job(2))) == 0.5
    assert outcomes == {}


async def test_cancelling_the_whole_run_ends_the_simulator(kind, adapter, rig):
    with anyio.CancelScope() as scope:
        async with rig.session(adapter), in_flight(adapter, [rig.job(1, mode="gate")]):
            await until(rig.started)
            scope.cancel()
            await anyio.sleep_forever()
    await assert_ended(kind, rig)


async def test_an_error_passes_through_the_session_as_it_is(adapter, rig):
    with pytest.raises(ZeroDivisionError):
        async with rig.session(adapter):
            raise ZeroDivisionError


async def test_odd_text_arrives_as_text(adapter, rig):
    assert value_of(await rig.run_one(adapter, text=ODD_TEXT)) == 0.5
    assert (rig.place / "text").read_bytes() == ODD_TEXT.encode()


async def test_64_at_once(adapter, rig):
    jobs = [rig.job(number, x=number / 8, mode="gate") for number in range(64)]
    async with rig.session(adapter), in_flight(adapter, jobs) as outcomes:
        await until(lambda: len(rig.started()) == 64)
        assert outcomes == {}
        rig.let_through(64)
        await until(lambda: len(outcomes) == 64)
    assert {number: value_of(outcome) for number, outcome in outcomes.items()} == {
        n: n / 8 for n in range(64)
    }
    assert len(rig.started()) == 64
