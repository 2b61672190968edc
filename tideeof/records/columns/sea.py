"""Judge numbers by the sea: whether they rise and fall with the tide, in whatever unit.

Over a day or two a tide is close to one daily and one half-daily sinusoid on a slow trend. We take
one sample an hour from a few windows of the record, and fit that model to the changes from each
sample to the next. Changes are used because a step or a glitch spoils only one or two of them.
A window holds a tide if the sinusoids carry most of the changes' energy. Noise, a counter and a
low-passed level all fail that test.
"""

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Floats

HUGE = 1e30  # wild values are cut to this, so that their sums and squares are still floats
_TIDAL_PERIODS_H = (23.934, 12.421)  # K1 and M2
_WINDOW_S = 2 * DAY_S
_SHORTEST_SPAN_S = 22 * HOUR_S  # in less, a trend can pass for the daily tide
_FEWEST_HOURS = 18  # three for each coefficient
_WINDOWS = 6
_ROWS_PER_WINDOW = 2000  # enough for each hour's median
_LARGEST_CHANGE = 4  # times the median; a tide's own largest is under three
_TIDAL_SHARE = 0.6  # of the energy; a buoy gives over 0.9, and noise about 0.2
_SHARE_OF_WINDOWS = 1 / 3  # an instrument may spend the others on deck, or broken


def tidal_range(seconds: Floats, values: Floats) -> float | None:
    """The tide's range in the values' own unit: 0 if they hold none, None if too few to tell."""
    seconds, values = measured_in_order(seconds, values)
    ranges = []
    for window in _windows(seconds):
        hourly_s, hourly_values = _hourly_medians(seconds[window], values[window])
        if len(hourly_s) >= _FEWEST_HOURS and np.ptp(hourly_s) >= _SHORTEST_SPAN_S:
            ranges.append(_range_in_window(hourly_s, hourly_values.clip(-HUGE, HUGE)))
    if not ranges:
        return None
    tidal = [size for size in ranges if size]
    return float(np.median(tidal)) if len(tidal) > _SHARE_OF_WINDOWS * len(ranges) else 0.0


def measured_in_order(seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The rows that have a value, oldest first."""
    is_measured = ~np.isnan(values)
    if not is_measured.all():
        seconds, values = seconds[is_measured], values[is_measured]
    if (seconds[1:] < seconds[:-1]).any():
        order = np.argsort(seconds, kind="stable")
        seconds, values = seconds[order], values[order]
    return seconds, values


def tidal_sinusoids(hours: Floats) -> Floats:
    """A cosine and a sine of the daily and the half-daily tide, as columns of a design matrix."""
    phases = 2 * np.pi * hours[:, None] / np.array(_TIDAL_PERIODS_H)
    return np.hstack([np.cos(phases), np.sin(phases)])


def _windows(seconds: Floats) -> list[slice]:
    """A few windows spread over the rows, each thinned to a bounded number of rows."""
    if not len(seconds):
        return []
    last_first = max(0, int(seconds.searchsorted(seconds[-1] - _WINDOW_S, "right")) - 1)
    count = int(min(_WINDOWS, 1 + (seconds[-1] - seconds[0]) // _WINDOW_S))
    firsts = np.linspace(0, last_first, count).astype(int)
    stops = seconds.searchsorted(seconds[firsts] + _WINDOW_S)
    return [
        slice(first, stop, 1 + (stop - first) // _ROWS_PER_WINDOW)
        for first, stop in zip(firsts, stops, strict=True)
    ]


def _hourly_medians(seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The time and the value of each hour's median sample."""
    hours = seconds // HOUR_S
    _, firsts, counts = np.unique(hours, return_index=True, return_counts=True)
    medians = np.lexsort((values, hours))[firsts + counts // 2]
    return seconds[medians], values[medians]


def _range_in_window(seconds: Floats, values: Floats) -> float:
    """The range of the fitted tide, or 0 if it carries too little of the changes' energy."""
    changes = np.diff(values)
    largest = _LARGEST_CHANGE * np.median(np.abs(changes))
    if largest == 0:
        return 0.0
    changes = changes.clip(-largest, largest) / largest

    hours = (seconds - seconds.mean()) / HOUR_S
    tides = np.diff(tidal_sinusoids(hours), axis=0)
    trends = np.diff(np.column_stack([hours, hours**2]), axis=0)
    coefficients = np.linalg.lstsq(np.hstack([tides, trends]), changes)[0]
    tide = tides @ coefficients[: tides.shape[1]]
    rest = changes - tide
    share = tide @ tide / (tide @ tide + rest @ rest)
    return float(largest * np.ptp(tide.cumsum())) if share > _TIDAL_SHARE else 0.0
