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

from storage.archive import Archive
from storage.days import DAY, utc
from storage.errors import DamagedFileError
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
from tasks.tsunamis.state import (
    Answered,
    MatchedEpisode,
    MatchingState,
    digest,
    load_state,
    save_state,
)
from tasks.tsunamis.tables import TsunamiTables
from tideeof.disturbance.tsunamis.describing import Tsunami

# Agencies revise a large earthquake's magnitude and place for some days, and seldom later.
REVISED_FOR = timedelta(days=7)
ASK_AFRESH_AFTER = timedelta(days=30)


@dataclass
class _Outcome:
    """What came of matching some episodes."""

    episodes: dict[datetime, MatchedEpisode] = field(default_factory=dict)
    found: list[tuple[Tsunami, MatchedEpisode]] = field(default_factory=list)  # still without ids
    notes: list[str] = field(default_factory=list)

    @property
    def ids(self) -> set[str]:
        """The ids that the episodes have so far. At first only the unchanged ones have any."""
        return {name for episode in self.episodes.values() for name in episode.ids}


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
    _publish(network, TsunamiTables.read(archive), outcome, state, as_of, older_ids=set())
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

    published = TsunamiTables.read(archive)
    older_ids = published.ids_before(since)
    if outcome.found or published.ids - older_ids != outcome.ids:
        older = {start: each for start, each in state.episodes.items() if start < since}
        state.episodes = older | outcome.episodes
        _publish(network, published, outcome, state, as_of, older_ids)
    return outcome.notes


def _ask_list(archive: Archive, location: str, state: MatchingState, as_of: datetime) -> list[str]:
    """Update the kept earthquakes for the archive's days, in one request. Gives notes.

    A file is always read whole. A service is asked only for what could still be revised when it
    last answered, and once a month for everything.
    """
    days = archive.days()
    if not days:
        return []
    start = utc(days[0]).to_pydatetime() - LONGEST_TRAVEL
    end = as_of if as_of.date() >= days[-1] else utc(days[-1] + DAY).to_pydatetime()
    answered = _answered_so_far(state, location, start, as_of)
    try:
        fetched = fetch_earthquakes(location, min(answered.end, end), end)
    except EarthquakeListError as error:
        return [f"tsunamis may lack their names: {error}"]
    keep_earthquakes(archive, fetched)
    if fetched.is_service and not fetched.notes:
        answered.end = max(answered.end, as_of - REVISED_FOR)
        state.answered = answered
    return list(fetched.notes)


def _answered_so_far(
    state: MatchingState, location: str, start: datetime, as_of: datetime
) -> Answered:
    """Give the span from `start` that this list need not be asked for again. It may be empty."""
    service = digest(masked(location))
    if answered := state.answered:
        is_fresh = as_of - answered.first_asked < ASK_AFRESH_AFTER
        if answered.service == service and answered.start <= start and is_fresh:
            return answered
    return Answered(service=service, start=start, end=start, first_asked=as_of)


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
    published: TsunamiTables,
    outcome: _Outcome,
    state: MatchingState,
    as_of: datetime,
    older_ids: set[str],
) -> None:
    """Take steps 3 and 4. The tsunamis of `older_ids` are left as they are."""
    archive = network.archive
    unchanged_ids = outcome.ids - older_ids
    staying_ids = unchanged_ids | older_ids
    replaced = published.only(published.ids - staying_ids)
    earlier = state.withdrawn + sightings_in(replaced.tsunamis, replaced.arrivals)
    ids = choose_ids([tsunami for tsunami, _ in outcome.found], earlier, in_use=staying_ids)

    found = {}
    for name, (tsunami, episode) in zip(ids, outcome.found, strict=True):
        found[name] = tsunami
        episode.ids.append(name)
    state.withdrawn = [each for each in earlier if each.tsunami_id not in outcome.ids]

    current = published.only(unchanged_ids).followed_by(TsunamiTables.of(found))
    current = current.completed(archive.stations_with_data(), network.places, as_of)
    whole = published.only(older_ids).followed_by(current)
    whole.write(archive)
    save_state(archive, state)
