"""Bring the tsunamis and arrivals tables up to date with the archive's events.

The tables follow from the events, the detided days and the kept earthquakes alone. A note in
state/ says what each episode was matched from, so that a night redoes only what has changed. It is
saved last and trusted only beside the very tables that it was saved with.
"""

import hashlib
from dataclasses import astuple
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel

from storage.archive import Archive
from storage.errors import DamagedFileError
from storage.files import read_model
from storage.schemas import ARRIVALS, DETIDED, TSUNAMIS, Table
from tasks.sources.earthquakes import EarthquakeListError
from tasks.sources.locations import masked
from tasks.tsunamis.earthquakes import add_earthquakes, kept_earthquakes
from tasks.tsunamis.episodes import Episode, Network
from tasks.tsunamis.ids import Described, choose_ids
from tideeof.disturbance.tsunamis.arrivals import Row
from tideeof.disturbance.tsunamis.geography import great_circle_km
from tideeof.disturbance.tsunamis.sources import Earthquake

# Agencies revise a large earthquake's magnitude and place for some days.
LIST_SETTLES = timedelta(days=7)
# The event of a buoy that fell silent in mid-wave never becomes final, and is not waited for.
FINAL_AFTER = timedelta(days=14)


class _Matched(BaseModel):
    inputs: str  # A digest of the episode's waves, its earthquakes, and the files of `days`.
    days: list[date] = []
    ids: list[str] = []


class _State(BaseModel):
    tables: str = ""  # A digest of both files.
    episodes: dict[datetime, _Matched] = {}  # By the start of their span.
    asked: list[str] = []  # The episodes that a service has answered for, once its list settled.


def match_tsunamis(archive: Archive, as_of: datetime, earthquakes: str | None = None) -> list[str]:
    """Write both tables, under the archive's lock. Gives notes for the run's summary.

    `earthquakes` is a list's file or address. Without it, those kept by earlier runs are used.
    """
    network, state = Network(archive), _load_state(archive)
    tsunamis, arrivals = _published(archive, TSUNAMIS), _published(archive, ARRIVALS)
    episodes = network.episodes()
    kept = kept_earthquakes(archive, tsunamis)
    notes: list[str] = []
    if earthquakes:
        kept, notes = _ask(archive, earthquakes, episodes, kept, state, as_of)

    found = _match_changed(network, episodes, kept, state, notes)
    unchanged = {name for each in state.episodes.values() for name in each.ids}
    ids = choose_ids([each for _, each in found], tsunamis, arrivals, unchanged) if found else []
    new_tsunamis, new_arrivals = [], []
    for name, (matched, (tsunami, rows)) in zip(ids, found, strict=True):
        matched.ids.append(name)
        new_tsunamis.append(tsunami | {"tsunami_id": name})
        new_arrivals += [row | {"tsunami_id": name} for row in rows]
    tsunamis = _replaced(TSUNAMIS, tsunamis, unchanged, new_tsunamis)
    tsunamis["is_final"] |= tsunamis["first_arrival"] + FINAL_AFTER <= as_of
    arrivals = _replaced(ARRIVALS, arrivals, unchanged, new_arrivals)
    arrivals = _for_every_station(arrivals, tsunamis, network)

    for table, frame in ((ARRIVALS, arrivals), (TSUNAMIS, tsunamis)):
        archive.write(table, archive.path(table), table.sort(table.from_frame(frame)))
    state.tables = _tables_digest(archive)
    archive.folder.write_model(_state_path(archive), state)
    return notes


def _match_changed(
    network: Network,
    episodes: list[Episode],
    earthquakes: list[Earthquake],
    state: _State,
    notes: list[str],
) -> list[tuple[_Matched, Described]]:
    """The tsunamis of the episodes that changed, each with its new entry in `state`."""
    archive, found = network.archive, []
    earlier, state.episodes = state.episodes, {}
    for episode in episodes:
        start, end = episode.span
        nearby = [each for each in earthquakes if start <= each.origin_time <= end]
        if before := earlier.get(start):
            state.episodes[start] = before
            if before.inputs == _inputs(archive, episode, nearby, before.days):
                continue
        try:
            described, days = network.describe(episode, nearby)
        except DamagedFileError as error:
            if before is None:
                raise
            notes.append(f"{', '.join(before.ids) or 'a wave'} is left as it was, since {error}")
            continue
        matched = _Matched(inputs=_inputs(archive, episode, nearby, days), days=days)
        state.episodes[start] = matched
        found += [(matched, each) for each in described]
    return found


def _ask(
    archive: Archive,
    location: str,
    episodes: list[Episode],
    kept: list[Earthquake],
    state: _State,
    as_of: datetime,
) -> tuple[list[Earthquake], list[str]]:
    """A service is asked about an episode until its list has settled. A file is always read."""
    address = masked(location)
    is_service = location.lower().startswith(("http://", "https://"))
    keys = {episode: _digest(address, episode.span) for episode in episodes}
    asked = set(state.asked)
    spans = [episode.span for episode, key in keys.items() if key not in asked]
    if not spans:
        return kept, []
    try:
        kept, notes = add_earthquakes(archive, kept, location, spans)
    except EarthquakeListError as error:
        return kept, [f"tsunamis may lack their names: {error}"]
    if is_service and not notes:
        state.asked = [key for each, key in keys.items() if each.span[1] + LIST_SETTLES <= as_of]
    return kept, list(notes)


def _published(archive: Archive, table: Table) -> pd.DataFrame:
    try:
        frame: pd.DataFrame = archive.read(table, archive.path(table)).to_pandas()
    except DamagedFileError:
        return table.empty_frame()
    return frame


def _replaced(table: Table, old: pd.DataFrame, kept_ids: set[str], new: list[Row]) -> pd.DataFrame:
    columns = {
        field.name: pa.array([row.get(field.name) for row in new], field.type, from_pandas=True)
        for field in table.schema
    }
    return pd.concat([old[old["tsunami_id"].isin(kept_ids)], pa.table(columns).to_pandas()])


def _for_every_station(
    arrivals: pd.DataFrame, tsunamis: pd.DataFrame, network: Network
) -> pd.DataFrame:
    """Add the stations with no data then, and the distances. Neither needs a day to be read."""
    if tsunamis.empty:
        return arrivals
    stations = sorted({*network.archive.stations_with_data(), *arrivals["station"]})
    keys = pd.MultiIndex.from_product([tsunamis["tsunami_id"], stations], names=ARRIVALS.key)
    rows = arrivals.set_index(list(ARRIVALS.key)).reindex(keys).reset_index()
    places = [network.places.get(station, np.full(2, np.nan)) for station in stations]
    epicentres = tsunamis[["latitude", "longitude"]].to_numpy()
    distances_km = great_circle_km(epicentres[:, None], places).ravel()
    return rows.fillna({"status": "no_data"}).assign(distance_km=distances_km)


def _inputs(
    archive: Archive, episode: Episode, earthquakes: list[Earthquake], days: list[date]
) -> str:
    paths = [archive.path(DETIDED, day=day) for day in days]
    stamps = [path.stat().st_mtime_ns if path.exists() else 0 for path in paths]
    listed = [(each.earthquake_id, each.origin_s, *astuple(each)[2:]) for each in earthquakes]
    return _digest(episode.digest, listed, stamps)


def _tables_digest(archive: Archive) -> str:
    contents = (archive.folder.read(archive.path(table)) or b"" for table in (TSUNAMIS, ARRIVALS))
    return hashlib.sha256(b"|".join(contents)).hexdigest()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _load_state(archive: Archive) -> _State:
    try:
        state = read_model(_state_path(archive), _State)
    except DamagedFileError:
        state = None
    return state if state and state.tables == _tables_digest(archive) else _State()


def _state_path(archive: Archive) -> Path:
    return archive.root / "state" / "tsunamis.json"
