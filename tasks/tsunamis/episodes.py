"""Episodes: waves and earthquakes that lie close enough in time to be related.

An episode ends when the sea has been calm for as long as a wave can travel. No tsunami reaches
from one into the next, so each is matched by itself, and only when its own inputs have changed.
"""

from dataclasses import asdict, dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from storage.archive import Archive
from storage.days import days_from
from storage.schemas import DETIDED
from storage.spans import Span, union
from tasks.tsunamis.earthquakes import LONGEST_TRAVEL
from tasks.tsunamis.places import PLACE, Places
from tasks.tsunamis.state import MatchedEpisode, digest
from tideeof.disturbance.tsunamis.describing import (
    Observed,
    Tsunami,
    describe_tsunamis,
    stations_near,
)
from tideeof.disturbance.tsunamis.sources import Earthquake


@dataclass(frozen=True, eq=False)
class Episode:
    span: Span  # from the earliest time that a source can have, to the end of the last wave
    waves: pd.DataFrame  # its events of class wave, by arrival
    earthquakes: list[Earthquake]


class Network:
    """The archive's events, and the places of its stations."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self.places = Places(archive)
        self._events = archive.read_events()
        self._waves = waves_among(self._events)

    def episodes(self, earthquakes: list[Earthquake], since: datetime | None) -> list[Episode]:
        """List the episodes that last until `since` or later, oldest first."""
        waves = self._waves
        earthquakes = [each for each in earthquakes if each.can_make_waves]
        starts = (waves["arrival"] - LONGEST_TRAVEL).dt.to_pydatetime()
        spans = list(zip(starts, waves["end"].dt.to_pydatetime(), strict=True))
        spans += [(each.origin_time, each.origin_time + LONGEST_TRAVEL) for each in earthquakes]
        return [
            Episode(
                span,
                waves.iloc[self._arriving_in(span)],
                [each for each in earthquakes if span.start <= each.origin_time <= span.end],
            )
            for span in union(spans)
            if since is None or span.end >= since
        ]

    def match(self, episode: Episode) -> tuple[list[Tsunami], MatchedEpisode]:
        """Find the episode's tsunamis, and note what was read for them."""
        days: set[date] = set()
        stations = set(episode.waves["station"])

        def read_detided(start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
            detided = self.archive.read_detided(None, start, end)
            days.update(days_from(start.date(), end.date()))
            stations.update(detided["station"].unique())
            return detided

        observed = Observed(self._events, read_detided, self.places.on)
        tsunamis = describe_tsunamis(
            self._with_places(episode.waves), episode.earthquakes, observed
        )
        matched = MatchedEpisode(inputs="", days=sorted(days), stations=sorted(stations))
        matched.inputs = self.inputs_of(episode, matched)
        return tsunamis, matched

    def inputs_of(self, episode: Episode, matched: MatchedEpisode) -> str:
        """Digest all that the episode's tsunamis follow from, without reading a detided day."""
        waves = _hash_of(episode.waves)
        earthquakes = [self._described(each) for each in episode.earthquakes]
        paths = [self.archive.path(DETIDED, day=day) for day in matched.days]
        stamps = [path.stat().st_mtime_ns if path.exists() else 0 for path in paths]
        places = [
            self.places.of(station, moment.date()).tolist()
            for station in matched.stations
            for moment in episode.span
        ]
        return digest(waves, earthquakes, stamps, places)

    def _with_places(self, waves: pd.DataFrame) -> pd.DataFrame:
        """Add where each wave's recorder lay when it arrived."""
        pairs = zip(waves["station"], waves["arrival"].dt.date, strict=True)
        places = np.reshape([self.places.of(station, day) for station, day in pairs], (-1, 2))
        return waves.assign(**dict(zip(PLACE, places.T, strict=True)))

    def _described(self, earthquake: Earthquake) -> tuple[object, ...]:
        """An earthquake's values and the stations near it, for a digest."""
        values = asdict(earthquake) | {"origin_time": earthquake.origin_time.timestamp()}
        near = stations_near(earthquake, self.places.on(earthquake.origin_time.date()))
        return (*values.values(), near)

    def _arriving_in(self, span: Span) -> slice:
        arrivals = self._waves["arrival"]
        return slice(arrivals.searchsorted(span.start), arrivals.searchsorted(span.end, "right"))


def _hash_of(rows: pd.DataFrame) -> int:
    return int(pd.util.hash_pandas_object(rows, index=False).sum()) if len(rows) else 0


def waves_among(events: pd.DataFrame) -> pd.DataFrame:
    """Select the events that are measured waves, in order of arrival."""
    waves = events[events["classification"] == "wave"]
    return waves.dropna(subset=["arrival", "largest_m"]).sort_values(["arrival", "station"])
