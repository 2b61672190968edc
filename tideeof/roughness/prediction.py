"""The sea's roughness: how well each height follows from the three before it.

Over four samples the tide, and any wave that the sampling resolves, is close to an arc of a
half-daily sinusoid; over less than an hour that is a parabola. A height's *prediction error* is its
miss of the arc through the three before it. At a short even step it is the third difference::

    error[i] = (h[i] - 3 h[i-1] + 3 h[i-2] - h[i-3]) / sqrt(20)

The divisor makes white noise keep its size. The size of the errors is the *roughness*: about a
millimetre in a calm, and more under shaking or a wave that is sampled too seldom. It needs no tide
fit and works at any sampling.

Every function takes the rows that have a height, in time order, and gives metres. `rows` are
indices into those.
"""

import numpy as np

from tideeof.core.arrays import DAY_S, SLOT_S, Floats, Ints, neighbourhoods, row_quantile

ORDER = 3  # a height is predicted from this many before it
M2_RADIANS_PER_S = 1.405e-4
GAP_S = 2 * SLOT_S  # no arc bridges a longer hole in a record sampled more often than this
LONGEST_STEP_S = 4 * GAP_S  # nor one longer than this at any sampling
RECENT_SAMPLES = 6  # few enough to follow the onset of shaking
SIDE_SAMPLES = 24  # enough for a median, and few enough to follow a wave's decay
SLIDES = 10  # trials to each side, enough for a median
SHAKING_STEP_S = 90  # between samples further apart, shaking does not average out within minutes
RESOLUTION_M = 0.0005  # heights come in whole millimetres, so no sea is known to be smoother
MEDIAN_TO_SIGMA = 1.4826  # the standard deviation of a normal variable over its median size
QUARTILE_TO_SIGMA = 3.14  # and over the lower quartile of its size

_STENCIL = np.arange(-ORDER, 1)  # the rows of a prediction, counted from the predicted one


def prediction_errors(seconds: Ints, heights: Floats) -> Floats:
    """Give each height's miss of the arc through the three before it. It uses nothing later.

    The errors are NaN for the first three rows of the record and after each gap.
    """
    errors = np.full(len(seconds), np.nan)
    if len(seconds) <= ORDER:
        return errors
    steps_s = np.diff(seconds)
    errors[ORDER:] = _errors_at_even_steps(steps_s[2:], np.diff(heights))

    step_changes = steps_s[1:] != steps_s[:-1]
    uneven = ORDER + np.flatnonzero(step_changes[1:] | step_changes[:-1] | (steps_s[2:] == 0))
    if uneven.size:
        above_newest = heights[uneven[:, None] + _STENCIL] - heights[uneven, None]
        errors[uneven] = (error_weights(seconds, uneven) * above_newest).sum(axis=1)
    if steps_s.max() > GAP_S:
        after_gaps = gaps(seconds)[:, None] + np.arange(ORDER)
        errors[np.minimum(after_gaps, len(errors) - 1)] = np.nan
    return errors


def _errors_at_even_steps(steps_s: Ints, changes: Floats) -> Floats:
    """The errors from the fourth row on, if each row's last step were also its two before.

    The weights are then (-1, 1 + turn, -1 - turn, 1), where turn is 2 cos(step x M2's speed).
    """
    # A record has few runs of one step, and the cosine costs more than all the rest.
    run_starts = np.flatnonzero(np.append(True, steps_s[1:] != steps_s[:-1]))
    run_lengths = np.append(run_starts[1:], len(steps_s)) - run_starts
    turn = 2 * np.cos(M2_RADIANS_PER_S * steps_s[run_starts])
    norm = np.sqrt(2 + 2 * (1 + turn) ** 2)
    misses = changes[2:] - turn.repeat(run_lengths) * changes[1:-1] + changes[:-2]
    return np.asarray(misses / norm.repeat(run_lengths))


def error_weights(seconds: Ints, rows: Ints) -> Floats:
    """Give the weights (rows x 4) of the heights up to each row in its prediction error.

    They are those of a trigonometric divided difference, scaled so that their squares sum to one.
    """
    times = seconds[rows[:, None] + _STENCIL]
    apart = np.sin(M2_RADIANS_PER_S / 2 * (times[:, :, None] - times[:, None, :]))
    weights = 1 / np.where(apart == 0, 1, apart).prod(axis=2)
    # Two rows at one time have no slope between them.
    weights[(np.diff(times) == 0).any(axis=1)] = np.nan
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def gaps(seconds: Ints) -> Ints:
    """Find the rows that follow a hole which no prediction can bridge. It uses nothing later.

    In a record that is sampled seldom, a step is no hole unless it is twice those before it.
    """
    steps_s = np.diff(seconds)
    long = np.flatnonzero(steps_s > GAP_S)
    steps_before = np.maximum(long[:, None] - np.arange(1, ORDER + 1), 0)
    usual_s = steps_s[steps_before].min(axis=1)
    is_hole = steps_s[long] > np.minimum(2 * usual_s, LONGEST_STEP_S)
    return np.asarray(long[is_hole] + 1)


def excess_jumps(seconds: Ints, heights: Floats, rows: Ints) -> Floats:
    """Give the change of height into each of some rows, less what the slope around it explains."""
    around = rows[:, None] + np.arange(-2, 3)  # the row itself is column 2
    inside = np.clip(around, 1, len(seconds) - 1)
    changes = heights[inside] - heights[inside - 1]
    steps_s = seconds[inside] - seconds[inside - 1]
    slopes = np.where(inside == around, changes / np.maximum(steps_s, 1), np.nan)
    excess = changes[:, 2] - row_quantile(slopes, 0.5) * steps_s[:, 2]
    return np.asarray(np.nan_to_num(excess) * (rows > 0))


def spread(values: Floats) -> Floats:
    """The robust standard deviation about zero of each row of values, ignoring NaN."""
    return MEDIAN_TO_SIGMA * row_quantile(np.abs(values), 0.5)


def errors_around(seconds: Ints, errors: Floats, rows: Ints, later: int = SIDE_SAMPLES) -> Floats:
    """The errors from `SIDE_SAMPLES` before each row to `later` after; NaN if over a day away."""
    others = rows[:, None] + np.arange(-SIDE_SAMPLES, later + 1)
    first = seconds.searchsorted(seconds[rows] - DAY_S)
    stop = seconds.searchsorted(seconds[rows] + DAY_S, "right")
    is_near = (others >= first[:, None]) & (others < stop[:, None])
    return np.where(is_near, errors.take(others, mode="clip"), np.nan)


def calm_roughness(seconds: Ints, errors: Floats, rows: Ints, later: int = SIDE_SAMPLES) -> Floats:
    """The roughness by the lower quartile of those errors, which sees through crowded faults."""
    quartile = row_quantile(np.abs(errors_around(seconds, errors, rows, later)), 0.25)
    return np.asarray(np.fmax(QUARTILE_TO_SIGMA * quartile, RESOLUTION_M))


def uneven_roughness(seconds: Ints, heights: Floats, rows: Ints) -> Floats:
    """The usual error at rows that follow a hole or a change of sampling; NaN at the others.

    The same four times are slid over the heights before and after, and the rougher side counts.
    """
    times = seconds[np.maximum(rows[:, None] + _STENCIL, 0)]
    steps_s = np.diff(times)
    longest_s = steps_s.max(axis=1)
    uneven = np.flatnonzero((longest_s > 1.5 * steps_s.min(axis=1)) & (rows >= ORDER))

    # These arrays are uneven rows x slides x 4. A slide of one step would overlap the row itself.
    slides = np.r_[-SLIDES:-1, 2 : SLIDES + 1]
    slid_times = times[uneven, None] + longest_s[uneven, None, None] * slides[:, None]
    slid_heights = np.interp(slid_times, seconds, heights, np.nan, np.nan)
    weights = error_weights(seconds, rows[uneven])[:, None]
    errors = ((slid_heights - slid_heights[:, :, :1]) * weights).sum(axis=2)

    errors_before, errors_after = np.split(errors, 2, axis=1)
    usual = np.full(len(rows), np.nan)
    usual[uneven] = np.fmax(spread(errors_before), spread(errors_after))
    return usual


def roughness(seconds: Ints, heights: Floats, *, centred: bool = False) -> Floats:
    """The RMS of the prediction errors up to each row, or around it if `centred`; 0 if none."""
    return running_rms(prediction_errors(seconds, heights), centred=centred)


def running_rms(errors: Floats, *, centred: bool) -> Floats:
    """The RMS of the errors up to each row, or around it; 0 where all of them are NaN."""
    if not len(errors):
        return np.zeros(0)
    window = np.ones(2 * RECENT_SAMPLES if centred else RECENT_SAMPLES)
    # A height shows in its own error and in the three after it, so the centre lies a little later.
    lead = RECENT_SAMPLES + 1 if centred else 0
    rows = slice(lead, lead + len(errors))
    is_known = ~np.isnan(errors)
    squares = np.convolve(np.where(is_known, errors**2, 0), window)[rows]
    count = np.convolve(is_known, window)[rows]
    return np.asarray(np.sqrt(squares / np.maximum(count, 1)))


def shaking_variance(seconds: Ints, heights: Floats) -> Floats:
    """The variance, in m², of the motion up to each row that averages out within minutes."""
    is_dense = np.zeros(len(seconds), dtype=bool)
    is_dense[ORDER:] = seconds[ORDER:] - seconds[:-ORDER] <= ORDER * SHAKING_STEP_S
    # Only those rows, and the three that predict each, need be looked at.
    rows = np.flatnonzero(np.any([np.roll(is_dense, shift) for shift in _STENCIL], axis=0))
    variance = np.zeros(len(seconds))
    variance[rows] = roughness(seconds[rows], heights[rows]) ** 2 * is_dense[rows]
    return variance


def noise_level(seconds: Ints, values: Floats, span_s: int = DAY_S) -> Floats:
    """The robust spread about zero of residuals, or of errors, over the span up to each row.

    The first row of each quarter hour stands for it, so that hours of dense samples cannot outvote
    a day. It uses nothing later.
    """
    if not len(seconds):
        return np.zeros(0)
    slots = seconds // SLOT_S
    starts_slot = np.diff(slots, prepend=slots[0] - 1) > 0
    slot_times = seconds[starts_slot]

    count = span_s // SLOT_S
    earlier_times = neighbourhoods(slot_times.astype(np.float64), count, 0, -np.inf)
    earlier_values = neighbourhoods(values[starts_slot], count, 0)
    is_recent = earlier_times > (slot_times - span_s)[:, None]
    level = np.fmax(spread(np.where(is_recent, earlier_values, np.nan)), RESOLUTION_M)
    return np.asarray(level[np.cumsum(starts_slot) - 1])
