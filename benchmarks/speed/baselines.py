"""What people would use instead."""

from pathlib import Path

import numpy as np
import pandas as pd
import utide

_TIME_PARTS = ["year", "month", "day", "hour", "minute", "second"]


def detide_with_utide(record: pd.DataFrame, latitude: float) -> np.ndarray:
    """Its defaults, less the confidence intervals, on the samples that exist."""
    measured = record.dropna(subset="height_m")
    times = measured["time"].to_numpy("datetime64[us]")
    heights = measured["height_m"].to_numpy()
    fit = utide.solve(times, heights, lat=latitude, conf_int="none", verbose=False)
    return heights - utide.reconstruct(times, fit, min_SNR=0, verbose=False).h


def read_with_pandas(path: Path) -> pd.DataFrame:
    names = [*_TIME_PARTS, "type", "height_m"]
    rows = pd.read_csv(path, sep=r"\s+", comment="#", names=names, na_values=[9999.0])
    return rows.assign(time=pd.to_datetime(rows[_TIME_PARTS], utc=True))
