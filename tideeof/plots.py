"""Pictures of one record. They need no display and leave pyplot's state alone."""

import io

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tideeof.samples import Flag

# Okabe and Ito's colours, which colour-blind readers tell apart.
MEASURED, TIDE, FAILED, BAND = "#0072B2", "#E69F00", "#D55E00", "#999999"
HISTORY_SHOWN = pd.Timedelta(days=3)
_SIGMAS_FOR_95_PERCENT = 1.96
_BREAK_LINE_AFTER = np.timedelta64(31, "m")  # one missing 15-minute sample is bridged


def detided_figure(detided: pd.DataFrame, title: str = "") -> Figure:
    """Height and tide above the residual. Failed samples, often metres off, are only ticks."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    failed = detided["qc_flag"] == Flag.FAIL
    _line(upper, detided[~failed], "height_m", color=MEASURED, linewidth=1.4, label="Measured")
    _line(upper, detided, "tide_m", color=TIDE, linewidth=0.8, label="Tide")
    _line(lower, detided, "residual_m", color=MEASURED, linewidth=0.7, label="Residual")
    if detided["tide_sigma_m"].notna().any():
        half_width = _SIGMAS_FOR_95_PERCENT * detided["tide_sigma_m"]
        label = "Uncertainty of the tide (95%)"
        lower.autoscale_view()
        lower.set_autoscaley_on(False)  # in a long gap the band would flatten the residual
        lower.fill_between(
            _times(detided), -half_width, half_width, color=BAND, alpha=0.4, lw=0, label=label
        )
    if failed.any():
        lower.plot(
            _times(detided[failed]),
            np.full(failed.sum(), 0.02),
            "|",
            color=FAILED,
            transform=lower.get_xaxis_transform(),
            label=f"Failed quality control ({failed.sum():,})",
        )
    _label(upper, "Water column (m)")
    _label(lower, "Residual (m)")
    _finish(
        figure, lower, title, f"detided with {detided['method'].iloc[0]}" if len(detided) else ""
    )
    return figure


def forecast_figure(flagged: pd.DataFrame, forecast: pd.DataFrame, title: str = "") -> Figure:
    """The last days and the forecast; below, its band and its error where the record goes on."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    origin, end = forecast["origin"].iloc[0], forecast["time"].iloc[-1]
    shown = flagged[flagged["time"].between(origin - HISTORY_SHOWN, end)]
    shown = shown[shown["qc_flag"] != Flag.FAIL]
    _line(upper, shown, "height_m", color=MEASURED, linewidth=1.4, label="Measured")
    _line(upper, forecast, "tide_m", color=TIDE, linewidth=1.4, label="Forecast")

    times, half_width = _times(forecast), _SIGMAS_FOR_95_PERCENT * forecast["sigma_m"]
    label = "95% interval"
    lower.fill_between(times, -half_width, half_width, color=BAND, alpha=0.4, lw=0, label=label)
    later = shown[shown["time"] >= forecast["time"].iloc[0]]
    if len(later):
        tide = np.interp(_times(later).astype(float), times.astype(float), forecast["tide_m"])
        errors = later.assign(error_m=later["height_m"] - tide)
        _line(lower, errors, "error_m", color=MEASURED, linewidth=1, label="Measured - forecast")
    for axes, name in ((upper, "Water column (m)"), (lower, "Error (m)")):
        axes.axvline(origin.to_datetime64(), color=BAND, linestyle=":")
        _label(axes, name)
    method = forecast["method"].iloc[0]
    _finish(figure, lower, title, f"{method} forecast from {origin:%Y-%m-%d %H:%M} UTC")
    return figure


def picture(figure: Figure, suffix: str) -> bytes:
    figure.savefig(content := io.BytesIO(), format=suffix.lstrip(".").lower(), dpi=120)
    return content.getvalue()


def _times(table: pd.DataFrame) -> NDArray[np.datetime64]:
    return table["time"].to_numpy("datetime64[s]")


def _line(
    axes: Axes, table: pd.DataFrame, column: str, *, color: str, linewidth: float, label: str
) -> None:
    """Draw the values that exist, and nothing across a gap."""
    present = table[table[column].notna()]
    times, values = _times(present), present[column].to_numpy()
    breaks = np.flatnonzero(np.diff(times) > _BREAK_LINE_AFTER) + 1
    times, values = np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan)
    axes.plot(times, values, color=color, linewidth=linewidth, label=label)


def _label(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def _finish(figure: Figure, axes: Axes, title: str, subject: str) -> None:
    locator = matplotlib.dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    formatter = matplotlib.dates.ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set_xlabel("Time (UTC)")
    name = "".join(character if character.isprintable() else "?" for character in title)
    figure.suptitle(": ".join(filter(None, (name, subject))), parse_math=False)
