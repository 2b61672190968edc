"""The slow sea level that is not tide.

The heights are taken as the sum of a slow level, the daily and shorter tides, and noise, each with
a known covariance. The level is then its expected value given the heights (kriging)::

    level = mean + C_level @ inverse(C_level + C_tide + C_noise) @ (heights - mean)

Unlike a filter's, this answer holds across gaps and up to a record's ends. It is solved for eight
days at a time, from one height an hour.
"""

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
from tideeof.roughness.nodes import Nodes, to_nodes

LONGEST_BRIDGED_S = 25 * HOUR_S
FEWEST_HOURS = 25  # in less than a lunar day, a tide cannot be told from a change of level
BATCH_HOURS = 8 * 24
CONTEXT_HOURS = 5 * 24  # to each side of a batch
# Together these pass what is slower than about a day and a half.
LEVEL_RMS_M = 3.0
LEVEL_MEMORY_DAYS = 30.0
NOISE_M = 0.005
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
    levels = [_level(samples[start:stop]) for start, stop in pairwise(bounds)]
    found = [level for level in levels if level is not None]
    if not found:
        raise TooFewSamplesError(
            "the level needs a day of usable samples with no level step; give a longer record"
        )
    return pd.concat(found, ignore_index=True)


def _level(stretch: Samples) -> pd.DataFrame | None:
    """Find the level of a stretch that has no step or long gap; None if it is too short."""
    nodes = to_nodes(stretch, stretch.phase_s)
    filled = np.flatnonzero(~np.isnan(nodes.height_m))
    is_first_of_hour = np.diff(filled // (HOUR_S // SLOT_S), prepend=-1) != 0
    slots = filled[is_first_of_hour]
    if len(slots) < FEWEST_HOURS:
        return None
    first_hour = -(-stretch.seconds[0] // HOUR_S)
    hours_s = np.arange(first_hour, stretch.seconds[-1] // HOUR_S + 1) * HOUR_S
    batches = np.split(hours_s, range(BATCH_HOURS, len(hours_s), BATCH_HOURS))
    level_m = np.concatenate([_level_at(batch_s, nodes, slots) for batch_s in batches])
    segment = np.int32(stretch.segment[0])
    return pd.DataFrame({"time": to_times(hours_s), "level_m": level_m, "segment": segment})


def _level_at(asked_s: Ints, nodes: Nodes, slots: Ints) -> Floats:
    """Estimate the level at one batch of times, from those of the slots that lie near it."""
    seconds = nodes.first_s + slots * SLOT_S
    outside_s = np.abs(seconds - np.clip(seconds, asked_s[0], asked_s[-1]))
    is_near = outside_s <= CONTEXT_HOURS * HOUR_S
    used = slots[is_near]

    covariance = _covariance_by_slot()[np.abs(used[:, None] - used)]
    covariance += np.diag(NOISE_M**2 + nodes.wave_variance[used])
    mean_m = nodes.height_m[used].mean()
    weights = Gaussian(covariance).solve(nodes.height_m[used] - mean_m)
    return np.asarray(mean_m + _level_covariance(asked_s[:, None] - seconds[is_near]) @ weights)


def _level_covariance(lag_s: Ints) -> Floats:
    """The level's covariance: Matérn's of order 3/2, which makes it nearly a smoothing spline."""
    lag = np.abs(lag_s) / (LEVEL_MEMORY_DAYS * DAY_S)
    return np.asarray(LEVEL_RMS_M**2 * (1 + lag) * np.exp(-lag))


@cache
def _covariance_by_slot() -> Floats:
    """The covariance of level and tide together, at each lag in slots."""
    lag_s = np.arange(0, (BATCH_HOURS + 2 * CONTEXT_HOURS) * HOUR_S, SLOT_S)
    tidal = tuple(part for part in BUILTIN_SPECTRUM.background if part.cpd > SLOWEST_TIDE_CPD)
    tide = replace(BUILTIN_SPECTRUM, band_amplitudes_m=LARGE_TIDE_M, background=tidal)
    return _level_covariance(lag_s) + tide.covariance(lag_s / DAY_S)
