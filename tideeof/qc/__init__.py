"""Quality control: QARTOD flags with reasons, and segments at level steps."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from tideeof.core.arrays import instant_seconds
from tideeof.core.samples import Flag, Samples
from tideeof.core.tables import record_arrays, refuse_heights_as_argument, text_column
from tideeof.errors import TideeofError
from tideeof.qc.checks import run_checks
from tideeof.qc.reasons import REASON_TEXTS, Reason
from tideeof.qc.settings import FlagOverride, QcSettings
from tideeof.records import as_record


def quality_control(
    record: pd.DataFrame,
    settings: QcSettings | None = None,
    *,
    overrides: Sequence[FlagOverride] = (),
    now: datetime | str | None = None,
) -> pd.DataFrame:
    """Flag the faults of a record, and part it into segments. No height is altered.

    The last few samples can be judged only provisionally: run it again when more have arrived.

    Parameters
    ----------
    record : DataFrame
        As from `read_record`, at any step from a second to an hour.
    settings : QcSettings, optional
        Thresholds other than the defaults.
    overrides : sequence of FlagOverride
        An operator's flags, which win over the checks. A later one wins an overlap.
    now : datetime or str, optional
        Rows dated after it are impossible. By default it is the clock.

    Returns
    -------
    DataFrame
        The record with `qc_flag`, `qc_reason` and `segment`.

    Examples
    --------
    >>> heights = 4000 + 0.5 * np.cos(2 * np.pi * np.arange(288) / 49.68)
    >>> heights[100] -= 0.3
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=288, freq="15min"))
    >>> quality_control(record).query("qc_flag > 1")["qc_reason"].to_dict()
    {100: 'spike'}
    """
    refuse_heights_as_argument(settings)
    record = as_record(record)
    now_s = None if now is None else instant_seconds(now, "now")
    checked = run_checks(*record_arrays(record), settings or QcSettings(), overrides, now_s)
    texts, choices = list(REASON_TEXTS), checked.reason.copy()
    seconds = checked.samples.seconds
    for override in overrides:
        first, last = override.span_s
        covered = (seconds >= first) & (seconds <= last) & (checked.reason == Reason.OPERATOR)
        choices[covered] = len(texts)
        texts.append(f"operator: {override.reason}" if override.reason else "operator")
    return record.assign(
        qc_flag=checked.samples.flag,
        qc_reason=text_column(texts, choices),
        segment=checked.samples.segment.astype(np.int32),
    )


def flagged_samples(record: pd.DataFrame) -> Samples:
    """A record's rows, less those with impossible times, under its own flags or else fresh ones."""
    record = as_record(record)
    if "qc_flag" not in record:
        checked = run_checks(*record_arrays(record), QcSettings())
        return checked.samples[checked.reason != Reason.IMPOSSIBLE_TIME]
    if not record["qc_flag"].isin(list(Flag)).all():
        raise TideeofError("qc_flag holds values other than 1, 2, 3, 4 and 9; drop it to rerun QC")
    seconds, interval_s, heights = record_arrays(record)
    flag = record["qc_flag"].to_numpy(np.int8)
    if "segment" in record and record["segment"].notna().all():
        segment = record["segment"].to_numpy(np.int64)
    else:
        not_failed_m = np.where(flag == Flag.FAIL, np.nan, heights)
        segment = run_checks(seconds, interval_s, not_failed_m, QcSettings()).samples.segment
    samples = Samples(seconds, interval_s, heights, flag, segment)
    if "qc_reason" not in record:
        return samples
    impossible = record["qc_reason"].isin([REASON_TEXTS[Reason.IMPOSSIBLE_TIME]]).to_numpy()
    return samples[~impossible] if impossible.any() else samples
