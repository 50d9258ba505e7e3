import threading
import time

import httpx2
import pytest

from asyncglob_adapters import outage
from asyncglob_adapters.http import Http, service
from asyncglob_adapters.http.server import Reply
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from tests.adapters.remote.launch import free_port
from tests.adapters.remote.model import in_flight, until
from tests.adapters.remote.web import in_turn, serving

pytestmark = pytest.mark.anyio
on_one_loop = pytest.mark.parametrize("anyio_backend", ["asyncio"])


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(outage, "_LONGEST_PAUSE", 0.02)


async def test_passing_trouble_is_retried_under_the_same_key(rig):
    with serving(in_turn(None, (429, b""), (502, b""), (503, b""), (504, b""), (200, 7))) as server:
        assert await rig.run_one(Http(server.url)) == 7
    assert [request.headers["Idempotency-Key"] for request in server.requests] == [rig.job().id] * 6


@pytest.mark.parametrize("status", [429, 409])
@on_one_loop
async def test_retry_after_is_obeyed_and_is_not_the_trials_time(rig, status):
    times = []

    def respond(request):
        times.append(time.monotonic())
        return (200, 7) if len(times) > 1 else (status, b"", {"Retry-After": 1})

    with serving(respond) as server:
        assert await rig.run_one(Http(server.url), timeout=0.9) == 7
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [("120", 120), ("Wed, 21 Oct 2015 07:28:30 GMT", 30), ("-5", 0), ("inf", 0), ("soon", 0)],
)
def test_retry_after_is_read_against_the_servers_clock(asked, seconds):
    headers = httpx2.Headers({"Retry-After": asked, "Date": "Wed, 21 Oct 2015 07:28:00 GMT"})
    assert Reply(503, headers, "", None, httpx2.Request("GET", "/")).retry_after == seconds


async def test_an_address_that_never_answers_is_given_up_early(rig, monkeypatch):
    monkeypatch.setattr(outage, "FIRST_CONTACT_SECONDS", 0.2)
    with pytest.raises(SimulatorOutage, match=r"for 0\.2 s: connection refused.*Check the address"):
        await rig.run_one(Http(f"http://127.0.0.1:{free_port()}"))


async def test_a_server_that_is_starting_up_gets_the_full_wait(rig, monkeypatch):
    monkeypatch.setattr(outage, "FIRST_CONTACT_SECONDS", 0.001)
    with serving(in_turn(*[(503, b"loading")] * 5, (200, 7))) as server:
        assert await rig.run_one(Http(server.url)) == 7


@pytest.mark.parametrize(
    "reply", [None, (502, b""), (503, b""), (429, b"", {"Retry-After": 3600}), (404, b"")]
)
async def test_a_server_that_stays_down_is_an_outage(rig, reply):
    with serving(in_turn((200, 1), reply)) as server:
        async with rig.session(adapter := Http(server.url, max_outage=0.2)):
            await adapter.evaluate(rig.job(1))
            with pytest.raises(SimulatorOutage, match="resume the run"):
                await adapter.evaluate(rig.job(2))


async def test_a_full_server_is_no_outage_while_it_runs_a_trial(rig):
    gate = threading.Event()

    def one_at_a_time(request):
        if request is server.requests[0]:
            gate.wait()
        return (200, 1) if gate.is_set() else (429, b"")

    with serving(one_at_a_time) as server:
        adapter = Http(server.url, max_outage=0.2)
        async with rig.session(adapter), in_flight(adapter, [rig.job(1)]) as first:
            await until(lambda: server.requests)
            async with in_flight(adapter, [rig.job(2)]) as second:
                await until(lambda: len(server.requests) > 25 or second)
                gate.set()
                await until(lambda: first and second)
    assert first | second == {1: 1, 2: 1}


async def test_a_dead_url_among_living_ones_costs_nothing(rig):
    with serving(in_turn((200, 1))) as server:
        adapter = Http([f"http://127.0.0.1:{free_port()}", server.url], max_outage=0.01)
        async with rig.session(adapter):
            assert [await adapter.evaluate(rig.job(number)) for number in range(6)] == [1] * 6


async def test_a_point_that_always_outlasts_the_gateway_fails(rig, monkeypatch):
    monkeypatch.setattr(service, "_TAKEN_AFTER", 0)
    with (
        serving(in_turn((504, b""))) as server,
        pytest.raises(SimulatorError, match="lost this trial 5 times"),
    ):
        await rig.run_one(Http(server.url))
    assert len(server.requests) == 5


@pytest.mark.parametrize(("status", "advice"), [(401, "credentials"), (404, "Check url"), (405, "Check url")])
@on_one_loop
async def test_a_refusal_at_first_contact_is_a_mistake(rig, status, advice):
    with (
        serving(in_turn((status, b""))) as server,
        pytest.raises(SetupError, match=f"HTTP {status}.*{advice}"),
    ):
        await rig.run_one(Http(server.url))


async def test_a_token_that_expires_is_an_outage(rig):
    with serving(in_turn((200, 1), (401, b""))) as server:
        async with rig.session(adapter := Http(server.url)):
            await adapter.evaluate(rig.job(1))
            with pytest.raises(SimulatorOutage, match="may have expired"):
                await adapter.evaluate(rig.job(2))
