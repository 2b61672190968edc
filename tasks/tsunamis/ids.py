"""A tsunami's id: the minute of its first arrival when it was first matched, kept from then on."""

from collections.abc import Sequence
from itertools import count

import pandas as pd

from tideeof.disturbance.tsunamis.arrivals import Row

# An arrival moves by less than this as later samples, or a second look, refine it.
SAME_WAVE = pd.Timedelta(hours=6)

Described = tuple[Row, list[Row]]  # A tsunami's row, and its arrivals.


def choose_ids(
    found: Sequence[Described], tsunamis: pd.DataFrame, arrivals: pd.DataFrame, in_use: set[str]
) -> list[str]:
    """Each takes the id, not `in_use`, of the published tsunami that shares most waves with it.

    Either published table is enough for that, so ids outlive the loss of the other.
    """
    published = _published_waves(tsunamis, arrivals)
    shared = [
        (-overlap, old_id, number)
        for number, (_, rows) in enumerate(found)
        for old_id, overlap in _overlaps(published, rows).items()
    ]
    ids: dict[int, str] = {}
    taken = set(in_use)
    for _, old_id, number in sorted(shared):
        if number not in ids and old_id not in taken:
            ids[number] = old_id
            taken.add(old_id)
    taken |= set(published["tsunami_id"])
    for number, (tsunami, _) in enumerate(found):
        if number not in ids:
            minute = f"{tsunami['first_arrival']:%Y-%m-%d-%H%M}"
            names = (f"{minute}-{n}" if n > 1 else minute for n in count(1))
            ids[number] = next(name for name in names if name not in taken)
            taken.add(ids[number])
    return [ids[number] for number in range(len(found))]


def _published_waves(tsunamis: pd.DataFrame, arrivals: pd.DataFrame) -> pd.DataFrame:
    """Stations, each with the span in which its arrival lay."""
    seen = arrivals[arrivals["status"] == "seen"]
    bare = tsunamis[~tsunamis["tsunami_id"].isin(seen["tsunami_id"])]
    bare = bare.rename(columns={"largest_station": "station", "first_arrival": "arrival"})
    # The largest wave may have come an ocean's width after the first.
    parts = [
        seen.assign(until=seen["arrival"]),
        bare.assign(until=bare["arrival"] + pd.Timedelta(days=1)),
    ]
    return pd.concat([part[["tsunami_id", "station", "arrival", "until"]] for part in parts])


def _overlaps(published: pd.DataFrame, rows: list[Row]) -> dict[str, int]:
    new = pd.DataFrame([row for row in rows if row["status"] == "seen"])
    pairs = published.merge(new[["station", "arrival"]], on="station", suffixes=("", "_now"))
    is_same = pairs["arrival_now"].between(pairs["arrival"] - SAME_WAVE, pairs["until"] + SAME_WAVE)
    return {str(name): n for name, n in pairs["tsunami_id"][is_same].value_counts().items()}
