"""`wiener`: the mean of the next lunar day, given four weeks of history and their covariance.

The history is tidal lines plus a background. The background's inverse covariance is the same for
every origin and is kept; gaps and disturbed samples enter as a low-rank correction to it. That
leaves a small system for the lines, whose prior is then fitted to the station: the strength of
each band, the level of the background, and whether the lines keep the equilibrium's proportions.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from tideeof import constituents
from tideeof.arrays import DAY_S, SLOT_S, Complexes, Floats, Ints
from tideeof.forecasting.nodes import Nodes
from tideeof.forecasting.prediction import LEADS_S, Prediction
from tideeof.spectrum import Spectrum

SLOTS_A_DAY = DAY_S // SLOT_S
# Every slot of the last day, then every second hour for four weeks: enough to part M2 from N2.
SPARSE_SLOTS = 8
LAGS = np.r_[0:SLOTS_A_DAY, SLOTS_A_DAY : 28 * SLOTS_A_DAY : SPARSE_SLOTS][::-1]
HISTORY_S = int(LAGS[0]) * SLOT_S
FEWEST_NODES = 48
LARGEST_SIGMA_M = 0.15
LEVEL_PRIOR_M = 1.0
LINES = len(constituents.NAMES)
BAND_OF_COLUMN = np.tile(constituents.BAND, 2)
IS_SPARSE = LAGS % SPARSE_SLOTS == 0
# The background is measured after the lines have taken a share of it, and storms come in spells.
SIGMA_FACTOR = 1.1

ADMITTANCE_WIDTH_CPD = 0.1  # the ocean answers lines this close together much alike
# The share of each line that is its own: small in the ocean, and everything in a made-up tide.
OWN_SHARES = (0.15, 3.0)
WEAKEST_BAND_M = 0.01
CHANGE_NODES = 6  # the background's level is judged by its change over twelve hours
PRIOR_CHANGES = 36  # the spectrum's own level counts as three days of those


@dataclass(frozen=True, eq=False)
class _Operator:
    """Everything that does not depend on the heights. Columns are the lines, then the leads."""

    lines: Floats
    future_lines: Floats
    precision: Floats
    weighted: Floats
    gram: Floats
    background_variance: Floats
    change_variance: float


def predict(nodes: Nodes, origin_s: int, spectrum: Spectrum) -> Prediction | None:
    newest, offset_s = divmod(origin_s - nodes.first_s, SLOT_S)
    index = newest - LAGS
    inside = (index >= 0) & (index < len(nodes.height_m))
    index = index * inside
    heights = np.where(inside, nodes.height_m[index], np.nan)
    present = ~np.isnan(heights)
    if np.count_nonzero(present) < FEWEST_NODES:
        return None
    level = heights[present].mean()
    heights = np.where(present, heights - level, 0)
    excess = np.where(present, nodes.excess_variance[index], np.inf)

    operator = _operator(spectrum, offset_s)
    gram, moments, variance = _condition(operator, heights, excess)
    equilibrium = constituents.equilibrium(origin_s - offset_s)
    system = _LineSystem(gram[: 2 * LINES], moments[: 2 * LINES], equilibrium)
    first = system.fit(np.array(spectrum.band_amplitudes_m), 1.0, OWN_SHARES[-1])
    coefficients = system.to_lines @ first.admittances
    bands = _band_amplitudes(coefficients, equilibrium)
    scale = _background_scale(operator, heights - operator.lines @ coefficients, excess)
    fits = [system.fit(bands, scale, own_share) for own_share in OWN_SHARES]
    fit = max(fits, key=lambda candidate: candidate.evidence)

    # What the background's own forecast does not already say about each line.
    unexplained = (operator.future_lines - gram[2 * LINES :]) @ system.to_lines
    spread = lapack.dtrtrs(fit.factor, unexplained.T, lower=1)[0]
    sigma = SIGMA_FACTOR * np.sqrt(scale * variance + np.einsum("kt,kt->t", spread, spread))
    if not sigma.mean() <= LARGEST_SIGMA_M:
        return None
    return Prediction(level + moments[2 * LINES :] + unexplained @ fit.admittances, sigma)


def _condition(
    operator: _Operator, heights: Floats, excess: Floats
) -> tuple[Floats, Floats, Floats]:
    """Products under the background's precision, once doubtful nodes are given their variance."""
    gram, moments = operator.gram, heights @ operator.weighted
    doubtful = excess.nonzero()[0]
    if not doubtful.size:
        return gram, moments, operator.background_variance
    rows = operator.precision[doubtful]
    block = rows.take(doubtful, axis=1)
    block.flat[:: len(doubtful) + 1] += 1 / excess[doubtful]
    # Transposed, both are in LAPACK's order and need no copy.
    factor = lapack.dpotrf(block.T, lower=1, clean=0, overwrite_a=1)[0]
    lost = blas.dtrsm(1.0, factor, operator.weighted[doubtful].T, 1, 1, 1, overwrite_b=1)
    future = lost[2 * LINES :]
    return (
        gram - lost @ lost[: 2 * LINES].T,
        moments - lost @ blas.dtrsv(factor, rows @ heights, lower=1),
        operator.background_variance + np.einsum("tn,tn->t", future, future),
    )


@dataclass(frozen=True, eq=False)
class _LineFit:
    admittances: Floats
    factor: Floats
    evidence: float  # the log of the heights' likelihood under this prior, up to a constant


class _LineSystem:
    """Each line is its equilibrium value times an admittance that is smooth across its band."""

    def __init__(self, gram: Floats, moments: Floats, equilibrium: Complexes) -> None:
        real, imaginary = np.arange(2 * LINES).reshape(2, LINES)
        self.to_lines = np.zeros((2 * LINES, 2 * LINES))
        self.to_lines[real, real] = self.to_lines[imaginary, imaginary] = equilibrium.real
        self.to_lines[imaginary, real] = equilibrium.imag
        self.to_lines[real, imaginary] = -equilibrium.imag
        self._gram, self._moments = self.to_lines.T @ gram @ self.to_lines, moments @ self.to_lines

    def fit(self, bands: Floats, scale: float, own_share: float) -> _LineFit:
        """With each band's amplitude in metres, and the background's variance times `scale`."""
        inverse, log_determinant = _admittance_precision(own_share)
        system = self._gram / scale + inverse / bands[BAND_OF_COLUMN] ** 2
        moments = self._moments / scale
        factor, admittances, _ = lapack.dposv(system.T, moments, lower=1, overwrite_a=1)
        evidence = admittances @ moments / 2 - np.log(factor.diagonal()).sum() + log_determinant
        return _LineFit(admittances, factor, evidence)


@lru_cache
def _admittance_precision(own_share: float) -> tuple[Floats, float]:
    """Of the real parts and then the imaginary ones. The two bands are independent."""
    apart = np.subtract.outer(constituents.FREQUENCY_CPD, constituents.FREQUENCY_CPD)
    shared = np.exp(-0.5 * (apart / ADMITTANCE_WIDTH_CPD) ** 2) * (np.abs(apart) < 0.5)
    inverse = np.linalg.inv((shared + own_share**2 * np.eye(LINES)) / (1 + own_share**2))
    return np.kron(2 * np.eye(2), inverse).astype(np.float64), float(np.linalg.slogdet(inverse)[1])


def _band_amplitudes(coefficients: Floats, equilibrium: Complexes) -> Floats:
    power = np.bincount(constituents.BAND, coefficients[:LINES] ** 2 + coefficients[LINES:] ** 2)
    expected = np.bincount(constituents.BAND, np.abs(equilibrium) ** 2)
    return np.sqrt(power / expected) + WEAKEST_BAND_M


def _background_scale(operator: _Operator, background: Floats, excess: Floats) -> float:
    """This station's background variance, as a multiple of the spectrum's."""
    regular = np.where(excess == 0, background, np.nan)[IS_SPARSE]
    changes = regular[CHANGE_NODES:] - regular[:-CHANGE_NODES]
    changes = changes[~np.isnan(changes)]
    return float(
        (changes @ changes / operator.change_variance + PRIOR_CHANGES)
        / (len(changes) + PRIOR_CHANGES)
    )


def line_columns(days: Floats) -> Floats:
    """What takes the lines' real and imaginary amplitudes to the tide at each time."""
    angles = 2 * np.pi * np.outer(days, constituents.FREQUENCY_CPD)
    return np.column_stack([np.cos(angles), -np.sin(angles)])


@lru_cache(maxsize=4)
def _history_precision(spectrum: Spectrum) -> Floats:
    covariance = _background(spectrum, np.abs(np.subtract.outer(LAGS, LAGS)), 0)
    inverse = np.linalg.inv(covariance + spectrum.noise_m**2 * np.eye(len(LAGS)))
    return np.asarray((inverse + inverse.T) / 2, dtype=np.float64)


@lru_cache(maxsize=16)
def _operator(spectrum: Spectrum, offset_s: int) -> _Operator:
    """For an origin `offset_s` after the newest node."""
    precision = _history_precision(spectrum)
    lines = line_columns(-LAGS / SLOTS_A_DAY)
    link = _background(spectrum, np.add.outer(LAGS, LEADS_S // SLOT_S), offset_s)
    weighted = precision @ np.column_stack([lines, link])
    now, later = spectrum.background_covariance(
        np.array([0, CHANGE_NODES * SPARSE_SLOTS / SLOTS_A_DAY])
    )
    explained = np.einsum("nt,nt->t", link, weighted[:, 2 * LINES :])
    return _Operator(
        lines=lines,
        future_lines=line_columns((LEADS_S + offset_s) / DAY_S),
        precision=precision,
        weighted=weighted,
        gram=weighted.T @ lines,
        background_variance=now + LEVEL_PRIOR_M**2 + spectrum.noise_m**2 - explained,
        change_variance=2 * (now - later + spectrum.noise_m**2),
    )


def _background(spectrum: Spectrum, slots_apart: Ints, offset_s: int) -> Floats:
    lags = (np.arange(slots_apart.max() + 1) * SLOT_S + offset_s) / DAY_S
    return spectrum.background_covariance(lags)[slots_apart] + LEVEL_PRIOR_M**2
