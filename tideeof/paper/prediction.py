"""The three-day modes as filters, and the predictor that is made of them."""

import numpy as np

from tideeof.bases.basis import THREE_DAY_SLOTS
from tideeof.bases.constituents import TIDAL_BANDS_CPD
from tideeof.core.colours import BLUE
from tideeof.filters import SlidingFilter, predicting_bank, projection_bank
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import (
    FREQUENCY_LABEL,
    GAIN_LABEL,
    draw_gains,
    draw_impulses,
    draw_phases,
    lines_cpd,
    panes,
    rows_figure,
)
from tideeof.paper.filter_banks import in_band_error
from tideeof.paper.fits import fit_mm
from tideeof.paper.study import Study

ROW_20_HOURS = 80
MAJOR_LINES = ("O1", "P1", "K1", "M2", "S2", "K2")
AMPLIFIED_LINES = ("Q1", "N2")
LINES_BY_BAND = (("Q1", "O1", "P1", "K1"), ("N2", "M2", "S2", "K2"))

FIT = Claim("Three-day fit by 9+1", "6 to 12 mm", "mm", 6 / LEEWAY, 12 * LEEWAY)
CENTRES = Claim(
    "Gain of rows 99 and 149 at the centres of the bands", "transparent", "", 0.95, 1.05, digits=3
)
LESS_FLAT = Claim("In-band error of the central row, three-day over one-day", "larger", "", 1)
MAJOR_GAIN = Claim("Gain at O1, P1, K1, M2, S2 and K2", "near 1", "", 0.9, 1.1, digits=2)
MAJOR_PHASE = Claim("Largest phase shift at those six", "near 0", "°", highest=5)
AMPLIFIED = Claim("Gain at Q1 and N2", "amplified", "", lowest=1.05, digits=2)
NOISIEST = Claim("Frequency of the highest gain", "0 to 1 cycle a day", "c/d", 0, 1, digits=2)


def _three_days(study: Study) -> Outputs:
    trained = study.trained
    if study.oceans:
        ensembles = [record.fragments(THREE_DAY_SLOTS) for record in study.oceans]
        errors = [fit_mm(trained.three_day, fragments) for fragments in ensembles]
        yield FIT.found(errors, study.oceans_label, f"The median is {np.median(errors):.1f} mm.")
    bank = projection_bank(trained.three_day)
    shown = {f"row {number}": bank.row(number) for number in (149, 99)}
    centres = np.mean(TIDAL_BANDS_CPD, axis=1)
    yield CENTRES.found([row.amplitude(centres) for row in shown.values()], trained.label)
    long = in_band_error(bank.row(149))
    short = in_band_error(projection_bank(trained.seven).row(50))
    yield LESS_FLAT.found(long / short, trained.label, f"They are {long:.3f} and {short:.3f}.")
    figure = rows_figure(shown, "ab;cc;dd", highest_cpd=4)
    yield Drawing("three-day-rows", "Two rows of the three-day projection matrix.", figure)


def _predictor(study: Study) -> Outputs:
    label = study.trained.label
    row = predicting_bank(study.trained.three_day).row(ROW_20_HOURS)
    yield MAJOR_GAIN.found(row.amplitude(lines_cpd(*MAJOR_LINES)), label)
    yield MAJOR_PHASE.found(np.abs(row.phase_degrees(lines_cpd(*MAJOR_LINES))).max(), label)
    q1, n2 = row.amplitude(lines_cpd(*AMPLIFIED_LINES))
    yield AMPLIFIED.found([q1, n2], label, f"Q1 has {q1:.2f} and N2 {n2:.2f}.")
    frequencies = np.linspace(0, 48, 4801)
    gains = row.amplitude(frequencies)
    yield NOISIEST.found(
        frequencies[gains.argmax()], label, f"The gain there is {gains.max():.2f}."
    )
    yield _draw_predictor(row)


def _draw_predictor(row: SlidingFilter) -> Drawing:
    figure, (impulse, gain, phase, *bands) = panes("ab;ac;de", 7)
    shown = {"20 h ahead": row}
    draw_impulses(impulse, shown)
    impulse.set_xlim(0, None)
    draw_gains(gain, shown, 4)
    draw_phases(phase, shown, 4)
    for pane, band, names in zip(bands, TIDAL_BANDS_CPD, LINES_BY_BAND, strict=True):
        within = np.linspace(*band, 101)
        lines = lines_cpd(*names)
        pane.plot(within, row.amplitude(within), color=BLUE)
        pane.plot(lines, row.amplitude(lines), "o", color=BLUE)
        for name, line, offset in zip(names, lines, (8, 8, 8, -15), strict=True):
            point = (line, float(row.amplitude(line)))
            pane.annotate(name, point, (0, offset), textcoords="offset points", ha="center")
        pane.margins(y=0.2)
        pane.set(xlabel=FREQUENCY_LABEL, ylabel=GAIN_LABEL)
    return Drawing("predictor", "The 20-hour predictor, and its gain in each band.", figure)


THREE_DAY_FILTERS = Experiment(
    "The three-day filters",
    "The 9+1 modes of 297 samples, fitted to every fragment of each buoy and seen as filters.",
    (FIT, CENTRES, LESS_FLAT),
    _three_days,
)
PREDICTOR = Experiment(
    "The 20-hour predictor",
    "Row 80 of the predicting matrix, which turns 49.5 hours of record into the value 20 hours on.",
    (MAJOR_GAIN, MAJOR_PHASE, AMPLIFIED, NOISIEST),
    _predictor,
)
