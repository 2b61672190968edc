"""The one-day projection as a bank of filters."""

import numpy as np

from tideeof.eof import train_modes
from tideeof.filters import SlidingFilter, projection_bank
from tideeof.paper.catalogue import UNSTEADY
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import (
    GREY,
    IN_BANDS_CPD,
    draw_gains,
    draw_impulses,
    draw_phases,
    panes,
)
from tideeof.paper.study import ONE_DAY, Study

SYMMETRY_DRAWS = 21
_NEAR_CPD = np.linspace(0, 8, 801)
_UNDER_AN_HOUR_CPD = np.linspace(24, 48, 801)

GAIN = Claim("Gain of all 99 rows across the tidal bands", "transparent", "", 0.95, 1.05, digits=3)
PHASE = Claim("Largest phase shift of any row in the tidal bands", "none", "°", highest=5)
LOW_PASS = Claim(
    "Largest gain of rows 50, 90 and 99 at periods under an hour",
    "low-pass",
    "",
    highest=0.5,
    digits=2,
)
FLATTER = Claim("In-band error of rows 50 and 90, 7+1 over 4+1", "flatter", "", highest=1, digits=2)
NO_WIDER = Claim(
    "Pass band of rows 50 and 90, 7+1 over 4+1", "not much wider", "", highest=LEEWAY, digits=2
)
NARROWER = Claim(
    "Pass band of rows 50 and 90, symmetrised over plain", "narrower", "", highest=1, digits=3
)
ALIKE = Claim(
    "Largest difference in gain between this buoy's row 50 and the training buoy's",
    "practically none",
    "",
    highest=0.1,
    digits=2,
)


def in_band_error(one: SlidingFilter) -> float:
    return float(np.abs(one.response(IN_BANDS_CPD) - 1).max())


def _pass_band_cpd(one: SlidingFilter) -> float:
    """The first frequency past the tidal bands at which the gain is under a half."""
    stopped = (one.amplitude(_NEAR_CPD) < 0.5) & (IN_BANDS_CPD.max() < _NEAR_CPD)
    return float(_NEAR_CPD[stopped].min(initial=_NEAR_CPD[-1]))


def _compare_pass_bands(
    pairs: list[tuple[SlidingFilter, SlidingFilter]],
) -> tuple[list[float], str]:
    edges = [(_pass_band_cpd(before), _pass_band_cpd(after)) for before, after in pairs]
    moves = " and ".join(f"from {before:.2f} to {after:.2f}" for before, after in edges)
    return [after / before for before, after in edges], f"Half gain moves {moves} cycles a day."


def _rows(study: Study) -> Outputs:
    bank, label = projection_bank(study.trained.seven), study.trained.label
    every = [bank.row(number) for number in range(1, ONE_DAY + 1)]
    shown = {f"row {number}": bank.row(number) for number in (50, 90, 99)}
    yield GAIN.found([row.amplitude(IN_BANDS_CPD) for row in every], label)
    yield PHASE.found(np.abs([row.phase_degrees(IN_BANDS_CPD) for row in every]).max(), label)
    yield LOW_PASS.found(
        max(row.amplitude(_UNDER_AN_HOUR_CPD).max() for row in shown.values()), label
    )

    figure, (*impulses, gains, phases) = panes("abc;ddd;eee", 7.5)
    for pane, (name, row) in zip(impulses, shown.items(), strict=True):
        draw_impulses(pane, {name: row}, name)
    draw_gains(gains, shown, 12)
    draw_phases(phases, shown, 12)
    caption = "Impulse, amplitude and phase responses of three rows. The tidal bands are shaded."
    yield Drawing("rows", caption, figure)


def _four_against_seven(study: Study) -> Outputs:
    four, seven = (projection_bank(study.trained.one_day.first(n)) for n in (4, 7))
    pairs = [(four.row(number), seven.row(number)) for number in (50, 90)]
    label = study.trained.label
    yield FLATTER.found([in_band_error(b) / in_band_error(a) for a, b in pairs], label)
    ratios, note = _compare_pass_bands(pairs)
    yield NO_WIDER.found(ratios, label, note)
    figure, axes = panes("ab", 3.4)
    for pane, number, (few, all_seven) in zip(axes, (50, 90), pairs, strict=True):
        draw_gains(pane, {"7+1": all_seven, "4+1": few}, 8, f"row {number}")
    yield Drawing("four-against-seven", "Amplitude responses with four and seven EOFs.", figure)


def _symmetry(study: Study) -> Outputs:
    record = study.quiet(UNSTEADY)
    if record is None:
        return
    usual = projection_bank(study.trained.seven).row(50).amplitude(_NEAR_CPD)
    draws = []
    for seed in range(SYMMETRY_DRAWS):
        fragments = record.fragments(ONE_DAY, 130, seed)
        plain, mirrored = (projection_bank(train_modes(fragments, 7, one)) for one in (False, True))
        draws.append([(plain.row(number), mirrored.row(number)) for number in (50, 90)])
    ratios = np.array([_compare_pass_bands(pairs)[0] for pairs in draws])
    narrower = (ratios < 1).sum(axis=0)
    note = f"Row 50 is narrower in {narrower[0]} draws, and row 90 in {narrower[1]}."
    yield NARROWER.found(np.median(ratios, axis=0), record.label, note)
    apart = [np.abs(pairs[0][1].amplitude(_NEAR_CPD) - usual).max() for pairs in draws]
    note = f"The draws give {min(apart):.2f} to {max(apart):.2f}."
    yield ALIKE.found(np.median(apart), record.label, note)

    figure, (series, *axes) = panes("aa;bc;de", 7.5)
    heights = record.rows.set_index("time")["height_m"].resample("15min").mean()
    days = np.arange(len(heights)) / 96
    series.plot(days, heights - heights.median(), color=GREY, linewidth=0.7)
    series.set(xlabel=f"Days from {heights.index[0]:%Y-%m-%d}", ylabel="Less median (m)")
    for column, (number, (before, after)) in enumerate(zip((50, 90), draws[0], strict=True)):
        both = {"symmetrised": after, "plain": before}
        draw_impulses(axes[column], both, f"row {number}")
        draw_gains(axes[2 + column], both, 8)
    yield Drawing(
        "symmetry", f"The record of {record.label}, and the filters of the first draw.", figure
    )


ROWS = Experiment(
    "Rows 50, 90 and 99",
    "Each row of the 7+1 projection matrix is a sliding window: row 50 is centred, and row 99 "
    "sees only the past. The tidal bands are 0.8 to 1.1 and 1.75 to 2.05 cycles a day.",
    (GAIN, PHASE, LOW_PASS),
    _rows,
)
FOUR_AGAINST_SEVEN = Experiment(
    "4+1 against 7+1",
    "The in-band error is the largest distance of the response from 1 in the tidal bands. The "
    "pass band ends where the gain first falls to a half.",
    (FLATTER, NO_WIDER),
    _four_against_seven,
)
SYMMETRY = Experiment(
    "Symmetrisation",
    "Modes from 130 fragments, with the plain covariance and with its mirror image added. Values "
    f"are medians of {SYMMETRY_DRAWS} draws of the fragments. The paper chose a record with "
    "strong trends and many gaps; a stand-in with neither leaves symmetrisation little to mend.",
    (NARROWER, ALIKE),
    _symmetry,
)
