"""One source whose tsunami crosses a network, along great circles and at one speed."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tideeof.disturbance.tsunamis.geography import great_circle_km
from tideeof.simulation.buoy import SimulatedBuoy
from tideeof.simulation.incidents import Trigger, Tsunami, epoch_seconds

_SHAKES_WITHIN_KM = 2000.0
_RAYLEIGH_KM_S = 3.8
_TRIGGER_M = 0.03  # a smaller wave leaves a buoy at its 15-minute samples


@dataclass(frozen=True)
class SimulatedEarthquake:
    """An earthquake whose wave is `height_m` high at 500 km, and falls as distance to the -0.75."""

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
        epicentre = (self.latitude, self.longitude)
        return float(great_circle_km(epicentre, (buoy.latitude, buoy.longitude)))

    def arrival(self, buoy: SimulatedBuoy) -> datetime:
        return self.time + timedelta(minutes=round(60 * self.distance_km(buoy) / self.speed_km_h))

    def reaching(self, buoy: SimulatedBuoy, height_m: float | None = None) -> SimulatedBuoy:
        """The buoy with the wave. Shaking puts it in event mode, or else the wave may."""
        distance_km = self.distance_km(buoy)
        arrival = self.arrival(buoy)
        if height_m is None:
            height_m = self.height_m * (500 / max(distance_km, 500)) ** 0.75
        if distance_km <= _SHAKES_WITHIN_KM:
            shaken = self.time + timedelta(minutes=math.floor(distance_km / _RAYLEIGH_KM_S / 60))
            trigger = Trigger(shaken, hours=18.0, shaking_m=0.6 * abs(height_m))
        elif abs(height_m) >= _TRIGGER_M:
            trigger = Trigger(arrival, hours=12.0, shaking_m=0.0)
        else:
            trigger = Trigger(self.time, hours=0.0, shaking_m=0.0)
        wave = Tsunami(
            trigger.time,
            trigger.hours,
            trigger.shaking_m,
            height_m,
            period_minutes=22 + distance_km / 500,  # the short waves fall behind
            travel_minutes=(arrival - trigger.time).total_seconds() / 60,
        )
        return buoy.suffering(wave)


def earthquake_list(earthquakes: Iterable[SimulatedEarthquake]) -> str:
    """Write earthquakes as CSV, with the columns of USGS's that name a source."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("time", "latitude", "longitude", "depth", "mag", "id", "place", "type"))
    for each in earthquakes:
        time = f"{datetime.fromtimestamp(epoch_seconds(each.time), UTC):%Y-%m-%dT%H:%M:%S}.000Z"
        numbers = (each.latitude, each.longitude, each.depth_km, each.magnitude)
        table.writerow((time, *numbers, each.earthquake_id, each.place, "earthquake"))
    return text.getvalue()
