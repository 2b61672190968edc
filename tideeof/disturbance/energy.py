"""Moved to `tideeof.roughness.energy`."""

from tideeof.roughness.energy import *  # noqa: F403
