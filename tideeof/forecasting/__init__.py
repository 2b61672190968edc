"""Forecast the next lunar day."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from tideeof.bases.basis import Basis, chosen_basis
from tideeof.core.arrays import DAY_S, instant_seconds, to_seconds, to_times
from tideeof.core.tables import check_method, text_column
from tideeof.errors import TooFewSamplesError
from tideeof.forecasting import eof, wiener
from tideeof.forecasting.history import Hindsight, History
from tideeof.forecasting.prediction import LEADS_S, Prediction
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
) -> pd.DataFrame:
    """Forecast the 99 quarter hours that follow an origin.

    Args:
        record: as from `read_record`. QC runs first unless it has a `qc_flag` column.
        method: "wiener" weighs up to four weeks of history by its covariance; "eof" is the
            paper's matrix on 49.5 hours.
        origin: by default the last usable sample. Nothing after it is read. Without a zone, UTC.
        basis: by default the built-in one.

    Returns:
        The columns of the forecasts table, less `station`. `sigma_m` is the standard error
        against a future sample. `is_hindcast` says that the record has heights after `origin`.

    Raises:
        TooFewSamplesError: the segment that holds the origin is too short or too gappy.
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
    history = History.before(samples, origin_s)
    prediction = _predict({origin_s: history}, method, basis)[0] if len(history.samples) else None
    if prediction is None:
        when = to_times(np.array([origin_s]))[0]
        raise TooFewSamplesError(
            f"too few usable samples to forecast from {when:%Y-%m-%dT%H:%M}: {method} needs "
            f"{NEEDS[method]}, with no level step; give a longer record or another origin"
        )
    return _table([(origin_s, method, prediction)], basis, is_hindcast)


def hindcast(
    flagged: pd.DataFrame,
    origins: Iterable[datetime],
    methods: Sequence[str] = ("eof", "wiener"),
    basis: Basis | None = None,
    settings: QcSettings | None = None,
) -> pd.DataFrame:
    """The forecasts that could have been issued at many past origins; thin ones are left out."""
    for method in methods:
        check_method(method, METHODS)
    basis = chosen_basis(basis)
    hindsight = Hindsight(as_record(flagged), settings or QcSettings())
    histories = {}
    for origin_s in sorted({instant_seconds(origin, "origin") for origin in origins}):
        history = hindsight.known_at(origin_s)
        # Nobody would have asked a buoy that had been silent for a day.
        if len(history.samples.between(origin_s - DAY_S, origin_s)):
            histories[origin_s] = history
    made = [
        (origin_s, method, prediction)
        for method in methods
        for origin_s, prediction in zip(histories, _predict(histories, method, basis), strict=True)
        if prediction
    ]
    return _table(sorted(made, key=lambda each: each[:2]), basis, is_hindcast=True)


def _predict(histories: dict[int, History], method: str, basis: Basis) -> list[Prediction | None]:
    """A forecast from each origin, whose history holds at least one sample."""
    if method == "eof":
        return [eof.predict(past.samples, origin, basis) for origin, past in histories.items()]
    asked = ((past.nodes, origin) for origin, past in histories.items())
    return wiener.predict(asked, basis.spectrum)


def _table(
    made: list[tuple[int, str, Prediction]], basis: Basis, is_hindcast: bool
) -> pd.DataFrame:
    origins = np.repeat(np.array([origin for origin, _, _ in made], dtype=np.int64), len(LEADS_S))
    methods = np.array([METHODS.index(method) for _, method, _ in made], dtype=np.int64)
    leads = np.tile(LEADS_S, len(made))
    return pd.DataFrame(
        {
            "origin": to_times(origins),
            "method": text_column(METHODS, np.repeat(methods, len(LEADS_S))),
            "time": to_times(origins + leads),
            "lead_minutes": (leads // 60).astype(np.int32),
            "tide_m": np.ravel([prediction.tide_m for _, _, prediction in made]),
            "sigma_m": np.ravel([prediction.sigma_m for _, _, prediction in made]),
            "is_hindcast": np.full(len(origins), is_hindcast),
            "basis_id": text_column([basis.id], np.zeros_like(origins)),
        }
    )
