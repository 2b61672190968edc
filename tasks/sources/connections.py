"""How a server is reached: through which proxy, with which certificates, at which address."""

import ipaddress
import os
import selectors
import socket
from contextlib import suppress
from importlib.metadata import version
from typing import Any, cast
from urllib.parse import SplitResult, unquote_to_bytes
from urllib.request import getproxies

import requests
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool, ProxyManager
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import NameResolutionError, NewConnectionError

from tasks.sources.errors import NoConnectionError

_CERTIFICATE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR")
_NEXT_ADDRESS_AFTER_S = 0.25  # As RFC 8305 advises.


class Session(requests.Session):
    """Connections to one server. It holds the password, so that no URL or error need do so."""

    def __init__(self, address: SplitResult) -> None:
        super().__init__()
        self.origin = f"{address.scheme}://{address.netloc.rpartition('@')[2]}"
        self.headers["User-Agent"] = f"tideeof/{version('tideeof')} (DART detiding pipeline)"
        self.headers["Accept-Encoding"] = "gzip"
        self.trust_env = False  # It would send loopback to a proxy, and ignore SSL_CERT_FILE.
        self.verify = next(filter(None, map(os.environ.get, _CERTIFICATE_VARIABLES)), True)
        if not _is_loopback(address.hostname or ""):
            self.proxies = _proxies_for(self.origin)
        self.auth = requests.utils.get_netrc_auth(self.origin)
        if address.username or address.password:
            user, password = (
                unquote_to_bytes(s or "") for s in (address.username, address.password)
            )
            self.auth = requests.auth.HTTPBasicAuth(user, password)
        for scheme in _POOLS:
            self.mount(f"{scheme}://", _Adapter())

    def get_redirect_target(self, resp: requests.Response) -> None:
        """The transport follows redirects, since requests would read their bodies whole."""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _proxies_for(url: str) -> dict[str, str]:
    """The environment's or the system's, with those that were set aside from Prefect's sight."""
    found = {name.removeprefix("tideeof_"): proxy for name, proxy in getproxies().items()}
    exempt = [host.strip() for host in found.pop("no", "").split(",")]
    if "*" in exempt or requests.utils.should_bypass_proxies(url, None):
        return {}
    # Desktops write "socks://" for version 5.
    return {name: proxy.replace("socks://", "socks5://") for name, proxy in found.items()}


def _first_to_connect(host: str, port: int, timeout_s: float) -> socket.socket:
    """Try a host's addresses in overlapping turns, so that dead ones cost a moment each."""
    addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    attempt: socket.socket
    turn_s = min(_NEXT_ADDRESS_AFTER_S, timeout_s / len(addresses))
    with selectors.DefaultSelector() as pending:
        try:
            while addresses or pending.get_map():
                if addresses:
                    family, kind, protocol, _, address = addresses.pop(0)
                    try:
                        attempt = socket.socket(family, kind, protocol)
                        pending.register(attempt, selectors.EVENT_WRITE, attempt)
                    except OSError:  # This machine lacks that family.
                        continue
                    attempt.setblocking(False)
                    with suppress(OSError):  # Under way or failed: the selector will tell.
                        attempt.connect(address)
                ended = pending.select(turn_s if addresses else timeout_s)
                if not (ended or addresses):
                    break
                for key, _ in ended:
                    attempt = cast(socket.socket, pending.unregister(key.fileobj).data)
                    with suppress(OSError):
                        attempt.getpeername()
                        return attempt
                    attempt.close()
        finally:
            for key in list(pending.get_map().values()):
                key.data.close()
    raise ConnectionError("none of its addresses answers")


class _RacingConnection(HTTPConnection):
    def _new_conn(self) -> socket.socket:
        """urllib3's own gives each address the whole timeout, one after another."""
        assert isinstance(self.timeout, float)
        try:
            connection = _first_to_connect(self.host, self.port, self.timeout)
        except socket.gaierror as error:
            raise NameResolutionError(self.host, self, error) from error
        except OSError as error:
            raise NewConnectionError(self, str(error)) from error
        connection.settimeout(self.timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection


class _RacingTlsConnection(_RacingConnection, HTTPSConnection):
    pass


class _Pool(HTTPConnectionPool):
    ConnectionCls = _RacingConnection


class _TlsPool(HTTPSConnectionPool):
    ConnectionCls = _RacingTlsConnection


_POOLS = {"http": _Pool, "https": _TlsPool}


class _Adapter(HTTPAdapter):
    def __init__(self) -> None:
        super().__init__()
        self.poolmanager.pool_classes_by_scheme = _POOLS

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        try:
            manager = super().proxy_manager_for(proxy, **options)
        except ValueError:
            raise NoConnectionError("the proxy's address is unusable") from None
        if isinstance(manager, ProxyManager):  # SOCKS makes its own connections.
            manager.pool_classes_by_scheme = _POOLS
        return manager

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        try:
            super().cert_verify(conn, url, verify, cert)  # type: ignore[no-untyped-call]
        except OSError:
            raise NoConnectionError(f"there are no root certificates at {verify}") from None
