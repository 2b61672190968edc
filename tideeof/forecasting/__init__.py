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
from tideeof.forecasting.hindsight import Hindsight
from tideeof.forecasting.history import History
from tideeof.forecasting.leads import chosen_leads, quarter_hours
from tideeof.forecasting.prediction import Prediction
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
    basis = chosen_basis(basis)
    record = as_record(record)
    is_hindcast = False
    if origin is not None:
        origin_s = instant_seconds(origin, "origin")
        is_past = to_seconds(record["time"]) <= origin_s
        is_hindcast = bool(record["height_m"][~is_past].notna().any())
        record = record[is_past]

    samples = flagged_samples(record)
    if not samples.usable.any():
        where = "" if origin is None else f" at or before {origin}"
        raise TooFewSamplesError(f"the record has no usable sample{where}; a forecast needs some")
    if origin is None:
        origin_s = int(samples.seconds[samples.usable][-1])
    leads_s = chosen_leads(method, origin_s, times, hours)
    warn_of_overtides(samples)

    slots = max(int(np.ceil(leads_s[-1] / SLOT_S)), LUNAR_DAY_SLOTS)
    prediction = _predict([History.before(samples, origin_s)], method, basis, slots)
    if not prediction.is_made.all():
        when = to_times(np.array([origin_s]))[0]
        raise TooFewSamplesError(
            f"too few usable samples to forecast from {when:%Y-%m-%dT%H:%M}: {method} needs "
            f"{NEEDS[method]}, with no level step; give a longer record or another origin"
        )
    at_leads = _at_leads(prediction, leads_s)
    return _table(np.array([origin_s]), [method], leads_s, at_leads, basis, is_hindcast)


def hindcast(
    flagged: pd.DataFrame,
    origins: Iterable[datetime],
    methods: Sequence[str] = ("eof", "wiener"),
    basis: Basis | None = None,
    settings: QcSettings | None = None,
) -> pd.DataFrame:
    """Make the forecasts that could have been issued at many past origins.

    Origins with too thin a history are left out. The rows are in order of origin, method and time.
    """
    basis = chosen_basis(basis)
    methods = sorted(methods)
    hindsight = Hindsight(as_record(flagged), settings or QcSettings())
    asked_s = np.unique(to_seconds(pd.to_datetime(pd.Index(origins), utc=True)))
    histories = list(filter(_is_reporting, map(hindsight.known_at, asked_s.tolist())))
    origins_s = np.array([history.origin_s for history in histories], dtype=np.int64)

    by_method = [_predict(histories, method, basis, LUNAR_DAY_SLOTS) for method in methods]
    is_made = np.column_stack([each.is_made for each in by_method])  # origins x methods
    made = Prediction(
        tide_m=np.stack([each.tide_m for each in by_method], axis=1)[is_made],
        sigma_m=np.stack([each.sigma_m for each in by_method], axis=1)[is_made],
    )
    which_origin, which_method = np.nonzero(is_made)
    leads_s = quarter_hours(LUNAR_DAY_SLOTS).astype(np.float64)
    names = [methods[number] for number in which_method]
    return _table(origins_s[which_origin], names, leads_s, made, basis, is_hindcast=True)


def _is_reporting(history: History) -> bool:
    """Whether the last day has a sample. Nobody would have asked a silent buoy for a forecast."""
    seconds = history.samples.seconds
    return len(seconds) > 0 and bool(seconds[-1] >= history.origin_s - DAY_S)


def _predict(histories: list[History], method: str, basis: Basis, slots: int) -> Prediction:
    check_method(method, METHODS)
    if method == "wiener":
        return wiener.predict(histories, basis.spectrum, slots)
    return eof.predict(histories, basis)


def _at_leads(prediction: Prediction, leads_s: Floats) -> Prediction:
    """Read one forecast at any leads. Between quarter hours, a cubic follows the tide to 0.1 mm."""
    position = leads_s / SLOT_S - 1
    if not (leads_s % SLOT_S).any():
        slots = position.astype(np.int64)
        return Prediction(prediction.tide_m[:, slots], prediction.sigma_m[:, slots])
    (tide_m,), (sigma_m,) = prediction
    return Prediction(
        tide_m=spline_at(spline_cubics(tide_m), position)[None],
        sigma_m=np.interp(position, np.arange(len(sigma_m)), sigma_m)[None],
    )


def _table(
    origins_s: Ints,
    methods: list[str],
    leads_s: Floats,
    made: Prediction,
    basis: Basis,
    is_hindcast: bool,
) -> pd.DataFrame:
    """Lay out forecasts, each with its origin and its method, as a row for each lead."""
    count = len(origins_s)
    forecast_of_row = np.repeat(np.arange(count), len(leads_s))
    origins = to_times(origins_s[forecast_of_row])
    leads_us = np.rint(leads_s * 1e6).astype("timedelta64[us]")
    return pd.DataFrame(
        {
            "origin": origins,
            "method": text_column(methods, forecast_of_row),
            "time": origins + np.tile(leads_us, count),
            "lead_minutes": np.tile(np.rint(leads_s / 60).astype(np.int32), count),
            "tide_m": made.tide_m.ravel(),
            "sigma_m": made.sigma_m.ravel(),
            "is_hindcast": np.full(len(origins), is_hindcast),
            "basis_id": text_column([basis.id], np.zeros_like(forecast_of_row)),
        },
        copy=False,
    )
