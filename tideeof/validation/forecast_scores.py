"""Forecasts scored against what was observed after their origin."""

import numpy as np
import pandas as pd

from tideeof.core.arrays import Floats, Ints, to_seconds
from tideeof.validation.samples import QuietHeights
from tideeof.validation.tally import DailyTally

# Hours of lead, the upper end included. Errors grow fastest in the first hours.
LEAD_BANDS_H = ((0, 3), (3, 6), (6, 12), (12, 25))
LUNAR_DAY_S = 89_428  # twice the period of M2
SIGMAS_FOR_95_PERCENT = 1.959964


def band_suffix(band: tuple[int, int]) -> str:
    return f"_{band[0]:02d}_{band[1]:02d}h"


def tally_forecasts(
    tally: DailyTally, forecasts: pd.DataFrame, quiet: QuietHeights, steps: Ints
) -> None:
    """Score each forecast value on the day it was for. `steps` are the times of level steps."""
    if not len(forecasts) or not len(quiet.seconds):
        return
    times, origins = to_seconds(forecasts["time"]), to_seconds(forecasts["origin"])
    observed, segment, observed_from = quiet.at(times)
    error = forecasts["tide_m"].to_numpy(np.float64) - observed
    sigma = forecasts["sigma_m"].to_numpy(np.float64)
    # A buoy that moved after the origin says nothing about the forecast.
    unmoved = np.searchsorted(steps, origins, "right") == np.searchsorted(steps, times, "right")
    scored = np.isfinite(error) & (observed_from > origins) & unmoved

    repeated, repeated_segment, _ = quiet.at(times - LUNAR_DAY_S)
    repeat_error = np.where(repeated_segment == segment, repeated - observed, np.nan)

    lead_hours = (times - origins) / 3600
    bins = tally.bins(times)
    is_hindcast = forecasts["is_hindcast"].to_numpy(bool)
    codes, methods = pd.factorize(forecasts["method"])
    # Sums are taken in one order, so that no digit depends on how the rows were gathered.
    order = np.lexsort((origins, times))
    for code, method in enumerate(methods):
        for product, of_product in (("forecast", ~is_hindcast), ("hindcast", is_hindcast)):
            rows = order[(scored & of_product & (codes == code))[order]]
            if not len(rows):
                continue
            label = (product, str(method))
            _tally_errors(tally, label, "", bins[rows], error[rows], sigma[rows])
            for band in LEAD_BANDS_H:
                part = rows[(lead_hours[rows] > band[0]) & (lead_hours[rows] <= band[1])]
                _tally_errors(tally, label, band_suffix(band), bins[part], error[part], sigma[part])
            both = rows[np.isfinite(repeat_error[rows])]
            _tally_skill(tally, label, bins[both], error[both], repeat_error[both])


def _tally_errors(
    tally: DailyTally,
    label: tuple[str, str],
    suffix: str,
    bins: Ints,
    error: Floats,
    sigma: Floats,
) -> None:
    count = tally.count(bins)
    inside = (np.abs(error) <= SIGMAS_FOR_95_PERCENT * sigma).astype(np.float64)
    tally.add(*label, f"rmse{suffix}", "m", np.sqrt(tally.mean(bins, error**2)), count)
    tally.add(*label, f"bias{suffix}", "m", tally.mean(bins, error), count)
    tally.add(*label, f"interval_coverage{suffix}", "1", tally.mean(bins, inside), count)


def _tally_skill(
    tally: DailyTally, label: tuple[str, str], bins: Ints, error: Floats, repeat_error: Floats
) -> None:
    count = tally.count(bins)
    rmse = np.sqrt(tally.mean(bins, error**2))
    repeat_rmse = np.sqrt(tally.mean(bins, repeat_error**2))
    tally.add(*label, "persistence_rmse", "m", repeat_rmse, count)
    tally.add(
        *label, "skill", "1", 1 - rmse / np.where(repeat_rmse > 0, repeat_rmse, np.nan), count
    )
