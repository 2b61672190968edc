"""Simulated DART buoys whose true tide and waves are known, for the demo, tests and benchmarks."""

from tideeof.simulation.buoy import SimulatedBuoy
from tideeof.simulation.incidents import Degradation, Glitch, LevelStep, Outage, Trigger, Tsunami
from tideeof.simulation.networks import demo_network, typical_network
from tideeof.simulation.text import ndbc_text

__all__ = [
    "Degradation",
    "Glitch",
    "LevelStep",
    "Outage",
    "SimulatedBuoy",
    "Trigger",
    "Tsunami",
    "demo_network",
    "ndbc_text",
    "typical_network",
]
