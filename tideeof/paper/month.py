"""A month of forecasts at two buoys, and the spectra of their errors."""

import numpy as np
import pandas as pd

from tideeof.bases.basis import THREE_DAY_SLOTS, builtin_basis
from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOT_S, SLOTS_A_DAY, Floats, to_seconds
from tideeof.core.colours import BLUE, GREY
from tideeof.filters import amplitude_spectrum, predicting_bank
from tideeof.paper.catalogue import FORECAST_21413, FORECAST_46403
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import FREQUENCY_LABEL, STYLES, lines_cpd, panes
from tideeof.paper.prediction import AMPLIFIED_LINES, ROW_20_HOURS
from tideeof.paper.study import Record, Study, rms_mm

MONTH_SLOTS = 30 * SLOTS_A_DAY + THREE_DAY_SLOTS
SHOWN_SLOTS = 7 * SLOTS_A_DAY
AROUND_A_LINE_CPD = 0.3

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
    """The month with most heights at one level and one phase of the quarter hour; NaN in gaps."""
    phase = to_seconds(record.rows["time"]) % SLOT_S
    rows = max((part for _, part in record.rows.groupby(["segment", phase])), key=len)
    heights = rows.set_index("time")["height_m"].asfreq("15min")
    counts = heights.rolling(MONTH_SLOTS, min_periods=0).count()
    start = max(int(counts.argmax()) + 1 - MONTH_SLOTS, 0)
    return pd.Series(heights.iloc[start : start + MONTH_SLOTS] - heights.median(), dtype=float)


def _errors(modes: Modes, heights: Floats) -> Floats:
    """The errors of the modes' forecasts, as leads x times forecast."""
    bank = predicting_bank(modes)
    return np.array(
        [bank.row(lead).apply(heights) - heights for lead in range(1, LUNAR_DAY_SLOTS + 1)]
    )


def _month(study: Study) -> Outputs:
    spectra: dict[str, pd.DataFrame] = {}
    labels = []
    for role, (all_leads, one_lead) in ERRORS.items():
        if (record := study.quiet(role)) is None:
            continue
        month = _fullest_month(record)
        errors = _errors(study.trained.three_day, np.asarray(month, dtype=np.float64))
        errors_at_20_h = errors[ROW_20_HOURS - 1]
        spectra[record.station] = amplitude_spectrum(errors_at_20_h)
        labels.append(record.label)
        yield all_leads.found(rms_mm(errors), record.label, _month_note(month, errors))
        yield one_lead.found(rms_mm(errors_at_20_h), record.label)
        yield _draw_month(record, month, errors_at_20_h)
    if not spectra:
        return

    shares = [_percent_under_one_cycle(spectrum) for spectrum in spectra.values()]
    yield LONG_WAVES.found(shares, "; ".join(labels))
    lines = lines_cpd(*AMPLIFIED_LINES)
    peaks = [_prominence(spectrum, line) for spectrum in spectra.values() for line in lines]
    yield PEAKS.found(peaks, "; ".join(labels))
    yield _draw_spectra(spectra)


def _month_note(month: "pd.Series[float]", errors: Floats) -> str:
    days = np.isfinite(errors[ROW_20_HOURS - 1]).sum() / SLOTS_A_DAY
    end_to_end_mm = _end_to_end_rms_mm(errors)
    builtin_mm = rms_mm(_errors(builtin_basis().three_day, np.asarray(month, dtype=np.float64)))
    return (
        f"{days:.0f} days from {month.index[0]:%Y-%m-%d}; the tidal "
        f"range is {month.max() - month.min():.1f} m. Forecasts joined end to end, as in the "
        f"paper, give {end_to_end_mm.min():.0f} to {end_to_end_mm.max():.0f} mm, by where the "
        f"first begins. The built-in modes, which no one buoy's month has shaped, give "
        f"{builtin_mm:.1f} mm."
    )


def _end_to_end_rms_mm(errors: Floats) -> "pd.Series[float]":
    """The error of forecasts laid end to end, by the slot where the first begins."""
    leads = np.arange(1, LUNAR_DAY_SLOTS + 1)[:, None]
    origins = np.arange(errors.shape[1]) - leads
    is_scored = np.isfinite(errors)
    squares = pd.Series(errors[is_scored] ** 2)
    return squares.groupby(origins[is_scored] % LUNAR_DAY_SLOTS).mean() ** 0.5 * 1000


def _percent_under_one_cycle(spectrum: pd.DataFrame) -> float:
    variance = spectrum["amplitude_m"] ** 2
    return float(100 * variance[spectrum["cycles_per_day"] < 1].sum() / variance.sum())


def _prominence(spectrum: pd.DataFrame, line_cpd: float) -> float:
    """The amplitude at a tidal line, over the median around it."""
    amplitude = spectrum["amplitude_m"]
    distance = (spectrum["cycles_per_day"] - line_cpd).abs()
    # A line between two frequencies of the spectrum shows in both.
    peak = amplitude[distance.nsmallest(2).index].max()
    return float(peak / amplitude[distance < AROUND_A_LINE_CPD].median())


def _draw_spectra(spectra: dict[str, pd.DataFrame]) -> Drawing:
    figure, (pane,) = panes("a", 3.6)
    for (station, spectrum), style in zip(spectra.items(), STYLES, strict=False):
        amplitude_mm = 1000 * spectrum["amplitude_m"]
        pane.plot(spectrum["cycles_per_day"], amplitude_mm, label=station, **style)
    for name, line in zip(AMPLIFIED_LINES, lines_cpd(*AMPLIFIED_LINES), strict=True):
        pane.axvline(line, color=GREY, linestyle=":")
        pane.text(line, 1.01, name, ha="center", transform=pane.get_xaxis_transform())
    pane.set(
        xlabel=FREQUENCY_LABEL, ylabel="Amplitude of the error (mm)", xlim=(0, 3), ylim=(0, None)
    )
    pane.legend(frameon=False)
    return Drawing("error-spectra", "Amplitude spectra of the 20-hour errors.", figure)


def _draw_month(record: Record, month: "pd.Series[float]", error: Floats) -> Drawing:
    figure, (tide, errors) = panes("a;b", 4.8)
    days = np.arange(len(month)) / SLOTS_A_DAY
    heights = month.to_numpy()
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
