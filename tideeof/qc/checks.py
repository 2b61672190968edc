"""Run every check in order, each on the samples that the earlier ones left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Floats, Ints, within
from tideeof.core.samples import Flag, Samples
from tideeof.qc import gross, telemetry
from tideeof.qc.overlaps import beyond_the_finer_rows, overlapping
from tideeof.qc.reasons import FLAG_OF_REASON, Reason
from tideeof.qc.sea import check_the_sea
from tideeof.qc.sea_floor import off_the_sea_floor
from tideeof.qc.settings import FlagOverride, QcSettings


@dataclass(frozen=True, eq=False)
class Checked:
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
    reason = np.where(np.isnan(heights), Reason.MISSING, Reason.NONE)
    reason[telemetry.impossible_times(seconds, now_s)] = Reason.IMPOSSIBLE_TIME
    ordered = np.zeros(len(seconds), dtype=np.int8)
    for override in overrides:
        first, last = override.span_s
        ordered[(seconds >= first) & (seconds <= last) & (reason == Reason.NONE)] = override.flag
    reason[ordered >= Flag.SUSPECT] = Reason.OPERATOR

    def remaining() -> Ints:
        return np.flatnonzero(reason == Reason.NONE)

    rows = remaining()
    reason[rows[off_the_sea_floor(seconds[rows], heights[rows])]] = Reason.OFF_SEA_FLOOR
    rows = remaining()
    reason[rows[gross.outside_the_ocean(heights[rows])]] = Reason.GROSS_RANGE
    reason[rows[telemetry.echoes(seconds[rows], interval_s[rows], heights[rows])]] = Reason.ECHO
    rows = remaining()
    flat = telemetry.flat_lines(seconds[rows], heights[rows], settings.flat_hours)
    reason[rows[telemetry.repeated_days(seconds[rows], heights[rows])]] = Reason.REPEATED_DAY
    reason[rows[flat]] = Reason.FLAT_LINE
    rows = remaining()
    wild, burst = gross.garbage(
        seconds[rows], interval_s[rows], heights[rows], settings.gross_range_m
    )
    reason[rows[wild]], reason[rows[burst]] = Reason.GROSS_RANGE, Reason.BURST

    rows = remaining()
    doubled = overlapping(seconds[rows], interval_s[rows])
    means, rows = rows[doubled], rows[~doubled]
    starts = np.zeros(len(seconds), dtype=np.int64)
    if len(rows) > 1:
        reason[rows], steps = check_the_sea(
            seconds[rows], interval_s[rows], heights[rows], settings
        )
        starts[rows[steps]] = 1
    if means.size:
        good = rows[FLAG_OF_REASON[reason[rows]] != Flag.FAIL]
        astray = beyond_the_finer_rows(
            seconds[means], heights[means], seconds[good], heights[good], settings.spike_min_m
        )
        reason[means[astray]] = Reason.SPIKE
    _pass_faults_to_echoes(seconds, heights, reason)

    reason[ordered > 0] = Reason.OPERATOR
    flag = np.where(ordered > 0, ordered, FLAG_OF_REASON[reason])
    return Checked(Samples(seconds, interval_s, heights, flag, np.cumsum(starts)), reason)


def _pass_faults_to_echoes(seconds: Ints, heights: Floats, reason: Ints) -> None:
    """The echo of a failed value fails too."""
    failed = FLAG_OF_REASON[reason] == Flag.FAIL
    echoes = np.flatnonzero(reason == Reason.ECHO)
    for echo in echoes[within(seconds[echoes], seconds[failed], 59)]:
        earlier = slice(np.searchsorted(seconds, seconds[echo] - 59), echo)
        originals = reason[earlier][failed[earlier] & (heights[earlier] == heights[echo])]
        if originals.size:
            reason[echo] = originals[0]
