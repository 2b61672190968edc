"""Proxies, certificates and dead addresses. Every name here resolves to loopback."""

import select
import socket
import ssl
import threading
from contextlib import ExitStack, contextmanager
from socketserver import StreamRequestHandler, ThreadingTCPServer

import httpx
import pytest
import trustme
from requests.adapters import HTTPAdapter

from flows.runtime import api
from storage.proxies import proxies_for
from tasks.sources import SourceUnreachableError, connections, open_source, racing
from tests.loopback import LoopbackServer
from tests.ndbc import BUOY, NOW

NAME = "mirror.test"


@pytest.fixture(autouse=True)
def first_addresses(monkeypatch):
    """Those that NAME has before its live one."""
    addresses = []

    def resolve(host, port, *_, **__):
        assert host in (NAME, "127.0.0.1")
        found = [*(addresses if host == NAME else ()), ("127.0.0.1", port)]
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", address) for address in found]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(socket, "gethostbyname", lambda host: "127.0.0.1")
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    return addresses


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def proxy(server):
    """Speaks SOCKS 4, SOCKS 5 and HTTP, and leads to `server` whatever it is asked for."""

    class Relay(StreamRequestHandler):
        def handle(self):
            relay.uses += 1
            peer, opening = self.connection, self.connection.recv(4096)
            if opening[0] == 5:
                peer.sendall(b"\5\0")
                peer.recv(4096)
                peer.sendall(b"\5\0\0\1" + bytes(6))
            elif opening[0] == 4:
                peer.sendall(b"\0\x5a" + bytes(6))
            with socket.create_connection(server.server_address) as target:
                data = opening if opening.startswith(b"GET") else peer.recv(4096)
                target.sendall(data.replace(by_name(server).encode(), b""))
                while data:
                    [ready, *_], _, _ = select.select([peer, target], [], [])
                    (target if ready is peer else peer).sendall(data := ready.recv(2**16))

    with serving(ThreadingTCPServer(("127.0.0.1", 0), Relay)) as relay:
        relay.uses, relay.daemon_threads = 0, True
        relay.address = f"127.0.0.1:{relay.server_address[1]}"
        yield relay


def by_name(server, scheme="http"):
    return f"{scheme}://{NAME}:{server.server_address[1]}"


def assert_is_reached(address, timeout_s=20):
    with open_source(address, timeout_s) as source:
        assert source.list_stations(with_retired=False).problems == ()


@pytest.mark.parametrize(
    ("variables", "uses"),
    [
        ({"http_proxy": "http://{}"}, 1),
        ({"HTTP_PROXY": "{}", "NO_PROXY": "elsewhere.test"}, 1),
        ({"ALL_PROXY": "socks5://{}"}, 1),
        ({"ALL_PROXY": "socks5h://{}"}, 1),
        ({"all_proxy": "socks://{}/"}, 1),
        ({"http_proxy": "socks4a://{}"}, 1),
        ({"https_proxy": "http://{}"}, 0),
        ({"http_proxy": "http://{}", "no_proxy": "*"}, 0),
        ({"ALL_PROXY": "socks://{}", "NO_PROXY": "*"}, 0),
        ({"http_proxy": "http://{}", "NO_PROXY": "a.b, .test"}, 0),
    ],
    ids=str,
)
def test_downloads_follow_the_proxy_settings_and_prefect_does_not(
    server, proxy, monkeypatch, variables, uses
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(proxy.address))
    with api.environment_variables(api.api_variables(server.url)):
        # A second time, as in a run that `serve` has started.
        with api.environment_variables(api.api_variables(server.url)):
            assert_is_reached(by_name(server))
        assert_is_reached(server.url)
        httpx.get(f"{server.url}/activestations.xml", verify=False).raise_for_status()
    assert proxy.uses == uses


@pytest.mark.parametrize(
    ("host", "is_exempt"),
    [
        ("10.1.2.3", True),
        ("10.2.0.1", False),
        ("[::1]", True),
        ("a.test:8", True),
        ("a.test", False),
    ],
)
def test_exemptions_by_network_and_by_port(monkeypatch, host, is_exempt):
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "10.1.0.0/16, a.test:8")
    assert (proxies_for(f"http://{host}") == {}) == is_exempt


def test_the_systems_proxy_survives_the_exemption_of_loopback(server, proxy, monkeypatch):
    monkeypatch.setattr(api, "getproxies", lambda: {"http": f"http://{proxy.address}"})
    with api.environment_variables(api.api_variables(server.url)):
        assert_is_reached(by_name(server))
    assert proxy.uses == 1


@pytest.mark.parametrize(
    "value", ["gopher://me:secret@127.0.0.1:1", "socks9://127.0.0.1", "http://"]
)
def test_an_unusable_proxy_is_named(server, monkeypatch, value):
    monkeypatch.setenv("http_proxy", value)
    with pytest.raises(SourceUnreachableError, match="the proxy") as caught:
        assert_is_reached(by_name(server))
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_own_root_certificates_are_trusted_when_named(tmp_path, monkeypatch, variable):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(NAME).configure_cert(context)
    secure = LoopbackServer([BUOY], NOW, 0)
    secure.socket = context.wrap_socket(secure.socket, server_side=True)
    monkeypatch.setenv(variable, str(tmp_path / "roots.pem"))
    with serving(secure):
        with pytest.raises(SourceUnreachableError, match=r"roots\.pem"):
            assert_is_reached(by_name(secure, "https"))
        trustme.CA().cert_pem.write_to_path(tmp_path / "roots.pem")
        with pytest.raises(SourceUnreachableError, match="no trusted TLS connection"):
            assert_is_reached(by_name(secure, "https"))
        authority.cert_pem.write_to_path(tmp_path / "roots.pem")
        assert_is_reached(by_name(secure, "https"))
        with pytest.raises(SourceUnreachableError, match="no trusted TLS connection"):
            assert_is_reached(secure.url.replace("http", "https"))  # Not the certificate's name.


def test_dead_addresses_do_not_use_up_the_deadline(server, first_addresses, monkeypatch):
    monkeypatch.setattr(racing, "NEXT_ADDRESS_AFTER_S", 0.02)
    with ExitStack() as stack:
        # With its backlog full, a listener neither accepts nor refuses.
        silent = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
        stack.enter_context(socket.create_connection(silent.getsockname()))
        refusing = stack.enter_context(socket.socket())
        refusing.bind(("127.0.0.1", 0))
        first_addresses += [refusing.getsockname(), *[silent.getsockname()] * 8]
        assert_is_reached(by_name(server), timeout_s=4)
        with pytest.raises(SourceUnreachableError, match="no connection"):
            assert_is_reached(f"http://{NAME}:{silent.getsockname()[1]}", timeout_s=1)

        # This is what a user would get from urllib3's own connecting, whatever the timeout.
        monkeypatch.setattr(connections, "_Adapter", HTTPAdapter)
        with open_source(by_name(server), timeout_s=0.2) as source:
            assert "no complete reply" in source.list_stations(with_retired=False).problems[0]
