import math

import pytest

from asyncglob_adapters.http import Http
from asyncglob_adapters.simulator import Job, RunContext
from asyncglob_base.errors import SetupError
from tests.adapters.remote.web import in_turn, serving

pytestmark = pytest.mark.anyio
POINT = {"a": 5.0, "b": 2, "c": 0.5}


async def evaluate(adapter, params=POINT):
    async with adapter.session(RunContext("run", params)):
        return await adapter.evaluate(Job(1, params, run_id="run"))


async def test_variables_fill_the_vectors_in_order(umbridge_url):
    outputs = await evaluate(Http(f"{umbridge_url}/", umbridge="vectors", config={"scale": 4}))
    assert math.isnan(outputs.pop("y3"))
    assert outputs == {"y1": 3, "y2": 2, "y4": -math.inf}


async def test_outputs_can_be_named(umbridge_url):
    names = {"gap": {"key": "output[0][0]"}, "mass": {"key": "output[1][0]"}}
    adapter = Http(umbridge_url, umbridge="vectors", config={"scale": 4}, outputs=names)
    assert await evaluate(adapter) == {"gap": 3, "mass": 2}
    in_order = Http(umbridge_url, umbridge="vectors", config={"scale": 4}, outputs={n: {} for n in "pqrs"})
    assert (await evaluate(in_order))["q"] == 2
    with pytest.raises(SetupError, match="gives 4 numbers, not 1"):
        await evaluate(Http(umbridge_url, umbridge="vectors", config={"scale": 4}, outputs={"p": {}}))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("vector", "Did you mean 'vectors'"),
        ("adjoint", "does not support Evaluate"),
        ("forward", r"takes 1 numbers, but there are 3 \(a, b, c\)"),
    ],
)
async def test_a_model_that_does_not_fit(umbridge_url, model, message):
    with pytest.raises(SetupError, match=message):
        await evaluate(Http(umbridge_url, umbridge=model))


async def test_another_kind_of_server():
    with serving(in_turn((200, b"<html>"))) as server, pytest.raises(SetupError, match="a UM-Bridge server"):
        await evaluate(Http(server.url, umbridge="forward"))
