"""The daily metrics of one station. docs/validation.md defines each of them."""

from collections.abc import Iterable
from datetime import date, datetime
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, to_seconds
from tideeof.core.samples import Flag, is_usable
from tideeof.validation.forecast_scores import tally_forecasts
from tideeof.validation.samples import Disturbances, QuietHeights
from tideeof.validation.tally import DailyTally, Label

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
        rows_known = np.searchsorted(to_seconds(flagged["time"]), until, "right")
        flagged = flagged.iloc[:rows_known]
        disturbances = Disturbances.find(flagged, events)
        _tally_observations(tally, flagged, disturbances, until)
        _tally_residuals(tally, detided, disturbances, until)
        starts_a_segment = np.diff(flagged["segment"].to_numpy()) != 0
        level_steps = to_seconds(flagged["time"])[1:][starts_a_segment]
        tally_forecasts(tally, forecasts, QuietHeights.select(flagged, disturbances), level_steps)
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
    """Measure the record itself: its coverage, its latency, and its samples of each kind."""
    seconds = to_seconds(flagged["time"])
    is_received = np.isfinite(flagged["height_m"].to_numpy(np.float64))
    day_starts = tally.days * DAY_S
    day_ends = np.minimum(day_starts + DAY_S - 1, until)
    newest_s = _newest(seconds[is_received], day_ends)
    is_reporting = newest_s >= day_starts - OUTAGE_RECORDED_S

    def add(metric: str, unit: str, values: Floats | Ints, counts: Ints) -> None:
        label = Label("observations", "", metric, unit)
        tally.add(label, np.where(is_reporting, values, np.nan), counts)

    slot_times = _filled_slots(flagged) * SLOT_S
    slot_bins = tally.bins(slot_times)
    slot_counts = tally.count(slot_bins)
    is_quiet = disturbances.is_quiet(slot_times).astype(np.float64)
    add("quiet_share", "1", tally.mean(slot_bins, is_quiet, slot_counts), slot_counts)

    due_until = np.minimum(day_ends, np.fmax(newest_s, until - TRANSMISSION_DELAY_S))
    slots_due = np.maximum((due_until - day_starts) // SLOT_S + 1, 0).astype(np.int64)
    slots_filled = np.minimum(slot_counts, slots_due)
    add("coverage", "1", slots_filled / np.where(slots_due > 0, slots_due, np.nan), slots_due)
    add("missing_count", "1", slots_due - slots_filled, slots_due)

    bins = tally.bins(seconds)
    received_counts = tally.count(bins[is_received])
    add("latency", "s", np.minimum(day_starts + DAY_S, until) - newest_s, received_counts)
    for metric, is_counted in _counted_samples(flagged).items():
        add(metric, "1", tally.count(bins[is_counted & is_received]), received_counts)


def _counted_samples(flagged: pd.DataFrame) -> dict[str, Bools]:
    """For each metric that is a count of samples, which of them it counts."""
    flags = flagged["qc_flag"].to_numpy()
    # An echo, the second copy of a value in event mode, is routine and no sign of trouble.
    is_echo = (flagged["qc_reason"] == "echo").to_numpy()
    return {
        "suspect_count": (flags == Flag.SUSPECT) & ~is_echo,
        "echo_count": is_echo,
        "failed_count": flags == Flag.FAIL,
        "event_mode_count": flagged["interval_s"].to_numpy() < SLOT_S,
    }


def _newest(seconds: Ints, ends: Ints) -> Floats:
    """The last time at or before each end; NaN if there is none."""
    return np.append(np.nan, seconds)[np.searchsorted(seconds, ends, side="right")]


def _tally_residuals(
    tally: DailyTally, detided: pd.DataFrame, disturbances: Disturbances, until: int
) -> None:
    """Measure the 15-minute residuals of quiet water: their size, and the tide left in them."""
    if not len(detided):
        return
    seconds = to_seconds(detided["time"])
    residual = detided["residual_m"].to_numpy(np.float64)
    is_measured = (
        is_usable(detided["qc_flag"], residual)
        & (detided["interval_s"].to_numpy() == SLOT_S)
        & (seconds <= until)
        & disturbances.is_quiet(seconds)
    )
    method_codes, methods = pd.factorize(detided["method"])
    for code, method in enumerate(map(str, methods)):
        rows = is_measured & (method_codes == code)
        bins = tally.bins(seconds[rows])
        counts = tally.count(bins)
        rms = np.sqrt(tally.mean(bins, residual[rows] ** 2, counts))
        tally.add(Label("detided", method, "residual_rms", "m"), rms, counts)
        tidal_rms = _tidal_band_rms(tally, bins, seconds[rows], residual[rows])
        tally.add(Label("detided", method, "tidal_band_rms", "m"), tidal_rms, counts)


def _tidal_band_rms(tally: DailyTally, bins: Ints, seconds: Ints, residual: Floats) -> Floats:
    """RMS of the diurnal and semidiurnal sinusoids that best fit each day's residual.

    With the sinusoids as the columns of G, a day's coefficients c solve (GᵀG)c = Gᵀr, and the sum
    of squares of its fit is cᵀGᵀr.
    """
    # Few times of day occur, so each sinusoid is worked out once for each of them.
    time_index, times_of_day = pd.factorize(seconds % DAY_S)
    phases = [2 * np.pi * times_of_day / period for period in TIDAL_BAND_PERIODS_S]
    columns = [wave(phase)[time_index] for phase in phases for wave in (np.cos, np.sin)]

    normal = np.empty((len(tally.days), len(columns), len(columns)))
    for i, j in combinations_with_replacement(range(len(columns)), 2):
        normal[:, i, j] = normal[:, j, i] = tally.total(bins, columns[i] * columns[j])
    moments = np.column_stack([tally.total(bins, column * residual) for column in columns])

    counts = tally.count(bins)
    is_fitted = counts >= TIDAL_BAND_MIN_SAMPLES
    # LAPACK solves the days one by one, so a day gives the same bits in any batch.
    coefficients = np.linalg.solve(normal[is_fitted], moments[is_fitted, :, None])[..., 0]
    squares = (coefficients * moments[is_fitted]).sum(axis=1)
    rms = np.full(len(tally.days), np.nan)
    rms[is_fitted] = np.sqrt(squares / counts[is_fitted])
    return rms
