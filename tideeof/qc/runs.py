"""Explain spikes and sharp jumps by the faults that cost the fewest samples."""

import numpy as np

from tideeof.core.arrays import HOUR_S, SLOT_S, Floats, Ints, runs, totals
from tideeof.disturbance.roughness import GAP_S, ORDER, excess_jumps, gaps
from tideeof.qc.outliers import Outliers, find_outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings

CLOSURE = 0.35  # the sea after a fault is within this share of its size of the sea before
MOST_EDGES = 4  # of one run; offset blocks come side by side
UNMISTAKABLE = 2.0  # the sharpness that both edges need to condemn more than an hour
CROWD_OF_SPIKES = 3  # within an hour to each side
SHORT_RUN_SAMPLES = 4
STUB_SAMPLES = 8
SHAKING_SHOWS_S = 300
# In units of `spike_min_m`. A smaller lone value may be a moment of shaking, or a wave that was
# sampled once; a 1-minute mean shows neither as plainly, and hourly values hide larger waves.
SMALL_VALUE, SMALL_MEAN = 5, 2


def judge_glitches(
    seconds: Ints, interval_s: Ints, heights: Floats, settings: QcSettings
) -> tuple[Ints, Outliers]:
    """A reason for each sample, and the sharp jumps that nothing undid."""
    outliers = find_outliers(seconds, heights, settings)
    reason = np.zeros(len(seconds), dtype=np.int64)
    if not len(outliers):
        return reason, outliers
    spikes, jumps = outliers[~outliers.is_jump], outliers[outliers.is_jump]
    offset = totals(spikes.row, spikes.size_m, len(seconds))
    mended = heights - offset - totals(jumps.row, jumps.size_m, len(seconds)).cumsum()
    jumps, halfway = _joined(jumps)
    reason[halfway] = Reason.RATE_OF_CHANGE
    # Among glitches, a jump that is not unmistakable is more likely half of another one.
    nearby = seconds[spikes.row].searchsorted(np.add.outer([-HOUR_S, HOUR_S], seconds[jumps.row]))
    jumps.sharpness[nearby[1] - nearby[0] >= CROWD_OF_SPIKES] /= UNMISTAKABLE
    is_open = jumps.sharpness > 1
    for edges in _closed_runs(seconds, jumps, settings):
        rows, levels = jumps.row[edges], np.cumsum(jumps.size_m[edges])[:-1]
        offset[rows[0] : rows[-1]] = np.repeat(levels, np.diff(rows))
        is_open[edges] = False

    resumes = np.r_[0, gaps(seconds)]
    for start, stop in zip(*runs(offset != 0), strict=True):
        small = SMALL_MEAN if interval_s[start] == 60 else SMALL_VALUE
        small_m = settings.spike_min_m * small * max(interval_s[start] / SLOT_S, 1)
        if len(seconds) - stop <= ORDER or seconds[-1] - seconds[stop - 1] <= SHAKING_SHOWS_S:
            reason[start:stop] = Reason.PROVISIONAL
        elif stop in resumes:
            # It may be the start of a wave, whose return was not seen.
            reason[start:stop] = Reason.RATE_OF_CHANGE
        elif stop - start <= SHORT_RUN_SAMPLES and np.abs(offset[start:stop]).max() < small_m:
            reason[start:stop] = Reason.SMALL_SPIKE
        else:
            reason[start:stop] = Reason.SPIKE if stop - start == 1 else Reason.OFFSET_RUN
    for k in np.flatnonzero(is_open):
        row = jumps.row[k]
        ends = _hidden_edges(seconds, mended, row, jumps.size_m[k])
        # Nothing vouches for the few samples between a jump and a gap either.
        if len(seconds) - row > ORDER:
            ends = np.append(ends, resumes[np.abs(resumes - row) <= STUB_SAMPLES])
        if ends.size:
            other = ends[np.abs(ends - row).argmin()]
            run = reason[min(row, other) : max(row, other)]
            run[run == Reason.NONE], is_open[k] = Reason.POSSIBLE_OFFSET, False
    return reason, jumps[is_open]


def _joined(jumps: Outliers) -> tuple[Outliers, Ints]:
    """A jump within a sample's averaging time comes as two. Join them, and name that sample."""
    early = np.flatnonzero((np.diff(jumps.row) == 1) & (jumps.size_m[1:] * jumps.size_m[:-1] > 0))
    for k in early:
        jumps.size_m[k + 1] += jumps.size_m[k]
        jumps.sharpness[k + 1] += jumps.sharpness[k]
    return jumps[np.setdiff1d(np.arange(len(jumps)), early)], jumps.row[early]


def _soon_undone(seconds: Ints, mended: Floats, rows: Ints, size_m: float) -> Floats:
    """The share of a jump at each row that is undone within a few samples, as a glitch's is."""
    beside = np.clip(rows[:, None] + np.r_[-ORDER:0, 1 : ORDER + 1], 0, len(seconds) - 1)
    back = -excess_jumps(seconds, mended, beside.ravel()).reshape(beside.shape) / size_m
    sides = np.hstack([back[:, ORDER - 1 :: -1].cumsum(1), back[:, ORDER:].cumsum(1)])
    return np.asarray(sides.max(axis=1).clip(0, 1))


def _hidden_edges(seconds: Ints, mended: Floats, edge: int, size_m: float) -> Ints:
    """The rows that undo a sharp jump, though a hole or a wave hides their own sharpness."""
    first, stop = seconds.searchsorted([seconds[edge] - HOUR_S, seconds[edge] + HOUR_S])
    rows = np.arange(max(first, 1), stop)
    spacing = seconds[rows] - seconds[rows - 1]
    times = seconds[rows, None] + spacing[:, None] * np.arange(-2, 2)
    before, across, after = np.diff(np.interp(times, seconds, mended)).T
    undone = (before + after - 2 * across) / (2 * size_m)
    # A sea that makes many jumps of this size vouches for none of them as an edge.
    if np.count_nonzero(np.abs(undone) > 1 - CLOSURE) > 2 * MOST_EDGES:
        return rows[:0]
    lasting = undone - _soon_undone(seconds, mended, rows, -size_m)
    return np.asarray(rows[(undone < 1 + CLOSURE) & (lasting > 1 - CLOSURE) & (spacing <= GAP_S)])


def _closed_runs(seconds: Ints, jumps: Outliers, settings: QcSettings) -> list[slice]:
    """Group the jumps into offset runs: the fewest left over, and then the fewest samples lost."""
    # For the first k jumps: those two counts, and where the last run starts.
    best = [(0.0, 0, 0)]
    for stop in range(1, len(jumps) + 1):
        left_over, failed, _ = best[-1]
        choices = [(left_over + 1, failed, stop - 1)]
        for start in range(max(stop - MOST_EDGES, 0), stop - 1):
            if _is_offset(seconds, edges := jumps[start:stop], settings):
                # Edges that only just cancel leave half a jump over.
                rest = abs(edges.size_m.sum()) > CLOSURE / 2 * np.abs(edges.size_m).max()
                samples = int(np.ptp(edges.row))
                choices.append((best[start][0] + rest / 2, best[start][1] + samples, start))
        best.append(min(choices))
    found, stop = [], len(jumps)
    while stop:
        start = best[stop][2]
        if stop - start > 1:
            found.append(slice(start, stop))
        stop = start
    return found


def _is_offset(seconds: Ints, edges: Outliers, settings: QcSettings) -> bool:
    """Whether the level stays away from the first edge to the last, and then is back."""
    duration_s = seconds[edges.row[-1] - 1] - seconds[edges.row[0]]
    levels, ends = np.abs(np.cumsum(edges.size_m)), edges.sharpness[[0, -1]]
    is_back = levels < CLOSURE * max(levels.max(), abs(edges.size_m[-1]))
    is_sharp = ends.min() > UNMISTAKABLE if duration_s > HOUR_S else ends.mean() > 1
    in_time = duration_s <= settings.offset_max_hours * HOUR_S
    return bool(is_back[-1] and not is_back[:-1].any() and is_sharp and in_time)
