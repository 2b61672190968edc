"""A tsunami's id: the minute of its first arrival when it was first matched, kept from then on.

Tsunamis are matched afresh whenever their inputs change. Each then takes the id of the published
tsunami that was seen at the same stations at about the same times.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count

import pandas as pd

from tideeof.disturbance.tsunamis.describing import Tsunami

# An arrival moves by less than this as later samples, or a second look, refine it.
SAME_SIGHTING_WITHIN = timedelta(hours=6)
# The largest wave may have come an ocean's width after the first.
LARGEST_WITHIN = timedelta(days=1)


@dataclass(frozen=True)
class Sighting:
    """A published tsunami reached a station between these times."""

    tsunami_id: str
    station: str
    earliest: datetime
    latest: datetime


def sightings_in(tsunamis: pd.DataFrame, arrivals: pd.DataFrame) -> list[Sighting]:
    """List the sightings in the published tables. Either is enough, should the other be lost."""
    seen = arrivals[arrivals["status"] == "seen"]
    sightings = [
        Sighting(row["tsunami_id"], row["station"], row["arrival"], row["arrival"])
        for row in seen.to_dict("records")
    ]
    for row in tsunamis[~tsunamis["tsunami_id"].isin(seen["tsunami_id"])].to_dict("records"):
        first = row["first_arrival"]
        station = row["largest_station"]
        sightings.append(Sighting(row["tsunami_id"], station, first, first + LARGEST_WITHIN))
    return sightings


def choose_ids(found: Sequence[Tsunami], earlier: list[Sighting], in_use: set[str]) -> list[str]:
    """Give each tsunami the earlier id that shares most sightings with it, or else a new one.

    The ids `in_use` belong to tsunamis that were not matched again.
    """
    claims = [
        (-closeness, old_id, number)
        for number, tsunami in enumerate(found)
        for old_id, closeness in _closeness(tsunami, earlier).items()
    ]
    ids: dict[int, str] = {}
    taken = set(in_use)
    for _, old_id, number in sorted(claims):
        if number not in ids and old_id not in taken:
            ids[number] = old_id
            taken.add(old_id)

    taken |= {sighting.tsunami_id for sighting in earlier}
    for number, tsunami in enumerate(found):
        if number not in ids:
            ids[number] = _new_id(tsunami, taken)
            taken.add(ids[number])
    return [ids[number] for number in range(len(found))]


def _closeness(tsunami: Tsunami, earlier: list[Sighting]) -> Counter[str]:
    """Count the sightings that it shares with each earlier id.

    One at the same time counts twice as much as one that is `SAME_SIGHTING_WITHIN` off, so that an
    aftershock's tsunami cannot take the id of the main shock's.
    """
    arrivals = {row["station"]: row["arrival"] for row in tsunami.seen}
    closeness: Counter[str] = Counter()
    for sighting in earlier:
        if arrival := arrivals.get(sighting.station):
            off = max(sighting.earliest - arrival, arrival - sighting.latest, timedelta(0))
            if off <= SAME_SIGHTING_WITHIN:
                closeness[sighting.tsunami_id] += 2 * SAME_SIGHTING_WITHIN.seconds - off.seconds
    return closeness


def _new_id(tsunami: Tsunami, taken: set[str]) -> str:
    minute = f"{tsunami.row['first_arrival']:%Y-%m-%d-%H%M}"
    names = (f"{minute}-{number}" if number > 1 else minute for number in count(1))
    return next(name for name in names if name not in taken)
