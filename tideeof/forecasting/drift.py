"""A newly deployed sensor drifts by more than any weather, and does not come back."""

import numpy as np

from tideeof.core.arrays import DAY_S, Floats
from tideeof.forecasting.operator import IS_SPARSE, LAGS, SLOTS_A_DAY
from tideeof.forecasting.prediction import LEADS_S

WEATHER_RANGE_M = 0.1  # a smooth curve through weeks of weather spans less
SETTLING_DAYS = 3.0
FEWEST_NODES = 24
DAYS = np.r_[-LAGS / SLOTS_A_DAY, LEADS_S / DAY_S]


def drift(background: Floats) -> Floats:
    """The drift at each of `LAGS` and then each lead (origins x times); mostly none.

    `background` is the heights less the lines, NaN where there is no calm one.
    """
    curves = np.zeros((len(background), len(DAYS)))
    known = np.isfinite(background) & IS_SPARSE
    ranges = np.fmax.reduce(background, axis=1) - np.fmin.reduce(background, axis=1)
    for n in np.flatnonzero((ranges > WEATHER_RANGE_M) & (known.sum(axis=1) >= FEWEST_NODES)):
        rows = np.flatnonzero(known[n])
        age = np.maximum(DAYS - DAYS[rows[0]], 0)
        shapes = np.column_stack([np.ones(len(age)), age, np.exp(-age / SETTLING_DAYS)])
        curve = shapes @ np.linalg.lstsq(shapes[rows], background[n, rows], rcond=None)[0]
        curves[n] = curve * np.clip(np.ptp(curve[rows]) / WEATHER_RANGE_M - 1, 0, 1)
    return curves
