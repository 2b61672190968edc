"""How the sea moves at one station at one moment.

Over four samples the tide, and any wave that the sampling resolves, is close to an arc of a
half-daily sinusoid; over less than an hour that is a parabola. So the model predicts each height
from the three before it, and the size of its errors is the sea's roughness: about a millimetre in
a calm, and more under shaking or a wave that is sampled too seldom. It needs no tide fit and works
at any sampling.

Every function takes the rows that have a height, in time order, and gives metres.
"""

import numpy as np

from tideeof.core.arrays import DAY_S, SLOT_S, Floats, Ints, neighbourhoods, row_quantile

ORDER = 3  # a height is predicted from this many before it
M2_RADIANS_PER_S = 1.405e-4
GAP_S = 2 * SLOT_S  # no arc bridges a longer hole in a record sampled more often than this
RECENT_SAMPLES = 6  # few enough to follow the onset of shaking
SIDE_SAMPLES = 24  # enough for a median, and few enough to follow a wave's decay
SLIDES = 10  # trials to each side, enough for a median
SHAKING_STEP_S = 90  # between samples further apart, shaking cannot be told from a wave
RESOLUTION_M = 0.0005  # heights come in whole millimetres, so no sea is known to be smoother
MEDIAN_TO_SIGMA = 1.4826  # the standard deviation of a normal variable over its median size
QUARTILE_TO_SIGMA = 3.14  # and over the lower quartile of its size


def error_weights(seconds: Ints, rows: Ints) -> Floats:
    """The weights (rows x 4) of the heights up to each row in its prediction error.

    They are those of a trigonometric divided difference, scaled so that their squares sum to one.
    """
    times = seconds[rows[:, None] + np.arange(-ORDER, 1)]
    apart = np.sin(M2_RADIANS_PER_S / 2 * (times[:, :, None] - times[:, None, :]))
    weights = 1 / np.where(apart == 0, 1, apart).prod(axis=2)
    # Two rows at one time have no slope between them.
    weights[(np.diff(times) == 0).any(axis=1)] = np.nan
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def gaps(seconds: Ints) -> Ints:
    """The rows that follow a hole which no prediction can bridge. It uses nothing later."""
    spacing = np.diff(seconds)
    rows = np.flatnonzero(spacing > GAP_S)
    earlier = spacing[np.maximum(rows[:, None] - np.arange(1, ORDER + 1), 0)].min(axis=1)
    return np.asarray(rows[spacing[rows] > np.minimum(2 * earlier, 4 * GAP_S)] + 1)


def prediction_errors(seconds: Ints, heights: Floats) -> Floats:
    """Each height's miss of the arc through the three before it. It uses nothing later.

    The errors are scaled so that white noise keeps its size. They are NaN for the first three
    rows of the record and after each gap.
    """
    errors = np.full(len(seconds), np.nan)
    if len(seconds) <= ORDER:
        return errors
    spacing, jumps = np.diff(seconds), np.diff(heights)
    # At an even step the weights are (-1, 1 + turn, -1 - turn, 1).
    turn = 2 * np.cos(M2_RADIANS_PER_S * spacing[2:])
    errors[ORDER:] = (jumps[2:] - turn * jumps[1:-1] + jumps[:-2]) / np.sqrt(
        2 + 2 * (1 + turn) ** 2
    )
    changes = np.diff(spacing) != 0
    uneven = np.flatnonzero(changes[1:] | changes[:-1] | (spacing[2:] == 0)) + ORDER
    stencils = heights[uneven[:, None] + np.arange(-ORDER, 1)] - heights[uneven, None]
    errors[uneven] = (error_weights(seconds, uneven) * stencils).sum(axis=1)
    errors[np.minimum(gaps(seconds)[:, None] + np.arange(ORDER), len(errors) - 1)] = np.nan
    return errors


def excess_jumps(seconds: Ints, heights: Floats, rows: Ints) -> Floats:
    """The change of height into each of some rows, less what the slope around it accounts for."""
    around = rows[:, None] + np.arange(-2, 3)
    inside = np.clip(around, 1, len(seconds) - 1)
    jumps, spacing = (each[inside] - each[inside - 1] for each in (heights, seconds))
    slopes = np.where(inside == around, jumps / np.maximum(spacing, 1), np.nan)
    return np.asarray(
        np.nan_to_num(jumps[:, 2] - row_quantile(slopes, 0.5) * spacing[:, 2]) * (rows > 0)
    )


def spread(values: Floats) -> Floats:
    """The robust standard deviation about zero of each row of values, ignoring NaN."""
    return MEDIAN_TO_SIGMA * row_quantile(np.abs(values), 0.5)


def errors_around(seconds: Ints, errors: Floats, rows: Ints, later: int = SIDE_SAMPLES) -> Floats:
    """The errors from `SIDE_SAMPLES` before each row to `later` after; NaN if over a day away."""
    others = rows[:, None] + np.arange(-SIDE_SAMPLES, later + 1)
    first, stop = seconds.searchsorted(np.add.outer([-DAY_S, DAY_S + 1], seconds[rows]))
    near = (others >= first[:, None]) & (others < stop[:, None])
    return np.where(near, errors.take(others, mode="clip"), np.nan)


def calm_roughness(seconds: Ints, errors: Floats, rows: Ints, later: int = SIDE_SAMPLES) -> Floats:
    """The roughness by the lower quartile of those errors, which sees through crowded faults."""
    quartile = row_quantile(np.abs(errors_around(seconds, errors, rows, later)), 0.25)
    return np.asarray(np.fmax(QUARTILE_TO_SIGMA * quartile, RESOLUTION_M))


def uneven_roughness(seconds: Ints, heights: Floats, rows: Ints) -> Floats:
    """The usual error at rows that follow a hole or a change of sampling; NaN at the others.

    It is measured by laying the same four times over the heights nearby.
    """
    times = seconds[np.maximum(rows[:, None] + np.arange(-ORDER, 1), 0)]
    longest = np.diff(times).max(axis=1)
    uneven = np.flatnonzero((2 * longest > 3 * np.diff(times).min(axis=1)) & (rows >= ORDER))
    shifts = longest[uneven, None, None] * np.r_[-SLIDES:-1, 2 : SLIDES + 1][:, None]
    nearby = np.interp(times[uneven, None] + shifts, seconds, heights, np.nan, np.nan)
    weights = error_weights(seconds, rows[uneven])[:, None]
    errors = ((nearby - nearby[:, :, :1]) * weights).sum(axis=2)
    usual = np.full(len(rows), np.nan)
    usual[uneven] = np.fmax(*map(spread, np.split(errors, 2, axis=1)))
    return usual


def roughness(seconds: Ints, heights: Floats, *, centred: bool = False) -> Floats:
    """The RMS of the prediction errors up to each row, or around it if `centred`; 0 if none."""
    return running_rms(prediction_errors(seconds, heights), centred=centred)


def running_rms(errors: Floats, *, centred: bool) -> Floats:
    """The RMS of the errors up to each row, or around it; 0 where all of them are NaN."""
    if not len(errors):
        return np.zeros(0)
    known = ~np.isnan(errors)
    # A height shows in its own error and in the three after it.
    window, lag = (2 * RECENT_SAMPLES, RECENT_SAMPLES + 1) if centred else (RECENT_SAMPLES, 0)
    squares, count = (
        np.convolve(each, np.ones(window))[lag : lag + len(errors)]
        for each in (np.where(known, errors**2, 0), known)
    )
    return np.asarray(np.sqrt(squares / np.maximum(count, 1)))


def shaking_variance(seconds: Ints, heights: Floats) -> Floats:
    """The variance, in m², of the motion up to each row that averages out within minutes."""
    close = np.zeros(len(seconds), dtype=bool)
    close[ORDER:] = seconds[ORDER:] - seconds[:-ORDER] <= ORDER * SHAKING_STEP_S
    variance = np.zeros(len(seconds))
    rows = np.flatnonzero(close | np.roll(close, -1) | np.roll(close, -2) | np.roll(close, -3))
    variance[rows] = roughness(seconds[rows], heights[rows]) ** 2 * close[rows]
    return variance


def noise_level(seconds: Ints, values: Floats, span_s: int = DAY_S) -> Floats:
    """The robust spread about zero of residuals, or of errors, over the span up to each row.

    The first row of each quarter hour stands for it, so that hours of dense samples cannot outvote
    a day. It uses nothing later.
    """
    if not len(seconds):
        return np.zeros(0)
    is_first = np.diff(seconds // SLOT_S, prepend=seconds[0] // SLOT_S - 1) > 0
    times, count = seconds[is_first], span_s // SLOT_S
    recent = neighbourhoods(times.astype(np.float64), count, 0, -np.inf) > (times - span_s)[:, None]
    level = spread(np.where(recent, neighbourhoods(values[is_first], count, 0), np.nan))
    return np.asarray(np.fmax(level, RESOLUTION_M)[np.cumsum(is_first) - 1])
