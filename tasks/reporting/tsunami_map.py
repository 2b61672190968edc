"""A tsunami's map: its source, and a disc for the height at each station."""

import math
from dataclasses import dataclass

import numpy as np

from tasks.reporting.maps import MapFrame
from tasks.reporting.pages import Row
from tideeof.core.arrays import Floats

ASPECT = 1.6
LARGEST_RADIUS_PX, LEAST_RADIUS_PX, STAR_RADIUS_PX = 14.0, 2.5, 7.0
# Labels are laid out for two widths of the map, and the style sheet shows the one that suits.
WIDE_PX, NARROW_PX = 700, 270
NARROW_SCALE = 0.65  # of the discs, as in style.css
LETTER_PX, LINE_PX, GAP_PX = 6.6, 11.0, 1.5
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 0.7), (-1, 0.7), (1, -0.7), (-1, -0.7)])

LEGEND = {
    "source": "epicentre",
    "seen": "seen, with the largest height (mm)",
    "awaited": "yet to reach",
    "not_seen": "not seen",
    "no_data": "no data",
}

Box = tuple[Floats, Floats]  # its centre, and half its width and height


@dataclass(frozen=True)
class Pin:
    status: str  # a key of LEGEND
    point: tuple[float, float]
    radius: float
    station: str = ""
    size_mm: float = math.nan

    @property
    def title(self) -> str:
        shown = f"{self.size_mm:.0f} mm" if self.status == "seen" else LEGEND[self.status]
        return f"{self.station}: {shown}" if self.station else shown


@dataclass(frozen=True)
class Label:
    text: str
    point: tuple[float, float]
    dx: float  # of its middle from the point, in pixels
    dy: float


@dataclass(frozen=True)
class TsunamiMap:
    frame: MapFrame
    pins: list[Pin]  # The largest first, so that it hides no other.
    wide_labels: list[Label]
    narrow_labels: list[Label]

    @property
    def legend(self) -> dict[str, str]:
        drawn = {pin.status for pin in self.pins}
        return {status: text for status, text in LEGEND.items() if status in drawn}


def draw_map(tsunami: Row, arrivals: list[Row]) -> TsunamiMap | None:
    """None if neither the source nor a station that saw the wave has a position."""
    seen = [row for row in arrivals if row["status"] == "seen"]
    awaited = [row for row in arrivals if row["status"] == "awaited"]
    places = np.array([(row["latitude"], row["longitude"]) for row in (tsunami, *seen, *awaited)])
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return None
    frame = MapFrame.around(places, ASPECT)
    pins = []
    for row in sorted(arrivals, key=lambda row: -np.nan_to_num(abs(row["largest_m"]))):
        if point := frame.point(row["latitude"], row["longitude"]):
            size_m = np.nan_to_num(abs(row["largest_m"]))
            radius = LARGEST_RADIUS_PX * math.sqrt(size_m / abs(tsunami["largest_m"]))
            radius = round(max(radius, LEAST_RADIUS_PX), 1)
            pins.append(Pin(row["status"], point, radius, row["station"], 1000 * size_m))
    if epicentre := frame.point(tsunami["latitude"], tsunami["longitude"]):
        pins.append(Pin("source", epicentre, STAR_RADIUS_PX))
    wide = _labels(pins, frame, WIDE_PX, 1.0, "{0.station}: {0.size_mm:.0f}")
    narrow = _labels(pins, frame, NARROW_PX, NARROW_SCALE, "{0.size_mm:.0f}")
    return TsunamiMap(frame, pins, wide, narrow)


def _labels(pins: list[Pin], frame: MapFrame, width: int, scale: float, form: str) -> list[Label]:
    """Each goes on the first free side of its disc. With none free, only the largest is shown."""
    size = np.array([width, width / frame.aspect])
    discs = [(np.array(pin.point) * size / 100, np.full(2, scale * pin.radius)) for pin in pins]
    taken: list[Box] = list(discs)
    labels = []
    for pin, (centre, radius) in zip(pins, discs, strict=True):
        if pin.status != "seen":
            continue
        text = form.format(pin)
        half = np.array([LETTER_PX * len(text), LINE_PX]) / 2
        shifts = SIDES * (radius + half + GAP_PX)
        shifts = shifts[(np.abs(centre + shifts - size / 2) + half <= size / 2).all(axis=1)]
        others, reaches = map(np.array, zip(*taken, strict=True))
        covered = (np.abs(centre + shifts[:, None] - others) < half + reaches).all(axis=2).sum(1)
        if len(shifts) and (covered.min() == 0 or pin is pins[0]):
            shift = shifts[covered.argmin()]
            taken.append((centre + shift, half))
            labels.append(Label(text, pin.point, *shift.round(1).tolist()))
    return labels
