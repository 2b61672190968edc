"""Find the rows that a recovered instrument took on deck, or on its way down or up.

The record is cut into stays: stretches between leaps, changes of level that no tide could make.

    height        ______________
                 /   sea floor  \\        A stay on deck is shallower than the sea floor and has
         _______/                \\____   no tide. The brief stays next to it are the descent or
          deck   descent    ascent deck  the ascent.

A new deployment at another depth is a leap too, but the tide goes on after it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, runs
from tideeof.qc.gross import first_rows_of_slots, slot_medians

LEAP_M = 2.0  # on top of what the tide can do
FASTEST_TIDE_M_PER_HOUR = 3.0
BRIEF_S = 3 * HOUR_S  # a winch may pause, but not for longer
TIDE_LAG_S = 3 * HOUR_S  # a quarter of the half-daily tide's period
TIDE_SHOWS_S = 8 * HOUR_S
WEATHER_M = 0.03  # the air's pressure seldom changes by more in three hours
AIR_M = (0.0, 10.0)  # what a gauge sensor and an absolute one read on deck, to within a metre
LANDED_M = 0.5  # a row this close to the sea floor's level is left to the other checks


@dataclass(frozen=True)
class Stay:
    """Some slots at one level. `tide_m` is the usual change in three hours; NaN if too brief."""

    duration_s: int
    level_m: float
    tide_m: float

    @property
    def is_in_air(self) -> bool:
        """Whether it reads what the air does, and shows no tide."""
        reads_air = any(abs(self.level_m - air_m) < 1 for air_m in AIR_M)
        return reads_air and not self.tide_m > WEATHER_M


def off_the_sea_floor(seconds: Ints, heights: Floats) -> Bools:
    """Mark the rows on deck, sinking or rising. Every row must have a height."""
    is_off = np.zeros(len(seconds), dtype=bool)
    if not len(seconds) or np.ptp(heights) <= LEAP_M:
        return is_off
    slot_firsts = first_rows_of_slots(seconds)
    times = seconds[slot_firsts]
    if not _leaps(times, heights[slot_firsts]).size:
        return is_off
    levels_m = slot_medians(heights, slot_firsts)
    borders = [0, *_leaps(times, levels_m), len(times)]
    stays = [_stay(times, levels_m, range(*pair)) for pair in pairwise(borders)]

    slot_borders = np.append(slot_firsts, len(seconds))
    for first_stay, stop_stay in zip(*runs(_stays_off_the_floor(stays)), strict=True):
        first_slot, stop_slot = borders[first_stay], borders[stop_stay]
        # The instrument leaves and lands within a slot of where the medians show it.
        first, stop = slot_borders[[first_slot, stop_slot]]
        if first_slot > 0:
            rows = np.arange(*slot_borders[[first_slot - 1, first_slot + 1]])
            first = rows[heights[rows] < levels_m[first_slot - 1] - LANDED_M].min(initial=stop)
        if stop_slot < len(times):
            rows = np.arange(*slot_borders[[stop_slot - 1, stop_slot + 1]])
            stop = rows[heights[rows] < levels_m[stop_slot] - LANDED_M].max(initial=first) + 1
        is_off[first:stop] = True
    return is_off


def _leaps(times: Ints, levels_m: Floats) -> Ints:
    """The slots whose level is further from the one before than any tide could take it."""
    hours = np.minimum(np.diff(times), BRIEF_S) / HOUR_S
    return np.flatnonzero(np.abs(np.diff(levels_m)) > LEAP_M + FASTEST_TIDE_M_PER_HOUR * hours) + 1


def _stay(times: Ints, levels_m: Floats, slots: range) -> Stay:
    times = times[slots.start : slots.stop]
    levels_m = levels_m[slots.start : slots.stop]
    duration_s = int(times[-1] - times[0])
    tide_m = np.nan
    if duration_s >= TIDE_SHOWS_S:
        later_m = np.interp(times + TIDE_LAG_S, times, levels_m, right=np.nan)
        tide_m = float(np.nanmedian(np.abs(later_m - levels_m)))
    return Stay(duration_s, float(np.median(levels_m)), tide_m)


def _stays_off_the_floor(stays: list[Stay]) -> Bools:
    """Mark the stays on deck, and the brief ones that lead to them from the sea floor."""
    is_off = np.zeros(len(stays), dtype=bool)
    under_water = [stay for stay in stays if not stay.is_in_air and stay.duration_s >= HOUR_S]
    if not under_water:
        return is_off
    floor = max(under_water, key=lambda stay: (stay.tide_m > WEATHER_M, stay.duration_s))

    is_above = np.array([stay.level_m < floor.level_m - LEAP_M for stay in stays])
    is_brief = np.array([stay.duration_s < BRIEF_S for stay in stays])
    is_in_air = np.array([stay.is_in_air for stay in stays])
    # In a record with another zero, only the lack of a tide tells the deck.
    is_tideless = np.array([stay.tide_m < min(WEATHER_M, floor.tide_m / 3) for stay in stays])
    # A few zeros in the middle of a record are garbage, and no visit to the deck.
    is_deck = is_above & (is_tideless | is_in_air) & ~is_brief
    for inwards in (slice(None), slice(None, None, -1)):
        end = stays[inwards][:3]
        is_sinking = len(end) == 3 and end[0].level_m < end[1].level_m < end[2].level_m
        is_under_way = is_sinking and is_brief[inwards][:2].all()
        is_deck[inwards][0] |= is_above[inwards][0] and (end[0].is_in_air or is_under_way)

    for first, stop in zip(*runs(is_deck | (is_above & is_brief)), strict=True):
        is_off[first:stop] = is_deck[first:stop].any()
    return is_off
