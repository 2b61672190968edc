"""`wiener`: the mean of the future, given four weeks of history and their covariance.

The heights h are tidal lines, plus a background of weather and noise:

    h = G a + background

    G    the lines' cosines and sines at the history's lags (lags x parts)
    F    the same at the leads (leads x parts)
    a    the lines' real and imaginary amplitudes, their "parts"
    K    the background's covariance among the lags
    C    its covariance between the lags and the leads (lags x leads)

Once a is fitted, the forecast is the lines plus the background's own forecast:

    F a + CᵀK⁻¹(h - G a)

The steps for each origin are these:

1. Give K more variance at nodes that are missing or lie in a wave (`conditioning.py`).
2. Fit the lines loosely, and from that fit measure the station: the amplitude of each band, and
   the scale of the background.
3. Fit the lines again, both as the ocean ties them together and loosely, and keep the more likely
   fit (`lines.py`).
4. With the lines known, look for waves and drift that the first pass missed. If there are any,
   do steps 1 to 3 once more.

Origins are forecast in batches, and the first axis of every array counts them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tideeof.bases import constituents
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, SLOTS_A_DAY, Floats, Ints
from tideeof.forecasting.conditioning import condition
from tideeof.forecasting.drift import find_drift
from tideeof.forecasting.history import History
from tideeof.forecasting.lines import LineSystem
from tideeof.forecasting.operator import (
    LAGS,
    SLOTS_A_WEEK,
    SPARSE_SLOTS,
    Operator,
    operator_for,
)
from tideeof.forecasting.prediction import Prediction
from tideeof.roughness.energy import unexpected_variance

FEWEST_NODES = 48
LARGEST_MEAN_SIGMA_M = 0.15  # over the first lunar day; a vaguer forecast is refused
# The background is measured after the lines have taken a share of it, and storms come in spells.
# Real weather also keeps its course for longer than the spectrum's. By the lead in lunar days:
SIGMA_FACTORS = {1: 1.1, 2: 1.3, 7: 1.35}
DRIFT_UNCERTAINTY = 0.5  # of the drift after the first lunar day, since it may have been weather
# The share of each line that is its own: small in the ocean, and everything in a made-up tide.
OCEAN_SHARE = 0.15
LOOSE_SHARE = 3.0
CHANGE_NODES = 6  # the background's scale is judged by its change over twelve hours
PRIOR_CHANGES = 36  # the spectrum's own scale counts as three days of those
# A leap of the background by this many standard errors marks a wave, this far to each side.
LEAP_SIGMAS = 5.0
LEAP_SLOTS = 6
BATCH_ORIGINS = 64  # keeps a batch's matrices in the processor's cache


@dataclass(frozen=True, eq=False)
class _LaggedHistories:
    """Histories as the method reads them.

    Attributes:
        newest_s: the time of each one's newest node.
        height_m: the heights at the lags before it (origins x lags), NaN where there is none.
        wave_variance: what waves add to each height's error, in m².
    """

    newest_s: Ints
    height_m: Floats
    wave_variance: Floats

    def subset(self, origins: Ints, lag_count: int) -> "_LaggedHistories":
        """Some of the histories, at their last lags."""
        return _LaggedHistories(
            self.newest_s[origins],
            self.height_m[origins, -lag_count:],
            self.wave_variance[origins, -lag_count:],
        )

    @property
    def excess_variance(self) -> Floats:
        """The waves' variance, and infinity for a missing height."""
        return np.where(np.isnan(self.height_m), np.inf, self.wave_variance)


@dataclass(frozen=True, eq=False)
class _Pass:
    """A forecast, with the heights less the lines, and their variance over the spectrum's."""

    prediction: Prediction
    background_m: Floats
    scale: Floats


def predict(histories: Sequence[History], spectrum: Spectrum, slots: int) -> Prediction:
    """Forecast the slots that follow each history. One that is too thin gets NaN."""
    lagged = _read_at_lags(histories)
    is_known = np.isfinite(lagged.height_m)
    # A history that began lately gets a shorter operator: correcting for empty weeks is slow.
    weeks = (LAGS[is_known.argmax(axis=1)] // SLOTS_A_WEEK + 1).tolist()
    sharing_an_operator = defaultdict(list)
    for origin in np.flatnonzero(is_known.sum(axis=1) >= FEWEST_NODES).tolist():
        offset_s = histories[origin].origin_s - int(lagged.newest_s[origin])
        sharing_an_operator[weeks[origin], offset_s].append(origin)

    tide_m, sigma_m = Prediction.empty(len(histories), slots)
    for (week_count, offset_s), origins in sharing_an_operator.items():
        operator = operator_for(spectrum, week_count, offset_s, slots)
        for first in range(0, len(origins), BATCH_ORIGINS):
            batch = np.array(origins[first : first + BATCH_ORIGINS])
            chosen = lagged.subset(batch, len(operator.lags))
            tide_m[batch], sigma_m[batch] = _predict_batch(chosen, operator, spectrum)

    is_certain = sigma_m[:, :LUNAR_DAY_SLOTS].mean(axis=1) <= LARGEST_MEAN_SIGMA_M
    tide_m[~is_certain] = np.nan
    sigma_m[~is_certain] = np.nan
    return Prediction(tide_m, sigma_m)


def _read_at_lags(histories: Sequence[History]) -> _LaggedHistories:
    newest_s = np.zeros(len(histories), dtype=np.int64)
    height_m = np.full((len(histories), len(LAGS)), np.nan)
    wave_variance = np.full(height_m.shape, np.nan)
    for origin, history in enumerate(histories):
        if not len(history.samples):
            continue
        nodes = history.nodes
        newest = (history.origin_s - nodes.first_s) // SLOT_S
        at_lags = newest - LAGS
        start, stop = at_lags.searchsorted((0, len(nodes.height_m))).tolist()
        newest_s[origin] = nodes.first_s + newest * SLOT_S
        height_m[origin, start:stop] = nodes.height_m.take(at_lags[start:stop])
        wave_variance[origin, start:stop] = nodes.wave_variance.take(at_lags[start:stop])
    return _LaggedHistories(newest_s, height_m, wave_variance)


def _predict_batch(lagged: _LaggedHistories, operator: Operator, spectrum: Spectrum) -> Prediction:
    """Forecast, and then again for the origins that a wave or a drift misled."""
    first = _one_pass(lagged, operator, spectrum)
    excess = lagged.excess_variance
    leaps = _leap_variance(first.background_m, first.scale, operator)
    drift = find_drift(np.where(excess + leaps == 0, first.background_m, np.nan), operator)
    missed_a_wave = (leaps > 2 * excess + spectrum.noise_m**2).any(axis=1)
    misled = np.flatnonzero(missed_a_wave | drift.past_m.any(axis=1))
    if not misled.size:
        return first.prediction

    corrected = _LaggedHistories(lagged.newest_s, lagged.height_m - drift.past_m, excess + leaps)
    second = _one_pass(corrected.subset(misled, len(operator.lags)), operator, spectrum)
    tide_m, sigma_m = first.prediction
    tide_m[misled], sigma_m[misled] = second.prediction

    later_drift = drift.future_m - drift.future_m[:, [LUNAR_DAY_SLOTS - 1]]
    later_drift[:, :LUNAR_DAY_SLOTS] = 0
    return Prediction(tide_m + drift.future_m, np.hypot(sigma_m, DRIFT_UNCERTAINTY * later_drift))


def _one_pass(lagged: _LaggedHistories, operator: Operator, spectrum: Spectrum) -> _Pass:
    """Do steps 1 to 3 of the method."""
    excess = lagged.excess_variance
    is_known = ~np.isnan(lagged.height_m)
    level_m = np.mean(lagged.height_m, axis=1, where=is_known, keepdims=True)
    heights = lagged.height_m - level_m
    products = condition(operator, np.where(is_known, heights, 0), excess)

    equilibrium = constituents.equilibrium(lagged.newest_s)
    system = LineSystem(products.line_grams, products.line_moments, equilibrium)
    rough = system.fit(np.array(spectrum.band_amplitudes_m), np.ones(len(heights)), LOOSE_SHARE)
    bands_m = system.band_amplitudes(rough)
    background_m = heights - rough.parts @ operator.lines.T
    scale = _background_scale(np.where(excess == 0, background_m, np.nan), operator)

    ocean = system.fit(bands_m, scale, OCEAN_SHARE)
    loose = system.fit(bands_m, scale, LOOSE_SHARE)
    is_like_the_ocean = system.evidence(ocean, scale) >= system.evidence(loose, scale)

    tide_m = level_m + products.heights_as_background
    variance = products.variance
    for origin, lines_as_background in enumerate(products.lines_as_background):
        fit = ocean if is_like_the_ocean[origin] else loose
        # F - CᵀK⁻¹G: what the background's forecast does not already say about each line.
        remainder = operator.future_lines - lines_as_background
        tide_m[origin] += remainder.dot(fit.parts[origin])
        variance[origin] += fit.precisions[origin].variance(remainder.T)
    sigma_m = _sigma_factors(tide_m.shape[1]) * np.sqrt(scale[:, None] * variance)
    return _Pass(Prediction(tide_m, sigma_m), background_m, scale)


def _sigma_factors(slots: int) -> Floats:
    lunar_days = np.arange(1, slots + 1) / LUNAR_DAY_SLOTS
    return np.asarray(np.interp(lunar_days, list(SIGMA_FACTORS), list(SIGMA_FACTORS.values())))


def _background_scale(calm_background_m: Floats, operator: Operator) -> Floats:
    """Measure the station's background variance, as a multiple of the spectrum's."""
    sparse = calm_background_m[:, operator.is_sparse]
    changes = sparse[:, CHANGE_NODES:] - sparse[:, :-CHANGE_NODES]
    ratios = changes**2 / operator.change_variance[CHANGE_NODES * SPARSE_SLOTS]
    count = np.isfinite(ratios).sum(axis=1)
    return np.asarray((np.nansum(ratios, axis=1) + PRIOR_CHANGES) / (count + PRIOR_CHANGES))


def _leap_variance(background_m: Floats, scale: Floats, operator: Operator) -> Floats:
    """Find waves in the last day by the leaps of its background, and give their variance.

    These waves were too new, or too near a hole, to show in the sea's roughness.
    """
    last_day = background_m[:, -SLOTS_A_DAY:]
    slots = np.arange(SLOTS_A_DAY)
    known_before = np.maximum.accumulate(np.isfinite(last_day) * slots, axis=1)[:, :-1]
    leaps_m = last_day[:, 1:] - np.take_along_axis(last_day, known_before, axis=1)
    usual = operator.change_variance[slots[1:] - known_before] * np.maximum(scale, 1)[:, None]
    at_leaps = np.fmax(unexpected_variance(leaps_m, usual, LEAP_SIGMAS), 0)

    padded = np.pad(at_leaps, ((0, 0), (LEAP_SLOTS + 1, LEAP_SLOTS)))
    variance = np.zeros(background_m.shape)
    variance[:, -SLOTS_A_DAY:] = sliding_window_view(padded, SLOTS_A_DAY, axis=1).max(axis=1)
    return variance
