"""Which proxies the environment or the system names for a server. Downloads and copies share it."""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass


def proxies_for(url: str) -> dict[str, str]:
    """The proxies by scheme ("http", "https" or "all"). There are none for an exempt server."""
    # A run keeps SOCKS proxies from Prefect's sight, as tideeof_<scheme>_proxy.
    proxies = {name.removeprefix("tideeof_"): proxy for name, proxy in getproxies().items()}
    exemptions = [each.strip() for each in proxies.pop("no", "").split(",")]
    if not proxies or _is_exempt(url, exemptions):
        return {}
    # Desktops write "socks://" for version 5.
    return {name: proxy.replace("socks://", "socks5://") for name, proxy in proxies.items()}


def _is_exempt(url: str, exemptions: list[str]) -> bool:
    parts = urlsplit(url)
    host = parts.hostname or ""
    if host == "localhost" or "*" in exemptions:
        return True
    if any(_is_in_network(host, network) for network in ("127.0.0.0/8", "::1", *exemptions)):
        return True
    try:
        return bool(proxy_bypass(parts.netloc))
    except OSError:  # On macOS this looks the name up.
        return False


def _is_in_network(host: str, network: str) -> bool:
    with suppress(ValueError):  # Either may be a name.
        return ipaddress.ip_address(host) in ipaddress.ip_network(network, strict=False)
    return False
