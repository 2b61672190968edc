"""A month of forecasts at two buoys, and the spectra of their errors."""

import numpy as np
import pandas as pd

from tideeof.bases.basis import builtin_basis
from tideeof.core.arrays import SLOT_S, Floats, to_seconds
from tideeof.filters import FilterBank, amplitude_spectrum, predicting_bank
from tideeof.paper.catalogue import FORECAST_21413, FORECAST_46403
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import BLUE, FREQUENCY, GREY, STYLES, lines_cpd, panes
from tideeof.paper.prediction import ROW_20_HOURS
from tideeof.paper.study import ONE_DAY, THREE_DAYS, Record, Study, rms_mm

MONTH_SLOTS = 30 * 96 + THREE_DAYS
SHOWN_SLOTS = 7 * 96

# For each buoy: the whole predicting matrix, then its 20-hour row alone.
ERRORS = {
    role: tuple(
        Claim(
            f"Forecast error at {role.excerpts[0].station}, {leads}",
            f"{mm} mm",
            "mm",
            highest=mm * LEEWAY,
        )
        for leads, mm in (("all leads", matrix_mm), ("20 hours ahead", row_mm))
    )
    for role, matrix_mm, row_mm in ((FORECAST_46403, 28, 30), (FORECAST_21413, 17, 18))
}
LONG_WAVES = Claim(
    "Part of the error's variance under 1 cycle a day", "the major source", "%", 50, digits=0
)
PEAKS = Claim("Error at Q1 and N2 over the median within 0.3 cycles a day", "prominent", "", 2)


def _fullest_month(record: Record) -> "pd.Series[float]":
    """Heights at one level and one phase of the quarter hour, NaN in the gaps."""
    phase = to_seconds(record.rows["time"]) % SLOT_S
    rows = max((part for _, part in record.rows.groupby(["segment", phase])), key=len)
    heights = rows.set_index("time")["height_m"].asfreq("15min")
    start = max(
        int(heights.rolling(MONTH_SLOTS, min_periods=0).count().argmax()) + 1 - MONTH_SLOTS, 0
    )
    return pd.Series(heights.iloc[start : start + MONTH_SLOTS] - heights.median(), dtype=float)


def _errors(bank: FilterBank, heights: Floats) -> Floats:
    """One row for each lead."""
    return np.array([bank.row(k).apply(heights) - heights for k in range(1, ONE_DAY + 1)])


def _month(study: Study) -> Outputs:
    bank = predicting_bank(study.trained.three_day)
    spectra: dict[str, pd.DataFrame] = {}
    labels = []
    for role, (all_leads, one_lead) in ERRORS.items():
        if (record := study.quiet(role)) is None:
            continue
        month = _fullest_month(record)
        heights = np.asarray(month, dtype=np.float64)
        errors = _errors(bank, heights)
        builtin_mm = rms_mm(_errors(predicting_bank(builtin_basis().three_day), heights))
        error = errors[ROW_20_HOURS - 1]
        spectra[record.station] = amplitude_spectrum(error)
        labels.append(record.label)
        # The paper joined forecasts end to end, which uses one origin in 99.
        chain = (np.arange(len(heights)) - np.arange(1, ONE_DAY + 1)[:, None]) % ONE_DAY
        scored = np.isfinite(errors)
        chains = pd.Series(errors[scored] ** 2).groupby(chain[scored]).mean() ** 0.5 * 1000
        scope = (
            f"{np.isfinite(error).sum() / 96:.0f} days from {month.index[0]:%Y-%m-%d}; the tidal "
            f"range is {month.max() - month.min():.1f} m. Forecasts joined end to end, as in the "
            f"paper, give {chains.min():.0f} to {chains.max():.0f} mm, by where the first begins. "
            f"The built-in modes, which no one buoy's month has shaped, give {builtin_mm:.1f} mm."
        )
        yield all_leads.found(rms_mm(errors), record.label, scope)
        yield one_lead.found(rms_mm(error), record.label)
        yield _draw_month(record, month, error)
    if not spectra:
        return

    figure, (pane,) = panes("a", 3.6)
    shares, peaks = [], []
    for (station, spectrum), style in zip(spectra.items(), STYLES, strict=False):
        frequency, amplitude = spectrum["cycles_per_day"], spectrum["amplitude_m"]
        shares.append(100 * (amplitude[frequency < 1] ** 2).sum() / (amplitude**2).sum())
        for line in lines_cpd("Q1", "N2"):
            distance = (frequency - line).abs()
            # A line between two frequencies of the spectrum shows in both.
            peak = amplitude[distance.nsmallest(2).index].max()
            peaks.append(peak / amplitude[distance < 0.3].median())
        pane.plot(frequency, 1000 * amplitude, label=station, **style)
    for name, line in zip(("Q1", "N2"), lines_cpd("Q1", "N2"), strict=True):
        pane.axvline(line, color=GREY, linestyle=":")
        pane.text(line, 1.01, name, ha="center", transform=pane.get_xaxis_transform())
    pane.set(xlabel=FREQUENCY, ylabel="Amplitude of the error (mm)", xlim=(0, 3), ylim=(0, None))
    pane.legend(frameon=False)
    yield LONG_WAVES.found(shares, "; ".join(labels))
    yield PEAKS.found(peaks, "; ".join(labels))
    yield Drawing("error-spectra", "Amplitude spectra of the 20-hour errors.", figure)


def _draw_month(record: Record, month: "pd.Series[float]", error: Floats) -> Drawing:
    figure, (tide, errors) = panes("a;b", 4.8)
    days, heights = np.arange(len(month)) / 96, month.to_numpy()
    since = f"Days from {month.index[0]:%Y-%m-%d}"
    first = int(np.isfinite(error).argmax())
    week = slice(first, first + SHOWN_SLOTS)
    tide.plot(days[week], heights[week], color=GREY, linewidth=3.5, label="record")
    tide.plot(days[week], (heights + error)[week], color=BLUE, lw=1, label="20-hour forecast")
    tide.set(xlabel=since, ylabel="Height less median (m)")
    tide.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    errors.plot(days, 1000 * error, color=BLUE, linewidth=0.8)
    errors.set(xlabel=since, ylabel="Error (mm)")
    caption = f"{record.label}: the first week of forecasts, and the month's errors."
    return Drawing(f"forecast-{record.station}", caption, figure)


MONTH = Experiment(
    "A month of forecasts",
    "The fullest month of quiet water in each record is forecast from every origin whose 49.5 "
    "hours have no gap. Errors are RMS. They come mostly from weather, which differs from month "
    "to month, so a stand-in can miss the paper's figure while the method is the same.",
    (*(claim for pair in ERRORS.values() for claim in pair), LONG_WAVES, PEAKS),
    _month,
)
