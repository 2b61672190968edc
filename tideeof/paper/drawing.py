"""The look of the figures, and the frequencies marked on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tideeof.bases.constituents import FREQUENCY_CPD, NAMES, TIDAL_BANDS_CPD
from tideeof.core.arrays import Floats
from tideeof.core.colours import BLUE, GREEN, GREY, ORANGE
from tideeof.filters import SlidingFilter

# Each colour has a dash of its own.
STYLES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-"},
    {"color": ORANGE, "linestyle": "--"},
    {"color": GREEN, "linestyle": "-."},
)
FREQUENCY_LABEL = "Frequency (cycles a day)"
GAIN_LABEL = "Gain (m/m)"

IN_BANDS_CPD = np.concatenate([np.linspace(*band, 31) for band in TIDAL_BANDS_CPD])


def lines_cpd(*names: str) -> Floats:
    return np.asarray(FREQUENCY_CPD[[NAMES.index(name) for name in names]])


def panes(layout: str, height: float) -> tuple[Figure, list[Axes]]:
    """A figure laid out as in "ab;cc", and its panes in alphabetical order."""
    figure = Figure(figsize=(9, height), layout="constrained")
    axes = figure.subplot_mosaic(layout)
    for pane in axes.values():
        pane.grid(color="#e8ebee")
        pane.set_axisbelow(True)
        pane.spines[["top", "right"]].set_visible(False)
    return figure, [axes[name] for name in sorted(axes)]


def shade_bands(pane: Axes) -> None:
    for low, high in TIDAL_BANDS_CPD:
        pane.axvspan(low, high, color=GREY, alpha=0.25, linewidth=0)


def draw_impulses(pane: Axes, filters: Mapping[str, SlidingFilter], title: str = "") -> None:
    for (label, one), style in zip(filters.items(), STYLES, strict=False):
        pane.plot(one.lag_minutes / 60, one.weights, label=label, **style)
    pane.set(xlabel="Lag (h)", ylabel="Weight (m/m)", title=title)


def draw_gains(
    pane: Axes, filters: Mapping[str, SlidingFilter], highest: float, title: str = ""
) -> None:
    frequencies = np.linspace(0, highest, 801)
    for (label, one), style in zip(filters.items(), STYLES, strict=False):
        pane.plot(frequencies, one.amplitude(frequencies), label=label, **style)
    shade_bands(pane)
    pane.set(
        xlabel=FREQUENCY_LABEL, ylabel=GAIN_LABEL, xlim=(0, highest), ylim=(0, None), title=title
    )
    pane.legend(frameon=False, loc="upper right")


def draw_phases(pane: Axes, filters: Mapping[str, SlidingFilter], highest: float) -> None:
    frequencies = np.linspace(0, highest, 801)
    for one, style in zip(filters.values(), STYLES, strict=False):
        phase = one.phase_degrees(frequencies)
        # A real negative response is ±180° by rounding alone; and no line crosses a wrap.
        phase[phase < -179.999] = 180
        phase[1:][np.abs(np.diff(phase)) > 90] = np.nan
        pane.plot(frequencies, phase, **style)
    shade_bands(pane)
    pane.set(xlabel=FREQUENCY_LABEL, ylabel="Phase (degrees)", xlim=(0, highest), ylim=(-190, 190))
    pane.set_yticks([-180, -90, 0, 90, 180])


def rows_figure(rows: Mapping[str, SlidingFilter], layout: str, highest_cpd: float) -> Figure:
    """A pane for each row's impulse response, then one for all their gains and one for phases."""
    figure, (*impulses, gains, phases) = panes(layout, 7.5)
    for pane, (name, row) in zip(impulses, rows.items(), strict=True):
        draw_impulses(pane, {name: row}, name)
    draw_gains(gains, rows, highest_cpd)
    draw_phases(phases, rows, highest_cpd)
    return figure
