"""The daily metrics of one station. docs/validation.md defines each of them."""

from collections.abc import Iterable
from datetime import date, datetime

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, to_seconds
from tideeof.core.gaussian import Gaussian
from tideeof.core.samples import Flag, is_usable
from tideeof.validation.forecast_scores import tally_forecasts
from tideeof.validation.samples import Disturbances, QuietHeights
from tideeof.validation.tally import DailyTally

# With this much of the inputs around a day, its metrics are the same in any batch.
CONTEXT_BEFORE = pd.Timedelta(days=4)
CONTEXT_AFTER = pd.Timedelta(hours=1)

# An outage is written down as empty days for this long; after that a day has no rows.
OUTAGE_RECORDED_S = 3 * DAY_S
# A quiet buoy reports every six hours, so the newest samples are not due yet.
TRANSMISSION_DELAY_S = 7 * HOUR_S
# One line a band: a single day cannot tell the lines within a band apart.
TIDAL_BAND_PERIODS_S = (86_164.09, 44_714.16)
# With less than three quarters of a day, the two bands cannot be told from noise.
TIDAL_BAND_MIN_SAMPLES = 72


def daily_metrics(
    flagged: pd.DataFrame,
    detided: pd.DataFrame,
    forecasts: pd.DataFrame,
    days: Iterable[date],
    as_of: datetime,
    events: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Measure one station on the given UTC days, from nothing later than `as_of`.

    `flagged` reaches CONTEXT_BEFORE and CONTEXT_AFTER around the days, and `events` holds those
    that touch that span. `detided` covers the days, and `forecasts` the values that fall on them.
    Returns date (midnight UTC), product, method, metric, value, unit and sample_count, sorted by
    the first four. What cannot be measured has no row.
    """
    until = int(pd.Timestamp(as_of).timestamp())
    midnights = to_seconds(pd.to_datetime(pd.Index(days), utc=True))
    tally = DailyTally(np.unique(midnights[midnights <= until] // DAY_S))
    if len(flagged) and len(tally.days):
        flagged = flagged.iloc[: np.searchsorted(to_seconds(flagged["time"]), until, "right")]
        disturbances = Disturbances.find(flagged, events)
        _tally_observations(tally, flagged, disturbances, until)
        _tally_residuals(tally, detided, disturbances, until)
        steps = to_seconds(flagged["time"])[1:][np.diff(flagged["segment"].to_numpy()) != 0]
        tally_forecasts(tally, forecasts, QuietHeights.select(flagged, disturbances), steps)
    return tally.table()


def coverage_until(flagged: pd.DataFrame, since: datetime, as_of: datetime) -> float:
    """The share of the slots due from `since` to `as_of` that have a usable sample.

    Unlike the daily metric, it goes on counting however long an outage lasts.
    """
    slots = _filled_slots(flagged)
    first_due = int(since.timestamp()) // SLOT_S
    last_due = max(int(as_of.timestamp() - TRANSMISSION_DELAY_S) // SLOT_S, slots.max(initial=0))
    return float(np.count_nonzero(slots >= first_due) / max(last_due - first_due + 1, 1))


def _filled_slots(flagged: pd.DataFrame) -> Ints:
    """The 15-minute slots that have a usable sample, counted from 1970, each once and in order."""
    is_event_mode = flagged["interval_s"].to_numpy() < SLOT_S
    # An event-mode sample fills the nearest slot.
    seconds = to_seconds(flagged["time"]) + is_event_mode * (SLOT_S // 2)
    slots = np.sort(seconds[is_usable(flagged["qc_flag"], flagged["height_m"])] // SLOT_S)
    return np.asarray(slots[np.diff(slots, prepend=-1) != 0])


def _tally_observations(
    tally: DailyTally, flagged: pd.DataFrame, disturbances: Disturbances, until: int
) -> None:
    seconds = to_seconds(flagged["time"])
    flags = flagged["qc_flag"].to_numpy()
    received = np.isfinite(flagged["height_m"].to_numpy(np.float64))
    is_event_mode = flagged["interval_s"].to_numpy() < SLOT_S
    # An echo, the second copy of a value in event mode, is routine and no sign of trouble.
    is_echo = (flagged["qc_reason"] == "echo").to_numpy()
    starts = tally.days * DAY_S
    ends = np.minimum(starts + DAY_S - 1, until)

    newest = _newest(seconds[received], ends)
    reporting = newest >= starts - OUTAGE_RECORDED_S
    bins = tally.bins(seconds)
    received_count = tally.count(bins[received])

    def add(metric: str, unit: str, values: Floats | Ints, counts: Ints) -> None:
        tally.add("observations", "", metric, unit, np.where(reporting, values, np.nan), counts)

    due_until = np.minimum(ends, np.fmax(newest, until - TRANSMISSION_DELAY_S))
    due = np.maximum((due_until - starts) // SLOT_S + 1, 0).astype(np.int64)
    slot_times = _filled_slots(flagged) * SLOT_S
    slot_bins = tally.bins(slot_times)
    filled = np.minimum(tally.count(slot_bins), due)
    is_quiet = disturbances.is_quiet(slot_times).astype(np.float64)
    add("quiet_share", "1", tally.mean(slot_bins, is_quiet), tally.count(slot_bins))
    add("coverage", "1", filled / np.where(due > 0, due, np.nan), due)
    add("latency", "s", np.minimum(starts + DAY_S, until) - newest, received_count)
    for metric, counted in (
        ("suspect_count", (flags == Flag.SUSPECT) & ~is_echo),
        ("echo_count", is_echo),
        ("failed_count", flags == Flag.FAIL),
        ("event_mode_count", is_event_mode),
    ):
        add(metric, "1", tally.count(bins[counted & received]), received_count)
    add("missing_count", "1", due - filled, due)


def _newest(seconds: Ints, ends: Ints) -> Floats:
    """The last time at or before each end; NaN if there is none."""
    return np.append(np.nan, seconds)[np.searchsorted(seconds, ends, side="right")]


def _tally_residuals(
    tally: DailyTally, detided: pd.DataFrame, disturbances: Disturbances, until: int
) -> None:
    if not len(detided):
        return
    seconds = to_seconds(detided["time"])
    residual = detided["residual_m"].to_numpy(np.float64)
    quiet = (
        is_usable(detided["qc_flag"], residual)
        & (detided["interval_s"].to_numpy() == SLOT_S)
        & (seconds <= until)
        & disturbances.is_quiet(seconds)
    )
    codes, methods = pd.factorize(detided["method"])
    for code, method in enumerate(methods):
        rows = quiet & (codes == code)
        bins = tally.bins(seconds[rows])
        count = tally.count(bins)
        rms = np.sqrt(tally.mean(bins, residual[rows] ** 2))
        tally.add("detided", str(method), "residual_rms", "m", rms, count)
        in_band = _tidal_band_rms(tally, bins, seconds[rows], residual[rows])
        tally.add("detided", str(method), "tidal_band_rms", "m", in_band, count)


def _tidal_band_rms(tally: DailyTally, bins: Ints, seconds: Ints, residual: Floats) -> Floats:
    """RMS of the diurnal and semidiurnal sinusoids that best fit each day's residual."""
    phases = [2 * np.pi * (seconds % DAY_S) / period for period in TIDAL_BAND_PERIODS_S]
    design = [wave(phase) for phase in phases for wave in (np.cos, np.sin)]
    normal = np.array([[tally.total(bins, one * other) for other in design] for one in design])
    moments = np.array([tally.total(bins, each * residual) for each in design])
    count, rms = tally.count(bins), np.full(len(tally.days), np.nan)
    # Solved one by one, a day gives the same bits in any batch.
    for day in np.flatnonzero(count >= TIDAL_BAND_MIN_SAMPLES):
        rms[day] = np.sqrt(Gaussian(normal[:, :, day]).variance(moments[:, day]) / count[day])
    return rms
