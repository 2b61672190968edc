"""Moved to `tideeof.fragments`."""

from tideeof.fragments import draw_fragments, quiet_starts

__all__ = ["draw_fragments", "quiet_starts"]
