"""The disturbances that are new and worth a notice.

An earthquake and its tsunami leave many traces at a station: shaking, aftershocks, the wave, and
late trains that are too weak to be classed. Only the first shaking and the wave are news.
"""

from collections.abc import Collection, Hashable
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from storage.archive import Archive
from tasks.common.summary import Announced, Disturbance
from tasks.tsunamis.reach import stations_in_reach

# A disturbance that ended longer ago than this is history, not news.
NEWS_LASTS = timedelta(days=2)
NOT_THE_SEA = ("glitch", "sensor", "level_change")
# A great earthquake's surface waves take this long to circle the Earth.
SHAKING_LASTS = timedelta(hours=3)
# After a wave's last disturbed sample, weaker trains go on for hours.
CODA_LASTS = timedelta(hours=6)
# The first samples of a wave or of shaking may be unclear. Two more 15-minute samples tell.
UNCLEAR_IS_HELD = timedelta(minutes=30)

_Event = dict[Hashable, Any]


def new_disturbances(
    archive: Archive, announced: Announced, stations: Collection[str], as_of: datetime
) -> tuple[Disturbance, ...]:
    """The disturbances to announce at these stations. Updates `announced`.

    What is left out now is judged again by later runs, since more rows may change its class.
    """
    events = archive.read_events(stations, as_of - NEWS_LASTS)
    events = events[~events["classification"].isin(NOT_THE_SEA) & (events["onset"] <= as_of)]
    if events.empty:
        return ()
    arrivals = archive.read_arrivals()
    tsunami_ids = arrivals.set_index(["station", "event_onset"])["tsunami_id"].to_dict()

    news = []
    for event in events.to_dict("records"):
        station = event["station"]
        onset = event["onset"].to_pydatetime()
        known_until = announced.disturbed_until.get(station)
        if known_until is None or onset > known_until:
            if _is_news(archive, announced, event, events, as_of):
                details = (event["classification"], event["largest_m"], event["evidence"])
                tsunami_id = tsunami_ids.get((station, onset))
                news.append(Disturbance(station, onset, *details, tsunami_id))
                if event["classification"] == "shaking":
                    announced.last_shaking[station] = onset
            elif not event["is_final"]:
                continue
        end = event["end"].to_pydatetime()
        announced.disturbed_until[station] = max(end, known_until or end)
    return tuple(news)


def _is_news(
    archive: Archive, announced: Announced, event: _Event, events: pd.DataFrame, as_of: datetime
) -> bool:
    """Whether a disturbance that was not announced yet says anything new."""
    if event["classification"] == "wave":
        return True
    with_a_wave = _stations_with_a_wave(event, announced)
    if event["station"] in with_a_wave or _follows_announced_shaking(event, announced):
        return False
    if event["classification"] == "shaking":
        return True

    # What is left is unclear, and any earthquake or tsunami at that time explains it.
    if as_of - event["onset"] < UNCLEAR_IS_HELD:
        return False
    if with_a_wave or _comes_with_shaking(event, events):
        return False
    return event["station"] not in stations_in_reach(archive, event["onset"].to_pydatetime())


def _stations_with_a_wave(event: _Event, announced: Announced) -> set[str]:
    """The stations that had a wave, the shaking before it or its coda, when the event began."""
    return {
        wave.station
        for wave in announced.waves or ()
        if wave.arrival - SHAKING_LASTS <= event["onset"] <= wave.end + CODA_LASTS
    }


def _follows_announced_shaking(event: _Event, announced: Announced) -> bool:
    last_onset = announced.last_shaking.get(event["station"])
    return last_onset is not None and abs(event["onset"] - last_onset) <= SHAKING_LASTS


def _comes_with_shaking(event: _Event, events: pd.DataFrame) -> bool:
    """Whether any station shook at about that time."""
    onsets = events["onset"][events["classification"] == "shaking"]
    earliest = event["onset"] - SHAKING_LASTS
    return bool(onsets.between(earliest, event["onset"] + UNCLEAR_IS_HELD).any())
