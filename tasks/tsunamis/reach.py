"""Where a wave will be: the buoys that a poll should ask now, and those still to be reached."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.spans import Span
from tasks.tsunamis.earthquakes import LONGEST_TRAVEL, earthquakes_in, kept_earthquakes
from tasks.tsunamis.episodes import waves_among
from tasks.tsunamis.places import PLACE, Places
from tideeof.core.arrays import Floats
from tideeof.disturbance.measuring import CREST_WITHIN_S
from tideeof.disturbance.tsunamis.arrivals import Row, window_at
from tideeof.disturbance.tsunamis.geography import by_sea_km, great_circle_km
from tideeof.disturbance.tsunamis.sources import Earthquake, Source, Waves, fit_source
from tideeof.disturbance.tsunamis.travel import Travel


def stations_in_reach(archive: Archive, now: datetime) -> set[str]:
    """List the stations at which a first wave can be arriving, or rising to its crest.

    The wave is that of a kept earthquake, or one that some station has seen. A station with no
    position is in reach for as long as any wave travels. Damage to a table gives none.
    """
    since = now - LONGEST_TRAVEL
    earthquakes = [
        each
        for each in kept_earthquakes(archive)
        if each.can_make_waves and since <= each.origin_time <= now
    ]
    try:
        waves = _waves_of_unknown_source(archive, since, now)
        if not earthquakes and waves.empty:
            return set()
        stations = archive.read_stations()
        places = Places(archive).on(now.date())
    except DamagedFileError:
        return set()

    known = set(stations["station"])
    if not set(waves["station"]) <= places.keys():
        return known
    ages_s = (now - waves["arrival"]).dt.total_seconds()
    sightings = list(zip([places[each] for each in waves["station"]], ages_s, strict=True))

    def is_in_reach(place: Floats) -> bool:
        if any(_is_due(each, place, now) for each in earthquakes):
            return True
        return any(_can_follow(seen_at, age_s, place) for seen_at, age_s in sightings)

    return {each for each in known if each not in places or is_in_reach(places[each])}


def awaited_windows(tsunami: Row, arrivals: pd.DataFrame, now: datetime) -> dict[str, Span]:
    """Give the span in which the wave is due, for each station that it may yet reach."""
    if tsunami["is_final"] or (source := _source_of(tsunami, arrivals)) is None:
        return {}
    unseen = arrivals[arrivals["status"] != "seen"].dropna(subset=PLACE)
    windows = {}
    for station, place in zip(unseen["station"], unseen[PLACE].to_numpy(), strict=True):
        window = window_at(source, place)
        if window and now.timestamp() <= window.crested_s:
            windows[station] = Span(*(datetime.fromtimestamp(each, UTC) for each in window))
    return windows


def _source_of(tsunami: Row, arrivals: pd.DataFrame) -> Source | None:
    """Give a published tsunami's earthquake, or else fit a source to its arrivals."""
    if pd.notna(tsunami["earthquake_id"]):
        return earthquakes_in(pd.DataFrame([tsunami]))[0]
    seen = arrivals[arrivals["status"] == "seen"].dropna(subset=PLACE).sort_values("arrival")
    if seen.empty:
        return None
    waves = Waves.of(seen.assign(end=seen["arrival"]))
    return fit_source(waves, anchors=np.arange(len(seen)), to_beat=np.zeros(len(seen)))


def _waves_of_unknown_source(archive: Archive, since: datetime, now: datetime) -> pd.DataFrame:
    """List the waves that arrived in the span, less those whose earthquake times them better."""
    waves = waves_among(archive.read_events(start=since))
    waves = waves[waves["arrival"].between(since, now)]
    if waves.empty:
        return waves
    named_ids = archive.read_tsunamis().dropna(subset="earthquake_id")["tsunami_id"]
    arrivals = archive.read_arrivals()
    named = arrivals[arrivals["tsunami_id"].isin(named_ids)]
    keys = pd.MultiIndex.from_frame(waves[["station", "onset"]])
    return waves[~keys.isin(pd.MultiIndex.from_frame(named[["station", "event_onset"]]))]


def _is_due(earthquake: Earthquake, place: Floats, now: datetime) -> bool:
    window = window_at(earthquake, place)
    return window is not None and window.start_s <= now.timestamp() <= window.crested_s


def _can_follow(seen_at: Floats, age_s: float, place: Floats) -> bool:
    """Tell whether a wave that was seen at one place so long ago can be reaching another.

    Its source may lie between the two, so it can come at once. It cannot take longer than the
    way from the one to the other.
    """
    travel = Travel.along(great_circle_km(seen_at, place), by_sea_km(seen_at, place))
    return bool(travel.is_in_reach and age_s <= travel.latest_s + CREST_WITHIN_S)
