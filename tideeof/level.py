"""The slow sea level that is not tide."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from tideeof.bases.spectrum import BUILTIN_SPECTRUM
from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, to_times
from tideeof.core.gaussian import Gaussian
from tideeof.core.samples import Samples
from tideeof.errors import TooFewSamplesError
from tideeof.qc import flagged_samples
from tideeof.roughness.nodes import to_nodes

LONGEST_BRIDGED_S = 25 * HOUR_S
FEWEST_HOURS = 25  # in less than a lunar day, a tide cannot be told from a change of level
BATCH_HOURS, CONTEXT_HOURS = 8 * 24, 5 * 24  # the context lies to each side of a batch
# Together these pass what is slower than about a day and a half.
LEVEL_RMS_M, LEVEL_MEMORY_DAYS, NOISE_M = 3.0, 30.0, 0.005
SLOWEST_TIDE_CPD = 0.8
LARGE_TIDE_M = (1.0, 2.0)  # K1 and M2 in the prior, so that the largest tides are removed as well


def find_level(record: pd.DataFrame) -> pd.DataFrame:
    """The sea level with the daily and shorter tides taken out, every hour.

    Weather, ocean mass, movement of the sea floor and a sensor's drift stay in it, and so do the
    fortnightly and longer tides.

    Parameters
    ----------
    record : DataFrame
        As from `read_record`. QC runs first unless it has a `qc_flag` column.

    Returns
    -------
    DataFrame
        `time` on the hour, `level_m` on the scale of `height_m`, and `segment`. No value draws on
        two segments. Gaps of up to a day are bridged; the hours of longer ones have no row.

    Raises
    ------
    TooFewSamplesError
        No segment has a day of usable samples.

    Examples
    --------
    >>> hours = np.arange(240)
    >>> heights = 4000 + hours / 1000 + 0.5 * np.cos(2 * np.pi * hours / 12.42)
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=240, freq="h"))
    >>> find_level(record)["level_m"][[50, 150]].round(2).tolist()
    [4000.05, 4000.15]
    """
    samples = flagged_samples(record)
    samples = samples[samples.usable]
    breaks = (np.diff(samples.seconds) > LONGEST_BRIDGED_S) | (np.diff(samples.segment) != 0)
    bounds = np.unique(np.r_[0, np.flatnonzero(breaks) + 1, len(samples)])
    stretches = [_level(samples[start:stop]) for start, stop in pairwise(bounds)]
    if not (found := [stretch for stretch in stretches if stretch is not None]):
        raise TooFewSamplesError(
            "the level needs a day of usable samples with no level step; give a longer record"
        )
    return pd.concat(found, ignore_index=True)


def _level(stretch: Samples) -> pd.DataFrame | None:
    """The mean of the level, given one height an hour and the covariance of level and tide."""
    nodes = to_nodes(stretch, stretch.phase_s)
    slots = np.flatnonzero(~np.isnan(nodes.height_m))
    slots = slots[np.diff(slots // (HOUR_S // SLOT_S), prepend=-1) != 0]
    if len(slots) < FEWEST_HOURS:
        return None
    hours = np.arange(-(-stretch.seconds[0] // HOUR_S), stretch.seconds[-1] // HOUR_S + 1)
    seconds, levels = nodes.first_s + slots * SLOT_S, []
    for first in range(0, len(hours), BATCH_HOURS):
        asked_s = hours[first : first + BATCH_HOURS] * HOUR_S
        near = np.abs(seconds - np.clip(seconds, *asked_s[[0, -1]])) <= CONTEXT_HOURS * HOUR_S
        used = slots[near]
        covariance = _covariance_by_slot()[np.abs(used[:, None] - used)]
        covariance += np.diag(NOISE_M**2 + nodes.wave_variance[used])
        mean = nodes.height_m[used].mean()
        weights = Gaussian(covariance).solve(nodes.height_m[used] - mean)
        levels.append(mean + _level_covariance(asked_s[:, None] - seconds[near]) @ weights)
    segment = np.int32(stretch.segment[0])
    return pd.DataFrame(
        {"time": to_times(hours * HOUR_S), "level_m": np.concatenate(levels), "segment": segment}
    )


def _level_covariance(lag_s: Ints) -> Floats:
    """Matérn's of order 3/2, under which the mean is close to a cubic smoothing spline."""
    lag = np.abs(lag_s) / (LEVEL_MEMORY_DAYS * DAY_S)
    return np.asarray(LEVEL_RMS_M**2 * (1 + lag) * np.exp(-lag))


@cache
def _covariance_by_slot() -> Floats:
    """Of level and tide together."""
    lag_s = np.arange(0, (BATCH_HOURS + 2 * CONTEXT_HOURS) * HOUR_S, SLOT_S)
    tidal = tuple(part for part in BUILTIN_SPECTRUM.background if part.cpd > SLOWEST_TIDE_CPD)
    tide = replace(BUILTIN_SPECTRUM, band_amplitudes_m=LARGE_TIDE_M, background=tidal)
    return _level_covariance(lag_s) + tide.covariance(lag_s / DAY_S)
