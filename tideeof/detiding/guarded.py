"""`guarded` on an archived record: a lunar day of modes, weighted by their variance.

A wave counts as noise for as long as it lasts. The steps are these:

1. Fit the modes in a sliding window, with the same weight for every slot.
2. Measure the residual's energy in every slot. What exceeds the station's noise is a wave's.
3. Give the samples in a wave that much more variance, and fit their windows again.
4. Do steps 2 and 3 once more, now that the fit is no longer bent towards the wave.
5. A window cannot tell a wave that has only just begun. So if the record ends disturbed, fade its
   last hours into the values of the real-time filter.
"""

from functools import lru_cache

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.bases.modes import Modes, leading_modes
from tideeof.bases.spectrum import Spectrum
from tideeof.core.arrays import DAY_S, HOUR_S, LUNAR_DAY_SLOTS, SLOT_S, Bools, Floats, totals
from tideeof.core.grid import HALF_WINDOW_SLOTS, Grid, any_in_window, lay_out
from tideeof.core.samples import Flag, Samples
from tideeof.detiding import realtime
from tideeof.detiding.estimate import Fit, TideEstimate
from tideeof.detiding.sliding import fit_sliding
from tideeof.qc.replay import Replay
from tideeof.roughness.energy import running_mean, slot_errors, wave_variance

GUARDED_EOFS = 13  # up to about six cycles a day, far below any tsunami
QUIET_NOISE_M = 0.004  # the sea above that frequency, with room for its being correlated
SOLVED_SLOTS = 8  # beside a hole; further off, it hardly widens the tide's error
PASSES = 2
# Crests and troughs cancel, so a wave misleads a fit less than white noise of its size would.
WAVE_WEIGHT = 0.1
SCATTER_WEIGHT = 0.01  # and far less again if it turns within one slot, as shaking does
BEND_SLOTS = 5  # what lasts this long in the first fit's residual is that fit's own bend
LIVE_EDGE_S = 3 * HOUR_S
LIVE_HISTORY_S = 2 * DAY_S  # over which the filter learns the tide before the edge


def detide_archive(samples: Samples, basis: Basis) -> TideEstimate:
    """Fit the tide through a whole record, keeping its waves from bending the fit."""
    grid = lay_out(samples)
    fitter = _Fitter(grid, samples, _weighted_modes(basis.spectrum))
    fit = fitter.fit_evenly()
    for done in range(PASSES):
        waves = fitter.wave_variance(fit.tide_m, may_be_bent=done == 0)
        fitter.refit(fit, waves)

    sigma_m = QUIET_NOISE_M * np.sqrt(fit.variance)
    _follow_live_edge(samples, (waves > 0)[grid.slot], basis, fit.tide_m, sigma_m)
    return TideEstimate.where_certain(fit.tide_m, sigma_m, grid.filled_slots(samples))


class _Fitter:
    """Fits one record, and measures its residual slot by slot.

    Variances enter a fit as multiples of the quiet sea's. A slot's samples share one weight
    equally: their errors are not independent, and shaking cancels in their plain mean.
    """

    def __init__(self, grid: Grid, samples: Samples, modes: Modes) -> None:
        self._grid = grid
        self._samples = samples
        self._modes = modes
        self._prior = np.r_[0, QUIET_NOISE_M**2 / modes.variances[1:]]  # The level is free.
        # Of the usable samples:
        self._slot = grid.slot[samples.usable]
        self._height_m = samples.height_m[samples.usable]
        # Of the slots:
        count = np.bincount(self._slot, minlength=grid.size)
        self._share = 1 / np.where(count > 0, count, np.nan)
        self._roughness_errors = slot_errors(self._slot_means(self._height_m))
        self._centres = grid.centres(np.arange(grid.size))

    def fit_evenly(self) -> Fit:
        """Fit with a weight of 1 for each slot."""
        solved_slots = SOLVED_SLOTS if self._samples.is_dart else HALF_WINDOW_SLOTS
        weights = self._share[self._slot]
        return fit_sliding(
            self._grid, self._samples, self._modes, weights, self._prior, solved_slots=solved_slots
        )

    def wave_variance(self, tide_m: Floats, may_be_bent: bool) -> Floats:
        """Measure the variance that waves add to each slot, from a fit's residual."""
        residual = self._height_m - tide_m[self._samples.usable]
        mean = self._slot_means(residual)
        scatter = self._slot_means(residual**2) - mean**2
        if may_be_bent:
            # An even fit is bent for hours around a large wave; that must not count as waves.
            mean -= running_mean(mean, np.ones(BEND_SLOTS), lead=BEND_SLOTS // 2)
        energy = mean**2 + SCATTER_WEIGHT * scatter
        return WAVE_WEIGHT * wave_variance(energy, self._roughness_errors)

    def refit(self, fit: Fit, waves: Floats) -> None:
        """Fit the rows whose windows hold a wave again, and put them into `fit`."""
        # A row between two slots draws on the next one's window too.
        is_bent = any_in_window(waves > 0, HALF_WINDOW_SLOTS + 1)[self._centres]
        if not is_bent.any():
            return
        part_grid, rows = self._grid.around(is_bent)
        part = self._samples[rows]
        slot = self._grid.slot[rows]
        weights = self._share[slot] / (1 + waves[slot] / QUIET_NOISE_M**2)
        is_refitted = is_bent[slot]
        again = fit_sliding(
            part_grid, part, self._modes, weights[part.usable], self._prior, rows=is_refitted
        )
        fit.tide_m[rows[is_refitted]] = again.tide_m
        fit.variance[rows[is_refitted]] = again.variance

    def _slot_means(self, values: Floats) -> Floats:
        return totals(self._slot, values, self._grid.size) * self._share


@lru_cache(maxsize=8)
def _weighted_modes(spectrum: Spectrum) -> Modes:
    return leading_modes(spectrum.fragment_covariance(LUNAR_DAY_SLOTS), GUARDED_EOFS)


def _follow_live_edge(
    samples: Samples, is_disturbed: Bools, basis: Basis, tide_m: Floats, sigma_m: Floats
) -> None:
    """Fade from the windows to the filter over a disturbed record's last hours, in place."""
    stop = int(np.flatnonzero(~np.isnan(samples.height_m))[-1]) + 1
    newest_s = samples.seconds[stop - 1]
    history = slice(int(samples.seconds.searchsorted(newest_s - LIVE_HISTORY_S)), stop)
    edge = slice(int(samples.seconds.searchsorted(newest_s - LIVE_EDGE_S)), stop)
    in_event_mode = (samples.interval_s[edge] < SLOT_S) & samples.is_dart
    is_suspect = samples.flag[edge] == Flag.SUSPECT
    if not (is_disturbed[edge] | in_event_mode | is_suspect).any():
        return

    live = realtime.detide_realtime(Replay.of_flagged(samples[history]), basis)
    edge_of_live = slice(edge.start - history.start, None)
    live_share = 1 - (newest_s - samples.seconds[edge]) / LIVE_EDGE_S
    tide_m[edge] += live_share * np.nan_to_num(live.tide_m[edge_of_live] - tide_m[edge])
    sigma_m[edge] += live_share * np.nan_to_num(live.sigma_m[edge_of_live] - sigma_m[edge])
