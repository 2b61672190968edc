"""Moved to `tideeof.roughness.nodes`."""

from tideeof.roughness.nodes import to_nodes

__all__ = ["to_nodes"]
