"""Which waves belong to one tsunami, and which earthquake made it.

Sources are taken one at a time. Each is the place and time that best fits the waves still
unexplained, or the earthquake that fits those waves. It takes the waves that it times better
than any source before it, and then the smaller ones in its wake.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints
from tideeof.disturbance.tsunamis.geography import great_circle_km
from tideeof.disturbance.tsunamis.sources import Earthquake, Source, Waves, fit_source, scores_of
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

# Slow earthquakes and focusing make waves far larger than usual, but not 30 times as large.
GREATEST_SHORTFALL = 1.5
USUAL_SHORTFALL = 0.3
NAMING_SHARE = 0.75  # of a source's waves, for an earthquake that does not fit the largest
# A wave stays with its earthquake unless another source is about twice as near.
NAMED_SCORE = 0.5
# Two groups of stations have a source each if that times the waves of both about twice as well.
GROUP_KM, OWN_SOURCE_SCORE = 4000.0, 0.6
# Where the first waves were too small or not recorded, an event begins up to this much later.
LATE_S = 12 * HOUR_S
SHAKING_S = 2 * HOUR_S  # after the origin, in which the ground's motion can pass for an arrival
NEAR_FIELD_KM = 500.0  # within which a wave has not yet begun to spread
LARGEST_CODA_M = 0.05  # a larger one would not have been parted from its wave's event
# Waves are so rare that two this close together are related, though their places are unknown.
TOGETHER_S = 3 * HOUR_S


@dataclass(frozen=True, eq=False)
class Match:
    source: Source | None  # None if the stations have no positions
    waves: Ints


def match_waves(waves: Waves, earthquakes: Sequence[Earthquake] = ()) -> list[Match]:
    """The tsunamis among the waves, in order of first arrival. A lone wave belongs to none."""
    sources, owner, held = _take_sources(waves, _candidates(waves, earthquakes))
    _match_early(waves, owner, sources)
    in_wake = (owner >= 0) & (held == 0)
    _match_unplaced(waves, owner, sources)
    matches = []
    for number, source in enumerate(sources):
        fewest_stations = 1 if isinstance(source, Earthquake) else 2
        if waves.station_count((owner == number) & ~in_wake) >= fewest_stations:
            matches.append(Match(source, np.flatnonzero(owner == number)))
    return sorted(matches, key=lambda match: match.waves[0])


def _take_sources(
    waves: Waves, candidates: dict[Earthquake, Floats]
) -> tuple[list[Source | None], Ints, Floats]:
    """The sources; each wave's index among them, or -1; and the score by which it is held."""
    sources: list[Source | None] = []
    owner, held = np.full(len(waves.station), -1), np.zeros(len(waves.station))
    untried = waves.is_placed.copy()
    while (is_open := untried & ((owner < 0) | _contested(waves, candidates, held))).any():
        source, scores = _next_source(waves, is_open, candidates, held)
        taken = scores > held
        untried &= ~(is_open & taken) if (is_open & taken).any() else ~is_open
        if isinstance(source, Earthquake):
            del candidates[source]
            for wave in np.flatnonzero(taken):
                scores[wave] = source.travel_to(waves.place[wave]).best_score + NAMED_SCORE
        elif source is None or waves.station_count(is_open & taken) < 2:
            continue
        wake = _in_wake(source, waves, taken)
        # Codas can fit a source of their own, and may have been given one already.
        for number, earlier in enumerate(sources):
            if not isinstance(earlier, Earthquake) and wake[owner == number].all():
                held[owner == number], owner[owner == number] = 0, -1
        held[taken] = scores[taken]
        owner[taken | (wake & (owner < 0))] = len(sources)
        sources.append(source)
    return sources, owner, held


def _candidates(waves: Waves, earthquakes: Sequence[Earthquake]) -> dict[Earthquake, Floats]:
    """The earthquakes that fit some wave in time and size, each with its scores."""
    scored = {each: scores_of(each, waves) for each in earthquakes if each.can_make_waves}
    return {
        earthquake: scores
        for earthquake, scores in scored.items()
        if (earthquake.shortfall(waves)[scores > 0] <= GREATEST_SHORTFALL).any()
    }


def _contested(waves: Waves, candidates: dict[Earthquake, Floats], held: Floats) -> Bools:
    """The waves that an earthquake of ample size would explain better than their present source."""
    contested = np.zeros(len(held), bool)
    for earthquake, scores in candidates.items():
        contested |= (scores > held) & (earthquake.shortfall(waves) <= USUAL_SHORTFALL)
    return contested


def _next_source(
    waves: Waves, is_open: Bools, candidates: dict[Earthquake, Floats], held: Floats
) -> tuple[Source | None, Floats]:
    """A source for the oldest open waves, and its scores. None for a wave that stands alone."""
    anchors = is_open & (waves.arrival_s <= waves.arrival_s[is_open][0] + LONGEST_TRAVEL_S)
    source: Source | None = None
    scores = np.where(anchors, np.inf, 0.0)
    if waves.station_count(anchors) > 1:
        source = fit_source(waves, np.flatnonzero(anchors), held)
        source = _first_of_two(source, waves, anchors) or source
        scores = scores_of(source, waves)
    group = is_open & (scores > held)
    largest = np.argmax(np.where(group, waves.size_m, 0))
    counts = {each: np.sum(group & (own > held)) for each, own in candidates.items()}
    fitting = [
        earthquake
        for earthquake, own in candidates.items()
        if own[largest] > held[largest] or counts[earthquake] >= NAMING_SHARE * group.sum()
    ]
    if not fitting:
        return source, scores
    # An aftershock fits much the same waves as its main shock, and is smaller.
    enough = max(counts[each] for each in fitting) / 2
    main = max((each for each in fitting if counts[each] >= enough), key=lambda q: q.magnitude)
    return main, candidates[main]


def _first_of_two(source: Source, waves: Waves, chosen: Bools) -> Source | None:
    """A source far from two groups of stations may fit both, where each has one of its own."""
    scores = scores_of(source, waves)
    chosen = chosen & (scores > 0)
    is_first = great_circle_km(waves.place, waves.place[chosen.argmax()]) <= GROUP_KM
    first, rest = chosen & is_first, chosen & ~is_first
    are_apart = (great_circle_km(waves.place[first, None], waves.place[rest]) > GROUP_KM).all()
    if not are_apart or min(waves.station_count(first), waves.station_count(rest)) < 2:
        return None
    own_sources = []
    for group in (first, rest):
        own = fit_source(waves, np.flatnonzero(group), np.where(group, 0, np.inf))
        if np.mean((scores_of(own, waves) - scores)[group]) < OWN_SOURCE_SCORE:
            return None
        own_sources.append(own)
    return own_sources[0]


def _in_wake(source: Source, waves: Waves, on_time: Bools) -> Bools:
    """The waves that did not begin on time, and are small enough to be the source's own."""
    distance_km = np.maximum(great_circle_km(source.epicentre, waves.place), NEAR_FIELD_KM)
    strength = waves.size_m * np.sqrt(distance_km)  # the same all along a spreading wave's path
    has_seen_it = np.isin(waves.station, waves.station[on_time])
    may_be_first = ~has_seen_it & (strength <= strength[on_time].max())
    may_be_coda = waves.size_m <= min(LARGEST_CODA_M, waves.size_m[on_time].max())
    delays_s, ends_s = waves.arrival_s - source.origin_s, waves.end_s - source.origin_s
    began_in_shaking = may_be_first & (delays_s >= 0) & (delays_s <= SHAKING_S)
    in_wake = np.zeros(len(on_time), bool)
    for wave in np.flatnonzero(waves.is_placed & ~on_time & (may_be_first | may_be_coda)):
        travel = source.travel_to(waves.place[wave])
        reaches_s = ends_s[wave] if began_in_shaking[wave] else delays_s[wave]
        last_s = max(float(travel.latest_s), may_be_coda[wave] * ends_s[on_time].max()) + LATE_S
        is_due = reaches_s >= travel.earliest_s and delays_s[wave] <= last_s
        in_wake[wave] = travel.is_in_reach and is_due
    return in_wake


def _match_early(waves: Waves, owner: Ints, sources: list[Source | None]) -> None:
    """A lone wave joins a tsunami that must have reached its station while it lasted."""
    for wave in np.flatnonzero(waves.is_placed & (owner < 0)):
        for number, source in enumerate(sources):
            if source and source.origin_s <= waves.arrival_s[wave] and (owner == number).any():
                travel = source.travel_to(waves.place[wave])
                due_s = source.origin_s + travel.earliest_s
                if waves.arrival_s[wave] <= due_s <= waves.end_s[wave] and travel.is_in_reach:
                    owner[wave] = number


def _match_unplaced(waves: Waves, owner: Ints, sources: list[Source | None]) -> None:
    """A wave at an unknown place joins the tsunami whose arrivals are nearest in time."""
    for wave in np.flatnonzero(~waves.is_placed):
        after_s = waves.arrival_s[wave] - waves.arrival_s
        is_other = waves.station != waves.station[wave]
        under_way = (owner >= 0) & (after_s >= -TOGETHER_S) & (after_s <= LONGEST_TRAVEL_S)
        alongside = (owner < 0) & is_other & (np.abs(after_s) <= TOGETHER_S)
        if under_way.any():
            owner[wave] = owner[under_way][np.abs(after_s[under_way]).argmin()]
        elif alongside.any():
            owner[alongside] = owner[wave] = len(sources)
            sources.append(None)
