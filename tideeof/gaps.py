"""The library's verb for the gaps of a record."""

import pandas as pd

from tideeof.core.gaps import gap_table
from tideeof.qc import flagged_samples


def find_gaps(record: pd.DataFrame) -> pd.DataFrame:
    """List each run of times at which a sample is missing, or has failed QC.

    Samples are due at the record's own step. For a DART buoy that is every 15 minutes, and
    event-mode samples fill a quarter hour, so an event is no gap. Nor are the regular pauses of
    a recorder that samples in bursts.

    Parameters
    ----------
    record : DataFrame
        As from `read_record`. QC runs first unless it has a `qc_flag` column.

    Returns
    -------
    DataFrame
        `start` and `end` are the first and the last time of a run, and `missing_samples` their
        count. `cause` is "missing" or "failed_qc".

    Examples
    --------
    >>> import numpy as np
    >>> times = pd.date_range("2020-01-01", periods=100, freq="6min")
    >>> record = pd.Series(4000 + np.cos(np.arange(100) / 20), times).drop(times[40:45])
    >>> find_gaps(record)["missing_samples"].tolist()
    [5]
    """
    samples = flagged_samples(record)
    return gap_table(samples, samples.is_dart)
