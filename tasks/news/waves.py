"""The waves that are new, and the announced ones that turned out to be none.

Later rows move a wave's onset and arrival, so neither can serve as its name. Each announced wave
is instead paired with the present wave at its station that has about its arrival, overlaps its
span or belongs to its tsunami. A present wave that is left without a partner is new. An announced
one that has nothing left to pair with is retracted.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta

import pandas as pd

from storage.archive import Archive
from tasks.common.summary import Announced, AnnouncedWave, Retraction, Wave
from tasks.sources.source import FEED_LENGTH

# A wave is news for as long as a night's download reaches back.
WAVE_NEWS_LASTS = FEED_LENGTH
# A leading trough that comes to count moves an arrival by up to 90 minutes. A second wave is never
# told from the first within this time.
SAME_WAVE_WITHIN = timedelta(hours=3)
# A tsunami's small wave can sink below its limit and rise again, while the noise around it is still
# being measured. So long after its arrival, its mere absence is no reason to retract it.
FADING_WAVE_MAY_RETURN = timedelta(hours=6)


@dataclass(frozen=True)
class _PresentWave:
    """A wave that the tables hold now."""

    wave: Wave
    onset: datetime
    end: datetime

    def continues(self, earlier: AnnouncedWave) -> bool:
        """Whether this may be the wave that was announced."""
        wave = self.wave
        if wave.station != earlier.station:
            return False
        is_same_tsunami = wave.tsunami_id is not None and wave.tsunami_id == earlier.tsunami_id
        overlaps = self.onset <= earlier.end and earlier.arrival <= self.end
        arrives_alike = abs(wave.arrival - earlier.arrival) <= SAME_WAVE_WITHIN
        return is_same_tsunami or overlaps or arrives_alike

    def as_announced(self, announced_arrival: datetime) -> AnnouncedWave:
        return AnnouncedWave(
            station=self.wave.station,
            announced_arrival=announced_arrival,
            arrival=self.wave.arrival,
            end=self.end,
            tsunami_id=self.wave.tsunami_id,
        )


def wave_news(
    archive: Archive, announced: Announced, stations: Collection[str], as_of: datetime
) -> tuple[tuple[Wave, ...], tuple[Retraction, ...]]:
    """The new waves at these stations, and the retracted ones. Updates `announced`."""
    oldest_news = as_of - WAVE_NEWS_LASTS
    events = archive.read_events(stations, oldest_news)
    arrivals = archive.read_arrivals()
    present = _present_waves(events, arrivals, stations, oldest_news)
    if announced.waves is None:
        announced.waves = _told_by_an_older_release(present, announced)

    tsunami_ids = set(arrivals["tsunami_id"])
    remembered: list[AnnouncedWave] = []
    retractions = []
    unpaired = list(present)
    for earlier in announced.waves:
        if earlier.end < oldest_news:
            continue
        is_recent = as_of < earlier.arrival + FADING_WAVE_MAY_RETURN
        may_return = is_recent and earlier.tsunami_id in tsunami_ids
        if partner := _nearest_continuation(earlier, unpaired):
            unpaired.remove(partner)
            remembered.append(partner.as_announced(earlier.announced_arrival))
        elif earlier.station not in stations:
            remembered.append(earlier)
        elif retraction := _retraction(earlier, present, events, may_return):
            retractions.append(retraction)
        else:
            remembered.append(earlier)

    new = [each for each in unpaired if oldest_news <= each.wave.arrival <= as_of]
    announced.waves = remembered + [each.as_announced(each.wave.arrival) for each in new]
    return tuple(each.wave for each in new), tuple(retractions)


def _present_waves(
    events: pd.DataFrame, arrivals: pd.DataFrame, stations: Collection[str], since: datetime
) -> list[_PresentWave]:
    """The waves of `events`, and the small ones that only their tsunami reveals, by arrival."""
    seen = arrivals[(arrivals["status"] == "seen") & arrivals["station"].isin(list(stations))]
    tsunami_ids = seen.set_index(["station", "event_onset"])["tsunami_id"].to_dict()

    present = []
    wave_events = events[events["classification"] == "wave"]
    for row in wave_events.to_dict("records"):
        arrival = row["onset"] if pd.isna(row["arrival"]) else row["arrival"]
        tsunami_id = tsunami_ids.get((row["station"], row["onset"]))
        wave = Wave(
            row["station"], _time(arrival), row["first_crest_m"], row["largest_m"], tsunami_id
        )
        present.append(_PresentWave(wave, _time(row["onset"]), _time(row["end"])))

    with_an_event = {(each.wave.station, each.wave.tsunami_id) for each in present}
    for row in seen[seen["arrival"] >= since].to_dict("records"):
        if (row["station"], row["tsunami_id"]) not in with_an_event:
            heights_m = (row["first_crest_m"], row["largest_m"])
            wave = Wave(row["station"], _time(row["arrival"]), *heights_m, row["tsunami_id"])
            end = row["arrival"] if pd.isna(row["largest_time"]) else row["largest_time"]
            present.append(_PresentWave(wave, wave.arrival, _time(end)))
    return sorted(present, key=lambda each: (each.wave.arrival, each.wave.station))


def _told_by_an_older_release(
    present: list[_PresentWave], announced: Announced
) -> list[AnnouncedWave]:
    """The waves that went out as a disturbance or a tsunami, so that an upgrade repeats none."""
    told = []
    for each in present:
        told_until = announced.disturbed_until.get(each.wave.station)
        was_a_disturbance = told_until is not None and each.wave.arrival <= told_until
        if was_a_disturbance or each.wave.tsunami_id in announced.tsunamis:
            told.append(each.as_announced(each.wave.arrival))
    return told


def _nearest_continuation(
    earlier: AnnouncedWave, candidates: list[_PresentWave]
) -> _PresentWave | None:
    """The candidate that continues an announced wave, if any does.

    If a second wave was split off it, that is the one nearest to the old arrival.
    """
    continuations = [each for each in candidates if each.continues(earlier)]
    return min(
        continuations, key=lambda each: abs(each.wave.arrival - earlier.arrival), default=None
    )


def _retraction(
    earlier: AnnouncedWave, present: list[_PresentWave], events: pd.DataFrame, may_return: bool
) -> Retraction | None:
    """The retraction of a wave that found no partner, if the rows do show that it was none."""
    if any(each.continues(earlier) for each in present):
        return None  # It has become part of another wave.
    is_in_its_place = (
        (events["station"] == earlier.station)
        & (events["onset"] <= earlier.end)
        & (events["end"] >= earlier.arrival)
    )
    in_its_place = events[is_in_its_place]
    if ((in_its_place["classification"] == "unclear") & ~in_its_place["is_final"]).any():
        return None  # More rows will tell.
    if in_its_place.empty and may_return:
        return None
    classification = next(iter(in_its_place["classification"]), None)
    return Retraction(earlier.station, earlier.announced_arrival, classification)


def _time(timestamp: pd.Timestamp) -> datetime:
    return timestamp.to_pydatetime()
