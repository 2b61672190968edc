"""A newly deployed sensor drifts by more than any weather, and does not come back."""

import numpy as np

from tideeof.core.arrays import Floats
from tideeof.core.least_squares import least_squares
from tideeof.forecasting.operator import IS_SPARSE, LAGS, SLOTS_A_DAY

WEATHER_RANGE_M = 0.1  # a smooth curve through weeks of weather spans less
SETTLING_DAYS = 3.0
FEWEST_NODES = 24


def drift(background: Floats, slots: int) -> Floats:
    """The drift at each of `LAGS` and then each lead (origins x times); mostly none.

    `background` is the heights less the lines, NaN where there is no calm one.
    """
    days = np.r_[-LAGS, 1 : slots + 1] / SLOTS_A_DAY
    curves = np.zeros((len(background), len(days)))
    known = np.isfinite(background) & IS_SPARSE
    ranges = np.fmax.reduce(background, axis=1) - np.fmin.reduce(background, axis=1)
    for n in np.flatnonzero((ranges > WEATHER_RANGE_M) & (known.sum(axis=1) >= FEWEST_NODES)):
        rows = np.flatnonzero(known[n])
        age = np.maximum(days - days[rows[0]], 0)
        shapes = np.column_stack([np.ones(len(age)), age, np.exp(-age / SETTLING_DAYS)])
        curve = shapes @ least_squares(shapes[rows], background[n, rows])
        curves[n] = curve * np.clip(np.ptp(curve[rows]) / WEATHER_RANGE_M - 1, 0, 1)
    return curves
