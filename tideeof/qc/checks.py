"""Run every check in order, each on the samples that the earlier ones left.

The plainest faults go first, so that they cannot mislead the checks that model the sea.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tideeof.core.arrays import Bools, Floats, Ints
from tideeof.core.samples import Flag, Samples
from tideeof.qc import gross, telemetry
from tideeof.qc.measured import Measured
from tideeof.qc.overlaps import beyond_the_finer_rows, overlapping
from tideeof.qc.reasons import FLAG_OF_REASON, Reason
from tideeof.qc.sea import check_the_sea
from tideeof.qc.sea_floor import off_the_sea_floor
from tideeof.qc.settings import FlagOverride, QcSettings


@dataclass(frozen=True, eq=False)
class Checked:
    """A record's rows with their flags and segments, and the `Reason` of each flag."""

    samples: Samples
    reason: Ints


def run_checks(
    seconds: Ints,
    interval_s: Ints,
    heights: Floats,
    settings: QcSettings,
    overrides: Sequence[FlagOverride] = (),
    now_s: int | None = None,
) -> Checked:
    """Flag the rows of a record, which are in time order and have NaN for a missing height."""
    reason = np.zeros(len(seconds), dtype=np.int64)
    reason[np.isnan(heights)] = Reason.MISSING
    reason[telemetry.impossible_times(seconds, now_s)] = Reason.IMPOSSIBLE_TIME
    operator_flag = _operator_flags(seconds, overrides, may_override=reason == Reason.NONE)
    reason[operator_flag >= Flag.SUSPECT] = Reason.OPERATOR

    record = Measured(np.arange(len(seconds)), seconds, interval_s, heights)
    rows = _check_the_values(record.without(reason != Reason.NONE), reason, settings)

    is_overlapping = overlapping(rows.seconds, rows.interval_s)
    finest = rows.without(is_overlapping)
    starts_segment = np.zeros(len(seconds), dtype=np.int64)
    if len(finest) > 1:
        verdict = check_the_sea(finest, settings)
        reason[finest.record_row] = verdict.reason
        starts_segment[finest.record_row[verdict.steps]] = 1
    if is_overlapping.any():
        coarse = rows.without(~is_overlapping)
        sound = finest.without(FLAG_OF_REASON[reason[finest.record_row]] == Flag.FAIL)
        is_astray = beyond_the_finer_rows(coarse, sound, settings.spike_min_m)
        reason[coarse.record_row[is_astray]] = Reason.SPIKE
    _fail_echoes_of_failures(seconds, heights, reason)

    is_overridden = operator_flag > 0
    reason[is_overridden] = Reason.OPERATOR
    flag = np.where(is_overridden, operator_flag, FLAG_OF_REASON[reason])
    return Checked(Samples(seconds, interval_s, heights, flag, np.cumsum(starts_segment)), reason)


def _operator_flags(
    seconds: Ints, overrides: Sequence[FlagOverride], may_override: Bools
) -> NDArray[np.int8]:
    """The flag that the last override over each row gives it, or 0."""
    flag = np.zeros(len(seconds), dtype=np.int8)
    for override in overrides:
        flag[override.covers(seconds) & may_override] = override.flag
    return flag


def _check_the_values(rows: Measured, reason: Ints, settings: QcSettings) -> Measured:
    """Run the checks that need no model of the sea. Fill in `reason`, and return the rows left."""

    def flag(*findings: tuple[Bools, Reason]) -> Measured:
        """Of two findings for one row, the later one names it."""
        for is_found, why in findings:
            reason[rows.record_row[is_found]] = why
        return rows.without(np.logical_or.reduce([is_found for is_found, _ in findings]))

    rows = flag((off_the_sea_floor(rows.seconds, rows.heights), Reason.OFF_SEA_FLOOR))
    rows = flag(
        (gross.outside_the_ocean(rows.heights), Reason.GROSS_RANGE),
        (telemetry.echoes(rows.seconds, rows.interval_s, rows.heights), Reason.ECHO),
    )
    rows = flag(
        (telemetry.repeated_days(rows.seconds, rows.heights), Reason.REPEATED_DAY),
        (telemetry.flat_lines(rows.seconds, rows.heights, settings.flat_hours), Reason.FLAT_LINE),
    )
    is_gross, is_among_gross = gross.garbage(rows, settings.gross_range_m)
    return flag((is_gross, Reason.GROSS_RANGE), (is_among_gross, Reason.BURST))


def _fail_echoes_of_failures(seconds: Ints, heights: Floats, reason: Ints) -> None:
    """Give the echo of a failed value that value's reason."""
    echoes = np.flatnonzero(reason == Reason.ECHO)
    if not echoes.size:
        return
    is_failed = FLAG_OF_REASON[reason] == Flag.FAIL
    minute_firsts = seconds.searchsorted(seconds[echoes] - 60, "right")
    failed_rows = np.flatnonzero(is_failed)
    follows_failure = failed_rows.searchsorted(minute_firsts) < failed_rows.searchsorted(echoes)
    for first, echo in zip(minute_firsts[follows_failure], echoes[follows_failure], strict=True):
        is_original = is_failed[first:echo] & (heights[first:echo] == heights[echo])
        if is_original.any():
            reason[echo] = reason[first + is_original.argmax()]
