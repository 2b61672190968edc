"""NDBC's server imitated on loopback, over simulated buoys or a folder, with faults to order."""

from tasks.sources.ndbc.loopback.faults import Fault, Response
from tasks.sources.ndbc.loopback.server import LoopbackServer, Request, simulated_server
from tasks.sources.ndbc.loopback.site import write_site

__all__ = ["Fault", "LoopbackServer", "Request", "Response", "simulated_server", "write_site"]
