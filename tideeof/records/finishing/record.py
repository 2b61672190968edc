"""From the rows of any format to a record: in metres, in whole seconds, and in order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
_STEPS_NAMED = 4
_Positions = NDArray[np.intp] | slice


@dataclass(frozen=True)
class ParsedRecord:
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
        """If the file or the options name it."""
        return self.labels.station

    def remarks(self) -> list[str]:
        """What was done to the rows that the user must hear of, apart from damage."""
        remarks = {
            f"rows left out for repeating a time with another height: {self.conflicts}": (
                self.conflicts
            ),
            f"heights made missing because the file's own flags reject them: {self.rejected}": (
                self.rejected
            ),
            f"{self.samples_per_second:.3g} samples a second were averaged to one": (
                self.samples_per_second
            ),
        }
        return [*self.choices, *(remark for remark, count in remarks.items() if count)]

    def summary(self) -> str:
        """What was taken, in one line: columns, zone, unit, sampling and span."""
        labels, times = self.labels, self.record["time"]
        steps = self.record["interval_s"].value_counts().index[:_STEPS_NAMED]
        return (
            f"read {len(times):,} rows{f' of station {labels.station}' if labels.station else ''}"
            f"{f' ({self.repeats:,} repeats left out)' if self.repeats else ''}: "
            f"time from {labels.time} ({labels.zone}), "
            f"height from {labels.height} in {labels.unit or 'm (assumed)'}, "
            f"every {', '.join(map(str, sorted(steps)))} s, "
            f"{times.iloc[0]:%Y-%m-%dT%H:%M:%S} to {times.iloc[-1]:%Y-%m-%dT%H:%M:%S} UTC"
        )

    def check_conflicts(self) -> None:
        """So many disputed times mean a mix of stations or a lost clock, not a day sent twice."""
        if self.conflicts >= max(_FEW_CONFLICTS, len(self.record) / 2):
            raise TideeofError(
                f"{self.conflicts:,} rows repeat a time with another height; save the clock in "
                "full, and if there are several stations, name them in a column called station"
            )


def finish_record(rows: Rows, options: ReadOptions) -> tuple[ParsedRecord, _Positions]:
    """The record, and the position of each of its rows among `rows`."""
    heights, remarks = with_crests_upwards(heights_in_metres(rows, options), rows.labels)
    if rows.labels.zone == UTC_ASSUMED:
        remarks += summer_time_remarks(rows.seconds, heights, options)
    seconds, stated = rows.seconds.astype(np.int64, copy=False), rows.intervals
    positions: _Positions = slice(None)
    rate = 0.0
    if (seconds != rows.seconds).any():
        if rate := _samples_per_second(rows.seconds):
            stated, (seconds, positions, heights) = None, _averaged(rows.seconds, heights)
        else:
            seconds = np.floor(rows.seconds + 0.5).astype(np.int64)

    steps = infer_intervals(seconds, heights) if stated is None else stated
    intervals = np.where(steps > LONGEST_INTERVAL_S, LONGEST_INTERVAL_S, steps.astype(np.int16))
    count, conflicts = len(seconds), 0
    if (seconds[1:] <= seconds[:-1]).any():
        positions, conflicts = choose_rows(seconds, intervals, heights)
        seconds, intervals, heights = seconds[positions], intervals[positions], heights[positions]
    check_span(seconds)
    if len(seconds) >= max(_ROWS_TO_JUDGE_STEP, conflicts) and steps.min() > LONGEST_INTERVAL_S:
        raise TooFewSamplesError(
            f"the samples are {steps.min() / 3600:.3g} hours apart, too far to follow a tide; "
            "use a record with at least one an hour"
        )
    parsed = ParsedRecord(
        build_record(seconds, intervals, heights),
        replace(rows.labels, unit=options.height_unit or rows.labels.unit),
        rows.damaged_lines,
        conflicts,
        repeats=count - len(seconds) - conflicts,
        rejected=rows.rejected,
        samples_per_second=rate,
        choices=(*rows.remarks, *remarks),
    )
    return parsed, positions


def _samples_per_second(seconds: NDArray[np.int64] | NDArray[np.float64]) -> float:
    """Zero unless the record, or a good part of it, is faster than one a second."""
    gaps = np.diff(np.sort(seconds))
    gaps = gaps[gaps > 0]
    if len(gaps) < 2 * len(seconds) / 3:  # many rows share a time, which averaging would hide
        return 0.0
    fastest_tenth, median = np.quantile(gaps, [0.1, 0.5]).tolist()
    return 1 / median if median < 0.95 else 1 / fastest_tenth if fastest_tenth < 0.7 else 0.0


def _averaged(
    seconds: NDArray[np.int64] | NDArray[np.float64], heights: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.intp], NDArray[np.float64]]:
    """Each whole second, its first row, and the mean of the heights from it to the next."""
    whole = np.floor(seconds + _CLOCK_TICK_S).astype(np.int64)
    whole, firsts, bins = np.unique(whole, return_index=True, return_inverse=True)
    measured = ~np.isnan(heights)
    with np.errstate(invalid="ignore"):
        means = np.bincount(bins, np.where(measured, heights, 0)) / np.bincount(bins, measured)
    return whole, firsts, means
