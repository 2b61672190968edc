"""Moved to `tideeof.detiding.sliding`."""

from tideeof.detiding.sliding import fit_sliding

__all__ = ["fit_sliding"]
