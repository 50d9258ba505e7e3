import threading

import anyio
import pytest

from asyncglob_adapters.http import Http
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from tests.adapters.remote.model import in_flight, until
from tests.adapters.remote.web import in_turn, serving

pytestmark = pytest.mark.anyio
on_one_loop = pytest.mark.parametrize("anyio_backend", ["asyncio"])
POLL = "/jobs/{{id}}"
ACCEPTED, RUNNING, DONE = (201, {"id": 7}), (200, {"status": "running"}), (200, {"f": 1})


def routes(server):
    return [f"{request.method} {request.path}" for request in server.requests]


async def test_202_with_a_location_needs_no_settings(rig):
    replies = (202, b"", {"Location": "/jobs/7"}), (202, b""), (303, b"", {"Location": "7/result"}), DONE
    with serving(in_turn(*replies)) as server:
        assert await rig.run_one(Http(f"{server.url}/jobs")) == {"f": 1}
    assert routes(server) == ["POST /jobs", "GET /jobs/7", "GET /jobs/7", "GET /jobs/7/result"]


@pytest.mark.parametrize(
    ("poll", "accepted", "route"),
    [
        ("/jobs/{{ job.name }}", {"job": {"name": "a/b?c"}}, "GET /jobs/a%2Fb%3Fc"),
        ("post status?id={{id}}", "abc", "POST /api/status?id=abc"),
        ("{{link}}", {"link": "/jobs/7?full=1"}, "GET /jobs/7?full=1"),
    ],
)
@on_one_loop
async def test_routes(rig, poll, accepted, route):
    with serving(in_turn((200, accepted), DONE)) as server:
        assert await rig.run_one(Http(f"{server.url}/api/submit", poll=poll)) == {"f": 1}
    assert routes(server)[1] == route


async def test_only_a_final_status_ends_the_polling(rig):
    pending = {"state": "In Progress", "result": {"f": 9}}, {"status": "meshing"}, {"done": False}
    final = {"status": "converged", "result": {"f": 1}}
    with serving(in_turn(ACCEPTED, *((200, reply) for reply in (*pending, final)))) as server:
        assert await rig.run_one(Http(server.url, poll=POLL)) == {"f": 1}


@on_one_loop
async def test_time_in_the_servers_queue_does_not_count(rig):
    queued = (200, {"status": "queued"}, {"Retry-After": 0.3})
    with serving(in_turn(ACCEPTED, *[queued] * 4, DONE)) as server:
        assert await rig.run_one(Http(server.url, poll=POLL), timeout=0.8) == {"f": 1}


async def test_an_outage_while_polling_keeps_the_job(rig):
    with serving(in_turn(ACCEPTED, RUNNING, None, (503, b""), DONE)) as server:
        assert await rig.run_one(Http(server.url, poll=POLL)) == {"f": 1}
    assert routes(server).count("POST /") == 1


async def test_a_long_outage_while_polling_stops_the_run(rig):
    with serving(in_turn(ACCEPTED, None)) as server, pytest.raises(SimulatorOutage):
        await rig.run_one(Http(server.url, poll=POLL, max_outage=0.2))


@on_one_loop
async def test_a_job_on_a_dead_server_moves_to_another(rig):
    with serving(in_turn(ACCEPTED, None)) as dying, serving(in_turn(ACCEPTED, DONE)) as sound:
        assert await rig.run_one(Http([sound.url, dying.url], poll=POLL, max_outage=2)) == {"f": 1}
    assert routes(dying)[:2] == routes(sound) == ["POST /", "GET /jobs/7"]


async def test_a_forgotten_job_is_submitted_again(rig):
    with serving(in_turn(ACCEPTED, (404, b""), (201, {"id": 8}), DONE)) as server:
        assert await rig.run_one(Http(server.url, poll=POLL)) == {"f": 1}
    assert routes(server) == ["POST /", "GET /jobs/7", "POST /", "GET /jobs/8"]


async def test_a_job_that_is_never_found_points_at_the_route(rig):
    def respond(request):
        return ACCEPTED if request.method == "POST" else (404, b"")

    with serving(respond) as server, pytest.raises(SetupError, match="Check poll"):
        await rig.run_one(Http(server.url, poll="/job/{{id}}"))
    assert routes(server).count("POST /") == 2


async def test_a_job_is_cancelled_even_if_its_name_was_still_on_the_way(rig):
    gate = threading.Event()

    def slow(request):
        gate.wait()
        return ACCEPTED

    with serving(slow) as server:
        adapter = Http(server.url, poll=POLL, cancel="POST /jobs/{{id}}/stop")
        async with rig.session(adapter):
            with anyio.CancelScope() as scope:
                async with in_flight(adapter, [rig.job()]):
                    await until(lambda: server.requests)
                    scope.cancel()
                    gate.set()
    assert routes(server) == ["POST /", "POST /jobs/7/stop"]


@on_one_loop
async def test_a_cancel_that_fails_is_a_warning(rig, caplog):
    def respond(request):
        return {"POST": ACCEPTED, "GET": RUNNING, "DELETE": (500, b"no")}[request.method]

    with serving(respond) as server, pytest.raises(SimulatorError, match="timed out"):
        await rig.run_one(Http(server.url, poll=POLL, cancel=POLL, timeout=0.7))
    assert "could not cancel" in caplog.text


@pytest.mark.parametrize(
    ("reply", "poll", "message"),
    [((202, {"id": 7}), None, "without a Location"), ((200, {"job_id": 7}), "/jobs/{{jobid}}", "'job_id'")],
)
async def test_a_job_that_cannot_be_followed(rig, reply, poll, message):
    with serving(in_turn(reply)) as server, pytest.raises(SetupError, match=message):
        await rig.run_one(Http(server.url, poll=poll))
