"""A tsunami's map: its source, and a disc for the height at each station."""

import math
from dataclasses import dataclass

import numpy as np

from tasks.reporting.maps import MapFrame
from tasks.reporting.pages import Row
from tideeof.core.arrays import Floats

ASPECT = 1.6
LARGEST_RADIUS_PX = 14.0
LEAST_RADIUS_PX = 2.5
STAR_RADIUS_PX = 7.0
LETTER_PX = 6.6  # the width of a label's digit
LINE_PX = 11.0
GAP_PX = 1.5  # between a disc and its label
# Where a label may go from its disc, in order of preference: across and down.
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 0.7), (-1, 0.7), (1, -0.7), (-1, -0.7)])

LEGEND = {
    "source": "epicentre",
    "seen": "seen, with the largest height (mm)",
    "awaited": "yet to reach",
    "not_seen": "not seen",
    "no_data": "no data",
}


@dataclass(frozen=True)
class Layout:
    """One of the two widths of map that labels are laid out for. The style sheet shows one."""

    width_px: int
    disc_scale: float  # as in style.css
    label: str  # a format of the pin


WIDE = Layout(width_px=700, disc_scale=1.0, label="{0.station}: {0.size_mm:.0f}")
NARROW = Layout(width_px=270, disc_scale=0.65, label="{0.size_mm:.0f}")


@dataclass(frozen=True, eq=False)
class Box:
    """The room that a disc or a label takes, in pixels across and down."""

    centre: Floats
    half_size: Floats

    def fits_in(self, size: Floats) -> bool:
        return bool((np.abs(self.centre - size / 2) + self.half_size <= size / 2).all())

    def count_overlaps(self, others: list["Box"]) -> int:
        centres = np.array([other.centre for other in others])
        half_sizes = np.array([other.half_size for other in others])
        overlaps = np.abs(self.centre - centres) < self.half_size + half_sizes
        return int(overlaps.all(axis=1).sum())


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
    """Frame the source and the stations that the wave has reached or will reach.

    Gives None if none of them has a position.
    """
    framed = [tsunami, *(row for row in arrivals if row["status"] in ("seen", "awaited"))]
    places = np.array([(row["latitude"], row["longitude"]) for row in framed])
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return None
    frame = MapFrame.around(places, ASPECT)
    pins = _station_pins(frame, arrivals, abs(tsunami["largest_m"]))
    if epicentre := frame.point(tsunami["latitude"], tsunami["longitude"]):
        pins.append(Pin("source", epicentre, STAR_RADIUS_PX))
    return TsunamiMap(frame, pins, _labels(pins, frame, WIDE), _labels(pins, frame, NARROW))


def _station_pins(frame: MapFrame, arrivals: list[Row], largest_m: float) -> list[Pin]:
    """Make a pin for each station in the frame, largest first. Its area follows the height."""
    pins = []
    for row in arrivals:
        if point := frame.point(row["latitude"], row["longitude"]):
            size_m = np.nan_to_num(abs(row["largest_m"]))
            radius = max(LARGEST_RADIUS_PX * math.sqrt(size_m / largest_m), LEAST_RADIUS_PX)
            pins.append(Pin(row["status"], point, round(radius, 1), row["station"], 1000 * size_m))
    return sorted(pins, key=lambda pin: -pin.size_mm)


def _labels(pins: list[Pin], frame: MapFrame, layout: Layout) -> list[Label]:
    """Put each label on the first free side of its disc.

    One with no free side is left out, unless it is the largest wave's.
    """
    map_size = np.array([layout.width_px, layout.width_px / frame.aspect])
    discs = [
        Box(np.array(pin.point) * map_size / 100, np.full(2, layout.disc_scale * pin.radius))
        for pin in pins
    ]
    taken = list(discs)
    labels = []
    for pin, disc in zip(pins, discs, strict=True):
        if pin.status != "seen":
            continue
        text = layout.label.format(pin)
        half_size = np.array([LETTER_PX * len(text), LINE_PX]) / 2
        shifts = SIDES * (disc.half_size + half_size + GAP_PX)
        choices = [Box(disc.centre + shift, half_size) for shift in shifts]
        inside = [box for box in choices if box.fits_in(map_size)]
        best = min(inside, key=lambda box: box.count_overlaps(taken), default=None)
        if best and (pin is pins[0] or best.count_overlaps(taken) == 0):
            taken.append(best)
            dx, dy = (best.centre - disc.centre).round(1).tolist()
            labels.append(Label(text, pin.point, dx, dy))
    return labels
