import pytest

from tests.loopback import simulated_server
from tests.ndbc import BUOY, NOW, OTHER, Nights


@pytest.fixture
def server():
    with simulated_server([BUOY, OTHER], NOW) as running:
        yield running


@pytest.fixture
def nights(server):
    return Nights(server)
