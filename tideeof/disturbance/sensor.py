"""What a sensor does and the sea does not: it jumps, dips by the clock, or stays noisy."""

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints, runs
from tideeof.disturbance.waveform import SMALLEST_M, SMOOTHING_S, Waveform

JUMP_RATIO = 4.0  # to the changes around it; a wave's steepest change has its like beside it
JUMP_NEIGHBOURS = np.r_[-15:-1, 2:16]  # not the next, since a jump may fall within one sample
LONGEST_BLOCK_S = HOUR_S  # a jump that is undone this soon disturbs nothing around it
JUMP_REACH_S = 4 * HOUR_S  # a sensor creeps for hours around a jump, and the tide fit bends
JUMP_OVERSHOOT = 1.25  # the most by which that residual exceeds the jump
FEWEST_DIPS = 4  # within an hour to each side; they come every 8 or 16 minutes
DIP_TIMING = 0.15  # of their spacing, to which they keep time
ONE_SIDED = 0.7  # crests to troughs; a wave train is as high as it is deep
STEADY_SHARE = 0.75  # a tsunami can grow for a day, but then it halves each day
STEADY_EVIDENCE = "rough for more than a day without dying away, as a noisy sensor is"


def fault_sizes(sea: Waveform) -> Floats:
    """For each row, how much of its residual a jump or a regular dip could account for."""
    explained = np.where(_regular_dips(sea), np.inf, 0)
    rows, sizes = _jumps(sea)
    jumps = list(zip(sea.seconds[rows].tolist(), sizes.tolist(), strict=True))
    while jumps:
        time, size = jumps.pop(0)
        if jumps and jumps[0][0] - time <= LONGEST_BLOCK_S and 0.5 < -jumps[0][1] / size < 2:
            explained[sea.between(time - SMOOTHING_S, jumps.pop(0)[0] + SMOOTHING_S)] = np.inf
        else:
            near = sea.between(time - JUMP_REACH_S, time + JUMP_REACH_S)
            # Among larger waves, a jump is no more than one of their steep fronts.
            if np.abs(sea.long_wave_m[near]).max() < JUMP_OVERSHOOT * abs(size):
                explained[near] = np.maximum(explained[near], JUMP_OVERSHOOT * abs(size))
    return explained


def _jumps(sea: Waveform) -> tuple[Ints, Floats]:
    """The rows at which the level changes at once and stays, and by how much."""
    residual, reach = sea.residual_m, JUMP_NEIGHBOURS.max()
    change = np.where(sea.is_close, np.diff(residual, prepend=residual[:1]), np.nan)
    rows = reach + np.flatnonzero(np.abs(change[reach:]) > SMALLEST_M / 2)
    # A jump among the newest rows is judged by the rows that there are.
    change = np.r_[change, np.full(reach, np.nan)]
    around = np.abs(change[rows[:, None] + JUMP_NEIGHBOURS])
    # The largest of them may be the jump back.
    usual = np.sort(np.nan_to_num(around), axis=1)[:, -2]
    size = change[rows] + np.nan_to_num(change[rows - 1]) + np.nan_to_num(change[rows + 1])
    is_jump = (
        (np.isfinite(around).sum(axis=1) >= len(JUMP_NEIGHBOURS) / 2)
        & (np.abs(change[rows]) > JUMP_RATIO * usual)
        & (size / change[rows] > 0.5)
        & (np.abs(size) > SMALLEST_M)
    )
    rows, size = rows[is_jump], size[is_jump]
    is_new = np.diff(rows, prepend=-2) > 1
    return rows[is_new], size[is_new]


def _regular_dips(sea: Waveform) -> Bools:
    """The rows of shallow dips that recur every few minutes, with no crests between them."""
    wave = sea.long_wave_m
    is_dip = np.zeros(len(wave), dtype=bool)
    for start, stop in zip(*runs(sea.is_close & (wave < -SMALLEST_M / 2)), strict=True):
        near = sea.between(sea.seconds[start] - HOUR_S, sea.seconds[start] + HOUR_S)
        if wave[near].max() > SMALLEST_M:
            continue
        low, middle, high = np.quantile(wave[near], [0.05, 0.5, 0.95])
        spacing = np.diff(sea.seconds[near][runs(wave[near] < (middle + low) / 2)[0]])
        spacing = spacing[spacing > 2 * SMOOTHING_S]
        if len(spacing) + 1 >= FEWEST_DIPS and high - middle < ONE_SIDED * (middle - low):
            is_dip[start:stop] = np.median(np.abs(np.diff(np.log(spacing)))) < DIP_TIMING
    return is_dip


def is_steady(sea: Waveform, residual_m: Floats, onset: int, end: int) -> bool:
    """Whether the residual stays as rough to the end, where a wave would die away."""
    residual = residual_m[sea.slots(onset, end)]
    if end - onset < DAY_S or len(residual) < 3:
        return False
    *earlier, last = (np.sqrt(np.mean(third**2)) for third in np.array_split(residual, 3))
    # A small tsunami is given a second day to fade.
    is_due = end - onset >= 2 * DAY_S or last > SMALLEST_M
    return bool(is_due and last > STEADY_SHARE * max(earlier))
