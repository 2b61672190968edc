"""The modes, and how closely they fit the tide of other buoys."""

import numpy as np

from tideeof.bases.modes import Modes
from tideeof.core.arrays import Floats
from tideeof.eof import train_modes
from tideeof.filters import fit_k1_m2
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import BLUE, GREY, ORANGE, panes
from tideeof.paper.study import ONE_DAY, Study, rms_mm

ABOUT_3_MM = 3 * LEEWAY
_MINUTES = 15.0 * np.arange(ONE_DAY)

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
    anomalies = fragments - fragments.mean(axis=1, keepdims=True)
    return rms_mm(anomalies - anomalies @ modes.vectors @ modes.vectors.T)


def _modes(study: Study) -> Outputs:
    trained = study.trained
    sets = (trained.one_day, trained.three_day)
    mirrored = np.concatenate([(one.vectors * one.vectors[::-1]).sum(axis=0) for one in sets])
    yield PARITY.found(100 * np.isclose(np.abs(mirrored), 1).mean(), trained.label)
    eofs = trained.one_day.vectors[:, 1:].T
    tidal = [np.square(fit_k1_m2(_MINUTES, eof)).sum() for eof in eofs[:4]]
    yield PAIRS.found(100 * np.mean(tidal), trained.label)
    if len(eofs) >= 8:
        # The RMS slope of a unit vector is proportional to its RMS frequency.
        slopes = np.linalg.norm(np.diff(eofs), axis=1)
        yield EIGHTH.found(slopes[7] / slopes[:7].max(), trained.label)
    for name, modes in zip(("one-day", "three-day"), sets, strict=True):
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
        yield Drawing(f"{name}-modes", f"The {name} EOFs of {trained.label}.", figure)


def _residuals(study: Study) -> Outputs:
    if not study.oceans:
        return
    rows = []
    # The fit is linear, so its matrix does for all the fragments at once.
    k1_m2 = np.array([fit_k1_m2(_MINUTES, unit) for unit in np.eye(ONE_DAY)])
    for record in study.oceans:
        fragments = record.fragments(ONE_DAY)
        baseline = rms_mm(fragments - fragments @ k1_m2)
        fits = [fit_mm(study.trained.one_day.first(n), fragments) for n in (4, 5, 6, 7)]
        rows.append([baseline, *fits])
    errors, label = np.array(rows), study.oceans_label
    ranges = [
        record.rows.groupby("segment")["height_m"].agg(np.ptp).max() for record in study.oceans
    ]
    yield SEVEN.found(errors[:, 4], label, f"The median is {np.median(errors[:, 4]):.1f} mm.")
    yield FOUR.found(errors[:, 1], label, f"The median is {np.median(errors[:, 1]):.1f} mm.")
    if len(errors) >= 4:
        yield RANGE.found(np.corrcoef(ranges, errors[:, 1])[0, 1], label)
    margins = errors[:, 0] - errors[:, 1]
    note = f"Its residual less that of 4+1 is from {margins.min():.1f} to {margins.max():.1f} mm."
    yield BASELINE.found(100 * (margins > 0).mean(), label, note)

    figure, (pane,) = panes("a", 3.8)
    places = np.arange(len(errors))
    colours = (ORANGE, GREY, "#9ccbe8", "#4d9fd1", BLUE)
    for column, name in enumerate(("K1+M2", "4+1", "5+1", "6+1", "7+1")):
        offset = 0.16 * (column - 2)
        pane.bar(places + offset, errors[:, column], 0.15, label=name, color=colours[column])
    names = [f"{one.station}\n{size:.1f} m" for one, size in zip(study.oceans, ranges, strict=True)]
    pane.set_xticks(places, names)
    pane.set(xlabel="Buoy and its tidal range", ylabel="RMS residual (mm)")
    pane.legend(frameon=False)
    yield Drawing("residuals", f"One-day fits with the modes of {study.trained.label}.", figure)


def _universality(study: Study) -> Outputs:
    records = study.oceans
    if len(records) < 2:
        return
    bases = [train_modes(record.fragments(ONE_DAY, 250), 7) for record in records]
    tests = [record.fragments(ONE_DAY) for record in records]
    errors = np.array([[fit_mm(modes, fragments) for fragments in tests] for modes in bases])
    others = errors[~np.eye(len(records), dtype=bool)]
    note = f"The median is {np.median(others):.1f} mm, and the worst pair {others.max():.1f} mm."
    yield ANY_BUOY.found(100 * (others <= ABOUT_3_MM).mean(), study.oceans_label, note)

    figure, (pane,) = panes("a", 4)
    image = pane.imshow(errors, cmap="Blues", vmin=0, vmax=2 * errors.max(), aspect="auto")
    for (row, column), error in np.ndenumerate(errors):
        pane.text(column, row, f"{error:.1f}", ha="center", va="center")
    stations = [record.station for record in records]
    pane.set_xticks(range(len(records)), stations)
    pane.set_yticks(range(len(records)), stations)
    pane.set(xlabel="Tested on", ylabel="Trained on")
    pane.grid(False)
    figure.colorbar(image, label="RMS residual (mm)")
    yield Drawing("universality", "The 7+1 fit of each buoy by the modes of each other.", figure)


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
