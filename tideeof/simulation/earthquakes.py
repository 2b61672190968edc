"""One source whose tsunami crosses a network, along great circles and at one speed."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tideeof.disturbance.tsunamis.geography import great_circle_km
from tideeof.simulation.buoy import SimulatedBuoy
from tideeof.simulation.incidents import Tsunami, epoch_seconds

_SHAKES_WITHIN_KM = 2000.0
_RAYLEIGH_KM_S = 3.8
_TRIGGER_M = 0.03  # a smaller wave leaves a buoy at its 15-minute samples


@dataclass(frozen=True)
class SimulatedEarthquake:
    """Its wave falls off as distance to the power -0.75, from `height_m` at 500 km."""

    time: datetime
    latitude: float
    longitude: float
    height_m: float = 0.45
    magnitude: float = 8.4
    depth_km: float = 25.0
    place: str = "SIMULATED earthquake"
    speed_km_h: float = 760.0

    @property
    def earthquake_id(self) -> str:
        return f"sim{epoch_seconds(self.time)}"

    def distance_km(self, buoy: SimulatedBuoy) -> float:
        places = (self.latitude, self.longitude), (buoy.latitude, buoy.longitude)
        return float(great_circle_km(*places))

    def arrival(self, buoy: SimulatedBuoy) -> datetime:
        return self.time + timedelta(minutes=round(60 * self.distance_km(buoy) / self.speed_km_h))

    def reaching(self, buoy: SimulatedBuoy, height_m: float | None = None) -> SimulatedBuoy:
        """The buoy with the wave. Shaking puts it in event mode, or else the wave may."""
        distance_km, arrival = self.distance_km(buoy), self.arrival(buoy)
        if height_m is None:
            height_m = self.height_m * (500 / max(distance_km, 500)) ** 0.75
        start, hours, shaking_m = arrival, 12.0, 0.0
        if distance_km <= _SHAKES_WITHIN_KM:
            start = self.time + timedelta(minutes=math.floor(distance_km / _RAYLEIGH_KM_S / 60))
            hours, shaking_m = 18.0, 0.6 * abs(height_m)
        elif abs(height_m) < _TRIGGER_M:
            start, hours = self.time, 0.0
        period_minutes = 22 + distance_km / 500  # the short waves fall behind
        travel_minutes = (arrival - start).total_seconds() / 60
        wave = Tsunami(start, hours, shaking_m, height_m, period_minutes, travel_minutes)
        return buoy.suffering(wave)


def earthquake_list(earthquakes: Iterable[SimulatedEarthquake]) -> str:
    """As CSV, with the columns of USGS's that name a source."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("time", "latitude", "longitude", "depth", "mag", "id", "place", "type"))
    for each in earthquakes:
        time = f"{datetime.fromtimestamp(epoch_seconds(each.time), UTC):%Y-%m-%dT%H:%M:%S}.000Z"
        numbers = (each.latitude, each.longitude, each.depth_km, each.magnitude)
        table.writerow((time, *numbers, each.earthquake_id, each.place, "earthquake"))
    return text.getvalue()
