"""Draw the pictures of the manual from the demo. `make pictures` runs this."""

import shutil
import sys
from pathlib import Path

import matplotlib.dates
import numpy as np
import pandas as pd
from draw_day import day_figure
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import tideeof
from tideeof.plots import BLUE, GREY, detided_figure, forecast_figure

FOLDER = Path(__file__).parent


def wave_figure(detided: pd.DataFrame) -> Figure:
    wave = tideeof.find_events(detided).query("classification == 'wave'").iloc[-1]
    hours = (detided["time"] - wave["onset"]) / pd.Timedelta(hours=1)
    days, close = detided[hours.between(-36, 36)], detided[hours.between(-0.8, 5)]
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(days["time"], days["height_m"], color=BLUE, linewidth=1)
    left.axvspan(close["time"].min(), close["time"].max(), color=GREY, alpha=0.3, linewidth=0)
    left.set(title="What a simulated buoy measures", ylabel="Water column (m)")
    left.xaxis.set_major_locator(matplotlib.dates.DayLocator())
    left.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%d %b"))
    right.plot(close["time"], close["residual_m"], color=BLUE, linewidth=1)
    right.set(title="The grey hours, without the tide", ylabel="Residual (m)")
    right.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%H:%M"))
    for text, point, offset in (
        ("shaking", (wave["onset"], -0.3), (-38, 0)),
        ("first crest", (wave["first_crest_time"], wave["first_crest_m"]), (8, -6)),
    ):
        right.annotate(text, point, offset, textcoords="offset points", fontsize=9)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def modes_figure(modes: tideeof.Modes) -> Figure:
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey=True)
    hours = np.arange(len(modes.vectors)) / 4
    for number, (axes, vector) in enumerate(zip(panels.flat, modes.vectors.T, strict=True)):
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.plot(hours, vector, color=BLUE)
        axes.set_title(f"EOF {number}" if number else "Constant", fontsize=10)
        axes.set(xticks=range(0, 25, 6), yticks=[])
        axes.spines[["top", "right", "left"]].set_visible(False)
    figure.supxlabel("Hours of a lunar day", fontsize=10)
    return figure


def photograph(page_path: Path, path: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 1430})
        page.goto(page_path.resolve().as_uri())
        page.screenshot(path=path)
        browser.close()


def main(demo: Path) -> None:
    record = tideeof.read_record(demo / "source/data/realtime2/99001.dart")
    flagged = tideeof.quality_control(record)
    detided = tideeof.detide(flagged)
    figures = {
        "day": day_figure(),
        "wave": wave_figure(detided),
        "modes": modes_figure(tideeof.builtin_basis().one_day),
        "detided": detided_figure(detided, "99001.dart"),
        "forecast": forecast_figure(flagged, tideeof.forecast(flagged, hours=48), "99001.dart"),
    }
    for name, figure in figures.items():
        figure.savefig(FOLDER / f"{name}.png", dpi=100)
    photograph(min(demo.glob("reports/tsunamis/*.html")), FOLDER / "tsunami.png")
    for name in (*figures, "tsunami"):
        path = FOLDER / f"{name}.png"
        Image.open(path).convert("RGB").save(path, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
