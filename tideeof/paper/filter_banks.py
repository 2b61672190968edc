"""The one-day projection as a bank of filters."""

from dataclasses import dataclass

import numpy as np

from tideeof.bases.basis import ONE_DAY_EOFS
from tideeof.bases.modes import Modes
from tideeof.core.arrays import LUNAR_DAY_SLOTS, SLOTS_A_DAY
from tideeof.core.colours import GREY
from tideeof.eof import train_modes
from tideeof.filters import SlidingFilter, projection_bank
from tideeof.paper.catalogue import UNSTEADY
from tideeof.paper.claims import LEEWAY, Claim, Drawing, Experiment, Outputs
from tideeof.paper.drawing import (
    IN_BANDS_CPD,
    draw_gains,
    draw_impulses,
    panes,
    rows_figure,
)
from tideeof.paper.study import Record, Study

COMPARED_ROWS = (50, 90)  # The centred row, and one near the live edge.
SYMMETRY_DRAWS = 21
SYMMETRY_FRAGMENTS = 130  # As in the paper.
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
    """The largest distance of the response from 1 in the tidal bands."""
    return float(np.abs(one.response(IN_BANDS_CPD) - 1).max())


def _pass_band_cpd(one: SlidingFilter) -> float:
    """The first frequency past the tidal bands at which the gain is under a half."""
    stopped = (one.amplitude(_NEAR_CPD) < 0.5) & (IN_BANDS_CPD.max() < _NEAR_CPD)
    return float(_NEAR_CPD[stopped].min(initial=_NEAR_CPD[-1]))


@dataclass(frozen=True)
class _Change:
    """One row of the projection, before and after a change to the modes."""

    number: int
    before: SlidingFilter
    after: SlidingFilter

    @property
    def pass_band_ratio(self) -> float:
        return _pass_band_cpd(self.after) / _pass_band_cpd(self.before)


def _changes(before: Modes, after: Modes) -> list[_Change]:
    old = projection_bank(before)
    new = projection_bank(after)
    return [_Change(number, old.row(number), new.row(number)) for number in COMPARED_ROWS]


def _rows(study: Study) -> Outputs:
    label = study.trained.label
    bank = projection_bank(study.trained.seven)
    every = [bank.row(number) for number in range(1, LUNAR_DAY_SLOTS + 1)]
    shown = {f"row {number}": bank.row(number) for number in (50, 90, 99)}
    yield GAIN.found([row.amplitude(IN_BANDS_CPD) for row in every], label)
    yield PHASE.found(np.abs([row.phase_degrees(IN_BANDS_CPD) for row in every]).max(), label)
    fast_gains = [row.amplitude(_UNDER_AN_HOUR_CPD) for row in shown.values()]
    yield LOW_PASS.found(np.max(fast_gains), label)

    figure = rows_figure(shown, "abc;ddd;eee", highest_cpd=12)
    caption = "Impulse, amplitude and phase responses of three rows. The tidal bands are shaded."
    yield Drawing("rows", caption, figure)


def _four_against_seven(study: Study) -> Outputs:
    label = study.trained.label
    changes = _changes(study.trained.one_day.first(4), study.trained.seven)
    yield FLATTER.found([in_band_error(c.after) / in_band_error(c.before) for c in changes], label)
    moves = " and ".join(
        f"from {_pass_band_cpd(change.before):.2f} to {_pass_band_cpd(change.after):.2f}"
        for change in changes
    )
    ratios = [change.pass_band_ratio for change in changes]
    yield NO_WIDER.found(ratios, label, f"Half gain moves {moves} cycles a day.")

    figure, axes = panes("ab", 3.4)
    for pane, change in zip(axes, changes, strict=True):
        draw_gains(pane, {"7+1": change.after, "4+1": change.before}, 8, f"row {change.number}")
    yield Drawing("four-against-seven", "Amplitude responses with four and seven EOFs.", figure)


def _symmetry(study: Study) -> Outputs:
    record = study.quiet(UNSTEADY)
    if record is None:
        return
    usual_gain = projection_bank(study.trained.seven).row(50).amplitude(_NEAR_CPD)
    draws = [_symmetrised(record, seed) for seed in range(SYMMETRY_DRAWS)]

    ratios = np.array([[change.pass_band_ratio for change in draw] for draw in draws])
    narrower_50, narrower_90 = (ratios < 1).sum(axis=0)
    note = f"Row 50 is narrower in {narrower_50} draws, and row 90 in {narrower_90}."
    yield NARROWER.found(np.median(ratios, axis=0), record.label, note)

    gains = [row_50.after.amplitude(_NEAR_CPD) for row_50, _ in draws]
    apart = [np.abs(gain - usual_gain).max() for gain in gains]
    note = f"The draws give {min(apart):.2f} to {max(apart):.2f}."
    yield ALIKE.found(np.median(apart), record.label, note)
    yield _draw_symmetry(record, draws[0])


def _symmetrised(record: Record, seed: int) -> list[_Change]:
    """What symmetrising the covariance does, for one draw of the fragments."""
    fragments = record.fragments(LUNAR_DAY_SLOTS, SYMMETRY_FRAGMENTS, seed)
    plain = train_modes(fragments, ONE_DAY_EOFS, symmetric=False)
    return _changes(plain, train_modes(fragments, ONE_DAY_EOFS, symmetric=True))


def _draw_symmetry(record: Record, changes: list[_Change]) -> Drawing:
    figure, (series, *axes) = panes("aa;bc;de", 7.5)
    heights = record.rows.set_index("time")["height_m"].resample("15min").mean()
    days = np.arange(len(heights)) / SLOTS_A_DAY
    series.plot(days, heights - heights.median(), color=GREY, linewidth=0.7)
    series.set(xlabel=f"Days from {heights.index[0]:%Y-%m-%d}", ylabel="Less median (m)")
    for change, impulses, gains in zip(changes, axes[:2], axes[2:], strict=True):
        both = {"symmetrised": change.after, "plain": change.before}
        draw_impulses(impulses, both, f"row {change.number}")
        draw_gains(gains, both, 8)
    caption = f"The record of {record.label}, and the filters of the first draw."
    return Drawing("symmetry", caption, figure)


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
