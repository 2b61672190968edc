"""What QC knew at each moment of a record.

The checks look both ways, so the only sure way to keep the future out is to run them on a record
cut short. Doing that at every sample would take minutes. A screen that looks only backwards picks
the moments at which a verdict could change, and the checks run at those.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints, neighbourhoods
from tideeof.core.samples import Flag, Samples
from tideeof.core.tables import record_arrays
from tideeof.qc import flagged_samples, telemetry
from tideeof.qc.checks import run_checks
from tideeof.qc.outliers import stand_out
from tideeof.qc.reasons import FLAG_OF_REASON, Reason
from tideeof.qc.sea_floor import off_the_sea_floor
from tideeof.qc.settings import QcSettings
from tideeof.qc.steps import SHORTEST_LEVEL_S, SHORTEST_SHAKEN_LEVEL_S
from tideeof.roughness.prediction import gaps, prediction_errors

REVISABLE_S = DAY_S
# At once; when a spike has shown its return, and all its errors; when the sea after it is known.
SAMPLES_AFTER_A_SURPRISE = (0, 2, 4, 13)
# When a jump, a step and a step under shaking can each be judged, and once more with half a day.
SECONDS_AFTER_A_BREAK = (HOUR_S, SHORTEST_LEVEL_S, 7 * HOUR_S, 13 * HOUR_S)


@dataclass(frozen=True, eq=False)
class Revision:
    """When row `at` arrived, earlier `rows` were found `usable` or not."""

    at: int
    rows: Ints
    usable: Bools


@dataclass(frozen=True, eq=False)
class Replay:
    """A record whose flags are those that each row had as the newest.

    Attributes:
        segment_start: for each row, the row at which its segment was then held to begin.
    """

    samples: Samples
    segment_start: Ints
    revisions: tuple[Revision, ...] = ()

    @classmethod
    def of_flagged(cls, samples: Samples) -> "Replay":
        """As if each flag and segment had been known at once."""
        starts = np.diff(samples.segment, prepend=samples.segment[:1]) != 0
        return cls(samples, np.maximum.accumulate(starts * np.arange(len(samples))))

    def usable_when(self, rows_arrived: Ints) -> Bools:
        """For each row, whether it was held usable once the given row had arrived."""
        usable = self.samples.usable.copy()
        for revision in self.revisions:
            known = rows_arrived[revision.rows] >= revision.at
            usable[revision.rows[known]] = revision.usable[known]
        return usable

    def with_gap_rows(self, filled: Samples) -> "Replay":
        """The same knowledge for `filled`, which is these samples with empty rows put in."""
        moved = np.flatnonzero(np.isin(filled.seconds, self.samples.seconds))
        source = np.searchsorted(moved, np.arange(len(filled)), "right") - 1
        revisions = [Revision(moved[r.at], moved[r.rows], r.usable) for r in self.revisions]
        return Replay(filled, moved[self.segment_start[source]], tuple(revisions))


def replay(record: pd.DataFrame, settings: QcSettings | None = None) -> Replay:
    """Replay QC on a clean record. Flags that came with the record count as always known."""
    if "qc_flag" in record:
        return Replay.of_flagged(flagged_samples(record))
    seconds, interval_s, heights = record_arrays(record)
    possible = ~telemetry.impossible_times(seconds, None)
    return _replay(seconds[possible], interval_s[possible], heights[possible], settings)


def surprises(seconds: Ints, heights: Floats, settings: QcSettings) -> Bools:
    """Mark the samples that the ones before them did not predict. Every row must have a height."""
    errors = prediction_errors(seconds, heights)
    surprising = np.zeros(len(seconds), dtype=bool)
    surprising[stand_out(seconds, errors, settings, later=-1)] = True
    surprising[gaps(seconds)] = True
    surprising[1:] |= np.abs(np.diff(heights)) > settings.gross_range_m / 2
    return surprising


def _replay(
    seconds: Ints, interval_s: Ints, heights: Floats, settings: QcSettings | None
) -> Replay:
    """Run the checks at each checkpoint, and then at every row for as long as the newest fails."""
    settings = settings or QcSettings()
    reason = _reasons_known_at_once(seconds, interval_s, heights)
    on_the_floor_m = np.where(reason == Reason.OFF_SEA_FLOOR, np.nan, heights)
    rows = np.flatnonzero(reason == Reason.NONE)
    is_checkpoint = np.zeros(len(seconds), dtype=bool)
    is_checkpoint[rows[_checkpoints(seconds[rows], heights[rows], settings)]] = True

    flag_as_newest = FLAG_OF_REASON[reason]
    held_usable = flag_as_newest == Flag.PASS
    segment_start = np.zeros(len(seconds), dtype=np.int64)
    revisions = []
    newest_is_doubted = False
    for position, newest in enumerate(rows):
        if not (is_checkpoint[newest] or newest_is_doubted):
            continue
        # Rows from `recent` on may be revised. The checks also see a day before them, which
        # reaches back across an outage, to judge the level on its far side.
        recent = int(seconds.searchsorted(seconds[newest] - REVISABLE_S))
        last_final = rows[max(min(int(rows.searchsorted(recent)), position) - 1, 0)]
        start = int(seconds.searchsorted(seconds[last_final] - DAY_S))
        part = slice(start, newest + 1)
        known = run_checks(seconds[part], interval_s[part], on_the_floor_m[part], settings).samples

        flag_as_newest[newest] = known.flag[-1]
        held_usable[newest] = known.usable[-1]
        newest_is_doubted = not known.usable[-1]
        is_revised = known.usable[recent - start :] != held_usable[recent : newest + 1]
        if is_revised.any():
            revised = recent + np.flatnonzero(is_revised)
            held_usable[revised] = ~held_usable[revised]
            revisions.append(Revision(int(newest), revised, held_usable[revised]))

        steps = start + 1 + np.flatnonzero(np.diff(known.segment))
        began = segment_start[newest]
        if steps.size and steps[-1] >= recent:
            segment_start[newest:] = steps[-1]
        elif began >= recent and began > 0:
            # The step was an offset run after all: back to the segment before it.
            segment_start[newest:] = segment_start[began - 1]
    samples = Samples(seconds, interval_s, heights, flag_as_newest, np.zeros_like(seconds))
    return Replay(samples, segment_start, tuple(revisions))


def _reasons_known_at_once(seconds: Ints, interval_s: Ints, heights: Floats) -> Ints:
    """The reasons that no later row changes."""
    reason = np.where(np.isnan(heights), Reason.MISSING, Reason.NONE)
    # An instrument that was recovered sent nothing live, so its time on deck is always known.
    rows = np.flatnonzero(reason == Reason.NONE)
    reason[rows[off_the_sea_floor(seconds[rows], heights[rows])]] = Reason.OFF_SEA_FLOOR
    rows = np.flatnonzero(reason == Reason.NONE)
    reason[rows[telemetry.echoes(seconds[rows], interval_s[rows], heights[rows])]] = Reason.ECHO
    return reason


def _checkpoints(seconds: Ints, heights: Floats, settings: QcSettings) -> Ints:
    """The rows on whose arrival a verdict could change."""
    surprising = np.flatnonzero(surprises(seconds, heights, settings))
    after_surprises = np.add.outer(surprising, SAMPLES_AFTER_A_SURPRISE)

    follows_a_calm = np.diff(seconds[surprising], prepend=-np.inf) > SHORTEST_SHAKEN_LEVEL_S
    breaks = np.r_[gaps(seconds), surprising[follows_a_calm]]
    after_breaks = seconds.searchsorted(np.add.outer(seconds[breaks], SECONDS_AFTER_A_BREAK))

    rows = np.r_[after_surprises.ravel(), after_breaks.ravel(), _stale(seconds, heights, settings)]
    return np.asarray(rows[rows < len(seconds)])


def _stale(seconds: Ints, heights: Floats, settings: QcSettings) -> Ints:
    """The rows of what may be a stuck sensor or a repeated day. Both can begin without a jump."""
    if not len(seconds):
        return np.zeros(0, dtype=np.int64)
    has_changed = np.diff(heights, prepend=np.nan) != 0
    last_change_s = np.maximum.accumulate(np.where(has_changed, seconds, seconds[0]))
    may_be_stuck = seconds - last_change_s >= settings.flat_hours * HOUR_S / 2

    day_before = seconds.searchsorted(seconds - DAY_S)
    is_same = (seconds[day_before] == seconds - DAY_S) & (heights[day_before] == heights)
    latest = neighbourhoods(is_same.astype(np.float64), telemetry.FEWEST_REPEATED_SAMPLES - 1, 0)
    return np.flatnonzero(may_be_stuck | latest.all(axis=1))
