import shutil
import socket
import ssl
import subprocess
import threading

import pytest

from asyncglob_adapters.http import Http
from asyncglob_base.errors import SetupError, SimulatorOutage
from tests.adapters.remote.web import in_turn, serving

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio"])]


@pytest.fixture
def set_proxy(monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    return lambda address: monkeypatch.setenv("all_proxy", address)


def play_socks(listener, asked):
    """Answers one SOCKS 5 connection (RFC 1928), and then plays the server itself."""
    with listener.accept()[0] as client, client.makefile("rb") as stream:
        stream.read(stream.read(2)[1])
        client.sendall(b"\5\0")
        asked.append(stream.read(stream.read(5)[4] + 2)[:-2])
        client.sendall(b"\5\0\0\1" + bytes(6))
        while not client.recv(4096).endswith(b"}"):
            pass
        client.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n7")


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks"])
async def test_a_socks_proxy_is_used(rig, set_proxy, scheme):
    asked = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=play_socks, args=(listener, asked), daemon=True).start()
        set_proxy(f"{scheme}://127.0.0.1:{listener.getsockname()[1]}")
        assert await rig.run_one(Http("http://far.invalid/run")) == 7
    assert asked == [b"far.invalid"]


@pytest.mark.parametrize("address", ["socks4://me:hunter22@127.0.0.1:1", "http://", "http://[::1"])
async def test_a_proxy_that_cannot_be_used_is_named(rig, set_proxy, address):
    set_proxy(address)
    with pytest.raises(SetupError, match="ALL_PROXY") as mistake:
        await rig.run_one(Http("http://far.invalid/run"))
    assert "hunter22" not in str(mistake.value)


@pytest.fixture
def guarded(tmp_path, monkeypatch):
    """A server that lets in only the holder of me.crt."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    monkeypatch.chdir(tmp_path)
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -addext subjectAltName=IP:127.0.0.1"
    lines = [f"{new} -keyout {name}.key -out {name}.crt -subj /CN={name}" for name in ("server", "me")]
    for line in [*lines, "pkey -in me.key -out locked.key -aes128 -passout pass:sesame"]:
        subprocess.run(["openssl", *line.split()], check=True, capture_output=True)
    (tmp_path / "me.pem").write_text((tmp_path / "me.crt").read_text() + (tmp_path / "me.key").read_text())
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("server.crt", "server.key")
    tls.load_verify_locations("me.crt")
    tls.verify_mode = ssl.CERT_REQUIRED
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "server.crt"))
    with serving(in_turn((200, 1)), tls=tls) as server:
        yield server.url


async def test_client_certificates(rig, guarded, monkeypatch):
    monkeypatch.setenv("WORD", "sesame")
    for cert in ("me.pem", ("me.crt", "me.key"), ["me.crt", "locked.key", "${WORD}"]):
        assert await rig.run_one(Http(guarded, cert=cert)) == 1
    for cert, message in [
        (None, "client certificate in cert"),
        (["server.crt", "server.key"], "client certificate in cert"),
        ("absent.pem", "cannot read the file absent.pem"),
        ("me.crt", "no certificate with its key"),
        (["me.crt", "server.key"], "another certificate"),
        (["me.crt", "locked.key"], "has a password"),
        (["me.crt", "locked.key", "wrong"], "password right"),
    ]:
        with pytest.raises(SetupError, match=message):
            await rig.run_one(Http(guarded, cert=cert))


async def test_a_server_that_is_no_socks_proxy(rig, set_proxy):
    def babble(listener):
        with listener.accept()[0] as client:
            client.recv(16)
            client.sendall(b"SSH-2.0-OpenSSH\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=babble, args=(listener,), daemon=True).start()
        set_proxy(f"socks5://127.0.0.1:{listener.getsockname()[1]}")
        with pytest.raises(SimulatorOutage, match="does not speak SOCKS"):
            await rig.run_one(Http("http://far.invalid/run", max_outage=1e-9))
