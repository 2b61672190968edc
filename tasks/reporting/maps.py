"""Maps on a plain grid of latitude and longitude, which may straddle the date line."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.reporting.chart import svg_path
from tideeof.core.arrays import Floats
from tideeof.disturbance.tsunamis.geography import coasts

MARGIN_SHARE, LEAST_MARGIN_DEGREES = 0.08, 6.0
GRID_DEGREES = (5, 10, 20, 30, 60, 90)
MOST_GRID_LINES = 5


@dataclass(frozen=True)
class MapFrame:
    """In degrees. The land is drawn `units` wide, and places are given in percent."""

    west: float
    north: float
    width: float
    height: float
    units: int = 1200

    @classmethod
    def around(cls, places: Floats, aspect: float) -> "MapFrame":
        """The narrowest frame that holds the places, whichever way round the globe that is."""
        longitudes = np.sort(places[:, 1] % 360)
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        across, up = 360 - gaps.max(), float(np.ptp(places[:, 0]))
        middle = longitudes[(gaps.argmax() + 1) % len(gaps)] + across / 2
        margin = 2 * max(MARGIN_SHARE * max(across, up), LEAST_MARGIN_DEGREES)
        width = min(max(across + margin, aspect * (up + margin)), 360)
        height = min(width / aspect, 160)
        north = np.clip(places[:, 0].max() + (height - up) / 2, height - 80, 80)
        return cls(float(middle - width / 2), float(north), float(width), float(height))

    @property
    def aspect(self) -> float:
        return self.width / self.height

    @property
    def view_box(self) -> str:
        return f"0 0 {self.units} {self.units / self.aspect:.0f}"

    def point(self, latitude: float, longitude: float) -> tuple[float, float] | None:
        """Percent across and down. None outside the frame, and for an unknown place."""
        across = (longitude - self.west) % 360 / self.width
        down = (self.north - latitude) / self.height
        is_inside = across <= 1 and 0 <= down <= 1
        return (round(100 * across, 2), round(100 * down, 2)) if is_inside else None

    @property
    def meridians(self) -> dict[float, str]:
        """Labels by percent across."""
        return {
            round(100 * (line - self.west) / self.width, 2): degrees((line + 180) % 360 - 180, "EW")
            for line in _grid(self.west, self.width)
        }

    @property
    def parallels(self) -> dict[float, str]:
        """Labels by percent down."""
        return {
            round(100 * (self.north - line) / self.height, 2): degrees(line, "NS")
            for line in _grid(self.north - self.height, self.height)
        }

    @cached_property
    def land(self) -> str:
        """An SVG path. Whatever lies outside is drawn along the frame's edge, just out of sight."""
        points = np.vstack(coasts())
        outline = np.repeat(np.arange(len(coasts())), [len(each) for each in coasts()])
        scale = self.units / self.width
        size = np.array([self.units, self.height * scale])
        paths = []
        for west in self.west % 360 + np.array([-720, -360, 0]):
            placed = np.column_stack([points[:, 1] - west, self.north - points[:, 0]]) * scale
            is_shown = np.isin(outline, outline[((placed >= 0) & (placed <= size)).all(axis=1)])
            placed, piece = np.rint(np.clip(placed[is_shown], -9, size + 9)), outline[is_shown]
            moves = np.diff(np.column_stack([placed, piece]), axis=0, prepend=np.nan).any(axis=1)
            paths.append(svg_path(placed[moves, 0], placed[moves, 1], piece[moves]))
        return "".join(paths)


# Cut at 25 E, so that no ocean is parted.
WORLD = MapFrame(west=25, north=72, width=360, height=134, units=600)


def degrees(angle: float, sides: str, digits: int = 0) -> str:
    """`sides` are the letters for a positive angle and for a negative one."""
    return f"{abs(angle):.{digits}f}°{sides[int(angle < 0)] if angle % 180 else ''}"


def position(latitude: float, longitude: float) -> str:
    if not np.isfinite(latitude + longitude):
        return ""
    return f"{degrees(latitude, 'NS', 1)} {degrees(longitude, 'EW', 1)}"


def _grid(low: float, span: float) -> list[int]:
    step = next(step for step in GRID_DEGREES if span / step <= MOST_GRID_LINES)
    return [n * step for n in range(int(low // step) + 1, int((low + span) // step) + 1)]
