"""Connection pools that try a host's addresses in overlapping turns, as RFC 8305 describes.

urllib3 gives each address the whole timeout, one after another. On a network that silently drops
IPv6, a host with three or more IPv6 addresses would use up a request's deadline before its first
IPv4 address was tried, and could never be reached. Here a dead address costs a quarter second.
"""

import selectors
import socket
from contextlib import suppress
from typing import Any

from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import NameResolutionError, NewConnectionError

NEXT_ADDRESS_AFTER_S = 0.25


def _first_to_connect(host: str, port: int, timeout_s: float) -> socket.socket:
    """Begin a new attempt at each turn, and return the first that succeeds."""
    addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    turn_s = min(NEXT_ADDRESS_AFTER_S, timeout_s / len(addresses))
    with selectors.DefaultSelector() as attempts:
        try:
            while addresses or attempts.get_map():
                if addresses and not _begin_attempt(attempts, addresses.pop(0)):
                    continue
                ended = attempts.select(turn_s if addresses else timeout_s)
                if not ended and not addresses:
                    break
                for key, _ in ended:
                    attempt: socket.socket = attempts.unregister(key.fileobj).data
                    if _is_connected(attempt):
                        return attempt
                    attempt.close()
        finally:
            for key in list(attempts.get_map().values()):
                key.data.close()
    raise ConnectionError("none of its addresses answers")


def _begin_attempt(attempts: selectors.BaseSelector, address_info: tuple[Any, ...]) -> bool:
    """Start to connect, without waiting. False if this machine lacks that kind of address."""
    family, kind, protocol, _, address = address_info
    try:
        attempt = socket.socket(family, kind, protocol)
    except OSError:
        return False
    attempts.register(attempt, selectors.EVENT_WRITE, attempt)
    attempt.setblocking(False)
    with suppress(OSError):  # Under way or failed: the selector will tell.
        attempt.connect(address)
    return True


def _is_connected(attempt: socket.socket) -> bool:
    try:
        attempt.getpeername()
    except OSError:
        return False
    return True


class _RacingConnection(HTTPConnection):
    def _new_conn(self) -> socket.socket:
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


RACING_POOLS = {"http": _Pool, "https": _TlsPool}
