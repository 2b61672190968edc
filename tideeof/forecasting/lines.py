"""Fit the tidal lines, under a prior that ties each to its neighbours.

A line's complex amplitude is the product of three things: its equilibrium value, the amplitude of
its band (diurnal or semidiurnal), and an admittance of about unit size. The admittance is smooth
across the band, but for a share that is each line's own. That is why a few days of samples can fix
lines that only months could resolve.

The unknowns, called parts, are the lines' real amplitudes and then their imaginary ones. The first
axis of every array counts origins.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tideeof.bases import constituents
from tideeof.core.arrays import Complexes, Floats
from tideeof.core.gaussian import Gaussian

LINES = len(constituents.NAMES)
ADMITTANCE_WIDTH_CPD = 0.1  # the ocean answers lines this close together much alike
BANDS_APART_CPD = 0.5  # lines further apart lie in different bands, which are independent
WEAKEST_BAND_M = 0.01  # keeps the prior open where a band seems to be absent
IN_BAND = np.eye(2)[constituents.BAND]  # lines x bands


@dataclass(frozen=True, eq=False)
class LinePrior:
    """The admittances' precision (parts x parts), and the log of its determinant, halved."""

    precision: Floats
    half_log_determinant: float


@dataclass(frozen=True, eq=False)
class LineFit:
    """The lines at each origin.

    Attributes:
        parts: the lines' amplitudes in metres (origins x parts).
        precisions: of the parts, times the background's scale.
    """

    parts: Floats
    precisions: list[Gaussian]
    prior: LinePrior


@dataclass(frozen=True, eq=False)
class LineSystem:
    """The normal equations of the lines, under the spectrum's background.

    Attributes:
        grams: GᵀK⁻¹G for each origin (parts x parts).
        moments: GᵀK⁻¹h (origins x parts).
        equilibrium: each line's equilibrium value at the newest node (origins x lines).
    """

    grams: list[Floats]
    moments: Floats
    equilibrium: Complexes

    def fit(self, bands_m: Floats, scale: Floats, own_share: float) -> LineFit:
        """Solve for the lines, given each band's amplitude and the scale of the background.

        `own_share` is the size of the admittance that is a line's own, against its smooth part.
        """
        prior = _line_prior(own_share)
        # A line times this factor is its admittance. The normal equations are those of a
        # background of scale 1, so the prior takes the scale instead.
        factor = np.sqrt(scale)[:, None] / (self.equilibrium * (bands_m @ IN_BAND.T))
        factor_of_parts = np.hstack([factor, 1j * factor])
        rows = np.stack([factor_of_parts.real, factor_of_parts.imag], axis=1)
        columns = rows.transpose(0, 2, 1).copy()

        parts = np.empty_like(self.moments)
        precisions = []
        for origin, gram in enumerate(self.grams):
            # This turns the admittances' precision into that of the parts.
            system = columns[origin].dot(rows[origin])
            system *= prior.precision
            system += gram
            precision = Gaussian(system)
            parts[origin] = precision.solve(self.moments[origin])
            precisions.append(precision)
        return LineFit(parts, precisions, prior)

    def evidence(self, fit: LineFit, scale: Floats) -> Floats:
        """The log of the heights' likelihood under a fit's prior.

        A term is left out that all priors with the same bands and scale share.
        """
        explained = (fit.parts * self.moments).sum(axis=1) / (2 * scale)
        complexity = np.array([each.log_determinant for each in fit.precisions]) / 2
        return np.asarray(explained - complexity + fit.prior.half_log_determinant)

    def band_amplitudes(self, fit: LineFit) -> Floats:
        """Measure each band's amplitude in metres (origins x bands) from its fitted lines."""
        power = (fit.parts[:, :LINES] ** 2 + fit.parts[:, LINES:] ** 2) @ IN_BAND
        equilibrium_power = np.abs(self.equilibrium) ** 2 @ IN_BAND
        return np.asarray(np.sqrt(power / equilibrium_power) + WEAKEST_BAND_M)


@lru_cache
def _line_prior(own_share: float) -> LinePrior:
    apart_cpd = np.subtract.outer(constituents.FREQUENCY_CPD, constituents.FREQUENCY_CPD)
    in_one_band = np.abs(apart_cpd) < BANDS_APART_CPD
    smooth = np.exp(-0.5 * (apart_cpd / ADMITTANCE_WIDTH_CPD) ** 2) * in_one_band
    covariance = Gaussian((smooth + own_share**2 * np.eye(LINES)) / (1 + own_share**2))
    # A real and an imaginary part each have half of an admittance's variance.
    precision = 2 * covariance.solve(np.eye(LINES))
    return LinePrior(np.tile(precision, (2, 2)), -covariance.log_determinant)
