"""Find and describe the tsunamis of one stretch of time.

They are of two kinds. Matching groups the waves that are events by themselves. Then each listed
earthquake that is left over gets a second look at the stations near it, since its wave may be too
small to be an event, or may ride on the coda of an earlier tsunami.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, SLOT_S, Floats, to_seconds, to_times
from tideeof.disturbance.tsunamis.arrivals import (
    LEAST_PREDICTED_M,
    Row,
    StationRecord,
    describe_arrival,
)
from tideeof.disturbance.tsunamis.matching import GREATEST_EXCESS, match_waves
from tideeof.disturbance.tsunamis.off_time import LATE_S
from tideeof.disturbance.tsunamis.sources import Earthquake, Source, Waves
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

# A wave that is too small to be an event has no measured end, and is taken to ring for this long.
SMALL_WAVE_RINGS = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Observed:
    """What the whole network recorded."""

    events: pd.DataFrame
    read_detided: Callable[[pd.Timestamp, pd.Timestamp], pd.DataFrame]
    places_on: Callable[[date], dict[str, Floats]]


@dataclass(frozen=True, eq=False)
class Tsunami:
    """Its row of the tsunamis table and its rows of the arrivals table, less the id."""

    row: Row
    arrivals: list[Row]

    @property
    def seen(self) -> list[Row]:
        return [row for row in self.arrivals if row["status"] == "seen"]


def describe_tsunamis(
    waves: pd.DataFrame, earthquakes: Sequence[Earthquake], observed: Observed
) -> list[Tsunami]:
    """Find the tsunamis of these earthquakes and waves.

    `waves` are rows of `observed.events`, by arrival, with their latitude and longitude.
    """
    tsunamis = []
    matches = match_waves(Waves.of(waves), earthquakes)
    for match in matches:
        own_waves = waves.iloc[match.waves]
        other_events = observed.events.drop(own_waves.index)
        if tsunami := _describe(match.source, own_waves, other_events, observed):
            tsunamis.append(tsunami)

    sources = [match.source for match in matches]
    # The largest first, since a main shock has the best claim to a wave that both would explain.
    for earthquake in sorted(earthquakes, key=lambda each: -each.magnitude):
        places = observed.places_on(earthquake.origin_time.date())
        near = stations_near(earthquake, places)
        if earthquake in sources or not near:
            continue
        no_waves = waves.iloc[:0]
        other_events = _with_small_waves(observed.events, tsunamis)
        # Most earthquakes raise no wave, so the far stations are measured only if this one did.
        if not _describe(earthquake, no_waves, other_events, observed, only=near):
            continue
        tsunami = _describe(earthquake, no_waves, other_events, observed)
        if tsunami and _is_of_likely_size(tsunami, earthquake, places):
            tsunamis.append(tsunami)
    return tsunamis


def stations_near(earthquake: Earthquake, places: dict[str, Floats]) -> list[str]:
    """List the stations at which an earthquake alone is reason to look for a wave."""
    if not places or not earthquake.can_make_waves:
        return []
    usual_m = earthquake.usual_height_m(np.array(list(places.values())))
    return list(compress(places, usual_m >= LEAST_PREDICTED_M))


def _describe(
    source: Source | None,
    own_waves: pd.DataFrame,
    other_events: pd.DataFrame,
    observed: Observed,
    only: Sequence[str] = (),
) -> Tsunami | None:
    """Look at every station that recorded then, or `only` at some. None if none saw a wave."""
    origin_s = source.origin_s if source else int(to_seconds(own_waves["arrival"]).min())
    # A day before for the noise, and afterwards the time to cross an ocean.
    start, origin, end = to_times(origin_s + np.array([-DAY_S, 0, LONGEST_TRAVEL_S + LATE_S]))
    detided = observed.read_detided(start, end)
    known_until_s = int(to_seconds(detided["time"]).max(initial=0))
    records = {str(station): rows for station, rows in detided.groupby("station")}
    other_events = other_events[(other_events["end"] >= start) & (other_events["onset"] <= end)]
    places = observed.places_on(origin.date())

    arrivals = []
    for station in only or sorted({*records, *own_waves["station"]}):
        record = StationRecord(
            places.get(station),
            records.get(station, detided.iloc[:0]),
            own_waves[own_waves["station"] == station],
            other_events[other_events["station"] == station],
        )
        row = describe_arrival(
            source,
            record,
            origin_s=origin_s,
            known_until_s=known_until_s,
            is_confirmed=not own_waves.empty,
        )
        if row:
            arrivals.append(row | {"station": station})

    seen = [row for row in arrivals if row["status"] == "seen"]
    if not seen:
        return None
    last_slot = end - pd.Timedelta(seconds=SLOT_S)
    has_crossed = (detided["is_final"] & (detided["time"] >= last_slot)).any()
    is_final = bool(has_crossed and own_waves["is_final"].all())
    return Tsunami(_summary(source, seen) | {"is_final": is_final}, arrivals)


def _summary(source: Source | None, seen: list[Row]) -> Row:
    largest = max(seen, key=lambda row: abs(row["largest_m"]))
    earthquake = asdict(source) if isinstance(source, Earthquake) else {}
    return earthquake | {
        "first_arrival": min(row["arrival"] for row in seen),
        "station_count": len(seen),
        "largest_m": largest["largest_m"],
        "largest_station": largest["station"],
    }


def _with_small_waves(events: pd.DataFrame, tsunamis: list[Tsunami]) -> pd.DataFrame:
    """Add the waves that only a second look has found, so that none is claimed twice."""
    small = [
        {
            "station": row["station"],
            "classification": "wave",
            "onset": row["arrival"],
            "arrival": row["arrival"],
            "end": row["arrival"] + SMALL_WAVE_RINGS,
        }
        for tsunami in tsunamis
        for row in tsunami.seen
        if "event_onset" not in row
    ]
    return pd.concat([events, pd.DataFrame(small)]) if small else events


def _is_of_likely_size(tsunami: Tsunami, earthquake: Earthquake, places: dict[str, Floats]) -> bool:
    """Tell whether the earthquake can have made the largest wave, by matching's own limit."""
    usual_m = earthquake.usual_height_m(places[tsunami.row["largest_station"]])
    return bool(abs(tsunami.row["largest_m"]) <= GREATEST_EXCESS * usual_m)
