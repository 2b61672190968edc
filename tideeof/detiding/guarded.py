"""`guarded` on an archived record: a lunar day of modes, weighted by their variance.

A wave counts as noise for as long as it lasts. Each pass measures the residual's energy in every
slot, gives disturbed samples that much more variance, and fits again. A window cannot tell a wave
that has only just begun, so at a disturbed live edge the real-time filter takes over.
"""

from functools import lru_cache

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.bases.modes import Modes, leading_modes
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import (
    DAY_S,
    HOUR_S,
    LUNAR_DAY_SLOTS,
    SLOT_S,
    Bools,
    Floats,
    totals,
)
from tideeof.core.grid import HALF_WINDOW_SLOTS, count_in_window, lay_out
from tideeof.core.samples import Flag, Samples
from tideeof.detiding import realtime
from tideeof.detiding.estimate import TideEstimate
from tideeof.detiding.sliding import fit_sliding
from tideeof.disturbance.energy import running_mean, slot_errors, wave_variance
from tideeof.qc.replay import Replay

EOFS = 13  # up to about six cycles a day, far below any tsunami
QUIET_NOISE_M = 0.004  # the sea above that frequency, with room for its being correlated
SOLVED_SLOTS = 8  # beside a hole; further off, it hardly widens the tide's error
PASSES = 2
# Crests and troughs cancel, so a wave misleads a fit less than white noise of its size would.
WAVE_WEIGHT = 0.1
SCATTER_WEIGHT = 0.01  # and far less again if it turns within one slot, as shaking does
LIVE_EDGE_S = 3 * HOUR_S
LIVE_HISTORY_S = 2 * DAY_S


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    modes = _weighted_modes(basis.spectrum)
    prior = np.r_[0, QUIET_NOISE_M**2 / modes.variances[1:]]
    grid = lay_out(samples)
    slot, heights = grid.slot[samples.usable], samples.height_m[samples.usable]
    count = np.bincount(slot, minlength=grid.size)

    def slot_means(values: Floats) -> Floats:
        return totals(slot, values, grid.size) / np.where(count > 0, count, np.nan)

    # A slot's samples share one weight equally: their errors are not independent, and shaking
    # cancels in their plain mean.
    solved = SOLVED_SLOTS if samples.is_dart else HALF_WINDOW_SLOTS
    tide, variance = fit_sliding(grid, samples, modes, 1 / count[slot], prior, solved_slots=solved)
    errors, centres = slot_errors(slot_means(heights)), grid.centres(grid.slot)
    for done in range(PASSES):
        residual = heights - tide[samples.usable]
        mean = slot_means(residual)
        scatter = slot_means(residual**2) - mean**2
        if not done:
            # The first fit is bent for hours around a large wave; that must not count as waves.
            mean -= running_mean(mean, np.ones(5), lead=2)
        waves = WAVE_WEIGHT * wave_variance(mean**2 + SCATTER_WEIGHT * scatter, errors)
        # A row between two slots draws on the next one's window too.
        bent = (count_in_window(waves > 0, HALF_WINDOW_SLOTS + 1) > 0)[centres]
        if bent.any():
            weights = 1 / (count * (1 + waves / QUIET_NOISE_M**2))[slot]
            tide[bent], variance[bent] = fit_sliding(
                grid, samples, modes, weights, prior, rows=bent
            )
    sigma = QUIET_NOISE_M * np.sqrt(variance)
    _follow_live_edge(samples, (waves > 0)[grid.slot], basis, tide, sigma)
    return TideEstimate.where_certain(tide, sigma, grid.filled_slots(samples))


@lru_cache(maxsize=8)
def _weighted_modes(spectrum: Spectrum) -> Modes:
    return leading_modes(spectrum.fragment_covariance(LUNAR_DAY_SLOTS), EOFS)


def _follow_live_edge(
    samples: Samples, disturbed: Bools, basis: Basis, tide: Floats, sigma: Floats
) -> None:
    """Fade from the windows to the filter over a disturbed record's last hours, in place."""
    stop = int(np.flatnonzero(~np.isnan(samples.height_m))[-1]) + 1
    newest_s = samples.seconds[stop - 1]
    start, first = np.searchsorted(samples.seconds, newest_s - [LIVE_HISTORY_S, LIVE_EDGE_S])
    edge = slice(first, stop)
    in_event_mode = (samples.interval_s[edge] < SLOT_S) & samples.is_dart
    if not (disturbed[edge] | in_event_mode | (samples.flag[edge] == Flag.SUSPECT)).any():
        return
    live = realtime.detide_realtime(Replay.of_flagged(samples[start:stop]), basis)
    share = 1 - (newest_s - samples.seconds[edge]) / LIVE_EDGE_S
    for own, other in ((tide, live.tide_m), (sigma, live.sigma_m)):
        own[edge] += share * np.nan_to_num(other[first - start :] - own[edge])
