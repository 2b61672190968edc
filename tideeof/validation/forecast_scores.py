"""Score forecasts against what was observed after their origin.

A forecast value is scored if quiet water was observed at its time, and no level step came between
its origin and then. Its error is set beside that of *persistence*, the forecast that repeats the
height of one lunar day before.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, to_seconds
from tideeof.core.gaussian import SIGMAS_FOR_95_PERCENT
from tideeof.validation.samples import QuietHeights
from tideeof.validation.tally import DailyTally, Label

# Hours of lead, the upper end included. Errors grow fastest in the first hours.
LEAD_BANDS_H = ((0, 3), (3, 6), (6, 12), (12, 25))
LUNAR_DAY_S = 89_428  # twice the period of M2


def band_suffix(band: tuple[int, int]) -> str:
    """The ending of a metric's name for one band of leads, such as "_00_03h"."""
    return f"_{band[0]:02d}_{band[1]:02d}h"


@dataclass(frozen=True)
class _Errors:
    """One value for each forecast value that is scored."""

    bins: Ints
    error: Floats
    is_within_interval: Bools

    def where(self, rows: Bools) -> "_Errors":
        return _Errors(self.bins[rows], self.error[rows], self.is_within_interval[rows])


def tally_forecasts(
    tally: DailyTally, forecasts: pd.DataFrame, quiet: QuietHeights, steps: Ints
) -> None:
    """Score each forecast value on the day it was for. `steps` are the times of level steps."""
    if not len(forecasts) or not len(quiet.seconds):
        return
    times = to_seconds(forecasts["time"])
    origins = to_seconds(forecasts["origin"])
    # Sums are taken in one order, so that no digit depends on how the rows were gathered.
    order = np.lexsort((origins, times))
    times = times[order]
    origins = origins[order]

    # Each method and origin forecasts much the same times, which are looked up only once.
    is_new_time = np.diff(times, prepend=times[0] - 1) != 0
    time_index = np.cumsum(is_new_time) - 1
    observed = quiet.at(times[is_new_time])
    day_before = quiet.at(times[is_new_time] - LUNAR_DAY_S)
    is_same_level = day_before.segments == observed.segments
    persistence = np.where(is_same_level, day_before.heights - observed.heights, np.nan)

    error = forecasts["tide_m"].to_numpy(np.float64)[order] - observed.heights[time_index]
    half_interval = SIGMAS_FOR_95_PERCENT * forecasts["sigma_m"].to_numpy(np.float64)[order]
    is_scored = np.isfinite(error) & (observed.older_sample_s[time_index] > origins)
    if len(steps):  # A buoy that moved after the origin says nothing about the forecast.
        is_scored &= steps.searchsorted(origins, "right") == steps.searchsorted(times, "right")

    is_hindcast = forecasts["is_hindcast"].to_numpy(bool)[order]
    method_codes, methods = pd.factorize(forecasts["method"])
    method_codes = method_codes[order]
    for code, method in enumerate(map(str, methods)):
        for product, is_of_product in (("forecast", ~is_hindcast), ("hindcast", is_hindcast)):
            rows = np.flatnonzero(is_scored & is_of_product & (method_codes == code))
            if not len(rows):
                continue
            is_within_interval = np.abs(error[rows]) <= half_interval[rows]
            errors = _Errors(tally.bins(times[rows]), error[rows], is_within_interval)
            _tally_errors(tally, product, method, errors)
            _tally_skill(tally, product, method, errors, persistence[time_index[rows]])
            _tally_by_lead(tally, product, method, errors, lead_s=times[rows] - origins[rows])


def _tally_by_lead(
    tally: DailyTally, product: str, method: str, errors: _Errors, lead_s: Ints
) -> None:
    for band in LEAD_BANDS_H:
        shortest_h, longest_h = band
        is_in_band = (lead_s > shortest_h * HOUR_S) & (lead_s <= longest_h * HOUR_S)
        _tally_errors(tally, product, method, errors.where(is_in_band), band_suffix(band))


def _tally_errors(
    tally: DailyTally, product: str, method: str, errors: _Errors, suffix: str = ""
) -> None:
    counts = tally.count(errors.bins)
    rmse = np.sqrt(tally.mean(errors.bins, errors.error**2, counts))
    bias = tally.mean(errors.bins, errors.error, counts)
    within_interval = tally.mean(errors.bins, errors.is_within_interval.astype(np.float64), counts)
    tally.add(Label(product, method, f"rmse{suffix}", "m"), rmse, counts)
    tally.add(Label(product, method, f"bias{suffix}", "m"), bias, counts)
    tally.add(Label(product, method, f"interval_coverage{suffix}", "1"), within_interval, counts)


def _tally_skill(
    tally: DailyTally, product: str, method: str, errors: _Errors, persistence_error: Floats
) -> None:
    """Compare the forecast with persistence, on the values for which both errors are known."""
    has_both = np.isfinite(persistence_error)
    bins = errors.bins[has_both]
    counts = tally.count(bins)
    rmse = np.sqrt(tally.mean(bins, errors.error[has_both] ** 2, counts))
    persistence_rmse = np.sqrt(tally.mean(bins, persistence_error[has_both] ** 2, counts))
    skill = 1 - rmse / np.where(persistence_rmse > 0, persistence_rmse, np.nan)
    tally.add(Label(product, method, "persistence_rmse", "m"), persistence_rmse, counts)
    tally.add(Label(product, method, "skill", "1"), skill, counts)
