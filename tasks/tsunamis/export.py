"""One tsunami as the files that a modeller loads: a residual for each station, and their list."""

import io
from pathlib import Path

import pandas as pd

from storage import Archive
from storage.own_paths import belongs_to
from storage.writers import write_csv, write_two_columns
from tasks.tsunamis.places import PLACE, Places
from tideeof.errors import TideeofError

# A day for the wave to cross the ocean, and a day of it at the last station.
EXPORTED_SPAN = pd.Timedelta(days=2)
STATION_LIST = "stations.csv"


def export_tsunami(archive: Archive, tsunami_id: str, folder: Path) -> int:
    """Write `<station>.txt` for each station with data then, and stations.csv. Gives their count.

    Time zero is the earthquake's origin, or else the first arrival.
    """
    tsunami = _find(archive, tsunami_id)
    if belongs_to(archive, folder):
        raise TideeofError(f"{folder} is part of the archive", "give -o another folder")
    if folder.exists() and not folder.is_dir():
        raise TideeofError(f"{folder} is a file", "a tsunami is several files, so give -o a folder")
    zero = tsunami["first_arrival" if pd.isna(tsunami["origin_time"]) else "origin_time"]
    arrivals = archive.read_arrivals().query("tsunami_id == @tsunami_id and status != 'no_data'")
    detided = archive.read_detided(arrivals["station"], zero, zero + EXPORTED_SPAN)
    detided = detided.dropna(subset="residual_m")
    if detided.empty:
        raise TideeofError(f"the detided days of {tsunami_id} are missing", "run `tideeof verify`")

    folder.mkdir(parents=True, exist_ok=True)
    for station, record in detided.groupby("station"):
        content = io.BytesIO()
        write_two_columns([record], content, zero, simulated=archive.simulated)
        (folder / f"{station}.txt").write_bytes(content.getvalue())
    stations = _station_list(archive, arrivals, detided, zero)
    with (folder / STATION_LIST).open("wb") as file:
        return write_csv([stations], file, simulated=archive.simulated)


def _station_list(
    archive: Archive, arrivals: pd.DataFrame, detided: pd.DataFrame, zero: pd.Timestamp
) -> pd.DataFrame:
    """Give each exported station's name, position, depth and arrival."""
    depths = detided.groupby("station", as_index=False).agg(depth_m=("height_m", "median"))
    names = archive.read_stations()[["station", "name"]]
    rows = depths.round(1).merge(names, how="left").merge(arrivals.drop(columns="event_onset"))

    # An archive of an older format has no positions in `arrivals` until it is matched again.
    places = Places(archive)
    known = [places.of(station, zero.date()) for station in rows["station"]]
    rows[PLACE] = rows[PLACE].fillna(pd.DataFrame(known, columns=PLACE))

    leading = ["station", "name", *PLACE]
    return rows[[*leading, *rows.columns.drop(leading)]].assign(
        time_zero=zero,
        arrival_s=(rows["arrival"] - zero).dt.total_seconds(),
        first_crest_s=(rows["first_crest_time"] - zero).dt.total_seconds(),
    )


def _find(archive: Archive, tsunami_id: str) -> "pd.Series":
    tsunamis = archive.read_tsunamis()
    found = tsunamis[tsunamis["tsunami_id"] == tsunami_id]
    if found.empty:
        latest = ", ".join(tsunamis["tsunami_id"][::-1][:3])
        remedy = f"the latest are {latest}" if latest else "none has been matched in it"
        raise TideeofError(f"the archive has no tsunami {tsunami_id[:40]!r}", remedy)
    return found.iloc[0]
