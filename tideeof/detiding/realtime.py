"""`guarded` in real time: give each sample the tide that it had as the newest one.

Three modules share the work. This one cuts the record where the filter must start afresh, and
measures shaking. `tracker.py` follows each piece, and decides how far to trust each sample.
`kalman.py` is the filter itself.
"""

from itertools import pairwise

import numpy as np

from tideeof.bases.basis import Basis
from tideeof.core.arrays import DAY_S, SLOT_S, Floats, Ints
from tideeof.core.samples import Samples, is_kept
from tideeof.detiding.estimate import TideEstimate
from tideeof.detiding.kalman import STEP_S
from tideeof.detiding.tracker import HELD_STEPS, SURPRISE_SIGMAS, Tracker
from tideeof.qc.replay import Replay
from tideeof.roughness.prediction import prediction_errors, shaking_variance

# A prediction error weighs four heights as (1, 3, 3, 1)/√20, so it holds a twentieth of a new
# jolt's square. With this factor, the whole jolt lies just within the tracker's limit of surprise.
JOLT_FACTOR = 20 / SURPRISE_SIGMAS**2
LONGEST_SILENCE_S = 30 * DAY_S  # by then the sensor may have drifted or been replaced


def detide_realtime(replay: Replay, basis: Basis) -> TideEstimate:
    """Track the tide through a record, using at each row only what was known when it arrived."""
    samples = replay.samples
    shaking = _shaking_variance(samples)
    start_of_row = _track_starts(replay)
    tide_m, variance = np.full((2, len(samples)), np.nan)

    # QC finds a level step some hours after it. The rows from then on are tracked from there,
    # while those before keep the values that they had. So each track runs from `start`, but gives
    # results only from `first_result`.
    changes = np.flatnonzero(np.diff(start_of_row, prepend=-1)).tolist()
    for first_result, stop in pairwise([*changes, len(samples)]):
        start = int(start_of_row[first_result])
        track = slice(start, stop)
        steps = _steps_since(samples.seconds, samples.seconds[start])
        # The filter takes a sample in only some steps later, by QC's verdict of that moment.
        # A track that is run again knows at least what was known when its level was found.
        newest_when_taken_in = np.maximum(steps.searchsorted(steps + HELD_STEPS), first_result)
        is_usable_later = replay.usable_when(newest_when_taken_in)

        tracker = Tracker(samples[track], is_usable_later[track], shaking[track], basis.spectrum)
        fit = tracker.run(steps[track])
        tide_m[first_result:stop] = fit.tide_m[first_result - start :]
        variance[first_result:stop] = fit.variance[first_result - start :]

    slots_so_far = np.r_[0, np.cumsum(samples.usable * samples.interval_s)] / SLOT_S
    filled_slots = slots_so_far[1:] - slots_so_far[start_of_row]
    return TideEstimate.where_certain(tide_m, np.sqrt(variance), filled_slots)


def _track_starts(replay: Replay) -> Ints:
    """For each row, the row at which its filter starts: after a level step or a long silence."""
    seconds = replay.samples.seconds
    ends_a_silence = np.diff(seconds, prepend=0) > LONGEST_SILENCE_S
    last_resumption = np.maximum.accumulate(np.arange(len(seconds)) * ends_a_silence)
    return np.maximum(replay.segment_start, last_resumption)


def _steps_since(seconds: Ints, start_s: int) -> Ints:
    """Number the filter's steps. A step includes its end, so the division rounds up."""
    return -((start_s - seconds) // STEP_S)


def _shaking_variance(samples: Samples) -> Floats:
    """Measure the shaking at each row, generously enough that its first jolt is not a wave."""
    kept = np.flatnonzero(is_kept(samples.flag, samples.height_m))
    # Event mode sends two rows for some times, and no prediction spans those.
    kept_s = samples.seconds[kept]
    is_first_at_its_time = np.diff(kept_s, prepend=kept_s[:1] - 1) > 0
    seconds = kept_s[is_first_at_its_time]
    heights = samples.height_m[kept[is_first_at_its_time]]

    sustained = shaking_variance(seconds, heights)
    jolts = JOLT_FACTOR * prediction_errors(seconds, heights) ** 2 * (sustained > 0)
    variance = np.zeros(len(samples))
    variance[kept] = np.fmax(sustained, jolts)[np.cumsum(is_first_at_its_time) - 1]
    return variance
