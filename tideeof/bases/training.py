"""Moved to `tideeof.training`."""

from tideeof.training import challenge, train_basis

__all__ = ["challenge", "train_basis"]
