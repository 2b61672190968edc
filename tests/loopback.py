"""NDBC's server imitated on loopback, over simulated buoys or a folder, with faults to order."""

from tasks.sources.ndbc.loopback import (
    Fault,
    LoopbackServer,
    Response,
    simulated_server,
    write_site,
)

__all__ = ["Fault", "LoopbackServer", "Response", "simulated_server", "write_site"]
