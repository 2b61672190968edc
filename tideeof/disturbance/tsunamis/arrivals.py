"""What each station showed of one tsunami: its rows of the arrivals table.

The source says when the wave must have begun at a station: its *window*. A wave that is an event by
itself gives the station's row. Every station also gets a *second look* at its window, which
believes a smaller crest than an event needs, since it knows when to look.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, SLOT_S, Floats, to_seconds, to_times
from tideeof.core.samples import is_usable
from tideeof.disturbance.expected import WindowMeasure, measure_new_wave, measure_window
from tideeof.disturbance.measuring import CREST_WITHIN_S
from tideeof.disturbance.tsunamis.off_time import LATE_S
from tideeof.disturbance.tsunamis.sources import Earthquake, Source
from tideeof.disturbance.waveform import NOISE_SIGMAS

LEAST_COVERAGE = 0.5  # of a window's slots, to say that no wave passed in it
# An earthquake alone is reason to look only where it should raise a wave that a buoy can tell.
LEAST_PREDICTED_M = 0.01
SMALLEST_ALONE_M = 0.0075  # of a crest that no event confirms; the weather raises smaller ones
LEAST_PREDICTED_RATIO = 2.0  # to a coda's noise, which hides any smaller wave
# For so long a tsunami can still grow by itself, and no later wave is told apart from it.
MAIN_WAVES_LAST = pd.Timedelta(hours=6)
# A crest within one of these events has another cause.
FAULTS = ("sensor", "level_change")
TIMING = ("arrival", "first_crest_time", "first_crest_m")
SIZE = ("largest_m", "largest_time")

Row = dict[Any, Any]


class Window(NamedTuple):
    """The times between which a wave must begin at a station, in seconds since 1970."""

    start_s: int
    end_s: int

    @property
    def crested_s(self) -> int:
        """The time by which its first crest has passed."""
        return self.end_s + CREST_WITHIN_S


@dataclass(frozen=True, eq=False)
class StationRecord:
    """What is known of one station around the time of a tsunami."""

    place: Floats | None
    detided: pd.DataFrame
    own_waves: pd.DataFrame  # its events that matching gave to this tsunami
    other_events: pd.DataFrame


def window_at(source: Source | None, place: Floats | None) -> Window | None:
    """Give a station's window, or None where the wave cannot be timed or cannot reach."""
    if source is None or place is None or not source.travel_to(place).is_in_reach:
        return None
    return Window(*source.window_at(place))


def describe_arrival(
    source: Source | None,
    station: StationRecord,
    *,
    origin_s: int,
    known_until_s: int,
    is_confirmed: bool,
) -> Row | None:
    """Give a station's row, or None if it has too little data to say whether the wave passed.

    `known_until_s` is the network's newest sample. `is_confirmed` says that the tsunami is an
    event at some station, and so more than an earthquake's prediction.
    """
    window = window_at(source, station.place)
    searched = window or Window(origin_s, origin_s + DAY_S)
    start, end = to_times(np.array([searched.start_s, searched.crested_s]))
    look = measure_window(station.detided, start, end)
    row: Row = {"noise_m": look.noise_m if look else np.nan}

    if window and look:
        predicted_m = _predicted_height_m(source, station.place)
        is_expected = predicted_m >= LEAST_PREDICTED_M
        if is_expected and _lies_in_coda(station, start, end):
            row |= _crest_in_coda(station, start, end, predicted_m)
        elif is_confirmed or (is_expected and _can_stand_alone(look)):
            row |= _crest_of(look, unless_in=_events_of(station, "wave", *FAULTS))
    row |= _from_events(station.own_waves, row, window)

    if "arrival" in row:
        return row | {"status": "seen"}
    is_awaited = window is not None and known_until_s < window.crested_s
    if is_awaited or _coverage(station.detided, searched) < LEAST_COVERAGE:
        return None
    return row | {"status": "not_seen"}


def _predicted_height_m(source: Source | None, place: Floats | None) -> float:
    """Give the usual height of the source's wave there. Only an earthquake predicts one."""
    if not isinstance(source, Earthquake) or place is None:
        return 0.0
    return float(source.usual_height_m(place))


def _can_stand_alone(look: WindowMeasure) -> bool:
    """Tell whether a crest is clear enough to make a tsunami that no event confirms.

    Most large earthquakes raise no wave, so the noise gets many chances to pass for one.
    """
    return abs(look.largest_m) >= max(NOISE_SIGMAS * look.noise_m, SMALLEST_ALONE_M)


def _events_of(station: StationRecord, *classes: str) -> pd.DataFrame:
    return station.other_events[station.other_events["classification"].isin(classes)]


def _lies_in_coda(station: StationRecord, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    """Tell whether the sea still rings from earlier waves, whose main part is over."""
    waves = _events_of(station, "wave")
    waves = waves[(waves["end"] >= start) & (waves["arrival"] <= end)]
    return len(waves) > 0 and bool((waves["arrival"] + MAIN_WAVES_LAST <= start).all())


def _crest_in_coda(
    station: StationRecord, start: pd.Timestamp, end: pd.Timestamp, predicted_m: float
) -> Row:
    """Look for a new wave that stands clear of the coda, if the predicted one could do so."""
    look = measure_new_wave(station.detided, start, end)
    if look is None or predicted_m < LEAST_PREDICTED_RATIO * look.noise_m:
        return {}
    crest = _crest_of(look, unless_in=_events_of(station, *FAULTS))
    return crest | {"noise_m": look.noise_m} if crest else {}


def _crest_of(look: WindowMeasure, unless_in: pd.DataFrame) -> Row:
    """Give the second look's wave, unless it saw none or one of these events explains it."""
    if not look.seen:
        return {}
    moment = look.largest_time
    if ((unless_in["onset"] <= moment) & (unless_in["end"] >= moment)).any():
        return {}
    return {name: getattr(look, name) for name in (*TIMING, *SIZE)}


def _from_events(waves: pd.DataFrame, second_look: Row, window: Window | None) -> Row:
    """Give the timing and the size that the station's own wave events show.

    If the first of them began off time, and the second look found the start, that is the timing.
    """
    if waves.empty:
        return {}
    events: list[Row] = waves.to_dict("records")
    first = events[0]
    arrival_s = first["arrival"].timestamp()
    off_time_s = max(window.start_s - arrival_s, arrival_s - window.end_s) if window else 0
    has_second_look = "arrival" in second_look
    if off_time_s > LATE_S and not has_second_look:  # It is only a piece of the coda.
        return {}
    timed = second_look if has_second_look and off_time_s > CREST_WITHIN_S else first
    largest = max([*events, timed], key=lambda row: abs(row["largest_m"]))
    timing = {name: timed[name] for name in TIMING}
    size = {name: largest[name] for name in SIZE}
    return timing | size | {"event_onset": first["onset"]}


def _coverage(detided: pd.DataFrame, window: Window) -> float:
    """Give the share of the window's 15-minute slots that hold a usable sample."""
    seconds = to_seconds(detided["time"])[is_usable(detided["qc_flag"], detided["residual_m"])]
    inside = seconds[(seconds >= window.start_s) & (seconds < window.crested_s)]
    filled_slots = np.unique((inside - window.start_s) // SLOT_S)
    return len(filled_slots) * SLOT_S / (window.crested_s - window.start_s)
