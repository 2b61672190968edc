"""Correct the operator's products for the holes and the waves in each history.

A doubtful node has an excess variance D: that of a wave, or infinity if the node is missing. The
history's precision is then (K + D)⁻¹. Woodbury's identity gives it from the K⁻¹ that is kept:

    (K + D)⁻¹ = K⁻¹ - K⁻¹[:, d] (K⁻¹[d, d] + D⁻¹)⁻¹ K⁻¹[d, :]

Here d lists the doubtful nodes. They are usually a dozen of 420, so the matrix to invert is small.
`wiener.py` explains the other symbols.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Floats
from tideeof.core.gaussian import Gaussian, squared_lengths
from tideeof.forecasting.operator import LINE_PARTS, Operator


@dataclass(frozen=True, eq=False)
class Conditioned:
    """Products under each history's own precision, P = (K + D)⁻¹.

    Attributes:
        line_grams: GᵀPG for each origin (parts x parts).
        line_moments: GᵀPh (origins x parts).
        lines_as_background: CᵀPG for each origin (leads x parts). It is the forecast that each
            part of a line would give if it were taken for background.
        heights_as_background: CᵀPh (origins x leads), the same for the heights.
        variance: what stays unknown of the background and the noise (origins x leads), in m².
    """

    line_grams: list[Floats]
    line_moments: Floats
    lines_as_background: list[Floats]
    heights_as_background: Floats
    variance: Floats


def condition(operator: Operator, heights: Floats, excess: Floats) -> Conditioned:
    """Weigh heights that have an excess variance (both origins x lags). A missing height is 0."""
    grams = [operator.gram] * len(heights)
    moments = heights @ operator.weighted
    variance = np.tile(operator.background_variance, (len(heights), 1))

    for origin in np.flatnonzero(excess.any(axis=1)).tolist():
        (doubtful,) = excess[origin].nonzero()
        precision_rows = operator.precision.take(doubtful, axis=0)
        block = precision_rows.take(doubtful, axis=1)
        block.flat[:: len(doubtful) + 1] += 1 / excess[origin].take(doubtful)
        correction = Gaussian(block)
        # What the doubtful nodes would have told of the lines and the leads, and of the heights.
        lost = correction.whiten(operator.weighted.take(doubtful, axis=0))
        lost_heights = correction.whiten(precision_rows.dot(heights[origin]))
        grams[origin] = operator.gram - lost.T.dot(lost[:, :LINE_PARTS])
        moments[origin] -= lost_heights.dot(lost)
        variance[origin] += squared_lengths(lost[:, LINE_PARTS:])

    return Conditioned(
        line_grams=[gram[:LINE_PARTS] for gram in grams],
        line_moments=moments[:, :LINE_PARTS],
        lines_as_background=[gram[LINE_PARTS:] for gram in grams],
        heights_as_background=moments[:, LINE_PARTS:],
        variance=variance,
    )
