"""What a sensor does and the sea does not: it jumps, dips by the clock, or stays noisy.

QC flags the faults that it can be sure of. These are the smaller ones that it lets pass, which must
still not be taken for waves.
"""

from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, runs
from tideeof.disturbance.waveform import DRIFT_SIGMAS, SMALLEST_M, SMOOTHING_S, Waveform

JUMP_RATIO = 4.0  # to the changes around it; a wave's steepest change has its like beside it
JUMP_NEIGHBOURS = np.r_[-15:-1, 2:16]  # not the next, since a jump may fall within one sample
LONGEST_BLOCK_S = HOUR_S  # a jump that is undone this soon disturbs nothing around it
JUMP_REACH_S = 4 * HOUR_S  # a sensor creeps for hours around a jump, and the tide fit bends
JUMP_OVERSHOOT = 1.25  # the most by which that residual exceeds the jump
ON_THE_TIDE = 0.25  # of a jump: a residual below this share no longer holds its offset
FEWEST_SWINGS = 6  # of a wave in that reach; a sag, a jump and a slow return make three
FEWEST_DIPS = 4  # within an hour to each side; they come every 8 or 16 minutes
DIP_TIMING = 0.15  # of their spacing, to which they keep time
ONE_SIDED = 0.7  # crests to troughs; a wave train is as high as it is deep
STEADY_SHARE = 0.75  # a tsunami can grow for a day, but then it halves each day
STEADY_EVIDENCE = "rough for more than a day without dying away, as a noisy sensor is"


class _Jump(NamedTuple):
    time_s: int
    size_m: float

    def is_undone_by(self, later: "_Jump") -> bool:
        """Whether the two are the edges of one offset block."""
        is_soon = later.time_s - self.time_s <= LONGEST_BLOCK_S
        return is_soon and bool(_is_undone(self.size_m, by_m=later.size_m))


def fault_sizes(sea: Waveform) -> Floats:
    """For each row, how much of its residual a jump or a regular dip could account for."""
    explained_m = np.where(_regular_dips(sea), np.inf, 0)
    jumps = _jumps(sea)
    while jumps:
        jump = jumps.pop(0)
        span_s = _span_off_the_tide(jump, sea)
        if not span_s and jumps and jump.is_undone_by(jumps[0]):
            span_s = jump.time_s, jumps[0].time_s
        if span_s:
            first_s, last_s = span_s
            explained_m[sea.between(first_s - SMOOTHING_S, last_s + SMOOTHING_S)] = np.inf
            jumps = [later for later in jumps if later.time_s > last_s + SMOOTHING_S]
            continue
        near = _rows_disturbed_by(jump, sea)
        # A jump also leads a forecast tide astray.
        reach_m = JUMP_OVERSHOOT * abs(jump.size_m) + DRIFT_SIGMAS * sea.drift_m[near]
        # Among larger waves, a jump is no more than one of their steep fronts.
        if (np.abs(sea.long_wave_m[near]) < reach_m).all():
            explained_m[near] = np.maximum(explained_m[near], reach_m)
    return explained_m


def _span_off_the_tide(jump: _Jump, sea: Waveform) -> tuple[int, int] | None:
    """Find the first and last time of the offset block that a jump begins or ends, if any.

    On one side of the jump the residual must stay off the tide, and then come back between two
    samples. That other edge need not show as a jump: a hole, sparse samples or shaking may hide it.
    A lasting step has no such edge, for the tide fit takes it up gradually.
    """
    row = int(sea.seconds.searchsorted(jump.time_s))
    near = sea.between(jump.time_s - JUMP_REACH_S, jump.time_s + JUMP_REACH_S)
    leaves_the_tide = abs(sea.residual_m[row]) > abs(sea.residual_m[row - 1])
    offset_m = jump.size_m if leaves_the_tide else -jump.size_m
    # The rows on the side that is off the tide, the nearest first.
    rows = np.arange(row, near.stop) if leaves_the_tide else np.arange(near.start, row)[::-1]

    comes_back = _is_undone(offset_m, by_m=np.diff(sea.residual_m[rows]))
    if not comes_back.any():
        return None
    block = rows[: comes_back.argmax() + 1]
    # The nearest row may hold only a part of the jump.
    if (sea.residual_m[block[1:]] / offset_m < ON_THE_TIDE).any():
        return None
    other_edge_s = int(sea.seconds[block[-1]])
    return min(jump.time_s, other_edge_s), max(jump.time_s, other_edge_s)


def _is_undone(size_m: float, by_m: Floats | float) -> Bools:
    """Whether a change is the opposite of a jump, to within a factor of two."""
    share = -np.asarray(by_m) / size_m
    return np.asarray((share > 0.5) & (share < 2))


def _rows_disturbed_by(jump: _Jump, sea: Waveform) -> slice:
    """The rows to distrust around a jump that is not undone.

    In a calm sea that is hours. A sea that swings to and fro holds a wave whatever the sensor did,
    so there it is only the rows that the jump has left far from the tide.
    """
    near = sea.between(jump.time_s - JUMP_REACH_S, jump.time_s + JUMP_REACH_S)
    wave_m = sea.long_wave_m[near][sea.is_dense[near] & sea.is_clear[near]]
    swings = np.count_nonzero(np.diff(wave_m[np.abs(wave_m) > SMALLEST_M / 2] > 0))
    if swings < FEWEST_SWINGS:
        return near
    seconds = sea.seconds[near]
    on_the_tide_s = seconds[np.abs(sea.residual_m[near]) < ON_THE_TIDE * abs(jump.size_m)]
    first_s = on_the_tide_s[on_the_tide_s < jump.time_s].max(initial=seconds[0])
    last_s = on_the_tide_s[on_the_tide_s >= jump.time_s].min(initial=seconds[-1])
    return sea.between(first_s - SMOOTHING_S, last_s + SMOOTHING_S)


def _jumps(sea: Waveform) -> list[_Jump]:
    """Find where the level changes between two dense samples, and stays."""
    reach = JUMP_NEIGHBOURS.max()
    change_m = np.where(sea.is_dense, np.diff(sea.residual_m, prepend=np.nan), np.nan)
    rows = reach + np.flatnonzero(np.abs(change_m[reach:]) > SMALLEST_M / 2)
    # A jump among the newest rows is judged by the rows that there are.
    change_m = np.append(change_m, np.full(reach, np.nan))

    around_m = np.abs(change_m[rows[:, None] + JUMP_NEIGHBOURS])
    has_neighbours = np.isfinite(around_m).sum(axis=1) >= len(JUMP_NEIGHBOURS) / 2
    # The second largest, since the largest may be the jump back.
    usual_m = np.sort(np.nan_to_num(around_m), axis=1)[:, -2]
    stands_out = np.abs(change_m[rows]) > JUMP_RATIO * usual_m

    size_m = change_m[rows] + np.nan_to_num(change_m[rows - 1]) + np.nan_to_num(change_m[rows + 1])
    stays = (size_m / change_m[rows] > 0.5) & (np.abs(size_m) > SMALLEST_M)

    # The front of a steep wave has no like yet, but it goes on rising for more than two rows.
    share = np.nan_to_num(change_m[rows[:, None] + np.arange(-2, 3)] / change_m[rows, None])
    is_sudden = np.count_nonzero(share > 1 / JUMP_RATIO, axis=1) <= 2

    is_jump = has_neighbours & stands_out & stays & is_sudden
    # A jump within a 1-minute mean shows in two rows.
    is_first = np.diff(rows[is_jump], prepend=-2) > 1
    times_s = sea.seconds[rows[is_jump][is_first]].tolist()
    sizes_m = size_m[is_jump][is_first].tolist()
    return [_Jump(*each) for each in zip(times_s, sizes_m, strict=True)]


def _regular_dips(sea: Waveform) -> Bools:
    """Find the rows of shallow dips that recur every few minutes, with no crests between them."""
    is_dip = np.zeros(len(sea), dtype=bool)
    is_low = sea.is_dense & (sea.long_wave_m < -SMALLEST_M / 2)
    for start, stop in zip(*runs(is_low), strict=True):
        is_dip[start:stop] = _dips_by_the_clock(sea, around_s=sea.seconds[start])
    return is_dip


def _dips_by_the_clock(sea: Waveform, around_s: int) -> bool:
    near = sea.between(around_s - HOUR_S, around_s + HOUR_S)
    wave_m = sea.long_wave_m[near]
    if wave_m.max() > SMALLEST_M:
        return False
    low_m, middle_m, high_m = np.quantile(wave_m, [0.05, 0.5, 0.95])
    if high_m - middle_m >= ONE_SIDED * (middle_m - low_m):
        return False

    dip_starts, _ = runs(wave_m < (middle_m + low_m) / 2)
    spacing_s = np.diff(sea.seconds[near][dip_starts])
    spacing_s = spacing_s[spacing_s > 2 * SMOOTHING_S]
    if len(spacing_s) + 1 < FEWEST_DIPS:
        return False
    unevenness = np.median(np.abs(np.diff(np.log(spacing_s))))
    return bool(unevenness < DIP_TIMING)


def is_steady(sea: Waveform, residual_m: Floats, onset_s: int, end_s: int) -> bool:
    """Whether the residual stays as rough to the end, where a wave would die away."""
    by_slot_m = residual_m[sea.slots(onset_s, end_s)]
    if end_s - onset_s < DAY_S or len(by_slot_m) < 3:
        return False
    thirds = np.array_split(by_slot_m, 3)
    *earlier_m, last_m = (_rms_less_largest(third) for third in thirds)
    # A small tsunami is given a second day to fade.
    should_have_faded = end_s - onset_s >= 2 * DAY_S or last_m > SMALLEST_M
    return bool(should_have_faded and last_m > STEADY_SHARE * max(earlier_m))


def _rms_less_largest(values: Floats) -> float:
    """The RMS without the largest tenth, so that a fault which QC missed cannot decide."""
    squares = np.sort(values**2)
    return float(np.sqrt(squares[: len(squares) - len(squares) // 10].mean()))
