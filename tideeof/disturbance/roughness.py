"""Moved to `tideeof.roughness.prediction`."""

from tideeof.roughness.prediction import *  # noqa: F403
