"""Quality control: QARTOD flags with reasons, and segments at level steps."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.core.arrays import Bools, instant_seconds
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
    texts = list(REASON_TEXTS)
    choices = checked.reason.copy()
    for override in overrides:
        is_overridden = override.covers(checked.samples.seconds)
        choices[is_overridden & (checked.reason == Reason.OPERATOR)] = len(texts)
        texts.append(f"operator: {override.reason}" if override.reason else "operator")
    return record.assign(
        qc_flag=checked.samples.flag,
        qc_reason=text_column(texts, choices),
        segment=checked.samples.segment.astype(np.int32),
    )


def flagged_samples(record: pd.DataFrame) -> Samples:
    """A record's rows, less those with impossible times, under its own flags or else fresh ones."""
    record = as_record(record)
    seconds, interval_s, heights = record_arrays(record)
    if "qc_flag" not in record:
        checked = run_checks(seconds, interval_s, heights, QcSettings())
        return _without(checked.samples, checked.reason == Reason.IMPOSSIBLE_TIME)

    flag = _own_flags(record)
    is_failed = flag == Flag.FAIL
    if "segment" in record and not record["segment"].hasnans:
        segment = record["segment"].to_numpy(np.int64)
    else:
        not_failed_m = np.where(is_failed, np.nan, heights)
        segment = run_checks(seconds, interval_s, not_failed_m, QcSettings()).samples.segment

    is_impossible = np.zeros(len(record), dtype=bool)
    if "qc_reason" in record and is_failed.any():
        reasons = record["qc_reason"].array[is_failed]
        is_impossible[is_failed] = reasons.isin([REASON_TEXTS[Reason.IMPOSSIBLE_TIME]])
    return _without(Samples(seconds, interval_s, heights, flag, segment), is_impossible)


def _own_flags(record: pd.DataFrame) -> NDArray[np.int8]:
    """The record's `qc_flag` column, if all its values are flags."""
    values = record["qc_flag"].to_numpy()
    if values.dtype.kind in "iu":  # the usual case, and several times as fast in NumPy
        are_flags = (
            ((values >= Flag.PASS) & (values <= Flag.FAIL)) | (values == Flag.MISSING)
        ).all()
    else:
        are_flags = record["qc_flag"].isin(list(Flag)).all()
    if not are_flags:
        raise TideeofError("qc_flag holds values other than 1, 2, 3, 4 and 9; drop it to rerun QC")
    return values.astype(np.int8)


def _without(samples: Samples, is_dropped: Bools) -> Samples:
    return samples[~is_dropped] if is_dropped.any() else samples
