"""Waves that follow each other closely enough to be related, and the tsunamis among them."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from storage.archive import Archive
from storage.days import days_from
from tasks.tsunamis.earthquakes import Span
from tasks.tsunamis.ids import Described
from tideeof.core.arrays import Floats, to_seconds
from tideeof.disturbance.tsunamis.arrivals import list_arrivals, span_needed, summarize
from tideeof.disturbance.tsunamis.matching import match_waves
from tideeof.disturbance.tsunamis.sources import Earthquake, Waves
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

PLACE = ["latitude", "longitude"]


@dataclass(frozen=True, eq=False)
class Episode:
    rows: slice  # of the network's waves
    digest: str  # of those rows
    span: Span  # in which their sources must lie


class Network:
    """The archive's events, and the places of its stations."""

    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        stations = archive.read_stations().dropna(subset=PLACE).set_index("station")[PLACE]
        self.places: dict[str, Floats] = dict(zip(stations.index, stations.to_numpy(), strict=True))
        self._events = archive.read_events()
        waves = self._events[self._events["classification"] == "wave"]
        waves = waves.dropna(subset=["arrival", "largest_m"]).sort_values(["arrival", "station"])
        places = stations.reindex(waves["station"].tolist())
        self._waves = waves.assign(**{name: places[name].to_numpy() for name in PLACE})

    def episodes(self) -> list[Episode]:
        """A new one begins when the sea has been calm for as long as a wave can travel."""
        arrivals_s = to_seconds(self._waves["arrival"])
        if not arrivals_s.size:
            return []
        calm_from_s = np.maximum.accumulate(to_seconds(self._waves["end"]))
        breaks = np.flatnonzero(arrivals_s[1:] - calm_from_s[:-1] > LONGEST_TRAVEL_S) + 1
        edges = [0, *breaks.tolist(), len(arrivals_s)]
        # A buoy moves a little whenever it is replaced, which is no cause to match it again.
        rough = self._waves.assign(**self._waves[PLACE].round())
        hashes = pd.util.hash_pandas_object(rough, index=False).to_numpy()
        return [
            Episode(
                slice(start, stop),
                f"{hashes[start:stop].sum():x}",
                (_time(arrivals_s[start] - LONGEST_TRAVEL_S), _time(arrivals_s[stop - 1])),
            )
            for start, stop in pairwise(edges)
        ]

    def describe(
        self, episode: Episode, earthquakes: list[Earthquake]
    ) -> tuple[list[Described], list[date]]:
        """The episode's tsunamis, and the detided days that were read for them."""
        waves = self._waves.iloc[episode.rows]
        found, days = [], set()
        for match in match_waves(Waves.of(waves), earthquakes):
            own = waves.iloc[match.waves]
            start, end = span_needed(match.source, own)
            detided = self.archive.read_detided(None, start, end)
            others = self._events[self._events["end"] >= start].drop(own.index, errors="ignore")
            arrivals = list_arrivals(match.source, own, others, detided, self.places)
            found.append((summarize(match.source, own, arrivals, detided), arrivals))
            days |= days_from(start.date(), end.date())
        return found, sorted(days)


def _time(seconds: int) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)
