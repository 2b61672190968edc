"""Forecast the tide, for a lunar day or up to a week."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from tideeof.bases.basis import Basis, chosen_basis
from tideeof.bases.overtides import warn_of_overtides
from tideeof.core.arrays import (
    DAY_S,
    LUNAR_DAY_SLOTS,
    SLOT_S,
    Floats,
    Ints,
    instant_seconds,
    to_seconds,
    to_times,
)
from tideeof.core.spline import spline_at, spline_cubics
from tideeof.core.tables import check_method, text_column
from tideeof.errors import TooFewSamplesError
from tideeof.forecasting import eof, wiener
from tideeof.forecasting.history import Hindsight, History
from tideeof.forecasting.leads import chosen_leads, quarter_hours
from tideeof.qc import flagged_samples
from tideeof.qc.settings import QcSettings
from tideeof.records import as_record

METHODS = ("wiener", "eof")
NEEDS = {
    "eof": "most of the 49.5 hours before it",
    "wiener": "about a day of samples, the last of them no more than a few days old",
}


def forecast(
    record: pd.DataFrame,
    method: str = "wiener",
    origin: datetime | str | None = None,
    basis: Basis | None = None,
    *,
    times: Iterable[object] | None = None,
    hours: float | None = None,
) -> pd.DataFrame:
    """Forecast the heights that follow an origin: by default, for 99 quarter hours.

    Parameters
    ----------
    record : DataFrame
        As from `read_record`. QC runs first unless it has a `qc_flag` column.
    method : {"wiener", "eof"}
        "wiener" weighs up to four weeks of history by its covariance, and reaches 168 hours.
        "eof" is the paper's matrix on 49.5 hours, and reaches 24.75.
    origin : datetime or str, optional
        By default the last usable sample. Nothing after it is read. Without a zone, UTC.
    basis : Basis, optional
        By default the built-in one.
    times : sequence of datetime or str, optional
        Forecast at these times, all after the origin. Without a zone, UTC.
    hours : float, optional
        Or forecast every quarter hour up to this lead.

    Returns
    -------
    DataFrame
        The columns of the forecasts table, less `station`, in time order. `sigma_m` is the
        standard error against a future sample. `is_hindcast` says that the record has heights
        after `origin`.

    Raises
    ------
    TooFewSamplesError
        The segment that holds the origin is too short or too gappy.

    Examples
    --------
    >>> heights = 4000 + 0.5 * np.cos(2 * np.pi * np.arange(960) / 49.68)
    >>> record = pd.Series(heights, pd.date_range("2020-01-01", periods=960, freq="15min"))
    >>> len(forecast(record, hours=72))
    288
    >>> forecast(record, times=["2020-01-11T08:24"])["tide_m"].round(1).tolist()
    [4000.5]
    """
    check_method(method, METHODS)
    basis, record = chosen_basis(basis), as_record(record)
    is_hindcast = False
    if origin is not None:
        origin_s = instant_seconds(origin, "origin")
        past = to_seconds(record["time"]) <= origin_s
        is_hindcast = bool(record["height_m"][~past].notna().any())
        record = record[past]
    samples = flagged_samples(record)
    if not samples.usable.any():
        where = "" if origin is None else f" at or before {origin}"
        raise TooFewSamplesError(f"the record has no usable sample{where}; a forecast needs some")
    if origin is None:
        origin_s = int(samples.seconds[samples.usable][-1])
    leads_s = chosen_leads(method, origin_s, times, hours)
    warn_of_overtides(samples)
    slots = max(int(np.ceil(leads_s[-1] / SLOT_S)), LUNAR_DAY_SLOTS)
    made = _predict([History.before(samples, origin_s)], method, basis, slots)
    if np.isnan(made).any():
        when = to_times(np.array([origin_s]))[0]
        raise TooFewSamplesError(
            f"too few usable samples to forecast from {when:%Y-%m-%dT%H:%M}: {method} needs "
            f"{NEEDS[method]}, with no level step; give a longer record or another origin"
        )
    return _table(np.array([origin_s]), [method], leads_s, _at(leads_s, made), basis, is_hindcast)


def hindcast(
    flagged: pd.DataFrame,
    origins: Iterable[datetime],
    methods: Sequence[str] = ("eof", "wiener"),
    basis: Basis | None = None,
    settings: QcSettings | None = None,
) -> pd.DataFrame:
    """The forecasts that could have been issued at many past origins; thin ones are left out."""
    basis, methods = chosen_basis(basis), sorted(methods)
    hindsight = Hindsight(as_record(flagged), settings or QcSettings())
    origins_s = np.unique(to_seconds(pd.to_datetime(pd.Index(origins), utc=True)))
    known = map(hindsight.known_at, origins_s.tolist())
    # Nobody would have asked a buoy that had been silent for a day.
    histories = [h for h in known if (h.samples.seconds[-1:] >= h.origin_s - DAY_S).any()]
    made = np.stack([_predict(histories, name, basis, LUNAR_DAY_SLOTS) for name in methods], 2)
    history, method = np.nonzero(~np.isnan(made[0, :, :, 0]))
    return _table(
        np.array([each.origin_s for each in histories], dtype=np.int64)[history],
        [methods[n] for n in method],
        quarter_hours(LUNAR_DAY_SLOTS).astype(np.float64),
        made[:, history, method],
        basis,
        is_hindcast=True,
    )


def _predict(histories: list[History], method: str, basis: Basis, slots: int) -> Floats:
    """The tide and its standard error (2 x origins x slots); NaN where a history is too thin."""
    if method == "wiener":
        return wiener.predict(histories, basis.spectrum, slots)
    check_method(method, METHODS)
    return eof.predict(histories, basis)


def _at(leads_s: Floats, made: Floats) -> Floats:
    """One forecast, between its quarter hours. A cubic follows any tide there to 0.1 mm."""
    if not (leads_s % SLOT_S).any():
        return made[:, :, leads_s.astype(np.int64) // SLOT_S - 1]
    grid_s, (tide, sigma) = quarter_hours(made.shape[2]), made[:, 0]
    between = spline_at(spline_cubics(tide), leads_s / SLOT_S - 1)
    return np.array([[between], [np.interp(leads_s, grid_s, sigma)]])


def _table(
    origins_s: Ints,
    methods: list[str],
    leads_s: Floats,
    made: Floats,
    basis: Basis,
    is_hindcast: bool,
) -> pd.DataFrame:
    """A row for each lead of each forecast in `made` (2 x forecasts x leads)."""
    which = np.repeat(np.arange(len(origins_s)), len(leads_s))
    origins = to_times(origins_s[which])
    leads_us = np.tile(np.rint(leads_s * 1e6).astype("timedelta64[us]"), len(origins_s))
    return pd.DataFrame(
        {
            "origin": origins,
            "method": text_column(methods, which),
            "time": origins + leads_us,
            "lead_minutes": np.tile(np.rint(leads_s / 60).astype(np.int32), len(origins_s)),
            "tide_m": made[0].ravel(),
            "sigma_m": made[1].ravel(),
            "is_hindcast": np.full(len(which), is_hindcast),
            "basis_id": text_column([basis.id], np.zeros_like(which)),
        }
    )
