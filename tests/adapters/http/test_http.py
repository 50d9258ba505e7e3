import gzip
import logging
import math
import resource
import shutil
import ssl
import subprocess
import threading

import pytest

from asyncglob_adapters.http import Http
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage
from tests.adapters.remote.model import PATIENCE, in_flight, until
from tests.adapters.remote.web import in_turn, serving

pytestmark = pytest.mark.anyio
on_one_loop = pytest.mark.parametrize("anyio_backend", ["asyncio"])
SECRET = "s3cr3t/+key"


async def test_the_request_is_one_json_object_with_a_stable_key(rig):
    job = Job(4, {"x": 0.1, "n": 3, "metal": "steel"}, {"twice": 0.2}, run_id=rig.run_id)
    with serving(in_turn((200, {"f": 1}))) as server:
        for resumed in (False, True):
            async with rig.session(adapter := Http(f"{server.url}/run?v=2"), resumed):
                await adapter.evaluate(job)
    for request in server.requests:
        assert (request.method, request.path) == ("POST", "/run?v=2")
        assert request.json == {"x": 0.1, "n": 3, "metal": "steel", "twice": 0.2}
        assert request.headers["Idempotency-Key"] == job.id
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    ("reply", "outputs"),
    [
        ((200, 1.5), 1.5),
        ((200, {"f": 1, "g": 2}), {"f": 1, "g": 2}),
        ((200, {"error": 0.25}), {"error": 0.25}),
        ((200, {"result": 3, "error": None}), {"result": 3, "error": None}),
        ((200, {"status": "ok", "result": {"f": 1}}), {"f": 1}),
        ((200, b'{"f": -inf, "note": "is inf"}'), {"f": -math.inf, "note": "is inf"}),
        ((200, '{"f": 1}'.encode("utf-16")), {"f": 1}),
        ((200, gzip.compress(b"2.5"), {"Content-Encoding": "gzip"}), 2.5),
    ],
)
@on_one_loop
async def test_replies(rig, reply, outputs):
    with serving(in_turn(reply)) as server:
        assert await rig.run_one(Http(server.url)) == outputs


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((500, b"Traceback\nZeroDivisionError"), "HTTP 500 .*ZeroDivisionError"),
        ((422, {"detail": "x is too thin"}), "HTTP 422 .*x is too thin"),
        ((200, {"error": {"message": "diverged"}}), "^diverged$"),
        ((200, {"status": "FAILED", "f": 0}), "reports 'failed'"),
        ((200, b"<html>Log in</html>"), "not JSON: <html>Log in"),
        ((200, b""), "is empty"),
        ((200, [1, 2]), "expected a number or a JSON object"),
        ((200, b"[" * 100_000), "not JSON"),
        ((200, b"not zipped", {"Content-Encoding": "gzip"}), "cannot be unpacked"),
        ((200, gzip.compress(b" " * (17 << 20), 1), {"Content-Encoding": "gzip"}), "limit of 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@on_one_loop
async def test_a_bad_reply_fails_the_trial_and_is_not_retried(rig, reply, cause):
    with serving(in_turn(reply)) as server, pytest.raises(SimulatorError, match=cause):
        await rig.run_one(Http(server.url))
    assert len(server.requests) == 1


async def test_outputs_by_key(rig):
    with serving(in_turn((200, {"forces": {"x": 2}, "modes": [5, 7]}))) as server:
        adapter = Http(server.url, outputs={"drag": {"key": "forces.x"}, "hz": {"key": "modes[1]"}})
        assert adapter.output_names() == ("drag", "hz")
        assert await rig.run_one(adapter) == {"drag": 2, "hz": 7}
        with pytest.raises(SimulatorError, match="Did you mean 'forces'"):
            await rig.run_one(Http(server.url, outputs={"drag": {"key": "force.x"}}))


@pytest.mark.parametrize(
    "content",
    [b"ngspice 39\r\nleak = -5.46e+00\r\n", {"leak": -5.46, "id": 1}, {"outputs": {"leak": -5.46}}, -5.46],
)
@on_one_loop
async def test_a_commands_outputs_serve_as_they_are(rig, content):
    with serving(in_turn((200, content))) as server:
        assert await rig.run_one(Http(server.url, outputs={"leak": {"after": "leak ="}})) == {"leak": -5.46}


async def test_a_secret_in_a_text_reply_spoils_no_number_and_shows_in_no_error(rig, monkeypatch):
    monkeypatch.setenv("PIN", "2468")
    with serving(in_turn((200, b"f = 1.24689"), (200, b"f = pin-2468"))) as server:
        adapter = Http(server.url, headers={"X-Pin": "${PIN}"}, outputs={"f": {"after": "f ="}})
        assert await rig.run_one(adapter) == {"f": 1.24689}
        with pytest.raises(SimulatorError, match=r"pin-\$\{PIN"):
            await rig.run_one(adapter)


async def test_https_trusts_only_what_the_system_or_the_environment_does(rig, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    words = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test"
    )
    subprocess.run(
        ["openssl", *words.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with serving(in_turn((200, 1)), tls=tls) as server:
        with pytest.raises(SimulatorOutage, match="certificate verify failed"):
            await rig.run_one(Http(server.url, max_outage=0.2))
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
        assert await rig.run_one(Http(server.url)) == 1


async def test_only_connecting_has_a_time_limit(rig, monkeypatch):
    import httpcore2

    limits = []
    send = httpcore2.AsyncHTTP11Connection.handle_async_request

    async def watched(connection, request):
        limits.append(request.extensions["timeout"])
        return await send(connection, request)

    monkeypatch.setattr(httpcore2.AsyncHTTP11Connection, "handle_async_request", watched)
    with serving(in_turn((200, 1))) as server:
        await rig.run_one(Http(server.url))
    assert limits == [{"connect": 10.0}]


async def test_a_connection_serves_many_trials(rig):
    with serving(in_turn((200, 1))) as server:
        async with rig.session(adapter := Http(server.url)):
            for number in range(5):
                await adapter.evaluate(rig.job(number))
    assert len({request.port for request in server.requests}) == 1


async def test_several_urls_share_the_load(rig):
    gate = threading.Event()

    def held(request):
        gate.wait()
        return 200, 1

    with serving(held) as first, serving(held) as second:
        adapter = Http([first.url, second.url])
        async with rig.session(adapter), in_flight(adapter, map(rig.job, range(10))) as outcomes:
            await until(lambda: len(first.requests) + len(second.requests) == 10)
            gate.set()
            await until(lambda: len(outcomes) == 10)
    assert len(first.requests) == len(second.requests) == 5
    assert rig.offers == [2]


async def test_more_in_flight_than_a_pool_or_the_limit_on_open_files_allows(rig):
    everyone = threading.Barrier(200)

    def together(request):
        everyone.wait(PATIENCE)
        return 200, 1

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        with serving(together) as server:
            adapter = Http(server.url)
            async with rig.session(adapter), in_flight(adapter, map(rig.job, range(200))) as outcomes:
                await until(lambda: len(outcomes) == 200)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert set(outcomes.values()) == {1}


async def test_a_redirect_is_followed_only_on_the_same_server(rig):
    with serving(in_turn((307, b"", {"Location": "/run/"}), (200, 2))) as server:
        assert await rig.run_one(Http(f"{server.url}/run")) == 2
        assert (server.requests[1].path, server.requests[1].json) == ("/run/", rig.params())
        with serving(in_turn((307, b"", {"Location": server.url}))) as other:  # noqa: SIM117
            with pytest.raises(SetupError, match="points to another server"):
                await rig.run_one(Http(other.url))
    assert len(server.requests) == 2


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_loopback_ignores_the_proxy(rig, monkeypatch, host):
    with serving(in_turn((200, 1))) as server, serving(in_turn((200, 2))) as proxy:
        for name in ("http_proxy", "all_proxy"):
            monkeypatch.setenv(name, proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert await rig.run_one(Http(f"http://{host}:{server.server_port}")) == 1


def test_other_hosts_use_the_proxy(monkeypatch):
    from httpx2 import URL

    from asyncglob_adapters.http.network import proxy_for

    monkeypatch.setenv("https_proxy", "proxy.invalid:3128")
    monkeypatch.setenv("no_proxy", "near.invalid")
    assert proxy_for(URL("https://far.invalid")) == "http://proxy.invalid:3128"
    assert proxy_for(URL("https://near.invalid")) is None
    assert proxy_for(URL("https://[::1]")) is None


async def test_secrets_are_sent_and_never_recorded(rig, monkeypatch, caplog):
    monkeypatch.setenv("TOKEN", SECRET + "\n")
    caplog.set_level(logging.INFO)
    echo = f"{'.' * 190} {SECRET}"
    replies = (503, echo.encode()), (200, {"f": 1, "key": SECRET}), (500, {"error": echo})
    with serving(in_turn(*replies)) as server:
        url = server.url.replace("//", "//me:hunter22@") + "/run?key=${TOKEN}"
        adapter = Http(url, headers={"X-Key": "Key ${TOKEN}"})
        assert await rig.run_one(adapter) == {"f": 1, "key": "${TOKEN}"}
        with pytest.raises(SimulatorError) as failure:
            await rig.run_one(adapter)
    request = server.requests[0]
    assert (request.headers["X-Key"], request.path) == (f"Key {SECRET}", f"/run?key={SECRET}")
    assert request.headers["Authorization"] == "Basic bWU6aHVudGVyMjI="
    recorded = f"{caplog.text} {failure.value} {failure.value.log} {adapter.fingerprint()} {adapter!r}"
    assert "HTTP 503" in recorded
    assert "s3cr" not in recorded
    assert "hunter22" not in recorded


@pytest.mark.parametrize(("value", "message"), [("", "variable TOKEN"), ("a\r\nX-Other: b", "one line")])
@on_one_loop
async def test_a_secret_that_is_absent_or_not_one_line(rig, monkeypatch, value, message):
    monkeypatch.setenv("TOKEN", value)
    with serving(in_turn((200, 1))) as server, pytest.raises(SetupError, match=message):
        await rig.run_one(Http(server.url, headers={"X-Key": "${TOKEN}"}))
    assert not server.requests


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"url": "localhost:8000"}, "url must begin with http"),
        ({"url": "http://localhost:99999"}, "url must begin with http"),
        ({"url": []}, "url must be an address"),
        ({"url": "http://localhost/{{x}}"}, "cannot hold placeholders"),
        ({"headers": {"X Key": "a"}}, "HTTP forbids"),
        ({"headers": {"X-Key": 3}}, "headers.X-Key"),
        ({"poll": "/jobs/{id}"}, "poll must be a route"),
        ({"cancel": True}, "cancel must be a route"),
        ({"umbridge": True}, "name of a model"),
        ({"umbridge": "forward", "poll": "/jobs"}, "no jobs to poll"),
        ({"umbridge": "forward", "config": {"level": math.nan}}, "JSON can hold"),
        ({"config": {"level": 1}}, "set umbridge"),
        ({"outputs": {"f": {"kye": "f"}}}, "outputs.f"),
        ({"max_outage": "soon"}, "max_outage must be"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(SetupError, match=message):
        Http(**{"url": "http://localhost", **options})


def test_the_fingerprint_is_of_the_model_and_not_its_address():
    model = {"umbridge": "forward", "config": {"level": 1}}
    here = Http("http://localhost:1", **model).fingerprint()
    assert here == Http("https://localhost:2", headers={"A": "b"}, timeout=5, **model).fingerprint()
    assert here != Http("http://localhost:1", umbridge="forward", config={"level": 2}).fingerprint()
    assert here != Http("http://localhost:1", umbridge="coarse", config={"level": 1}).fingerprint()
