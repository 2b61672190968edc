"""From the rows of any format to a record: in metres, in whole seconds, and in order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.core.arrays import HOUR_S, Floats, Ints
from tideeof.errors import TideeofError, TooFewSamplesError
from tideeof.records.finishing.direction import with_crests_upwards
from tideeof.records.finishing.heights import heights_in_metres
from tideeof.records.finishing.intervals import infer_intervals
from tideeof.records.finishing.summer_time import summer_time_remarks
from tideeof.records.limits import check_span
from tideeof.records.merging import build_record, choose_rows
from tideeof.records.options import ReadOptions
from tideeof.records.rows import LONGEST_INTERVAL_S, UTC_ASSUMED, Labels, Rows

_FEW_CONFLICTS = 100  # about a day sent twice
_ROWS_TO_JUDGE_STEP = 8
_CLOCK_TICK_S = 1e-3  # a time counted in days may fall short of its second by this much
# Samples are faster than one a second if these quantiles of their gaps are shorter than this.
_FAST_MEDIAN_GAP_S = 0.95
_FAST_TENTH_GAP_S = 0.7
_STEPS_NAMED = 4
_Positions = NDArray[np.intp] | slice


@dataclass(frozen=True)
class ParsedRecord:
    """A record, and what was learned and done in reading it."""

    record: pd.DataFrame  # empty if there is a header and no rows
    labels: Labels
    damaged_lines: tuple[int, ...] = ()  # numbered from 1
    conflicts: int = 0  # rows left out for giving another height at the same time and interval
    repeats: int = 0  # rows left out for adding nothing to another of the same time
    rejected: int = 0  # heights that the provider's own flag rejects
    samples_per_second: float = 0.0  # if they were faster than one, and so were averaged
    choices: tuple[str, ...] = ()  # of a column, a sign or a zone, where the file left doubt

    @property
    def station(self) -> str | None:
        """The station, if the file or the options name it."""
        return self.labels.station

    def remarks(self) -> list[str]:
        """What was done to the rows that the user must hear of, apart from damage."""
        remarks = list(self.choices)
        if self.conflicts:
            remarks.append(
                f"rows left out for repeating a time with another height: {self.conflicts}"
            )
        if self.rejected:
            remarks.append(
                f"heights made missing because the file's own flags reject them: {self.rejected}"
            )
        if self.samples_per_second:
            remarks.append(f"{self.samples_per_second:.3g} samples a second were averaged to one")
        return remarks

    def summary(self) -> str:
        """What was taken, in one line: columns, zone, unit, sampling and span."""
        labels = self.labels
        times = self.record["time"]
        steps = self.record["interval_s"].value_counts().index[:_STEPS_NAMED]
        station = f" of station {labels.station}" if labels.station else ""
        repeats = f" ({self.repeats:,} repeats left out)" if self.repeats else ""
        return (
            f"read {len(times):,} rows{station}{repeats}: "
            f"time from {labels.time} ({labels.zone}), "
            f"height from {labels.height} in {labels.unit or 'm (assumed)'}, "
            f"every {', '.join(map(str, sorted(steps)))} s, "
            f"{times.iloc[0]:%Y-%m-%dT%H:%M:%S} to {times.iloc[-1]:%Y-%m-%dT%H:%M:%S} UTC"
        )

    def check_conflicts(self) -> None:
        """Refuse so many disputed times that they mean mixed stations or a lost clock."""
        if self.conflicts >= max(_FEW_CONFLICTS, len(self.record) / 2):
            raise TideeofError(
                f"{self.conflicts:,} rows repeat a time with another height; save the clock in "
                "full, and if there are several stations, name them in a column called station"
            )


def finish_record(rows: Rows, options: ReadOptions) -> tuple[ParsedRecord, _Positions]:
    """Make the record, and give the position of each of its rows among `rows`.

    The heights are turned into metres, the times into whole seconds, and each row gets its
    interval. Then the rows are put in order, with one for each time and interval.
    """
    heights, remarks = with_crests_upwards(heights_in_metres(rows, options), rows.labels)
    if rows.labels.zone == UTC_ASSUMED:
        remarks += summer_time_remarks(rows.seconds, heights, options)

    seconds = rows.seconds.astype(np.int64, copy=False)
    steps: NDArray[np.integer] | None = rows.intervals
    positions: _Positions = slice(None)
    has_fractions = (seconds != rows.seconds).any()
    rate = _samples_per_second(rows.seconds) if has_fractions else 0.0
    if rate:
        seconds, positions, heights = _averaged(rows.seconds, heights)
        steps = None
    elif has_fractions:
        seconds = np.floor(rows.seconds + 0.5).astype(np.int64)

    if steps is None:
        steps = infer_intervals(seconds, heights)
    intervals = np.where(steps > LONGEST_INTERVAL_S, LONGEST_INTERVAL_S, steps.astype(np.int16))

    conflicts = 0
    if (seconds[1:] <= seconds[:-1]).any():
        positions, conflicts = choose_rows(seconds, intervals, heights)
        seconds = seconds[positions]
        intervals = intervals[positions]
        heights = heights[positions]
    check_span(seconds)
    if len(seconds) >= max(_ROWS_TO_JUDGE_STEP, conflicts):
        _check_step(int(steps.min()))

    parsed = ParsedRecord(
        build_record(seconds, intervals, heights),
        replace(rows.labels, unit=options.height_unit or rows.labels.unit),
        rows.damaged_lines,
        conflicts,
        repeats=len(steps) - len(seconds) - conflicts,
        rejected=rows.rejected,
        samples_per_second=rate,
        choices=(*rows.remarks, *remarks),
    )
    return parsed, positions


def _check_step(shortest_s: int) -> None:
    if shortest_s > LONGEST_INTERVAL_S:
        raise TooFewSamplesError(
            f"the samples are {shortest_s / HOUR_S:.3g} hours apart, too far to follow a tide; "
            "use a record with at least one an hour"
        )


def _samples_per_second(seconds: Floats) -> float:
    """The rate of sampling if a good part of the record is faster than one a second, or else 0."""
    gaps = np.diff(np.sort(seconds))
    gaps = gaps[gaps > 0]
    if len(gaps) < 2 * len(seconds) / 3:  # many rows share a time, which averaging would hide
        return 0.0
    tenth_s, median_s = np.quantile(gaps, [0.1, 0.5])
    if median_s < _FAST_MEDIAN_GAP_S:
        return float(1 / median_s)
    return float(1 / tenth_s) if tenth_s < _FAST_TENTH_GAP_S else 0.0


def _averaged(seconds: Floats, heights: Floats) -> tuple[Ints, NDArray[np.intp], Floats]:
    """Each whole second, its first row, and the mean of the heights from it to the next."""
    floored = np.floor(seconds + _CLOCK_TICK_S).astype(np.int64)
    whole_seconds, first_rows, bins = np.unique(floored, return_index=True, return_inverse=True)
    is_measured = ~np.isnan(heights)
    totals = np.bincount(bins, np.where(is_measured, heights, 0))
    with np.errstate(invalid="ignore"):
        means = totals / np.bincount(bins, is_measured)
    return whole_seconds, first_rows, means
