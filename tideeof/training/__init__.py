"""Train a basis on records, and decide whether it replaces the one in use."""

from tideeof.training.fitting import train_basis
from tideeof.training.promotion import Challenge, challenge

__all__ = ["Challenge", "challenge", "train_basis"]
