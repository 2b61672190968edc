"""Pictures of one record. They need no display and leave pyplot's state alone."""

import io

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tideeof.core.colours import BLUE, GREY, VERMILION
from tideeof.core.gaussian import SIGMAS_FOR_95_PERCENT
from tideeof.core.samples import Flag, is_kept
from tideeof.roughness.prediction import gaps

CLOSE_UP = pd.Timedelta(hours=3)  # on each side of its subject
WORTH_A_CLOSE_UP_M = 0.03  # what triggers a buoy
HISTORY_SHOWN = pd.Timedelta(days=3)


def detided_figure(detided: pd.DataFrame, title: str = "", *, realtime: bool = False) -> Figure:
    """Height and tide, the residual, and a close-up of a disturbance or of a replay's end."""
    close_up = _close_up(detided, realtime)
    figure = Figure(figsize=(11, 6.5 if close_up.empty else 9), layout="constrained")
    upper, lower, *rest = figure.subplots(2 if close_up.empty else 3)
    lower.sharex(upper)
    upper.tick_params(labelbottom=False)
    kept = detided[is_kept(detided["qc_flag"], detided["height_m"])]
    _line(upper, kept, "height_m", color=GREY, linewidth=2.6, label="Measured")
    _line(upper, detided, "tide_m", color=BLUE, linewidth=0.9, label="Tide")
    _label(upper, "Water column (m)")
    _residual(lower, detided)
    for axes in rest:
        _residual(axes, close_up)
        axes.set_title("The last hours" if realtime else "Around the largest residual", loc="left")
    subject = f"detided with {detided['method'].iloc[0]}" if len(detided) else ""
    if realtime:
        subject += " in real time"
    _finish(figure, [lower, *rest], title, subject)
    return figure


def _close_up(detided: pd.DataFrame, realtime: bool) -> pd.DataFrame:
    """Choose the rows of the close-up; none if the record is short or calm."""
    times = detided["time"]
    if detided.empty or times.iloc[-1] - times.iloc[0] < 4 * CLOSE_UP:
        return detided.iloc[:0]
    if realtime:
        return detided.iloc[np.flatnonzero(times >= times.iloc[-1] - CLOSE_UP)]
    size = detided["residual_m"].abs().fillna(0)
    near = (times - times.iloc[int(size.argmax())]).abs() <= CLOSE_UP
    return detided.iloc[np.flatnonzero(near & (size.max() > WORTH_A_CLOSE_UP_M))]


def _residual(axes: Axes, detided: pd.DataFrame) -> None:
    """Draw the residual and the tide's uncertainty. Failed samples, often far off, are ticks."""
    failed = detided["qc_flag"] == Flag.FAIL
    _line(axes, detided, "residual_m", color=BLUE, linewidth=0.8, label="Residual")
    if detided["tide_sigma_m"].notna().any():
        half_width = SIGMAS_FOR_95_PERCENT * detided["tide_sigma_m"]
        label = "Uncertainty of the tide (95%)"
        axes.autoscale_view()
        axes.set_autoscaley_on(False)  # in a long gap the band would flatten the residual
        axes.fill_between(
            _times(detided), -half_width, half_width, color=GREY, alpha=0.4, lw=0, label=label
        )
    if failed.any():
        axes.plot(
            _times(detided[failed]),
            np.full(failed.sum(), 0.02),
            "|",
            color=VERMILION,
            transform=axes.get_xaxis_transform(),
            label=f"Failed quality control ({failed.sum():,})",
        )
    _label(axes, "Residual (m)")


def forecast_figure(flagged: pd.DataFrame, forecast: pd.DataFrame, title: str = "") -> Figure:
    """The last days and the forecast; below, its band and its error where the record goes on."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    origin = forecast["origin"].iloc[0]
    end = forecast["time"].iloc[-1]
    shown = flagged[flagged["time"].between(origin - HISTORY_SHOWN, end)]
    shown = shown[is_kept(shown["qc_flag"], shown["height_m"])]
    _line(upper, shown, "height_m", color=GREY, linewidth=2.6, label="Measured")
    _line(upper, forecast, "tide_m", color=BLUE, linewidth=1.2, label="Forecast")

    times = _times(forecast)
    half_width = SIGMAS_FOR_95_PERCENT * forecast["sigma_m"]
    label = "95% interval"
    lower.fill_between(times, -half_width, half_width, color=GREY, alpha=0.4, lw=0, label=label)
    later = shown[shown["time"] >= forecast["time"].iloc[0]]
    if len(later):
        tide = np.interp(_times(later).astype(float), times.astype(float), forecast["tide_m"])
        errors = later.assign(error_m=later["height_m"] - tide)
        _line(lower, errors, "error_m", color=BLUE, linewidth=1, label="Measured - forecast")
    for axes, name in ((upper, "Water column (m)"), (lower, "Error (m)")):
        axes.axvline(origin.to_datetime64(), color=GREY, linestyle=":")
        _label(axes, name)
    method = forecast["method"].iloc[0]
    _finish(figure, [lower], title, f"{method} forecast from {origin:%Y-%m-%d %H:%M} UTC")
    return figure


def picture(figure: Figure, suffix: str) -> bytes:
    """Render a figure in the format of a file's suffix."""
    content = io.BytesIO()
    figure.savefig(content, format=suffix.lstrip(".").lower(), dpi=120)
    return content.getvalue()


def _times(table: pd.DataFrame) -> NDArray[np.datetime64]:
    return table["time"].to_numpy("datetime64[s]")


def _line(
    axes: Axes, table: pd.DataFrame, column: str, *, color: str, linewidth: float, label: str
) -> None:
    """Draw the values that exist, and nothing across a gap."""
    present = table[table[column].notna()]
    times = _times(present)
    breaks = gaps(times.astype(np.int64))
    times = np.insert(times, breaks, times[breaks])
    values = np.insert(present[column].to_numpy(), breaks, np.nan)
    axes.plot(times, values, color=color, linewidth=linewidth, label=label)


def _label(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)


def _finish(figure: Figure, timed: list[Axes], title: str, subject: str) -> None:
    """Label the time axes, and set the title as plain text whatever it holds."""
    for axes in timed:
        locator = matplotlib.dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        formatter = matplotlib.dates.ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        axes.set_xlabel("Time (UTC)")
    name = "".join(character if character.isprintable() else "?" for character in title)
    figure.suptitle(": ".join(filter(None, (name, subject))), parse_math=False)
