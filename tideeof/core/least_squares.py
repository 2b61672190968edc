"""The one least-squares fit."""

import numpy as np

from tideeof.core.arrays import Floats
from tideeof.errors import TooFewSamplesError


def least_squares(design: Floats, values: Floats, what: str | None = None) -> Floats:
    """The coefficients c that minimise |values - design · c|², for one series or a column each.

    If the samples do not determine them, the smallest that fit are given. With `what`, which names
    them for the user, that is an error instead.
    """
    coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=None)
    if what and rank < design.shape[1]:
        raise TooFewSamplesError(f"{len(design)} samples do not determine {what}; give more")
    return np.asarray(coefficients, dtype=np.float64)
