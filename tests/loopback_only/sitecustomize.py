"""Loaded by every Python process that a test starts: refuses to reach beyond loopback."""

import ipaddress
import sys


def is_loopback(host):
    if isinstance(host, bytes):
        host = host.decode()
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def refuse_outside_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname") and arguments[0]:
        host = arguments[0]
    else:
        return
    if not is_loopback(host):
        raise PermissionError(f"tests may reach loopback only, not {host!r}")


if __name__ == "sitecustomize":
    sys.addaudithook(refuse_outside_hosts)
