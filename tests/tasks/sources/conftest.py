import pytest

from tasks.sources import client
from tasks.sources.ndbc.loopback import simulated_server
from tests.ndbc import BUOY, NOW, OTHER, Nights


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(client, "FIRST_PAUSE_S", 0)
    monkeypatch.setattr(client, "OUTAGE_PATIENCE_S", 0)


@pytest.fixture
def server():
    with simulated_server([BUOY, OTHER], NOW) as running:
        yield running


@pytest.fixture
def nights(server):
    return Nights(server)
