"""Fit the tidal lines, under a prior that ties each to its neighbours.

A line is its equilibrium value, times its band's amplitude, times an admittance that is smooth
across the band. The first axis of every array counts origins.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tideeof.bases import constituents
from tideeof.core.arrays import Complexes, Floats
from tideeof.core.gaussian import Gaussian

LINES = len(constituents.NAMES)
ADMITTANCE_WIDTH_CPD = 0.1  # the ocean answers lines this close together much alike
WEAKEST_BAND_M = 0.01
IN_BAND = np.eye(2)[constituents.BAND]


@dataclass(frozen=True, eq=False)
class LineFit:
    """The lines at each origin.

    Attributes:
        precisions: of the coefficients, times the background's scale.
        evidence: the log of the heights' likelihood under this prior, up to a constant.
    """

    coefficients: Floats
    precisions: list[Gaussian]
    evidence: Floats


@dataclass(frozen=True, eq=False)
class LineSystem:
    """The normal equations under the spectrum's background, and the equilibrium at each origin."""

    grams: list[Floats]
    moments: Floats
    equilibrium: Complexes

    def fit(self, bands: Floats, scale: Floats, own_share: float) -> LineFit:
        """With each band's amplitude in metres, and the background's variance times `scale`."""
        precision, log_determinant = _admittance_precision(own_share)
        inverse = np.sqrt(scale)[:, None] / (self.equilibrium * (bands @ IN_BAND.T))
        both = np.hstack([inverse, 1j * inverse])
        coefficients, precisions = np.empty_like(self.moments), []
        for n, parts in enumerate(np.stack([both.real, both.imag], axis=2)):
            # The product turns the admittances' precision into that of the lines' parts.
            system = parts @ parts.T.copy()
            system *= precision
            system += self.grams[n]
            precisions.append(Gaussian(system))
            coefficients[n] = precisions[n].solve(self.moments[n])
        explained = (coefficients * self.moments).sum(axis=1) / (2 * scale)
        spent = np.array([each.log_determinant for each in precisions]) / 2
        return LineFit(coefficients, precisions, explained - spent + log_determinant)

    def band_amplitudes(self, coefficients: Floats) -> Floats:
        power = (coefficients[:, :LINES] ** 2 + coefficients[:, LINES:] ** 2) @ IN_BAND
        expected = np.abs(self.equilibrium) ** 2 @ IN_BAND
        return np.asarray(np.sqrt(power / expected) + WEAKEST_BAND_M)


@lru_cache
def _admittance_precision(own_share: float) -> tuple[Floats, float]:
    """The two bands are independent."""
    apart = np.subtract.outer(constituents.FREQUENCY_CPD, constituents.FREQUENCY_CPD)
    shared = np.exp(-0.5 * (apart / ADMITTANCE_WIDTH_CPD) ** 2) * (np.abs(apart) < 0.5)
    covariance = Gaussian((shared + own_share**2 * np.eye(LINES)) / (1 + own_share**2))
    return np.tile(2 * covariance.solve(np.eye(LINES)), (2, 2)), -float(covariance.log_determinant)
