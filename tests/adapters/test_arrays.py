"""Counted variables go out, and curves come back, through every adapter."""

import json
import math

import numpy as np
import pytest

from asyncglob import Choice, Real
from asyncglob.engine.jobs import make_job, sample
from asyncglob.problem.outputs import read_answer
from asyncglob.problem.problem import Problem
from asyncglob_adapters.command import Command
from asyncglob_adapters.dask import Dask
from asyncglob_adapters.file_queue import FileQueue
from asyncglob_adapters.file_queue.worker import Worker
from asyncglob_adapters.http import Http
from asyncglob_adapters.pool.adapter import Processes
from asyncglob_adapters.simulator import Job, RunContext
from asyncglob_base.errors import SimulatorError
from asyncglob_base.processes.background import in_background
from tests.adapters.remote.web import in_turn, serving

pytestmark = pytest.mark.anyio

PIPES = [{"mm": 25.4, "price": 2}, {"mm": 300, "price": 50}]
PROBLEM = Problem(
    {"gap": Real(0, 1, count=3), "pipe": Choice(PIPES, count=2)},
    "sum(curve[:5])",
    constraints=["curve[-2000:] <= 2000"],
)
KEY = PROBLEM.space.key({"gap": [0.1 + 0.2, 0.5, 1e-300], "pipe": PIPES[::-1]})
CURVE = [0.1 + 0.2, 0.5, 1e-300, 300, 25.4, math.nan, *range(1, 2001)]
SCRIPT = "printf '%s\\n' \"$@\" nan; seq 2000"


def echo():
    words = ["sh", "-c", SCRIPT, "sh", "{{gap}}", "{{pipe[0].mm}}", "{{pipe[-1].mm}}"]
    return Command(words, outputs={"curve": {"rows": "all"}})


def make_model():
    def model(point):  # local, so that it is sent by value to processes that cannot import the tests
        sizes = [pipe["mm"] for pipe in point["pipe"]]
        return {"curve": np.concatenate([point["gap"], sizes, [math.nan], np.arange(1, 2001)])}

    return model


def as_json(request):
    curve = make_model()(request.json)["curve"].tolist()
    return 200, {"curve": [None if math.isnan(each) else each for each in curve]}


def as_csv(request):
    rows = (
        f"{index},{each!r}\r\n" for index, each in enumerate(make_model()(request.json)["curve"].tolist())
    )
    return 200, f"index,curve\r\n{''.join(rows)}".encode()


async def check(adapter):
    async with adapter.session(RunContext("run", sample(PROBLEM))):
        answer = read_answer(await adapter.evaluate(make_job(PROBLEM, 1, KEY, run_id="run")))
    np.testing.assert_array_equal(answer["curve"], CURVE)
    assessment = PROBLEM.assess(KEY, answer)
    assert (assessment.value, max(assessment.constraints)) == (pytest.approx(326.2), 0)


async def test_a_command():
    await check(echo())


async def test_a_process_pool():
    await check(Processes(make_model()))


@pytest.mark.parametrize(
    ("respond", "outputs"), [(as_json, None), (as_csv, {"curve": {"column": "curve", "rows": "all"}})]
)
async def test_http(respond, outputs):
    with serving(respond) as server:
        await check(Http(server.url, outputs=outputs))


@pytest.mark.parametrize("make", [echo, make_model])
async def test_dask(make, dask_address):
    await check(Dask(make(), dask_address))


async def test_a_file_queue(tmp_path):
    worker = Worker(tmp_path / "queue", echo(), slots=1, lease=60, tell=print)
    async with in_background(lambda: worker.serve(math.inf)):
        await check(FileQueue(tmp_path / "queue", echo()))


async def ask(adapter, params):
    async with adapter.session(RunContext("run", params)):
        return await adapter.evaluate(Job(1, params, run_id="run"))


@pytest.mark.parametrize("reader", [{}, {"rows": 3}, {"rows": "all"}])
async def test_umbridge_takes_an_array_by_element_and_gives_a_vector_whole(reader, umbridge_url):
    model = Http(umbridge_url, umbridge="vectors", config={"scale": 4}, outputs={"gap": {}, "curve": reader})
    outputs = await ask(model, {"a": [5.0, 2.0], "pipe": [{"mm": 0.5}]})
    assert json.dumps(outputs) == '{"gap": 3.0, "curve": [2.0, NaN, -Infinity]}'


@pytest.mark.parametrize("reply", [{"curve": [1, 2]}, [1, 2]])
async def test_a_reply_that_is_shorter_than_its_rows_fails_the_trial(reply):
    with (
        serving(in_turn((200, reply))) as server,
        pytest.raises(SimulatorError, match="2 values, but rows = 3"),
    ):
        await ask(Http(server.url, outputs={"curve": {"rows": 3}}), {"x": 1.0})
