"""Describe the tsunamis among some waves: what each station showed, and when.

Matching groups the waves that are events by themselves. Its source then says when the wave must
have passed each of the other stations, and a second look at that window believes a smaller crest.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, to_seconds, to_times
from tideeof.core.samples import is_usable
from tideeof.disturbance.events import WindowMeasure, measure_window
from tideeof.disturbance.tsunamis.matching import match_waves
from tideeof.disturbance.tsunamis.off_time import LATE_S
from tideeof.disturbance.tsunamis.sources import Earthquake, Source, Waves
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

CREST_WITHIN_S = HOUR_S  # of the arrival
LEAST_COVERAGE = 0.5  # of a window's slots, to say that no wave passed in it
# A crest within one of these events has another cause.
OTHER_CAUSES = ("wave", "sensor", "level_change")
TIMING = ("arrival", "first_crest_time", "first_crest_m")
SIZE = ("largest_m", "largest_time")

Row = dict[Any, Any]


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
    """Find the tsunamis among `waves`: rows of `observed.events` by arrival, with their places."""
    tsunamis = []
    for match in match_waves(Waves.of(waves), earthquakes):
        own = waves.iloc[match.waves]
        start, end = span_needed(match.source, own)
        detided = observed.read_detided(start, end)
        events = observed.events
        others = events[events["end"] >= start].drop(own.index, errors="ignore")
        places = observed.places_on(own["arrival"].iloc[0].date())
        arrivals = list_arrivals(match.source, own, others, detided, places)
        if any(row["status"] == "seen" for row in arrivals):
            tsunamis.append(Tsunami(summarize(match.source, own, arrivals, detided), arrivals))
    return tsunamis


def span_needed(source: Source | None, waves: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The detided rows to look at: a day for the noise, and the time to cross an ocean."""
    origin_s = _origin_s(source, waves)
    first, last = to_times(origin_s + np.array([-DAY_S, LONGEST_TRAVEL_S + LATE_S]))
    return first, last


def list_arrivals(
    source: Source | None,
    waves: pd.DataFrame,
    other_events: pd.DataFrame,
    detided: pd.DataFrame,
    places: dict[str, Floats],
) -> list[Row]:
    """A row for each station that saw the tsunami of these `waves`, or recorded and did not."""
    origin_s = _origin_s(source, waves)
    records = {str(station): rows for station, rows in detided.groupby("station")}
    other_events = other_events[other_events["classification"].isin(OTHER_CAUSES)]
    rows = []
    for station in sorted({*records, *waves["station"]}):
        window = window_at(source, places.get(station))
        record = records.get(station, detided.iloc[:0])
        start_s, end_s = window or (origin_s, origin_s + DAY_S)
        start, end = to_times(np.array([start_s, end_s + CREST_WITHIN_S]))
        look = measure_window(record, start, end)
        row: Row = {"station": station, "noise_m": look.noise_m if look else np.nan}
        if window and look and _is_crest(look, other_events[other_events["station"] == station]):
            row |= {name: getattr(look, name) for name in (*TIMING, *SIZE)}
        row |= _from_events(waves[waves["station"] == station], row, window)
        if "arrival" in row:
            rows.append(row | {"status": "seen"})
        elif _coverage(record, start_s, end_s + CREST_WITHIN_S) >= LEAST_COVERAGE:
            rows.append(row | {"status": "not_seen"})
    return rows


def summarize(
    source: Source | None, waves: pd.DataFrame, arrivals: list[Row], detided: pd.DataFrame
) -> Row:
    """The tsunami's own row, less its id."""
    seen = [row for row in arrivals if row["status"] == "seen"]
    largest = max(seen, key=lambda row: abs(row["largest_m"]))
    last_slot = span_needed(source, waves)[1] - pd.Timedelta(seconds=SLOT_S)
    has_crossed = (detided["is_final"] & (detided["time"] >= last_slot)).any()
    return {
        "first_arrival": min(row["arrival"] for row in seen),
        "station_count": len(seen),
        "largest_m": largest["largest_m"],
        "largest_station": largest["station"],
        "is_final": bool(has_crossed and waves["is_final"].all()),
    } | (asdict(source) if isinstance(source, Earthquake) else {})


def _origin_s(source: Source | None, waves: pd.DataFrame) -> int:
    return source.origin_s if source else int(to_seconds(waves["arrival"]).min())


def window_at(source: Source | None, place: Floats | None) -> tuple[int, int] | None:
    """None where the wave cannot be timed, or cannot reach."""
    if source is None or place is None or not source.travel_to(place).is_in_reach:
        return None
    return source.window_at(place)


def _is_crest(look: WindowMeasure, other_events: pd.DataFrame) -> bool:
    if not look.seen:
        return False
    moment = look.largest_time
    return not ((other_events["onset"] <= moment) & (other_events["end"] >= moment)).any()


def _from_events(waves: pd.DataFrame, found: Row, window: tuple[int, int] | None) -> Row:
    """An event gives the timing, unless it began off time and the second look `found` the start."""
    if waves.empty:
        return {}
    events: list[Row] = waves.to_dict("records")
    first = events[0]
    arrival_s = first["arrival"].timestamp()
    off_s = max(window[0] - arrival_s, arrival_s - window[1]) if window else 0
    if off_s > LATE_S and "arrival" not in found:
        return {}
    timing = found if off_s > CREST_WITHIN_S and "arrival" in found else first
    sized = [*events, timing]
    largest = max(sized, key=lambda row: abs(row["largest_m"]))
    values = {name: timing[name] for name in TIMING} | {name: largest[name] for name in SIZE}
    return values | {"event_onset": first["onset"]}


def _coverage(record: pd.DataFrame, start_s: int, end_s: int) -> float:
    seconds = to_seconds(record["time"])[is_usable(record["qc_flag"], record["residual_m"])]
    slots = np.unique((seconds[(seconds >= start_s) & (seconds < end_s)] - start_s) // SLOT_S)
    return len(slots) * SLOT_S / (end_s - start_s)
