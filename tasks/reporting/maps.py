"""Maps on a plain grid of latitude and longitude, which may straddle the date line."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.reporting.chart import svg_path
from tideeof.core.arrays import Floats
from tideeof.disturbance.tsunamis.geography import coasts

MARGIN_SHARE = 0.08
LEAST_MARGIN_DEGREES = 6.0
FARTHEST_LATITUDE = 80
HIDDEN_UNITS = 9  # beyond the frame, where a coast's line no longer shows
GRID_DEGREES = (5, 10, 20, 30, 60, 90)
MOST_GRID_LINES = 5


@dataclass(frozen=True)
class MapFrame:
    """The part of the globe that a map shows, in degrees. Its land is drawn `units` wide."""

    west: float
    north: float
    width: float
    height: float
    units: int = 1200

    @classmethod
    def around(cls, places: Floats, aspect: float) -> "MapFrame":
        """Give the narrowest frame that holds the places, whichever way round the globe."""
        # The frame's edges lie in the widest stretch of longitude that holds no place.
        longitudes = np.sort(places[:, 1] % 360)
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        westmost = longitudes[(gaps.argmax() + 1) % len(gaps)]
        across = 360 - gaps.max()
        up = float(np.ptp(places[:, 0]))

        margins = 2 * max(MARGIN_SHARE * max(across, up), LEAST_MARGIN_DEGREES)
        width = min(max(across + margins, aspect * (up + margins)), 360)
        height = min(width / aspect, 2 * FARTHEST_LATITUDE)
        west = westmost + across / 2 - width / 2
        north = places[:, 0].max() + (height - up) / 2
        north = np.clip(north, height - FARTHEST_LATITUDE, FARTHEST_LATITUDE)
        return cls(float(west), float(north), float(width), float(height))

    @property
    def aspect(self) -> float:
        return self.width / self.height

    @property
    def view_box(self) -> str:
        return f"0 0 {self.units} {self.units / self.aspect:.0f}"

    def point(self, latitude: float, longitude: float) -> tuple[float, float] | None:
        """Give a place in percent across and down, or None if it is outside or unknown."""
        across = (longitude - self.west) % 360 / self.width
        down = (self.north - latitude) / self.height
        is_inside = across <= 1 and 0 <= down <= 1
        return (round(100 * across, 2), round(100 * down, 2)) if is_inside else None

    @property
    def meridians(self) -> dict[float, str]:
        """The labels of the grid's meridians, by percent across."""
        return {
            round(100 * (line - self.west) / self.width, 2): degrees((line + 180) % 360 - 180, "EW")
            for line in _grid(self.west, self.width)
        }

    @property
    def parallels(self) -> dict[float, str]:
        """The labels of the grid's parallels, by percent down."""
        return {
            round(100 * (self.north - line) / self.height, 2): degrees(line, "NS")
            for line in _grid(self.north - self.height, self.height)
        }

    @cached_property
    def land(self) -> str:
        """The coasts as an SVG path. They are drawn for each turn of the globe that can show."""
        return "".join(self._land_from(self.west % 360 - 360 * turns) for turns in (2, 1, 0))

    def _land_from(self, west: float) -> str:
        """Draw the outlines that enter the frame. Their other parts run just outside its edge."""
        places = np.vstack(coasts())
        outline = np.repeat(np.arange(len(coasts())), [len(each) for each in coasts()])
        scale = self.units / self.width
        size = np.array([self.units, self.height * scale])
        points = np.column_stack([places[:, 1] - west, self.north - places[:, 0]]) * scale

        is_inside = ((points >= 0) & (points <= size)).all(axis=1)
        is_shown = np.isin(outline, outline[is_inside])
        points = np.rint(np.clip(points[is_shown], -HIDDEN_UNITS, size + HIDDEN_UNITS))
        outline = outline[is_shown]
        is_new = np.diff(np.column_stack([points, outline]), axis=0, prepend=np.nan).any(axis=1)
        return svg_path(points[is_new, 0], points[is_new, 1], outline[is_new])


# Cut at 25 E, so that no ocean is parted.
WORLD = MapFrame(west=25, north=72, width=360, height=134, units=600)


def degrees(angle: float, sides: str, digits: int = 0) -> str:
    """Write an angle as 30°N. `sides` are the letters for a positive one and a negative one."""
    side = sides[int(angle < 0)] if angle % 180 else ""
    return f"{abs(angle):.{digits}f}°{side}"


def position(latitude: float, longitude: float) -> str:
    if not np.isfinite(latitude + longitude):
        return ""
    return f"{degrees(latitude, 'NS', 1)} {degrees(longitude, 'EW', 1)}"


def _grid(low: float, span: float) -> list[int]:
    """List round angles within the span, few enough to label."""
    step = next(step for step in GRID_DEGREES if span / step <= MOST_GRID_LINES)
    return [n * step for n in range(int(low // step) + 1, int((low + span) // step) + 1)]
