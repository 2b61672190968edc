"""Separate a record into tide and residual."""

import numpy as np
import pandas as pd

from tideeof.bases.basis import Basis, chosen_basis
from tideeof.bases.overtides import warn_of_overtides
from tideeof.core.arrays import to_times
from tideeof.core.gaps import with_gap_rows
from tideeof.core.reach import FINAL_AFTER
from tideeof.core.samples import Flag, Samples
from tideeof.core.slots import mark_slots
from tideeof.core.tables import check_method, text_column
from tideeof.detiding import eof, guarded
from tideeof.detiding import realtime as guarded_realtime
from tideeof.detiding.estimate import TideEstimate
from tideeof.qc import flagged_samples
from tideeof.qc.replay import replay
from tideeof.records import as_record

_ARCHIVE = {"guarded": guarded.detide_archive, "eof": eof.detide_archive}
_REALTIME = {"guarded": guarded_realtime.detide_realtime, "eof": eof.detide_realtime}
METHODS = tuple(_ARCHIVE)


def detide(
    record: pd.DataFrame,
    method: str = "guarded",
    realtime: bool = False,
    basis: Basis | None = None,
) -> pd.DataFrame:
    """Fit the tide through a record and subtract it.

    Parameters
    ----------
    record : DataFrame
        As from `read_record`, at any step from a second to an hour. QC runs first unless it has a
        `qc_flag` column.
    method : {"guarded", "eof"}
        "guarded" keeps waves and shaking from bending the tide; "eof" is the paper's plain least
        squares.
    realtime : bool
        Give each sample the flag and the value it had as the newest one. Flags that come with the
        record are trusted, so leave them off to keep hindsight out of QC too.
    basis : Basis, optional
        By default the built-in one.

    Returns
    -------
    DataFrame
        The columns of the detided table, less `station`: a row for each sample, and for each that
        is missing. Where `tide_m` is null, `tide_reason` says why. `is_regular` marks one row in
        each quarter hour.

    Warns
    -----
    UserWarning
        The record has the overtides of a coastal gauge.

    Examples
    --------
    >>> heights = 4000 + 0.5 * np.cos(2 * np.pi * np.arange(288) / 49.68)
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=288, freq="15min"))
    >>> bool(detide(record)["residual_m"].abs().max() < 0.003)
    True
    """
    check_method(method, METHODS)
    basis = chosen_basis(basis)
    replayed = replay(as_record(record)) if realtime else None
    samples = with_gap_rows(replayed.samples if replayed else flagged_samples(record))
    warn_of_overtides(samples)
    if np.isnan(samples.height_m).all():
        estimate = TideEstimate(*np.full((3, len(samples)), np.nan))
    elif replayed:
        estimate = _REALTIME[method](replayed.with_gap_rows(samples), basis)
    else:
        estimate = _ARCHIVE[method](samples, basis)
    return _table(samples, estimate, method, basis, realtime)


def _table(
    samples: Samples, estimate: TideEstimate, method: str, basis: Basis, realtime: bool
) -> pd.DataFrame:
    """The detided table, less `station`."""
    residual_m = samples.height_m - estimate.tide_m
    marks = mark_slots(samples, realtime=realtime)
    is_final = samples.seconds + FINAL_AFTER.total_seconds() <= samples.seconds[-1:]
    zeros = np.zeros(len(samples), dtype=np.int64)
    return pd.DataFrame(
        {
            "time": to_times(samples.seconds),
            "interval_s": samples.interval_s.astype(np.int16),
            "height_m": samples.height_m.copy(),
            "tide_m": estimate.tide_m,
            "residual_m": np.where(samples.flag == Flag.FAIL, np.nan, residual_m),
            "tide_sigma_m": estimate.sigma_m,
            "qc_flag": samples.flag.copy(),
            "is_gap": marks.is_gap,
            "is_final": is_final & (not realtime),
            "method": text_column([method], zeros),
            "basis_id": text_column([basis.id], zeros),
            "tide_reason": _tide_reasons(estimate),
            "segment": samples.segment.astype(np.int32),
            "is_regular": marks.is_regular,
        },
        copy=False,
    )


def _tide_reasons(estimate: TideEstimate) -> pd.api.extensions.ExtensionArray:
    """Why each row has no tide, or nothing where it has one."""
    has_tide = ~np.isnan(estimate.tide_m)
    has_enough_samples = estimate.filled_slots >= eof.FEWEST_FILLED_SLOTS
    choices = np.select([has_tide, ~has_enough_samples], [0, 1], default=2)
    return text_column(["", "too_few_samples", "ill_conditioned"], choices)
