"""`wiener`: the mean of the next lunar day, given four weeks of history and their covariance.

The history is tidal lines plus a background. The background's inverse covariance is the same for
every origin and is kept; gaps and disturbed samples enter as a low-rank correction to it. That
leaves a small system for the lines, whose prior is then fitted to the station: the strength of
each band, the level of the background, and whether the lines keep the equilibrium's proportions.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, Floats, Ints
from tideeof.core.gaussian import Gaussian
from tideeof.disturbance.energy import unexpected_variance
from tideeof.forecasting.drift import drift
from tideeof.forecasting.history import History
from tideeof.forecasting.lines import LineSystem
from tideeof.forecasting.operator import (
    IS_SPARSE,
    LAGS,
    PARTS,
    SLOTS_A_DAY,
    SPARSE_SLOTS,
    Operator,
    operator_for,
)

FEWEST_NODES = 48
LARGEST_SIGMA_M = 0.15
# The background is measured after the lines have taken a share of it, and storms come in spells.
# Real weather also keeps its course for longer than the spectrum's. By the lead in lunar days:
SIGMA_FACTORS = {1: 1.1, 2: 1.3, 7: 1.35}
DRIFT_UNCERTAINTY = 0.5  # of the drift after the first lunar day, since it may have been weather
# The share of each line that is its own: small in the ocean, and everything in a made-up tide.
OCEAN_SHARE, LOOSE_SHARE = 0.15, 3.0
CHANGE_NODES = 6  # the background's level is judged by its change over twelve hours
PRIOR_CHANGES = 36  # the spectrum's own level counts as three days of those
LEAP_SIGMAS, LEAP_SLOTS = 5.0, 6  # a leap of the background marks a wave this far to each side
BATCH_ORIGINS = 32


def predict(histories: Sequence[History], spectrum: Spectrum, slots: int) -> Floats:
    """The tide and its standard error (2 x origins x slots); NaN where a history is too thin."""
    heights, waves = np.full((2, len(histories), len(LAGS)), np.nan)
    newest_s, offsets_s = np.zeros((2, len(histories)), dtype=np.int64)
    for n, history in enumerate(histories):
        if len(history.samples):
            nodes = history.nodes
            newest, offsets_s[n] = divmod(history.origin_s - nodes.first_s, SLOT_S)
            newest_s[n], index = history.origin_s - offsets_s[n], newest - LAGS
            held = slice(*index.searchsorted((0, len(nodes.height_m))))
            heights[n, held] = nodes.height_m[index[held]]
            waves[n, held] = nodes.wave_variance[index[held]]
    made = np.full((2, len(histories), slots), np.nan)
    enough = np.isfinite(heights).sum(axis=1) >= FEWEST_NODES
    for offset_s in set(offsets_s[enough].tolist()):
        operator = operator_for(spectrum, offset_s, slots)
        alike = np.flatnonzero(enough & (offsets_s == offset_s))
        for rows in np.array_split(alike, -(-len(alike) // BATCH_ORIGINS)):
            made[:, rows] = _predict(newest_s[rows], heights[rows], waves[rows], operator, spectrum)
    made[:, ~(made[1, :, :LUNAR_DAY_SLOTS].mean(axis=1) <= LARGEST_SIGMA_M)] = np.nan
    return made


def _predict(
    newest_s: Ints,
    heights: Floats,
    excess: Floats,
    operator: Operator,
    spectrum: Spectrum,
    may_retry: bool = True,
) -> tuple[Floats, Floats]:
    """From the nodes at `LAGS` before each `newest_s`, and the variance that waves add to them."""
    excess = np.where(np.isnan(heights), np.inf, excess)
    level = np.nanmean(heights, axis=1, keepdims=True)
    grams, moments, variance = _condition(operator, np.nan_to_num(heights - level), excess)

    equilibrium = constituents.equilibrium(newest_s)
    system = LineSystem([gram[:PARTS] for gram in grams], moments[:, :PARTS], equilibrium)
    first = system.fit(np.array(spectrum.band_amplitudes_m), np.ones(len(heights)), LOOSE_SHARE)
    bands = system.band_amplitudes(first.coefficients)
    background = heights - level - first.coefficients @ operator.lines.T
    scale = _background_scale(operator, background, excess)
    ocean, loose = (system.fit(bands, scale, share) for share in (OCEAN_SHARE, LOOSE_SHARE))

    tides = level + moments[:, PARTS:]
    for n, gram in enumerate(grams):
        fit = ocean if ocean.evidence[n] >= loose.evidence[n] else loose
        # What the background's own forecast does not already say about each line.
        unexplained = operator.future_lines - gram[PARTS:]
        tides[n] += unexplained @ fit.coefficients[n]
        variance[n] += fit.precisions[n].variance(unexplained.T)
    lunar_days = np.arange(1, tides.shape[1] + 1) / LUNAR_DAY_SLOTS
    factors = np.interp(lunar_days, [*SIGMA_FACTORS], [*SIGMA_FACTORS.values()])
    sigmas = factors * np.sqrt(scale[:, None] * variance)

    if not may_retry:
        return tides, sigmas

    # With the lines known, waves and drift can be seen. A forecast that they misled is made again.
    waves = np.zeros(excess.shape)
    waves[:, -SLOTS_A_DAY:] = _leaps(background[:, -SLOTS_A_DAY:], scale, operator)
    drifts = drift(np.where(excess + waves == 0, background, np.nan), tides.shape[1])
    unnoticed = (waves > 2 * excess + spectrum.noise_m**2).any(axis=1)
    if (misled := np.flatnonzero(unnoticed | drifts.any(axis=1))).size:
        heights, excess = heights - drifts[:, : len(LAGS)], excess + waves
        tides[misled], sigmas[misled] = _predict(
            newest_s[misled], heights[misled], excess[misled], operator, spectrum, may_retry=False
        )
        ahead = drifts[:, len(LAGS) :]
        later = (ahead - ahead[:, [LUNAR_DAY_SLOTS - 1]]) * (lunar_days > 1)
        return tides + ahead, np.hypot(sigmas, DRIFT_UNCERTAINTY * later)
    return tides, sigmas


def _leaps(background: Floats, scale: Floats, operator: Operator) -> Floats:
    """The variance of a wave too new, or too near a hole, to show in the roughness."""
    slots = np.arange(background.shape[1])
    before = np.maximum.accumulate(np.isfinite(background) * slots, axis=1)[:, :-1]
    leaps = background[:, 1:] - np.take_along_axis(background, before, axis=1)
    usual = operator.change_variance[slots[1:] - before] * np.maximum(scale, 1)[:, None]
    beyond = np.fmax(unexpected_variance(leaps, usual, LEAP_SIGMAS), 0)
    padded = np.pad(beyond, ((0, 0), (LEAP_SLOTS + 1, LEAP_SLOTS)))
    return np.asarray(sliding_window_view(padded, len(slots), axis=1).max(axis=1))


def _condition(
    operator: Operator, heights: Floats, excess: Floats
) -> tuple[list[Floats], Floats, Floats]:
    """Products under the background's precision, once doubtful nodes are given their variance."""
    grams, moments = [operator.gram] * len(heights), heights @ operator.weighted
    variance = np.tile(operator.background_variance, (len(heights), 1))
    whitened = heights @ operator.precision
    for n in np.flatnonzero(excess.any(axis=1)):
        doubtful = excess[n].nonzero()[0]
        block = operator.precision.take(doubtful[:, None] * len(LAGS) + doubtful)
        block.reshape(-1)[:: len(doubtful) + 1] += 1 / excess[n, doubtful]
        gaussian = Gaussian(block)
        lost = gaussian.whiten(operator.weighted[doubtful])
        grams[n] = operator.gram - lost.T @ lost[:, :PARTS]
        moments[n] -= gaussian.whiten(whitened[n, doubtful]) @ lost
        variance[n] += np.einsum("kt,kt->t", lost[:, PARTS:], lost[:, PARTS:])
    return grams, moments, variance


def _background_scale(operator: Operator, background: Floats, excess: Floats) -> Floats:
    """This station's background variance, as a multiple of the spectrum's."""
    regular = np.where(excess == 0, background, np.nan)[:, IS_SPARSE]
    squares = (regular[:, CHANGE_NODES:] - regular[:, :-CHANGE_NODES]) ** 2
    total = np.nansum(squares, axis=1) / operator.change_variance[CHANGE_NODES * SPARSE_SLOTS]
    return np.asarray((total + PRIOR_CHANGES) / (np.isfinite(squares).sum(axis=1) + PRIOR_CHANGES))
