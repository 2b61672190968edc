"""Find a sensor's drift in a history, and continue it.

A newly deployed sensor drifts by more than any weather, and does not come back. Its drift is
fitted as a straight line plus an exponential settling.
"""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import SLOTS_A_DAY, Floats
from tideeof.core.least_squares import least_squares
from tideeof.forecasting.operator import Operator

WEATHER_RANGE_M = 0.1  # a smooth curve through weeks of weather spans less
SETTLING_DAYS = 3.0
FEWEST_DRIFT_NODES = 24  # two days of them


@dataclass(frozen=True, eq=False)
class Drift:
    """The drift at the lags (origins x lags) and at the leads (origins x leads); mostly zero."""

    past_m: Floats
    future_m: Floats


def find_drift(background: Floats, operator: Operator) -> Drift:
    """Fit the drift of each history whose background spans more than weather does.

    `background` is the heights less the lines (origins x lags), NaN where there is no calm one.
    """
    leads = np.arange(1, len(operator.future_lines) + 1)
    days = np.concatenate([-operator.lags, leads]) / SLOTS_A_DAY
    is_known = np.isfinite(background) & operator.is_sparse
    span_m = np.fmax.reduce(background, axis=1) - np.fmin.reduce(background, axis=1)
    may_drift = (span_m > WEATHER_RANGE_M) & (is_known.sum(axis=1) >= FEWEST_DRIFT_NODES)

    curves = np.zeros((len(background), len(days)))
    for origin in np.flatnonzero(may_drift):
        known = np.flatnonzero(is_known[origin])
        age_days = np.maximum(days - days[known[0]], 0)
        shapes = np.column_stack([np.ones(len(days)), age_days, np.exp(-age_days / SETTLING_DAYS)])
        curve = shapes @ least_squares(shapes[known], background[origin, known])
        # Belief grows from none at the weather's range to full at twice that.
        belief = np.clip(np.ptp(curve[known]) / WEATHER_RANGE_M - 1, 0, 1)
        curves[origin] = belief * curve
    return Drift(curves[:, : len(operator.lags)], curves[:, len(operator.lags) :])
