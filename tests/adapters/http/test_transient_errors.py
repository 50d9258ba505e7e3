"""Services that stumble. A job is neither dropped nor run twice, and one that is given up gets its cancel."""

import json
import time

import pytest

from asyncglob_adapters import outage
from asyncglob_adapters.http import Http
from asyncglob_adapters.ledger import Ledger
from asyncglob_base.errors import SimulatorError, SimulatorOutage
from tests.adapters.http.test_jobs import ACCEPTED, DONE, POLL, RUNNING, routes
from tests.adapters.remote.model import in_flight, until
from tests.adapters.remote.web import in_turn, serving

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio"])]
GONE = (204, b"")
OUTSTANDING = (409, {"title": "A request is outstanding for this Idempotency-Key"})


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(outage, "_LONGEST_PAUSE", 0.02)


def by_method(**replies):
    turns = {
        method: in_turn(*each) for method, each in {"POST": [ACCEPTED], "DELETE": [GONE], **replies}.items()
    }
    return lambda request: turns[request.method](request)


async def test_a_poll_that_says_nothing_of_the_job_is_repeated(rig):
    hiccups = [(code, {"detail": "hiccup"}) for code in (500, 408, 409, 423, 425, 507, 520, 522, 524, 530)]
    hiccups += [(500, {"status": "error"}), (200, b"<!DOCTYPE html>Back at 5"), (200, b""), (405, b"")]
    with serving(by_method(GET=[*hiccups, DONE])) as server:
        assert await rig.run_one(Http(server.url, poll=POLL, cancel=POLL)) == {"f": 1}
    assert routes(server) == ["POST /"] + ["GET /jobs/7"] * 15


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ((400, {"detail": "no"}), SimulatorError),
        ((500, {"error": "the mesh folded"}), SimulatorError),
        ((500, b""), SimulatorOutage),
        ((503, b""), SimulatorOutage),
        ((401, b""), SimulatorOutage),
    ],
)
async def test_a_job_that_is_given_up_is_cancelled_though_the_cancel_stumbles_too(rig, reply, error):
    respond = by_method(GET=[reply], DELETE=[None, (500, b""), (429, b""), GONE])
    with serving(respond) as server, pytest.raises(error):
        await rig.run_one(Http(server.url, poll=POLL, cancel=POLL, max_outage=0.2))
    assert routes(server).count("DELETE /jobs/7") == 4


async def test_a_job_that_moves_is_cancelled_where_it_was(rig):
    with serving(by_method(GET=[(502, b"")])) as ill, serving(by_method(GET=[DONE])) as sound:
        assert await rig.run_one(Http([sound.url, ill.url], poll=POLL, cancel=POLL, max_outage=1)) == {"f": 1}
    assert routes(ill)[-1] == "DELETE /jobs/7"
    assert routes(sound) == ["POST /", "GET /jobs/7"]


async def test_a_pause_for_new_trials_holds_up_no_poll_and_no_cancel(rig):
    with serving(by_method(POST=[ACCEPTED, (429, b"", {"Retry-After": 3600})], GET=[RUNNING])) as server:
        adapter = Http(server.url, poll=POLL, cancel=POLL)
        async with rig.session(adapter), in_flight(adapter, [rig.job(1), rig.job(2)]):
            await until(lambda: routes(server).count("GET /jobs/7") > 5)
    assert [route for route in routes(server) if "GET" not in route] == ["POST /", "POST /", "DELETE /jobs/7"]


async def test_a_throttled_poll_waits_and_keeps_its_server(rig):
    respond = by_method(GET=[(429, b"", {"Retry-After": 0.4})] * 3 + [DONE])
    with serving(respond) as busy, serving(in_turn(DONE)) as other:
        began = time.monotonic()
        assert await rig.run_one(Http([other.url, busy.url], poll=POLL, max_outage=1.5)) == {"f": 1}
    assert time.monotonic() - began > 1.1
    assert not other.requests


async def test_a_dropped_post_is_waited_for_where_it_runs(rig):
    with serving(in_turn(None, *[OUTSTANDING] * 8, DONE)) as first, serving(in_turn((200, 2))) as other:
        assert await rig.run_one(Http([other.url, first.url], max_outage=0.1)) == {"f": 1}
    assert not other.requests


async def test_waiting_for_an_outstanding_request_counts_as_the_trials_time(rig):
    with serving(by_method(POST=[None, OUTSTANDING])) as server, pytest.raises(SimulatorError, match="timed"):
        await rig.run_one(Http(server.url, cancel="/runs/{{key}}"), timeout=0.4)
    assert routes(server)[-1] == f"DELETE /runs/{rig.job().id}"


@pytest.mark.parametrize("before", [[], [None]])
async def test_the_simulators_own_conflict_fails_the_trial(rig, before):
    with serving(in_turn(*before, (409, {"detail": "parts overlap"}))) as server:  # noqa: SIM117
        with pytest.raises(SimulatorError, match="parts overlap"):
            await rig.run_one(Http(server.url, max_outage=0.2))


async def test_a_conflict_that_names_the_job_is_followed(rig):
    with serving(in_turn(None, (409, {"id": 7}), DONE)) as server:
        assert await rig.run_one(Http(server.url, poll=POLL)) == {"f": 1}


@pytest.mark.parametrize(
    ("replies", "poll"),
    [
        ([(307, b"", {"Location": "/v2/run"}), (202, b"", {"Location": "jobs/7"})], None),
        ([(308, b"", {"Location": "/v2/run"}), (200, {"link": "jobs/7"})], "{{link}}"),
        ([(303, b"", {"Location": "/v2/jobs/7"}), RUNNING], None),
    ],
)
async def test_a_link_starts_from_where_a_redirect_led(rig, replies, poll):
    with serving(in_turn(*replies, DONE)) as server:
        assert await rig.run_one(Http(f"{server.url}/v1/run", poll=poll)) == {"f": 1}
    assert routes(server)[2:] == ["GET /v2/jobs/7"]


async def test_a_job_outlasts_an_outage_and_its_note_holds_no_secret(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret")
    accepted = (202, b"", {"Location": "/jobs/7?key=s3cret"})
    with serving(by_method(POST=[accepted], GET=[(503, b"")])) as server:
        adapter = Http(server.url + "/?key=${TOKEN}", cancel="{{location}}", max_outage=0.1)
        async with rig.session(adapter, ledger=Ledger(tmp_path / "jobs")):
            with pytest.raises(SimulatorOutage):
                await adapter.evaluate(rig.job())
        server.respond = in_turn(DONE)
        async with rig.session(adapter, resumed=True, ledger=(ledger := Ledger(tmp_path / "jobs"))):
            assert await adapter.evaluate(rig.job()) == {"f": 1}
    assert set(routes(server)[1:]) == {"GET /jobs/7?key=s3cret"}
    assert "s3cret" not in json.dumps(ledger.notes)


async def test_our_own_cancel_is_not_taken_for_a_failure_on_resume(rig):
    def respond(request):
        if request.method == "POST":
            return 201, {"id": "old" if request.headers["Idempotency-Key"] == rig.job().id else "new"}
        if request.path == "/jobs/new":
            return DONE
        return (200, {"status": "cancelled"}) if "DELETE /jobs/old" in routes(server) else RUNNING

    with serving(respond) as server:
        adapter, ledger = Http(server.url, poll=POLL, cancel=POLL), Ledger()
        async with rig.session(adapter, ledger=ledger), in_flight(adapter, [rig.job()]):
            await until(lambda: ledger.census()["running"])
        async with rig.session(adapter, resumed=True, ledger=ledger):
            assert await adapter.evaluate(rig.job()) == {"f": 1}
