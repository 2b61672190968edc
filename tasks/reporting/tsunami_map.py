"""A tsunami's map: its source, and a disc for the height at each station."""

import math
from dataclasses import dataclass

import numpy as np

from tasks.reporting.maps import MapFrame
from tasks.reporting.pages import Row

ASPECT = 1.6
LARGEST_RADIUS_PX, LEAST_RADIUS_PX, STAR_RADIUS_PX = 14.0, 2.5, 7.0
# Labels are laid out for two widths of the map, and the style sheet shows the one that suits.
WIDE_PX, NARROW_PX = 700, 270
LETTER_PX, LINE_PX = 6.4, 12.0

LEGEND = {
    "source": "epicentre",
    "seen": "seen, with the largest height (mm)",
    "not_seen": "not seen",
    "no_data": "no data",
}

Box = tuple[float, float, float, float]  # left, top, right, bottom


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
    places = np.array([(row["latitude"], row["longitude"]) for row in (tsunami, *seen)])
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
    wide = _labels(pins, frame, WIDE_PX, "{0.station}: {0.size_mm:.0f}")
    return TsunamiMap(frame, pins, wide, _labels(pins, frame, NARROW_PX, "{0.size_mm:.0f}"))


def _labels(pins: list[Pin], frame: MapFrame, width: int, form: str) -> list[Label]:
    """Each goes on the first free side of its disc. One that would cover something is left out."""
    height = width / frame.aspect
    centres = [(pin.point[0] * width / 100, pin.point[1] * height / 100) for pin in pins]
    taken = [_box(x, y, p.radius, p.radius) for p, (x, y) in zip(pins, centres, strict=True)]
    labels = []
    for pin, (x, y) in zip(pins, centres, strict=True):
        if pin.status != "seen":
            continue
        text = form.format(pin)
        half = LETTER_PX * len(text) / 2, LINE_PX / 2
        across, down = pin.radius + half[0] + 2, pin.radius + half[1] + 1
        for right, below in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)):
            dx, dy = right * across, below * down * (0.7 if right else 1)
            box = _box(x + dx, y + dy, *half)
            is_inside = min(box) >= 0 and box[2] <= width and box[3] <= height
            if is_inside and not any(_overlap(box, other) for other in taken):
                taken.append(box)
                labels.append(Label(text, pin.point, round(dx, 1), round(dy, 1)))
                break
    return labels


def _box(x: float, y: float, half_width: float, half_height: float) -> Box:
    return x - half_width, y - half_height, x + half_width, y + half_height


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
