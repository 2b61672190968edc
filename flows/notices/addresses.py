"""The addresses of the `notify` setting, which are secrets from end to end.

A token may be any part of such an address, even its host. So settings, flow parameters, logs and
files hold only a stand-in such as "slack://***1a2b3c4d". The address itself stays in the
environment, where this process and its children find it by that stand-in.
"""

import hashlib
import logging
import os
import re
from urllib.parse import urlsplit

from tideeof.errors import TideeofError

_SCHEME = re.compile(r"[a-z][a-z0-9+]{0,30}(?=://)", re.I)
_STAND_IN = re.compile(r"[a-z0-9+]*://\*\*\*[0-9a-f]{8}")
# An address may hold commas, so one separates two addresses only before a scheme.
_SEPARATOR = re.compile(r"[\s,]*\s[\s,]*|,(?=[a-z][a-z0-9+]*://)", re.I)
_LOGGERS_OF_ADDRESSES = ("apprise", "urllib3", "oauthlib", "requests_oauthlib")


def split_addresses(text: str) -> list[str]:
    """The addresses in a text that separates them with spaces or commas."""
    return [part for part in _SEPARATOR.split(text) if part]


def fingerprint(address: str) -> str:
    """Eight hexadecimal digits that tell addresses apart. A stand-in has those of its address."""
    if _STAND_IN.fullmatch(address):
        return address[-8:]
    return hashlib.sha256(os.fsencode(address)).hexdigest()[:8]


def conceal_address(address: str) -> str:
    """Keep the address in the environment, and return its stand-in."""
    if _STAND_IN.fullmatch(address):
        return address
    os.environ[f"TIDEEOF_CONCEALED_NOTIFY_{fingerprint(address).upper()}"] = address
    return f"{_scheme(address)}://***{fingerprint(address)}"


def reveal_address(address: str) -> str:
    """The address behind a stand-in. TIDEEOF_NOTIFY serves too, as on a worker."""
    if not _STAND_IN.fullmatch(address):
        return address
    concealed = os.environ.get(f"TIDEEOF_CONCEALED_NOTIFY_{fingerprint(address).upper()}", "")
    for candidate in split_addresses(f"{concealed} {os.environ.get('TIDEEOF_NOTIFY', '')}"):
        if candidate != address and fingerprint(candidate) == fingerprint(address):
            return candidate
    raise TideeofError(f"the address behind {address} is not stored; give it in TIDEEOF_NOTIFY")


def is_webhook(address: str) -> bool:
    return _scheme(address) in ("http", "https")


def check_notify_address(address: str) -> None:
    """Raise an error, which does not quote the address, if no notice could be sent to it."""
    revealed = reveal_address(address)
    scheme = _scheme(revealed)
    if not scheme or not revealed.isprintable():
        raise TideeofError("one value is not an address; begin it with a scheme, as in https://")
    if is_webhook(revealed):
        if not _has_a_server(revealed):
            raise TideeofError(f"the {scheme}:// address names no server, or has a wrong port")
    elif not _is_known_to_apprise(revealed):
        raise TideeofError(
            f"Apprise cannot use the {scheme}:// address; its manual gives each service's form"
        )


def silence_request_logs() -> None:
    """Keep the libraries that deliver notices from logging an address, at any level."""
    for name in _LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)


def _scheme(address: str) -> str:
    found = _SCHEME.match(address)
    return found[0].lower() if found else ""


def _has_a_server(address: str) -> bool:
    try:
        parts = urlsplit(address)
        return bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _is_known_to_apprise(address: str) -> bool:
    from apprise import Apprise  # It loads over a hundred services, which most runs do not need.

    silence_request_logs()
    return Apprise.instantiate(address) is not None
