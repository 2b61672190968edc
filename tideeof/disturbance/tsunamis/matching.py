"""Find which waves belong to one tsunami, and which earthquake made it.

A source is a place and a time. It gives each wave a *score*: the log of how much likelier that
arrival is by the path from the source than by chance (`Travel.score`). A wave that is not on time
scores 0. Arrays named `scores`, and masks named `is_...`, have one value for each wave.

Sources are chosen one at a time, for as long as some wave is *open*. A wave is open if no source
has claimed it, or if a listed earthquake of ample size would time it better than the source that
has. No wave is open again once a round has explained it.

1. Fit a place and a time to the oldest open waves. If they form two far groups that a source each
   would time much better, take only the earlier group's.
2. If a listed earthquake times much the same waves, take that as the source instead.
3. The source claims every wave that it scores higher than the wave's present owner does. An
   earthquake's claims count as just on time, so a fitted source can hardly take them back.
4. It also claims the small unclaimed waves that come late, which add nothing to its evidence.
   An earlier fitted source whose waves all count as late was only a coda, and loses them.

Last come the waves that began early, and those at unknown places (`off_time`). A source is a
tsunami if it keeps the waves of two stations, or of one if it is a listed earthquake.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import Bools, Floats, Ints
from tideeof.disturbance.tsunamis.claims import Claims
from tideeof.disturbance.tsunamis.geography import great_circle_km
from tideeof.disturbance.tsunamis.off_time import (
    claim_early_waves,
    claim_unplaced_waves,
    find_late_waves,
)
from tideeof.disturbance.tsunamis.sources import Earthquake, Source, Waves, fit_source, scores_of
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

FEWEST_STATIONS = 2  # any one arrival fits some place and time
# An excess is a wave's height over the one that an earthquake's size predicts.
# Up to twice the prediction is ordinary, so the earthquake opens that wave again, if claimed.
USUAL_EXCESS = 10**0.3
# Slow earthquakes and focusing make waves far larger than usual, but not 30 times as large.
GREATEST_EXCESS = 10**1.5
NAMING_SHARE = 0.75  # of a source's waves, for an earthquake that does not fit the largest
# Groups of stations this far apart have a source each, if that times their waves better by this
# score, which is about twice as well.
GROUP_KM = 4000.0
OWN_SOURCE_SCORE = 0.6

# The listed earthquakes that may yet be chosen as a source, each with its scores.
Candidates = dict[Earthquake, Floats]


@dataclass(frozen=True, eq=False)
class Match:
    """One tsunami's source, and the indices of its waves."""

    source: Source | None  # None if the stations have no positions
    waves: Ints


def match_waves(waves: Waves, earthquakes: Sequence[Earthquake] = ()) -> list[Match]:
    """List the tsunamis among the waves, by first arrival. A wave may belong to none."""
    claims = _choose_sources(waves, _candidates(waves, earthquakes))
    claim_early_waves(waves, claims)
    # Taken now, since the unplaced waves score 0 too, and do count towards their source.
    is_off_time = ~claims.is_unclaimed & (claims.score == 0)
    claim_unplaced_waves(waves, claims)

    matches = []
    for number, source in enumerate(claims.sources):
        is_own = claims.of_source(number)
        fewest_stations = 1 if isinstance(source, Earthquake) else FEWEST_STATIONS
        if waves.station_count(is_own & ~is_off_time) >= fewest_stations:
            matches.append(Match(source, np.flatnonzero(is_own)))
    return sorted(matches, key=lambda match: match.waves[0])


def _candidates(waves: Waves, earthquakes: Sequence[Earthquake]) -> Candidates:
    """Select the earthquakes that fit some wave in both time and size."""
    candidates = {}
    for earthquake in earthquakes:
        if earthquake.can_make_waves:
            scores = scores_of(earthquake, waves)
            if ((scores > 0) & (_excess(waves, earthquake) <= GREATEST_EXCESS)).any():
                candidates[earthquake] = scores
    return candidates


def _excess(waves: Waves, earthquake: Earthquake) -> Floats:
    return waves.size_m / earthquake.usual_height_m(waves.place)


def _choose_sources(waves: Waves, candidates: Candidates) -> Claims:
    """Repeat steps 1 to 4 until no wave is open."""
    claims = Claims.none_of(len(waves))
    is_untried = waves.is_placed.copy()
    while True:
        is_open = is_untried & (claims.is_unclaimed | _is_contested(waves, candidates, claims))
        if not is_open.any():
            return claims
        source, scores = _fit_to_oldest(waves, is_open, claims)
        is_fitted = is_open & (scores > claims.score)
        if earthquake := _earthquake_behind(waves, is_fitted, candidates, claims):
            source = earthquake
            scores = candidates.pop(earthquake)

        is_taken = scores > claims.score
        is_explained = is_open & is_taken
        # A round that explains nothing gives up on all the open waves, so the loop ends.
        is_closed = is_explained if is_explained.any() else is_open
        is_untried &= ~is_closed
        if earthquake:
            _claim(waves, claims, earthquake, is_taken, _named_scores(earthquake, waves, is_taken))
        elif source and waves.station_count(is_explained) >= FEWEST_STATIONS:
            _claim(waves, claims, source, is_taken, scores[is_taken])


def _is_contested(waves: Waves, candidates: Candidates, claims: Claims) -> Bools:
    """Find the waves that an earthquake of ample size would time better than their owner does."""
    is_contested = np.zeros(len(waves), bool)
    for earthquake, scores in candidates.items():
        is_contested |= (scores > claims.score) & (_excess(waves, earthquake) <= USUAL_EXCESS)
    return is_contested


def _fit_to_oldest(waves: Waves, is_open: Bools, claims: Claims) -> tuple[Source | None, Floats]:
    """Step 1: fit a source to the open waves within one ocean crossing of the oldest.

    Gives the source and its scores. If those waves are all at one station there is no source.
    The oldest wave then gets an infinite score, which makes it this round's only fitted wave, for
    step 2 to name. The later ones stay open, since they may have earthquakes of their own.
    """
    oldest_s = waves.arrival_s[is_open][0]
    is_anchor = is_open & (waves.arrival_s <= oldest_s + LONGEST_TRAVEL_S)
    if waves.station_count(is_anchor) < FEWEST_STATIONS:
        is_oldest = is_anchor & (waves.arrival_s == oldest_s)
        return None, np.where(is_oldest, np.inf, 0.0)
    shared = fit_source(waves, np.flatnonzero(is_anchor), claims.score)
    source = _first_of_two_sources(shared, waves, is_anchor) or shared
    return source, scores_of(source, waves)


def _first_of_two_sources(shared: Source, waves: Waves, is_anchor: Bools) -> Source | None:
    """Give the earlier group's own source, if the `shared` one has joined two separate groups.

    A place that is far from two groups of stations can fit both, though each has its own source.
    """
    shared_scores = scores_of(shared, waves)
    is_fitted = is_anchor & (shared_scores > 0)
    first_place = waves.place[is_fitted.argmax()]
    is_near_first = great_circle_km(waves.place, first_place) <= GROUP_KM
    first_group = is_fitted & is_near_first
    second_group = is_fitted & ~is_near_first

    between_km = great_circle_km(waves.place[first_group, None], waves.place[second_group])
    fewest = min(waves.station_count(first_group), waves.station_count(second_group))
    if (between_km <= GROUP_KM).any() or fewest < FEWEST_STATIONS:
        return None

    own_sources = []
    for group in (first_group, second_group):
        own = fit_source(waves, np.flatnonzero(group), to_beat=np.where(group, 0, np.inf))
        gain = scores_of(own, waves) - shared_scores
        if gain[group].mean() < OWN_SOURCE_SCORE:
            return None
        own_sources.append(own)
    return own_sources[0]


def _earthquake_behind(
    waves: Waves, is_fitted: Bools, candidates: Candidates, claims: Claims
) -> Earthquake | None:
    """Step 2: choose the listed earthquake that explains the fitted waves, if one does.

    It must time the largest of them, or most of them.
    """
    largest = np.argmax(np.where(is_fitted, waves.size_m, 0))
    wave_counts = {}
    for earthquake, scores in candidates.items():
        is_better = scores > claims.score
        count = np.sum(is_fitted & is_better)
        if is_better[largest] or count >= NAMING_SHARE * is_fitted.sum():
            wave_counts[earthquake] = count
    if not wave_counts:
        return None
    # An aftershock fits much the same waves as its main shock, and is smaller.
    enough = max(wave_counts.values()) / 2
    rivals = [earthquake for earthquake, count in wave_counts.items() if count >= enough]
    return max(rivals, key=lambda earthquake: earthquake.magnitude)


def _named_scores(earthquake: Earthquake, waves: Waves, is_taken: Bools) -> Floats:
    """Score the taken waves as if each were just on time.

    A listed earthquake is known to have happened, while a fitted source was made to fit.
    """
    return np.array([earthquake.travel_to(place).best_score for place in waves.place[is_taken]])


def _claim(
    waves: Waves, claims: Claims, source: Source, is_taken: Bools, taken_scores: Floats
) -> None:
    """Steps 3 and 4: give the source the waves that it takes, and those that come late."""
    is_late = find_late_waves(source, waves, is_taken)
    # Codas can fit a source of their own, and may have been given one already.
    for number, earlier in enumerate(claims.sources):
        is_earliers = claims.of_source(number)
        if not isinstance(earlier, Earthquake) and is_late[is_earliers].all():
            claims.release(is_earliers)
    claims.score[is_taken] = taken_scores
    claims.add(source, is_taken | (is_late & claims.is_unclaimed))
