"""Real tsunamis detided through a gap, and as they would have been while they arrived."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator

from tideeof.core.arrays import Floats, to_seconds
from tideeof.core.colours import BLUE, GREY, ORANGE
from tideeof.errors import TooFewSamplesError
from tideeof.filters import cosine_lanczos, replay_event
from tideeof.paper.catalogue import CRESTS, GAPPY_EVENTS, REPLAYED_EVENTS, Tsunami
from tideeof.paper.claims import FEW_MM, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import panes
from tideeof.paper.study import Record, Study, rms_mm

HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)
GAP_LENGTH = 4 * HOUR
# The paper's geometry at 32401: one-minute data from 39 minutes before the wave, and three cuts.
GAP_ENDS_BEFORE_ARRIVAL = 39 * MINUTE
CUT_MINUTES = (10, 40, 80)
# A buoy that is triggered sends the last hour or two as well.
GAP_ENDS_BEFORE_CREST = 2 * HOUR
# Until then the largest signal near an epicentre is the shaking.
SHAKING = 25 * MINUTE

UNMOVED = Claim(
    "Change of the detided wave when four hours go missing", "a few mm", "mm", highest=FEW_MM
)
FILLED = Claim("Change of the tide inside that gap", "filled in", "mm", highest=FEW_MM)
CUTS = tuple(
    Claim(f"Error of the wave, {minutes} minutes after arrival", "a few mm", "mm", highest=FEW_MM)
    for minutes in CUT_MINUTES
)
CREST = Claim(
    "Median error of a crest that is the newest sample",
    "a few mm, no edge effect",
    "mm",
    highest=FEW_MM,
)


def reference(record: Record) -> pd.DataFrame:
    """The samples with the paper's reference: a low-pass of the record resampled to minutes."""
    rows = record.rows[record.rows["interval_s"] >= 60].drop_duplicates("time")
    seconds = to_seconds(rows["time"])
    heights = rows["height_m"].to_numpy()
    grid = np.arange(seconds[0], seconds[-1] + 1, 60)
    resampled = PchipInterpolator(seconds, heights)(grid)
    tide = np.interp(seconds, grid, cosine_lanczos().apply(resampled))
    known = rows.assign(tide_m=tide, residual_m=heights - tide).dropna(subset="tide_m")
    if not (known["interval_s"] == 60).any():
        raise TooFewSamplesError(f"{record.label} lacks half a day on each side of the wave")
    return known


def _gap(study: Study) -> Outputs:
    if not (chosen := study.first_tsunami(GAPPY_EVENTS)):
        return
    tsunami, record = chosen
    rows = record.rows
    triggered = (rows["interval_s"] == 60) & (rows["time"] > tsunami.earthquake - 3 * HOUR)
    resumed = rows.loc[triggered, "time"].iloc[0]
    cut = tsunami.earthquake + 6 * HOUR
    whole = replay_event(rows, study.trained.seven, cut)
    gappy = replay_event(rows, study.trained.seven, cut, (resumed - GAP_LENGTH, resumed))
    change = (gappy["tide_m"] - whole["tide_m"]).to_numpy()
    yield UNMOVED.found(rms_mm(change[gappy["time"] >= resumed]), record.label)
    if gappy["is_withheld"].any():
        yield FILLED.found(rms_mm(change[gappy["is_withheld"]]), record.label)
    yield _draw_gap(record, gappy, tsunami.earthquake, resumed)


def _draw_gap(record: Record, gappy: pd.DataFrame, quake: datetime, resumed: datetime) -> Drawing:
    figure, (heights, wave) = panes("a;b", 5.5)
    _draw_fit(heights, gappy, quake)
    minutes = gappy[(gappy["interval_s"] == 60) & (gappy["time"] >= resumed)]
    wave.plot(_hours(minutes, quake), 1000 * minutes["residual_m"], color=BLUE, lw=1)
    wave.set(xlabel="Time after the earthquake (h)", ylabel="Height less tide (mm)")
    return Drawing("gap", f"{record.label}: the fit through a gap, and the residual.", figure)


def _replay(study: Study) -> Outputs:
    if chosen := study.first_tsunami(REPLAYED_EVENTS):
        yield from _cuts(study, *chosen)
    yield from _crests(study)


def _cuts(study: Study, tsunami: Tsunami, record: Record) -> Outputs:
    """Detide the record as it stood at each of three moments, and compare with the reference."""
    quake = tsunami.earthquake
    arrival = quake + (tsunami.arrival_minutes or 0) * MINUTE
    resumed = arrival - GAP_ENDS_BEFORE_ARRIVAL
    gap = (resumed - GAP_LENGTH, resumed)
    truth = reference(record)
    yield _draw_reference(record, truth, quake, arrival)

    fits = []
    comparisons = []
    for claim, minutes in zip(CUTS, CUT_MINUTES, strict=True):
        fit = replay_event(record.rows, study.trained.seven, arrival + minutes * MINUTE, gap)
        both = fit.merge(truth, on=["time", "interval_s"], suffixes=("", "_reference"))
        fits.append(fit)
        comparisons.append(both[both["time"] >= resumed])
        wave = both[both["time"] >= arrival]
        if len(wave):
            true_m = wave["residual_m_reference"].to_numpy()
            error_mm = rms_mm(wave["residual_m"].to_numpy() - true_m)
            note = f"The wave so far is {rms_mm(true_m):.0f} mm RMS."
            yield claim.found(error_mm, record.label, note)
    yield _draw_cuts(fits[0], comparisons, quake, arrival)


def _draw_reference(
    record: Record, truth: pd.DataFrame, quake: datetime, arrival: datetime
) -> Drawing:
    figure, (heights, wave) = panes("a;b", 5)
    shown = truth[truth["time"].between(arrival - 6 * HOUR, arrival + 8 * HOUR)]
    hours = _hours(shown, quake)
    level = round(shown["tide_m"].mean(), 1)
    heights.plot(hours, shown["height_m"] - level, ".", color=GREY, ms=3, label="record")
    heights.plot(hours, shown["tide_m"] - level, color=BLUE, label="low-pass")
    heights.set(xlabel="Time after the earthquake (h)", ylabel=f"Height above {level:.1f} m (m)")
    heights.legend(frameon=False)
    wave.plot(hours, 1000 * shown["residual_m"], color=BLUE, lw=1)
    wave.set(xlabel="Time after the earthquake (h)", ylabel="Reference wave (mm)")
    return Drawing("reference", f"{record.label}, and its cosine-Lanczos reference.", figure)


def _draw_cuts(
    first_fit: pd.DataFrame, comparisons: list[pd.DataFrame], quake: datetime, arrival: datetime
) -> Drawing:
    figure, (heights, *axes) = panes("aaa;bcd", 5.8)
    _draw_fit(heights, first_fit, quake)
    for both, minutes, pane in zip(comparisons, CUT_MINUTES, axes, strict=True):
        after = 60 * _hours(both, arrival)
        pane.plot(after, 1000 * both["residual_m_reference"], color=GREY, lw=3, label="reference")
        pane.plot(after, 1000 * both["residual_m"], color=BLUE, lw=1, label="EOF")
        pane.set(xlabel="Time after arrival (min)", title=f"cut at {minutes} min")
        if pane is not axes[0]:
            pane.sharey(axes[0])
    axes[0].set(ylabel="Height less tide (mm)")
    axes[0].autoscale()
    axes[0].legend(frameon=False, loc="upper left")
    return Drawing("cuts", "The fit at the first cut, and the wave as known at each cut.", figure)


def _crests(study: Study) -> Outputs:
    """Cut each record at its highest crest, and compare that crest with the reference's."""
    crests = {}  # By the record's label: the reference's height, and the fit's.
    for tsunami in CRESTS:
        if (record := study.tsunami(tsunami)) is None:
            continue
        truth = reference(record)
        wave = truth[(truth["interval_s"] == 60) & (truth["time"] > tsunami.earthquake + SHAKING)]
        if len(wave):
            crest = wave.iloc[int(wave["residual_m"].argmax())]
            resumed = crest["time"] - GAP_ENDS_BEFORE_CREST
            gap = (resumed - GAP_LENGTH, resumed)
            fit = replay_event(record.rows, study.trained.seven, crest["time"], gap)
            crests[record.label] = (crest["residual_m"], crest["height_m"] - fit["tide_m"].iloc[-1])
    if not crests:
        return
    true, found = 1000 * np.array(list(crests.values())).T
    note = (
        f"The median crest comes out {np.median(1 - found / true):.0%} low, and the worst error is "
        f"{np.abs(found - true).max():.0f} mm. With nothing after it to hold the fit down, the "
        "modes bend toward the wave. The guarded method exists to prevent this."
    )
    stations = ", ".join(label.split(",")[0] for label in crests)
    yield CREST.found(np.median(np.abs(found - true)), f"tsunamis at {stations}", note)
    yield _draw_crests(list(crests), true, found)


def _draw_crests(labels: list[str], true: Floats, found: Floats) -> Drawing:
    figure, (pane,) = panes("a", 3.4)
    places = np.arange(len(labels))
    pane.bar_label(pane.bar(places - 0.2, true, 0.4, color=GREY, label="reference"), fmt="%.0f")
    pane.bar_label(pane.bar(places + 0.2, found, 0.4, color=BLUE, label="EOF"), fmt="%.0f")
    pane.set_xticks(places, [label.replace(", ", "\n") for label in labels], fontsize=8)
    pane.set(ylabel="Crest (mm)")
    pane.legend(frameon=False)
    return Drawing("crests", "The highest crest of each record, when cut at that crest.", figure)


def _hours(rows: pd.DataFrame, since: datetime) -> Floats:
    return (to_seconds(rows["time"]) - since.timestamp()) / 3600


def _draw_fit(pane: Axes, fit: pd.DataFrame, earthquake: datetime) -> None:
    level = round(fit["tide_m"].mean(), 1)
    for rows, marker, colour, label in (
        (fit[~fit["is_withheld"]], ".", GREY, "fitted samples"),
        (fit[fit["is_withheld"]], "x", ORANGE, "withheld"),
    ):
        hours = _hours(rows, earthquake)
        pane.scatter(hours, rows["height_m"] - level, 20, colour, marker=marker, label=label)
    pane.plot(_hours(fit, earthquake), fit["tide_m"] - level, color=BLUE, lw=1.2, label="EOF tide")
    pane.set(xlabel="Time after the earthquake (h)", ylabel=f"Height above {level:.1f} m (m)")
    pane.legend(frameon=False)


GAP = Experiment(
    "Detiding through a gap",
    "The lunar day that ends six hours after an earthquake, 15-minute, 1-minute and 15-second "
    "samples together, is fitted with and without the four hours before event mode. Values "
    "are RMS.",
    (UNMOVED, FILLED),
    _gap,
)
REPLAY = Experiment(
    "An event cut at three moments",
    "The record is cut at the paper's three moments, counted from the wave's arrival, with a "
    "four-hour gap that ends 39 minutes before it. Errors are RMS since the arrival, against a "
    "one-day cosine-Lanczos low-pass at 3.5 cycles a day. Every sample weighs alike, and the "
    "fit is linear: the error grows with the wave's height and with how long it stays on one side "
    "of the tide, so a great tsunami is a harder test than the paper's. For the crests the gap "
    "ends two hours before the cut; as they are all of great tsunamis, their error is larger in "
    "millimetres than a typical event's, though not as a share of the crest.",
    (*CUTS, CREST),
    _replay,
)
