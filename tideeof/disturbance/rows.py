"""The rows of a detided table, as the arrays in which disturbances are sought."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, to_seconds
from tideeof.core.samples import Flag, is_usable
from tideeof.detiding.guarded import LIVE_EDGE_S
from tideeof.disturbance.waveform import Waveform
from tideeof.errors import TideeofError

NEEDED_COLUMNS = ("time", "interval_s", "height_m", "tide_m", "residual_m", "qc_flag", "is_final")
OFF_SEA_FLOOR_M = 100.0  # no instrument that is in place loses this much depth for an hour


@dataclass(frozen=True, eq=False)
class DetidedRows:
    """One station's rows in time order. Failed rows keep their residual here."""

    seconds: Ints
    height_m: Floats
    tide_m: Floats
    tide_sigma_m: Floats
    residual_m: Floats
    is_usable: Bools
    is_failed: Bools
    is_final: Bools

    @classmethod
    def of(cls, detided: pd.DataFrame) -> "DetidedRows":
        """Take the arrays from the output of `detide`, and refuse any other table."""
        if missing := [name for name in NEEDED_COLUMNS if name not in detided]:
            raise TideeofError(f"the table lacks {', '.join(missing)}; give the output of detide")
        seconds = to_seconds(detided["time"])
        if (np.diff(seconds) < 0).any():
            raise TideeofError("the rows are not in time order; give one station's, sorted by time")
        tide_m = detided["tide_m"].to_numpy(np.float64)
        height_m = detided["height_m"].to_numpy(np.float64)
        residual_m = height_m - tide_m
        flag = detided["qc_flag"].to_numpy()
        tide_sigma_m = np.zeros(len(seconds))
        if "tide_sigma_m" in detided:
            tide_sigma_m = np.nan_to_num(detided["tide_sigma_m"].to_numpy(np.float64))
        return cls(
            seconds=seconds,
            height_m=height_m,
            tide_m=tide_m,
            tide_sigma_m=tide_sigma_m,
            residual_m=residual_m,
            is_usable=is_usable(flag, residual_m),
            is_failed=flag == Flag.FAIL,
            is_final=detided["is_final"].to_numpy(dtype=bool),
        )

    @property
    def newest_s(self) -> int | None:
        """The time of the newest sample, or None if the record is known to go on after it."""
        measured = np.flatnonzero(~np.isnan(self.residual_m))
        if not measured.size or self.is_final[measured[-1]]:
            return None
        return int(self.seconds[measured[-1]])

    @property
    def is_off_sea_floor(self) -> Bools:
        """Which rows come before an instrument landed on the sea floor, or after it left.

        They lie before the first usable row or after the last, and for over an hour far above it.
        """
        is_off = np.zeros(len(self.seconds), dtype=bool)
        usable = np.flatnonzero(self.is_usable)
        if not usable.size:
            return is_off
        for end, rows in ((usable[0], slice(usable[0])), (usable[-1], slice(usable[-1] + 1, None))):
            is_far = self.height_m[rows] < self.height_m[end] - OFF_SEA_FLOOR_M
            lasts = is_far.any() and np.ptp(self.seconds[rows][is_far]) >= HOUR_S
            is_off[rows] = lasts
        return is_off

    def waveform(self) -> Waveform:
        """The usable rows, with the tide's error in the last hours, where it is a forecast."""
        seconds = self.seconds[self.is_usable]
        drift_m = np.zeros(len(seconds))
        if (newest_s := self.newest_s) is not None:
            is_live = seconds > newest_s - LIVE_EDGE_S
            drift_m[is_live] = self.tide_sigma_m[self.is_usable][is_live]
        return Waveform.of(seconds, self.residual_m[self.is_usable], drift_m)
