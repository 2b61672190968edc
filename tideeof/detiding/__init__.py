"""Separate a record into tide and residual."""

import numpy as np
import pandas as pd

from tideeof.bases.basis import Basis, chosen_basis
from tideeof.core.arrays import SLOT_S, to_times
from tideeof.core.gaps import with_gap_rows
from tideeof.core.reach import FINAL_AFTER
from tideeof.core.samples import Flag, Samples
from tideeof.core.tables import check_method, text_column
from tideeof.detiding import eof, guarded
from tideeof.detiding import realtime as guarded_realtime
from tideeof.detiding.estimate import TideEstimate
from tideeof.qc import flagged_samples
from tideeof.qc.replay import replay
from tideeof.records import as_record

METHODS = ("guarded", "eof")
NULL_REASONS = ("", "too_few_samples", "ill_conditioned")


def detide(
    record: pd.DataFrame,
    method: str = "guarded",
    realtime: bool = False,
    basis: Basis | None = None,
) -> pd.DataFrame:
    """Fit the tide through a record and subtract it.

    Args:
        record: as from `read_record`. QC runs first unless it has a `qc_flag` column.
        method: "guarded" keeps waves and shaking from bending the tide; "eof" is the paper's
            plain least squares.
        realtime: give each sample the flag and the value it had as the newest one. Flags that
            come with the record are trusted, so leave them off to keep hindsight out of QC too.
        basis: by default the built-in one.

    Returns:
        The columns of the detided table, less `station`: a row for each sample and for each
        missing 15-minute slot. Where `tide_m` is null, `tide_reason` says why.
    """
    check_method(method, METHODS)
    basis = chosen_basis(basis)
    if realtime:
        known = replay(as_record(record))
        samples = with_gap_rows(known.samples)
    else:
        samples = with_gap_rows(flagged_samples(record))
    if np.isnan(samples.height_m).all():
        estimate = TideEstimate(samples.height_m, samples.height_m, np.zeros(len(samples)))
    elif realtime:
        estimate = (eof if method == "eof" else guarded_realtime).detide_realtime(
            known.with_gap_rows(samples), basis
        )
    else:
        estimate = (eof if method == "eof" else guarded).detide_archive(samples, basis)
    return _table(samples, estimate, method, basis, realtime)


def _table(
    samples: Samples, estimate: TideEstimate, method: str, basis: Basis, realtime: bool
) -> pd.DataFrame:
    final = samples.seconds + FINAL_AFTER.total_seconds() <= samples.seconds[-1:]
    thin = ~(estimate.filled_slots >= eof.FEWEST_FILLED_SLOTS)
    same = np.zeros(len(samples), dtype=np.int64)
    residual = samples.height_m - estimate.tide_m
    return pd.DataFrame(
        {
            "time": to_times(samples.seconds),
            "interval_s": samples.interval_s.astype(np.int16),
            "height_m": samples.height_m,
            "tide_m": estimate.tide_m,
            "residual_m": np.where(samples.flag == Flag.FAIL, np.nan, residual),
            "tide_sigma_m": estimate.sigma_m,
            "qc_flag": samples.flag,
            "is_gap": np.isnan(samples.height_m) & (samples.interval_s == SLOT_S),
            "is_final": final & (not realtime),
            "method": text_column([method], same),
            "basis_id": text_column([basis.id], same),
            "tide_reason": text_column(NULL_REASONS, np.isnan(estimate.tide_m) * (2 - thin)),
        }
    )
