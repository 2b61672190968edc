"""The guard is asked directly, so that even a broken one sends nothing anywhere."""

import subprocess
import sys

import pytest

from tests.loopback_only.sitecustomize import refuse_outside_hosts


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "localhost", b"localhost"])
def test_loopback_is_allowed(host):
    assert refuse_outside_hosts("socket.connect", (None, (host, 80))) is None
    assert refuse_outside_hosts("socket.getaddrinfo", (host, 80)) is None


@pytest.mark.parametrize("host", ["elsewhere.invalid", "192.0.2.1"])
def test_anything_else_is_refused(host):
    with pytest.raises(PermissionError):
        refuse_outside_hosts("socket.connect", (None, (host, 80)))
    with pytest.raises(PermissionError):
        refuse_outside_hosts("socket.getaddrinfo", (host, 80))


def test_child_processes_load_the_guard():
    announce = "import sys; sys.audit('socket.getaddrinfo', 'elsewhere.invalid', 80)"
    child = subprocess.run([sys.executable, "-c", announce], capture_output=True, text=True)
    assert "tests may reach loopback only" in child.stderr
