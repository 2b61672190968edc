"""Simulated buoys' files as NDBC would serve them, on loopback or in a folder, for the demo."""

from tasks.sources.ndbc.loopback.server import BuoyServer
from tasks.sources.ndbc.loopback.site import write_site

__all__ = ["BuoyServer", "write_site"]
