"""How a server is reached: through which proxy, with which certificates and password."""

import os
from importlib.metadata import version
from typing import Any
from urllib.parse import SplitResult, unquote_to_bytes

import requests
from requests.adapters import HTTPAdapter
from urllib3 import ProxyManager

from storage.proxies import proxies_for
from tasks.sources.errors import NoConnectionError
from tasks.sources.racing import RACING_POOLS

_CERTIFICATE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR")


class Session(requests.Session):
    """Connections to one server. It holds the password, so that no URL or error has to."""

    def __init__(self, address: SplitResult) -> None:
        super().__init__()
        self.origin = f"{address.scheme}://{address.netloc.rpartition('@')[2]}"
        self.headers["User-Agent"] = f"tideeof/{version('tideeof')} (DART detiding pipeline)"
        self.headers["Accept-Encoding"] = "gzip"
        self.trust_env = False  # It would send loopback to a proxy, and ignore SSL_CERT_FILE.
        self.verify = next(filter(None, map(os.environ.get, _CERTIFICATE_VARIABLES)), True)
        self.proxies = proxies_for(self.origin)
        self.auth = requests.utils.get_netrc_auth(self.origin)
        if address.username or address.password:
            user = unquote_to_bytes(address.username or "")
            password = unquote_to_bytes(address.password or "")
            self.auth = requests.auth.HTTPBasicAuth(user, password)
        for scheme in RACING_POOLS:
            self.mount(f"{scheme}://", _Adapter())

    def get_redirect_target(self, resp: requests.Response) -> None:
        """Follow no redirect. The transport does, since requests would read their bodies whole."""


class _Adapter(HTTPAdapter):
    """Races a host's addresses, and names a bad proxy or certificate file in our words."""

    def __init__(self) -> None:
        super().__init__()
        self.poolmanager.pool_classes_by_scheme = RACING_POOLS

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        try:
            manager = super().proxy_manager_for(proxy, **options)
        except ValueError:
            raise NoConnectionError("the proxy's address is unusable") from None
        if isinstance(manager, ProxyManager):  # SOCKS makes its own connections.
            manager.pool_classes_by_scheme = RACING_POOLS
        return manager

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        try:
            super().cert_verify(conn, url, verify, cert)  # type: ignore[no-untyped-call]
        except OSError:
            raise NoConnectionError(f"there are no root certificates at {verify}") from None
