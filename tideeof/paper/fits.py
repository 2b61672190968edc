"""The modes, and how closely they fit the tide of other buoys."""

import numpy as np

from tideeof.bases.basis import ONE_DAY_EOFS
from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, Floats
from tideeof.core.colours import BLUE, GREY, ORANGE
from tideeof.eof import train_modes
from tideeof.filters import fit_k1_m2
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import panes
from tideeof.paper.study import Record, Study, rms_mm
from tideeof.training.fitting import FRAGMENTS_PER_STATION

ABOUT_3_MM = 3 * LEEWAY
FEWEST_FOR_CORRELATION = 4  # Buoys.
_MINUTES = 15.0 * np.arange(LUNAR_DAY_SLOTS)

PARITY = Claim("Modes that are even or odd, in both sets", "all", "%", lowest=100, digits=0)
PAIRS = Claim(
    "Part of the first four EOFs that is diurnal or semidiurnal", "two pairs", "%", lowest=90
)
EIGHTH = Claim(
    "Frequency of the eighth EOF over the highest of the first seven", "higher", "", 1, digits=2
)
SEVEN = Claim("One-day fit by 7+1, at every buoy", "about 3 mm", "mm", highest=ABOUT_3_MM)
FOUR = Claim("One-day fit by 4+1", "6 to 27.5 mm", "mm", 6 / LEEWAY, 27.5 * LEEWAY)
RANGE = Claim(
    "Correlation of the 4+1 residual with tidal range", "roughly proportional", "", 0.7, digits=2
)
BASELINE = Claim("Buoys where K1+M2 fits worse than 4+1", "generally", "%", lowest=75, digits=0)
ANY_BUOY = Claim(
    f"Pairs of buoys where one's 7+1 fits the other to {ABOUT_3_MM:g} mm", "most", "%", 75, digits=0
)


def fit_mm(modes: Modes, fragments: Floats) -> float:
    """The RMS residual of the modes' fit to whole fragments."""
    anomalies = fragments - fragments.mean(axis=1, keepdims=True)
    return rms_mm(anomalies - anomalies @ modes.vectors @ modes.vectors.T)


def _modes(study: Study) -> Outputs:
    trained = study.trained
    # A unit vector times its mirror image is 1 if it is even, and -1 if it is odd.
    vectors = [*trained.one_day.vectors.T, *trained.three_day.vectors.T]
    parities = [vector @ vector[::-1] for vector in vectors]
    yield PARITY.found(100 * np.isclose(np.abs(parities), 1).mean(), trained.label)

    eofs = trained.one_day.vectors[:, 1:].T
    tidal_shares = [np.square(fit_k1_m2(_MINUTES, eof)).sum() for eof in eofs[:4]]
    yield PAIRS.found(100 * np.mean(tidal_shares), trained.label)
    if len(eofs) >= 8:
        # The RMS slope of a unit vector is proportional to its RMS frequency.
        slopes = np.linalg.norm(np.diff(eofs), axis=1)
        yield EIGHTH.found(slopes[7] / slopes[:7].max(), trained.label)

    yield _draw_modes("one-day", trained.one_day, trained.label)
    yield _draw_modes("three-day", trained.three_day, trained.label)


def _draw_modes(name: str, modes: Modes, label: str) -> Drawing:
    figure, axes = panes("abc;def;ghi", 4.6)
    for number, pane in enumerate(axes, start=1):
        if number < modes.vectors.shape[1]:
            shape = modes.vectors[:, number] / modes.vectors[0, 0]
            pane.plot(np.arange(modes.length) / 4, shape, color=BLUE)
            pane.set_title(f"EOF {number}", fontsize=10)
        else:
            pane.set_visible(False)
    figure.supxlabel("Time in the fragment (h)", fontsize=10)
    figure.supylabel("Amplitude (the constant mode is 1)", fontsize=10)
    return Drawing(f"{name}-modes", f"The {name} EOFs of {label}.", figure)


def _residuals(study: Study) -> Outputs:
    if not study.oceans:
        return
    label = study.oceans_label
    errors_mm = _errors_by_fit(study)
    four_mm = errors_mm["4+1"]
    seven_mm = errors_mm["7+1"]
    ranges_m = [_tidal_range_m(record) for record in study.oceans]

    yield SEVEN.found(seven_mm, label, f"The median is {np.median(seven_mm):.1f} mm.")
    yield FOUR.found(four_mm, label, f"The median is {np.median(four_mm):.1f} mm.")
    if len(ranges_m) >= FEWEST_FOR_CORRELATION:
        yield RANGE.found(np.corrcoef(ranges_m, four_mm)[0, 1], label)
    margins = errors_mm["K1+M2"] - four_mm
    note = f"Its residual less that of 4+1 is from {margins.min():.1f} to {margins.max():.1f} mm."
    yield BASELINE.found(100 * (margins > 0).mean(), label, note)
    yield _draw_residuals(study, errors_mm, ranges_m)


def _errors_by_fit(study: Study) -> dict[str, Floats]:
    """For each way to fit a day, its RMS residual at each buoy."""
    by_buoy = [record.fragments(LUNAR_DAY_SLOTS) for record in study.oceans]
    # The fit is linear, so its matrix does for all the fragments at once.
    k1_m2 = np.array([fit_k1_m2(_MINUTES, unit) for unit in np.eye(LUNAR_DAY_SLOTS)])
    errors_mm = {"K1+M2": np.array([rms_mm(days - days @ k1_m2) for days in by_buoy])}
    for count in (4, 5, 6, 7):
        modes = study.trained.one_day.first(count)
        errors_mm[f"{count}+1"] = np.array([fit_mm(modes, days) for days in by_buoy])
    return errors_mm


def _tidal_range_m(record: Record) -> float:
    return float(record.rows.groupby("segment")["height_m"].agg(np.ptp).max())


def _draw_residuals(study: Study, errors_mm: dict[str, Floats], ranges_m: list[float]) -> Drawing:
    figure, (pane,) = panes("a", 3.8)
    places = np.arange(len(ranges_m))
    colours = (ORANGE, GREY, "#9ccbe8", "#4d9fd1", BLUE)
    for column, (name, errors) in enumerate(errors_mm.items()):
        offset = 0.16 * (column - 2)
        pane.bar(places + offset, errors, 0.15, label=name, color=colours[column])
    buoys = zip(study.oceans, ranges_m, strict=True)
    pane.set_xticks(places, [f"{record.station}\n{range_m:.1f} m" for record, range_m in buoys])
    pane.set(xlabel="Buoy and its tidal range", ylabel="RMS residual (mm)")
    pane.legend(frameon=False)
    return Drawing("residuals", f"One-day fits with the modes of {study.trained.label}.", figure)


def _universality(study: Study) -> Outputs:
    records = study.oceans
    if len(records) < 2:
        return
    training = [record.fragments(LUNAR_DAY_SLOTS, FRAGMENTS_PER_STATION) for record in records]
    bases = [train_modes(fragments, ONE_DAY_EOFS) for fragments in training]
    tests = [record.fragments(LUNAR_DAY_SLOTS) for record in records]
    # A row for each buoy trained on, and a column for each buoy tested on.
    errors = np.array([[fit_mm(modes, fragments) for fragments in tests] for modes in bases])
    others = errors[~np.eye(len(records), dtype=bool)]
    note = f"The median is {np.median(others):.1f} mm, and the worst pair {others.max():.1f} mm."
    yield ANY_BUOY.found(100 * (others <= ABOUT_3_MM).mean(), study.oceans_label, note)
    yield _draw_universality([record.station for record in records], errors)


def _draw_universality(stations: list[str], errors: Floats) -> Drawing:
    figure, (pane,) = panes("a", 4)
    image = pane.imshow(errors, cmap="Blues", vmin=0, vmax=2 * errors.max(), aspect="auto")
    for (row, column), error in np.ndenumerate(errors):
        pane.text(column, row, f"{error:.1f}", ha="center", va="center")
    pane.set_xticks(range(len(stations)), stations)
    pane.set_yticks(range(len(stations)), stations)
    pane.set(xlabel="Tested on", ylabel="Trained on")
    pane.grid(False)
    figure.colorbar(image, label="RMS residual (mm)")
    return Drawing("universality", "The 7+1 fit of each buoy by the modes of each other.", figure)


MODES = Experiment(
    "The two sets of modes",
    "EOFs of 250 random gap-free fragments of one buoy, from their centre-symmetric covariance.",
    (PARITY, PAIRS, EIGHTH),
    _modes,
)
RESIDUALS = Experiment(
    "Residuals by station",
    "Every gap-free one-day fragment of each buoy, fitted with the first 4 to 7 EOFs "
    "and a constant, and with K1, M2 and a constant. With stand-ins, the record of 46412 may be "
    "the one that the modes were trained on.",
    (SEVEN, FOUR, RANGE, BASELINE),
    _residuals,
)
UNIVERSALITY = Experiment(
    "Universality",
    "Modes are trained on each buoy in turn and tested on all the others. Two subspaces can lie "
    "at a wide angle and fit equally well, so they are judged by their residuals.",
    (ANY_BUOY,),
    _universality,
)
