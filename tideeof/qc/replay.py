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
SAMPLES_AFTER_A_SURPRISE = (0, 2, 4, 13)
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
    """The measured samples that the ones before them did not foreshadow."""
    errors = prediction_errors(seconds, heights)
    surprising = np.zeros(len(seconds), dtype=bool)
    surprising[stand_out(seconds, errors, settings, later=-1)] = True
    surprising[gaps(seconds)] = True
    surprising[1:] |= np.abs(np.diff(heights)) > settings.gross_range_m / 2
    return surprising


def _replay(
    seconds: Ints, interval_s: Ints, heights: Floats, settings: QcSettings | None
) -> Replay:
    settings = settings or QcSettings()
    measured = np.flatnonzero(~np.isnan(heights))
    reason = np.where(np.isnan(heights), Reason.MISSING, Reason.NONE)
    # An instrument that was recovered sent nothing live, so its time on deck is always known.
    is_off = off_the_sea_floor(seconds[measured], heights[measured])
    reason[measured[is_off]] = Reason.OFF_SEA_FLOOR
    measured = measured[~is_off]
    on_the_floor_m = np.where(reason == Reason.NONE, heights, np.nan)
    echo = telemetry.echoes(seconds[measured], interval_s[measured], heights[measured])
    reason[measured[echo]] = Reason.ECHO
    first_flag = FLAG_OF_REASON[reason]
    usable = first_flag == Flag.PASS
    rows = measured[~echo]
    due = np.zeros(len(seconds), dtype=bool)
    due[rows[_checkpoints(seconds[rows], heights[rows], settings)]] = True

    segment_start = np.zeros(len(seconds), dtype=np.int64)
    revisions = []
    unsettled, began = False, 0
    for previous, newest in zip(np.r_[rows[:1], rows[:-1]], rows, strict=True):
        if not (due[newest] or unsettled):
            continue
        # The context reaches back across an outage, to judge the level on its far side.
        recent = int(np.searchsorted(seconds, seconds[newest] - REVISABLE_S))
        before = rows[max(int(np.searchsorted(rows, recent)) - 1, 0)]
        start = int(np.searchsorted(seconds, seconds[min(before, previous)] - DAY_S))
        part = slice(start, newest + 1)
        known = run_checks(seconds[part], interval_s[part], on_the_floor_m[part], settings).samples
        first_flag[newest], usable[newest] = known.flag[-1], known.usable[-1]
        unsettled = not known.usable[-1]
        changed = recent + np.flatnonzero(
            known.usable[recent - start :] != usable[recent : newest + 1]
        )
        if changed.size:
            usable[changed] = ~usable[changed]
            revisions.append(Revision(int(newest), changed, usable[changed]))
        steps = start + 1 + np.flatnonzero(np.diff(known.segment))
        if steps.size and steps[-1] >= recent:
            began = int(steps[-1])
        elif began >= recent:
            # The step was an offset run after all: back to the segment before it.
            began = int(segment_start[began - 1]) if began else 0
        segment_start[newest:] = began
    samples = Samples(seconds, interval_s, heights, first_flag, np.zeros_like(seconds))
    return Replay(samples, segment_start, tuple(revisions))


def _checkpoints(seconds: Ints, heights: Floats, settings: QcSettings) -> Ints:
    found = np.flatnonzero(surprises(seconds, heights, settings))
    shaken = found[np.diff(seconds[found], prepend=-np.inf) > SHORTEST_SHAKEN_LEVEL_S]
    breaks = np.r_[gaps(seconds), shaken]
    later = np.searchsorted(seconds, np.add.outer(seconds[breaks], SECONDS_AFTER_A_BREAK))
    # A stuck sensor and a repeated day may begin without a jump.
    yesterday = np.searchsorted(seconds, seconds - DAY_S)
    stuck = seconds - np.maximum.accumulate(
        np.where(np.diff(heights, prepend=np.nan) != 0, seconds, seconds[:1])
    )
    copied = (seconds[yesterday] == seconds - DAY_S) & (heights[yesterday] == heights)
    copied = (
        neighbourhoods(copied.astype(np.float64), 11, 0).all(axis=1) if len(seconds) else copied
    )
    stale = np.flatnonzero((stuck >= settings.flat_hours * HOUR_S / 2) | copied)
    due = np.r_[np.add.outer(found, SAMPLES_AFTER_A_SURPRISE).ravel(), later.ravel(), stale]
    return np.asarray(due[due < len(seconds)])
