"""Bring the tsunamis and arrivals tables up to date with the archive's events.

The tables follow from the events, the detided days, the places and the kept earthquakes alone.
Only the ids depend on earlier runs. A run takes these steps, under the archive's lock:

1. Update the kept earthquakes from a list, if one is given.
2. Split the waves and earthquakes into episodes, and match those whose inputs have changed.
3. Give each tsunami its id, and put its rows in place of the old ones.
4. Write both tables, and then the note of what they were matched from.

A night does this for the whole archive. A poll does it for the last days' episodes alone.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa

from storage.archive import Archive
from storage.days import DAY, utc
from storage.errors import DamagedFileError
from storage.schemas import ARRIVALS, TSUNAMIS, Table
from tasks.sources.earthquakes import EarthquakeListError
from tasks.sources.locations import masked
from tasks.tsunamis.earthquakes import (
    LONGEST_TRAVEL,
    fetch_earthquakes,
    keep_earthquakes,
    kept_earthquakes,
    restore_earthquakes,
)
from tasks.tsunamis.episodes import Episode, Network
from tasks.tsunamis.ids import choose_ids, sightings_in
from tasks.tsunamis.live import LIVE_FOR
from tasks.tsunamis.places import PLACE
from tasks.tsunamis.state import (
    Answered,
    MatchedEpisode,
    MatchingState,
    digest,
    load_state,
    save_state,
)
from tideeof.disturbance.tsunamis.arrivals import Row
from tideeof.disturbance.tsunamis.describing import Tsunami
from tideeof.disturbance.tsunamis.geography import great_circle_km

# Agencies revise a large earthquake's magnitude and place for some days, and seldom later.
LIST_SETTLES = timedelta(days=7)
ASK_AFRESH_AFTER = timedelta(days=30)
# The event of a buoy that fell silent in mid-wave never becomes final, and is not waited for.
FINAL_AFTER = timedelta(days=14)


@dataclass
class _Outcome:
    """What came of matching some episodes."""

    episodes: dict[datetime, MatchedEpisode] = field(default_factory=dict)
    found: list[tuple[Tsunami, MatchedEpisode]] = field(default_factory=list)  # still without ids
    notes: list[str] = field(default_factory=list)


def match_tsunamis(archive: Archive, as_of: datetime, earthquakes: str | None = None) -> list[str]:
    """Match the whole archive and write both tables. Gives notes for the run's summary.

    `earthquakes` is a list's file or address. Without it, those kept by earlier runs are used.
    """
    state = load_state(archive)
    restore_earthquakes(archive)
    notes = _ask_list(archive, earthquakes, state, as_of) if earthquakes else []
    network = Network(archive)
    outcome = _match_changed(network, network.episodes(kept_earthquakes(archive), None), state)
    state.episodes = outcome.episodes
    _publish(network, outcome, state, as_of, since=None)
    return notes + outcome.notes


def match_recent_tsunamis(archive: Archive, as_of: datetime) -> list[str]:
    """Match the last days' episodes, with the kept earthquakes. Older tsunamis stay as they are.

    Nothing is written unless one of these episodes has changed.
    """
    network = Network(archive)
    episodes = network.episodes(kept_earthquakes(archive), since=as_of - LIVE_FOR)
    since = min([as_of - LIVE_FOR, *(episode.span.start for episode in episodes)])
    state = load_state(archive)
    outcome = _match_changed(network, episodes, state)

    published = _published(archive, TSUNAMIS)
    recent_ids = set(published["tsunami_id"][published["first_arrival"] >= since])
    unchanged_ids = {name for each in outcome.episodes.values() for name in each.ids}
    if outcome.found or recent_ids != unchanged_ids:
        older = {start: each for start, each in state.episodes.items() if start < since}
        state.episodes = older | outcome.episodes
        _publish(network, outcome, state, as_of, since)
    return outcome.notes


def _ask_list(archive: Archive, location: str, state: MatchingState, as_of: datetime) -> list[str]:
    """Update the kept earthquakes for the archive's days, in one request. Gives notes.

    A file is always read whole. A service is asked only for what had not yet settled when it last
    answered, and once a month for everything.
    """
    days = archive.days()
    if not days:
        return []
    start = utc(days[0]).to_pydatetime() - LONGEST_TRAVEL
    end = as_of if as_of.date() >= days[-1] else utc(days[-1] + DAY).to_pydatetime()
    service = digest(masked(location))
    answered = state.answered
    if not (
        answered
        and answered.service == service
        and answered.start <= start
        and as_of - answered.first_asked < ASK_AFRESH_AFTER
    ):
        answered = Answered(service=service, start=start, end=start, first_asked=as_of)
    try:
        fetched = fetch_earthquakes(location, min(answered.end, end), end)
    except EarthquakeListError as error:
        return [f"tsunamis may lack their names: {error}"]
    keep_earthquakes(archive, fetched)
    if fetched.is_service and not fetched.notes:
        answered.end = max(answered.end, as_of - LIST_SETTLES)
        state.answered = answered
    return list(fetched.notes)


def _match_changed(network: Network, episodes: list[Episode], state: MatchingState) -> _Outcome:
    """Match the episodes whose inputs differ from those noted in `state`."""
    outcome = _Outcome()
    for episode in episodes:
        start = episode.span.start
        before = state.episodes.get(start)
        if before and before.inputs == network.inputs_of(episode, before):
            outcome.episodes[start] = before
            continue
        try:
            tsunamis, matched = network.match(episode)
        except DamagedFileError as error:
            if before is None:
                raise
            outcome.episodes[start] = before
            subject = ", ".join(before.ids) or "a wave"
            outcome.notes.append(f"{subject} is left as it was, since {error}")
            continue
        outcome.episodes[start] = matched
        outcome.found += [(tsunami, matched) for tsunami in tsunamis]
    return outcome


def _publish(
    network: Network,
    outcome: _Outcome,
    state: MatchingState,
    as_of: datetime,
    since: datetime | None,
) -> None:
    """Write both tables and the state. Tsunamis that began before `since` are left as they are."""
    archive = network.archive
    tsunamis = _published(archive, TSUNAMIS)
    arrivals = _published(archive, ARRIVALS)
    kept_ids = {name for each in outcome.episodes.values() for name in each.ids}
    older_ids = set()
    if since is not None:
        recent_ids = tsunamis["tsunami_id"][tsunamis["first_arrival"] >= since]
        older_ids = set(tsunamis["tsunami_id"]) - set(recent_ids)
        older_ids |= set(arrivals["tsunami_id"][arrivals["arrival"] < since]) - set(recent_ids)
    kept_ids |= older_ids

    earlier = state.withdrawn + sightings_in(
        _without(tsunamis, kept_ids), _without(arrivals, kept_ids)
    )
    ids = choose_ids([tsunami for tsunami, _ in outcome.found], earlier, kept_ids)
    state.withdrawn = [each for each in earlier if each.tsunami_id not in {*ids, *kept_ids}]
    new_tsunamis, new_arrivals = [], []
    for name, (tsunami, matched) in zip(ids, outcome.found, strict=True):
        matched.ids.append(name)
        new_tsunamis.append(tsunami.row | {"tsunami_id": name})
        new_arrivals += [row | {"tsunami_id": name} for row in tsunami.arrivals]

    tsunamis = pd.concat([_only(tsunamis, kept_ids), _frame(TSUNAMIS, new_tsunamis)])
    tsunamis["is_final"] |= tsunamis["first_arrival"] + FINAL_AFTER <= as_of
    arrivals = pd.concat([_only(arrivals, kept_ids), _frame(ARRIVALS, new_arrivals)])
    completed = _for_every_station(network, _without(tsunamis, older_ids), arrivals)
    arrivals = pd.concat([_only(arrivals, older_ids), completed])

    for table, frame in ((ARRIVALS, arrivals), (TSUNAMIS, tsunamis)):
        archive.write(table, archive.path(table), table.sort(table.from_frame(frame)))
    save_state(archive, state)


def _for_every_station(
    network: Network, tsunamis: pd.DataFrame, arrivals: pd.DataFrame
) -> pd.DataFrame:
    """Give these tsunamis a row for every station, with its position then and its distance."""
    if tsunamis.empty:
        return arrivals.iloc[:0]
    stations = sorted({*network.archive.stations_with_data(), *arrivals["station"].unique()})
    keys = pd.MultiIndex.from_product([tsunamis["tsunami_id"], stations], names=ARRIVALS.key)
    rows = arrivals.set_index(list(ARRIVALS.key)).reindex(keys).reset_index()

    days = tsunamis["first_arrival"].dt.date
    places = np.array([network.places.of(station, day) for day in days for station in stations])
    epicentres = np.repeat(tsunamis[PLACE].to_numpy(), len(stations), axis=0)
    rows[PLACE] = places
    rows["distance_km"] = great_circle_km(epicentres, places)
    return rows.fillna({"status": "no_data"})


def _published(archive: Archive, table: Table) -> pd.DataFrame:
    """Read a table. A damaged one counts as empty, and is made again."""
    try:
        frame: pd.DataFrame = archive.read(table, archive.path(table)).to_pandas()
    except DamagedFileError:
        return table.empty_frame()
    return frame


def _frame(table: Table, rows: list[Row]) -> pd.DataFrame:
    """Make a frame of the table's columns and types. What a row lacks is null."""
    columns = {
        column.name: pa.array([row.get(column.name) for row in rows], column.type, from_pandas=True)
        for column in table.schema
    }
    frame: pd.DataFrame = pa.table(columns).to_pandas()
    return frame


def _only(frame: pd.DataFrame, ids: set[str]) -> pd.DataFrame:
    return frame[frame["tsunami_id"].isin(ids)]


def _without(frame: pd.DataFrame, ids: set[str]) -> pd.DataFrame:
    return frame[~frame["tsunami_id"].isin(ids)]
