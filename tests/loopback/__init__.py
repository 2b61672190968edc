"""NDBC's server imitated on loopback, over simulated buoys or a folder, with faults to order."""

from tasks.sources.ndbc.loopback import write_site
from tests.loopback.faults import Fault, Response
from tests.loopback.server import LoopbackServer, simulated_server

__all__ = ["Fault", "LoopbackServer", "Response", "simulated_server", "write_site"]
