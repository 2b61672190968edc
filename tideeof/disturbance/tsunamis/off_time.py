"""Waves that belong to a tsunami although its source does not explain their arrival.

An event begins late where the first waves were too small or fell in a gap, and early where
shaking or another disturbance ran into them. A station with no position cannot be timed at all.
"""

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools
from tideeof.disturbance.tsunamis.claims import Claims
from tideeof.disturbance.tsunamis.geography import great_circle_km
from tideeof.disturbance.tsunamis.sources import NEAR_FIELD_KM, Source, Waves
from tideeof.disturbance.tsunamis.travel import LONGEST_TRAVEL_S

LATE_S = 12 * HOUR_S  # by which an event can begin later than its tsunami
SHAKING_S = 2 * HOUR_S  # after the origin, in which the ground's motion can pass for an arrival
LARGEST_CODA_M = 0.05  # a larger one would not have been parted from its wave's event
# Waves are so rare that two this close together are related, though their places are unknown.
TOGETHER_S = 3 * HOUR_S


def find_late_waves(source: Source, waves: Waves, is_on_time: Bools) -> Bools:
    """Find the waves that did not begin on time, and are small enough to be the source's own.

    Such a wave is either the first that its station shows of the tsunami, or a piece of a coda.
    """
    distance_km = np.maximum(great_circle_km(source.epicentre, waves.place), NEAR_FIELD_KM)
    strength = waves.size_m * np.sqrt(distance_km)  # the same all along a spreading wave's path
    has_seen_it = np.isin(waves.station, waves.station[is_on_time])
    may_be_first = ~has_seen_it & (strength <= strength[is_on_time].max())
    may_be_coda = waves.size_m <= min(LARGEST_CODA_M, waves.size_m[is_on_time].max())

    # These times count from the origin.
    begins_s = waves.arrival_s - source.origin_s
    ends_s = waves.end_s - source.origin_s
    rings_until_s = ends_s[is_on_time].max()
    began_in_shaking = may_be_first & (begins_s >= 0) & (begins_s <= SHAKING_S)

    is_late = np.zeros(len(waves), bool)
    for wave in np.flatnonzero(waves.is_placed & ~is_on_time & (may_be_first | may_be_coda)):
        travel = source.travel_to(waves.place[wave])
        # An event that began in the shaking need only last until the wave can have come.
        reaches_s = ends_s[wave] if began_in_shaking[wave] else begins_s[wave]
        last_due_s = float(travel.latest_s)
        if may_be_coda[wave]:
            last_due_s = max(last_due_s, rings_until_s)
        is_due = reaches_s >= travel.earliest_s and begins_s[wave] <= last_due_s + LATE_S
        is_late[wave] = travel.is_in_reach and is_due
    return is_late


def claim_early_waves(waves: Waves, claims: Claims) -> None:
    """Give each unclaimed wave to a tsunami that must have reached its station while it lasted."""
    for wave in np.flatnonzero(waves.is_placed & claims.is_unclaimed):
        arrival_s = waves.arrival_s[wave]
        for number, source in enumerate(claims.sources):
            if source and source.origin_s <= arrival_s and claims.of_source(number).any():
                travel = source.travel_to(waves.place[wave])
                due_s = source.origin_s + travel.earliest_s
                if travel.is_in_reach and arrival_s <= due_s <= waves.end_s[wave]:
                    claims.owner[wave] = number


def claim_unplaced_waves(waves: Waves, claims: Claims) -> None:
    """Give each wave at an unknown place to the tsunami whose arrivals are nearest in time.

    If no tsunami is under way, it forms one with the unclaimed waves beside it.
    """
    for wave in np.flatnonzero(~waves.is_placed):
        lag_s = waves.arrival_s[wave] - waves.arrival_s
        is_under_way = ~claims.is_unclaimed & (lag_s >= -TOGETHER_S) & (lag_s <= LONGEST_TRAVEL_S)
        is_elsewhere = waves.station != waves.station[wave]
        is_beside = claims.is_unclaimed & is_elsewhere & (np.abs(lag_s) <= TOGETHER_S)
        if is_under_way.any():
            nearest = np.abs(lag_s[is_under_way]).argmin()
            claims.owner[wave] = claims.owner[is_under_way][nearest]
        elif is_beside.any():
            is_beside[wave] = True
            claims.add(None, is_beside)
