"""What lies between us and a server: the environment's proxy, and certificates."""

import ipaddress
import os
import ssl
import urllib.request
from collections.abc import Sequence

import httpx2

from asyncglob_adapters.http.secrets import Secrets
from asyncglob_base.errors import SetupError

Cert = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def proxy_for(url: httpx2.URL) -> str | None:
    """The environment's proxy for this URL. Loopback never has one, since a proxy's loopback is not ours."""
    try:
        address = ipaddress.ip_address(url.host)
        local = address.is_loopback or address.is_unspecified
    except ValueError:
        local = url.host.rstrip(".").rpartition(".")[2] == "localhost"
    if local or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    proxies = urllib.request.getproxies()
    name = url.scheme if proxies.get(url.scheme) else "all"
    if not (proxy := proxies.get(name, "").strip()):
        return None
    scheme, _, rest = proxy.partition("://") if "://" in proxy else ("http", "", proxy)
    # GNOME's settings write socks://.
    proxy = f"{'socks5' if scheme.lower() == 'socks' else scheme}://{rest}"
    try:
        if httpx2.Proxy(proxy).url.host:
            return proxy
    except (ValueError, httpx2.InvalidURL):
        pass
    # No message quotes the address, which can hold a password.
    raise SetupError(
        f"{name.upper()}_PROXY in the environment must be an address that begins with http://, https:// or "
        "socks5://. Correct it, or name the simulator's host in NO_PROXY."
    )


def read_cert(cert: Cert | None) -> tuple[str, ...]:
    parts = [] if cert is None else list(cert) if isinstance(cert, list | tuple) else [cert]
    texts = tuple(os.fspath(part) for part in parts if isinstance(part, str | os.PathLike))
    if cert is not None and not (1 <= len(parts) == len(texts) <= 3 and all(texts)):
        raise SetupError('cert must be a PEM file, or a list such as ["me.crt", "me.key", "${KEY_PASSWORD}"]')
    return texts


def make_tls(needed: bool, cert: Sequence[str], secrets: Secrets) -> ssl.SSLContext:
    """Loading the system's certificates is slow, so it is done only where they are `needed`."""
    if not needed:
        if cert:
            raise SetupError("cert has no effect unless url begins with https://")
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        tls = httpx2.create_ssl_context()
    except OSError as error:
        raise SetupError(f"cannot load the certificates in SSL_CERT_FILE or SSL_CERT_DIR: {error}") from None
    if cert:
        _load_identity(tls, [secrets.expand(part, "cert") for part in cert])
    return tls


def _load_identity(tls: ssl.SSLContext, cert: Sequence[str]) -> None:
    files = [os.path.expanduser(name) for name in cert[:2]]
    for name in files:
        if not (os.path.isfile(name) and os.access(name, os.R_OK)):
            raise SetupError(f"cert: cannot read the file {name}")

    def password() -> str:
        # Without this, OpenSSL would ask on the terminal.
        if len(cert) < 3:
            raise SetupError('cert: the key has a password. Write ["me.crt", "me.key", "${KEY_PASSWORD}"].')
        return cert[2]

    try:
        tls.load_cert_chain(files[0], files[-1], password)
    except ssl.SSLError as error:
        if error.reason == "KEY_VALUES_MISMATCH":
            raise SetupError(f"cert: the key in {files[-1]} belongs to another certificate") from None
        advice = "Is the password right?" if cert[2:] else "`openssl pkcs12` converts a .p12 or .pfx file."
        raise SetupError(
            f"cert: found no certificate with its key, in PEM format, in {' and '.join(files)}. {advice}"
        ) from None
